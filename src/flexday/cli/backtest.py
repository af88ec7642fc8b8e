"""The `backtest` command."""

COMMANDS = ()
