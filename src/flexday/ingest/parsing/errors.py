"""The errors that readers raise, and how a user's text is shown inside a message."""

from collections.abc import Iterable
from typing import Any

from flexday.errors import InputError
from flexday.workspace import toml_value

FORMAT_FILE = "format.toml"


class UnreadableError(InputError):
    """A file cannot be read. The message has the cause and the remedy, but not yet the file's name."""

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause)
        self.row = row

    def at(self, name: str) -> str:
        """The whole message, with the file's name and the row in front."""
        return f"{name}{'' if self.row is None else f', row {self.row}'}: {self}"


class AmbiguousFormatError(UnreadableError):
    """A file can be read in several ways. The keywords are the settings that would decide, with examples."""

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
    """The first few names, quoted, and a count of the rest."""
    every = list(names)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(quoted, every[:most])) + rest
