"""The reads that a backtest needs beyond those of the daily pipeline."""
