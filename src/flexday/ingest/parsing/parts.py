"""The result of reading one table of a file, or the reason why it was refused."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from flexday.errors import InputError
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import UnreadableError

Content = TypeVar("Content")


@dataclass(frozen=True)
class FilePart(Generic[Content]):
    """One parsed table: a whole file, a member of an archive, or a sheet of a workbook."""

    context: ParseContext
    content: Content
    """What the kind's reader returned: time series, records, or a fragment of a grid."""
    place: str = ""
    """Where in the file it is, as words that follow the file's name in a message."""


class RefusalError(InputError):
    """An UnreadableError, with the context and the place of the part of the file that raised it."""

    def __init__(self, error: UnreadableError, context: ParseContext, place: str = "") -> None:
        super().__init__(error.at(context.name))
        self.error, self.context, self.place = error, context, place

    def at(self, name: str) -> str:
        return self.error.at(name + self.place)


def warnings(parts: Sequence[FilePart[Any]]) -> list[str]:
    """The messages of the parts' findings, each with its place if the file has several parts."""
    return [
        f"In {part.place.removeprefix(', ')}: {finding.message}" if len(parts) > 1 else finding.message
        for part in parts
        for finding in part.context.findings
    ]
