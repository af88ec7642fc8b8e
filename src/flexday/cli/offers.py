"""The commands of what customers offer."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
