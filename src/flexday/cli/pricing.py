"""The commands of tariffs, feeder limits and steering."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
