"""XML, parsed safely into elements that know their line."""

import io
import math
import re
from dataclasses import dataclass, field
from typing import Any, Self
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from flexday.ingest.parsing import limits
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.decoding import as_utf8
from flexday.ingest.parsing.errors import UnreadableError, quoted


@dataclass(slots=True)
class XmlElement:
    name: str
    """Without its namespace."""
    line: int
    attributes: dict[str, str]
    content: str = ""
    children: list[Self] = field(default_factory=list)

    def all(self, *path: str) -> list[Self]:
        found = [self]
        for name in path:
            found = [child for element in found for child in element.children if child.name == name]
        return found

    def text(self, *path: str) -> str:
        """The text of the first element at the path; empty if there is none."""
        return next((element.content.strip() for element in self.all(*path)), "")

    def number(
        self, *path: str, default: float | None = None, within: tuple[float, float] = (-1e15, 1e15)
    ) -> float:
        text = self.text(*path)
        if not text and default is not None:
            return default
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not within[0] <= number <= within[1]:
            raise self.fault(f"has {quoted(text)} as its {path[-1]}")
        return number

    def fault(self, what: str) -> UnreadableError:
        return UnreadableError(
            f"the {self.name} element {what}. Correct it, or download the file again.", self.line
        )


class _XmlTreeBuilder(ContentHandler):
    def __init__(self) -> None:
        super().__init__()
        self.open = [XmlElement("", 0, {})]

    def setDocumentLocator(self, locator: Any) -> None:  # noqa: N802
        self._where = locator

    def startElement(self, name: str, attrs: Any) -> None:  # noqa: N802
        limits.require_within(len(self.open), limits.XML_DEPTH, "nested XML elements")
        element = XmlElement(name.rpartition(":")[2], self._where.getLineNumber(), dict(attrs.items()))
        self.open[-1].children.append(element)
        self.open.append(element)

    def endElement(self, name: str) -> None:  # noqa: N802
        self.open.pop()

    def characters(self, content: str) -> None:
        if not self.open[-1].children and len(self.open[-1].content) < 1000:
            self.open[-1].content += content


def parse_xml(data: bytes, context: ParseContext) -> XmlElement:
    from defusedxml import DefusedXmlException, sax

    limits.require_within(len(data), limits.XML_BYTES, "bytes of XML")
    # An editor that saves in another encoding leaves the declaration as it was, so the bytes decide.
    text = re.sub(rb"^\s*<\?xml [^>]*\?>", b"", as_utf8(data, context), count=1)
    builder = _XmlTreeBuilder()
    try:
        sax.parse(io.BytesIO(text), builder)
    except SAXParseException as error:
        cause = f"the XML is broken ({error.getMessage()}). Download it again."
        raise UnreadableError(cause, error.getLineNumber()) from None
    except (DefusedXmlException, LookupError, ValueError):
        raise UnreadableError(
            "the XML declares entities, which are not read. Export it without them."
        ) from None
    return builder.open[0].children[0]
