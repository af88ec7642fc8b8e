"""A script, reduced to the statements that describe the network.

OpenDSS can write files, start programs and read anywhere. So it never sees a user's script: it is given only
statements that are rebuilt here, about the classes of element below, and with no value that names a file.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from flexday.ingest.opendss.model_files import resolve_include, script_text
from flexday.ingest.parsing import limits
from flexday.ingest.parsing.errors import UnreadableError, quoted

NETWORK = frozenset(
    {"circuit", "vsource", "line", "transformer", "reactor", "linecode", "xfmrcode"}
    | {"linegeometry", "linespacing", "wiredata", "cndata", "tsdata"}
)
_ABOUT_ELEMENTS = ("new", "edit", "batchedit", "select", "enable", "disable", "open", "close")
_OPTIONS = ("defaultbasefreq", "earthmodel")
_SHAPES = ("yearly", "daily", "duty", "spectrum", "rcurve", "lcurve")
"""Properties that name an element of a class that is left out."""
_TOKEN = re.compile(
    r"""[\s,]*(?:(?P<name>[^\s,="'(\[{!]+)\s*=\s*)?"""
    r"""(?P<value>"[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|(?:(?!//)[^\s,=!])+)"""
)

Parameter = tuple[str, str]
"""Its name in lower case, or empty if it has none, and its value as written."""


@dataclass(frozen=True)
class ScriptLocation:
    file: Path
    row: int


class ScriptError(UnreadableError):
    """A fault at a line of the master, or of a script that it includes."""

    def __init__(self, cause: str, place: ScriptLocation, master: Path) -> None:
        if place.file == master.resolve():
            super().__init__(cause, place.row)
        else:
            super().__init__(f"in {quoted(place.file.name)}, row {place.row}: {cause}")


@dataclass
class DssScript:
    """The statements of a model that define its network, and a record of what was left out."""

    master: Path
    top: Path
    statements: list[tuple[ScriptLocation, str]] = field(default_factory=list)
    defined: dict[str, ScriptLocation] = field(default_factory=dict)
    """Where each element of the network is, by `class.name` in lower case."""
    spellings: dict[str, str] = field(default_factory=dict)
    """OpenDSS has names in lower case; these are the user's own."""
    left_out: Counter[str] = field(default_factory=Counter)
    """The number of elements of each other class."""
    not_run: set[str] = field(default_factory=set)
    _of_network: bool = False
    """Whether the element that a further line would continue is one of the network."""
    _read: int = 0

    def read(self, *chain: Path) -> None:
        """Parse the last script of `chain`, in which each script is included by the one before it."""
        text = script_text(chain[-1])
        self._read += len(text) + 1000
        limits.require_within(self._read, limits.SCRIPT_BYTES, "bytes of scripts")
        for row, line in enumerate(text.split("\n"), 1):
            place = ScriptLocation(chain[-1], row)
            try:
                if parameters := _parameters(re.sub(r"^\s*~", "~ ", line)):
                    self._parse_command(parameters, place, chain)
            except ScriptError:
                raise
            except UnreadableError as error:
                raise ScriptError(str(error), place, self.master) from None

    def _parse_command(
        self, parameters: list[Parameter], place: ScriptLocation, chain: tuple[Path, ...]
    ) -> None:
        (name, first), *rest = parameters
        verb = first.lower()
        if name:
            element, _, of = name.rpartition(".")
            self._parse_element_command("edit" if element else "~", element, [(of, first), *rest], place)
        elif verb in ("~", "more", "m"):
            self._parse_element_command("~", "", rest, place)
        elif verb in _ABOUT_ELEMENTS and rest:
            self._parse_element_command(verb, _bare(rest[0][1]), rest[1:], place)
        elif verb in ("redirect", "compile") and rest:
            file = resolve_include(_bare(rest[0][1]), place.file, self.top)
            if file in chain or len(chain) > limits.SCRIPT_DEPTH:
                raise UnreadableError(
                    f"{quoted(file.name)} draws itself in, or is nested too deep. Remove this line."
                )
            self.read(*chain, file)
        elif verb == "set":
            self._add("set", [option for option in rest if option[0].startswith(_OPTIONS)], place)
        elif verb in ("clear", "clearall"):
            self._add("clear", [], place)
        elif re.fullmatch(r"\w+|\?", verb):
            self.not_run.add(verb)
        else:
            raise UnreadableError(f"{quoted(first)} is no command. Correct the line, or start it with !.")

    def _parse_element_command(
        self, verb: str, element: str, parameters: list[Parameter], place: ScriptLocation
    ) -> None:
        kind, _, name = element.partition(".")
        if element:
            if not name or '"' in element:
                raise UnreadableError(f"{quoted(element)} is no element. Write it like Line.L1.")
            self._of_network = kind.lower() in NETWORK
        if verb == "new" and not self._of_network:
            self.left_out[kind.lower()] += 1
        elif verb == "new":
            self.defined[element.lower()] = place
        if self._of_network:
            buses = " ".join(_bare(value) for of, value in parameters if of.startswith("bus"))
            for spelt in [name] * (kind.lower() == "circuit") + re.findall(r"(?<![^\s,])[^\s,.]+", buses):
                self.spellings.setdefault(spelt.lower(), spelt)
            kept = [parameter for parameter in parameters if parameter[0] not in _SHAPES]
            self._add(verb, [("", f'"{element}"')] * bool(element) + kept, place)

    def _add(self, verb: str, parameters: list[Parameter], place: ScriptLocation) -> None:
        for name, value in parameters:
            if value.startswith("="):
                raise UnreadableError(f"{quoted(value)} has no name or no value. Correct it.")
            if "=" in value or _bare(value).startswith("@"):
                cause = (
                    f"{quoted(value)} takes its value from a file or a variable, which flexday does not allow"
                )
                raise UnreadableError(f"{cause}. Write out the value{name and f' of {quoted(name)}'}.")
        if parameters or verb == "clear":
            self.statements.append(
                (place, " ".join([verb, *(f"{n}={v}" if n else v for n, v in parameters)]))
            )


def _parameters(line: str) -> list[Parameter]:
    """The words of a line, up to any comment."""
    found: list[Parameter] = []
    at = 0
    while token := _TOKEN.match(line, at):
        if (token["name"] or "").startswith("//"):
            return found
        found.append(((token["name"] or "").lower(), token["value"]))
        at = token.end()
    rest = line[at:].strip(", \t")
    return found + [("", rest)] * rest.startswith("=")


def _bare(value: str) -> str:
    return value.strip("\"'()[]{}").strip()
