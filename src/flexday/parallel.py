"""How the mathematics hands out independent work without knowing where it runs."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar

Answer = TypeVar("Answer")


class Map(Protocol):
    """As the built-in `map`, but each call may be made in another process, and more than once.

    So the function is a module's own, or a `partial` of one. It changes nothing, not even its arguments.
    """

    def __call__(self, function: Callable[..., Answer], /, *arguments: Iterable[Any]) -> Iterator[Answer]: ...


def in_process(function: Callable[..., Answer], /, *arguments: Iterable[Any]) -> Iterator[Answer]:
    return map(function, *arguments)
