"""The commands of trust, calls and pay."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
