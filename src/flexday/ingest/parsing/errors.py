"""The errors that readers raise, and how a user's text is shown inside a message."""

from collections.abc import Iterable
from typing import Any

from flexday.errors import InputError
from flexday.workspace import toml_value

FORMAT_FILE = "format.toml"


class UnreadableError(InputError):
    """Why a file cannot be read, and the remedy. Whoever knows the file's name puts it in front."""

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause)
        self.row = row

    def at(self, name: str) -> str:
        return f"{name}{'' if self.row is None else f', row {self.row}'}: {self}"


class AmbiguousFormatError(UnreadableError):
    """The file does not say enough. The keywords are the settings that would, each with an example."""

    def __init__(self, cause: str, row: int | None = None, **needed: Any) -> None:
        examples = " and ".join(f"{name} = {toml_value(value)}" for name, value in needed.items())
        super().__init__(
            f"{cause}. Settle it in a {FORMAT_FILE} beside it, for example with {examples}.", row
        )
        self.needed = needed


class NoTableError(UnreadableError):
    """Nothing here looks like a table of this kind, as on the cover sheet of a workbook."""


def quoted(cell: object) -> str:
    """A user's text inside a message: short, on one line, and with no control characters."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(cell)[:61])
    return f"'{text[:57]}...'" if len(text) > 60 else f"'{text}'"


def listed(names: Iterable[object], most: int = 8) -> str:
    every = list(names)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(quoted, every[:most])) + rest
