"""The commands of scenarios and the schedule."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
