"""The files of an OpenDSS model: which script is the master, and which files it includes."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from flexday.ingest.parsing import limits
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.decoding import as_utf8
from flexday.ingest.parsing.errors import UnreadableError, quoted
from flexday.ingest.parsing.schema import FileSchema

_NAME = r"""(?:["'(\[{]([^"')\]}\n]+)|([^\s"'()\[\]{},!]+))"""
_INCLUDE = re.compile(rf"(?im)^[ \t]*(redirect|compile)\b[ \t,]*(?:file *= *)?{_NAME}")
_MENTION = re.compile(rf"(?im)(^[ \t]*\w*coords|file *=)[ \t]*{_NAME}")
_CIRCUIT = re.compile(r"""(?im)^[ \t]*new[ \t]+(object *= *)?["']?circuit\.""")


def is_script(path: Path) -> bool:
    return path.suffix.lower() == ".dss"


def script_text(path: Path) -> str:
    """A script's text, with block comments blanked so that line numbers stay the same."""
    limits.require_within(path.stat().st_size, limits.SCRIPT_BYTES, "bytes")
    text = as_utf8(path.read_bytes(), ParseContext(path.name, FileSchema("feeders"), "UTC")).decode()
    return re.sub(r"(?ms)^[ \t]*/\*.*?(\*/[^\n]*|\Z)", lambda block: "\n" * block[0].count("\n"), text)


def resolve_include(name: str, script: Path, top: Path) -> Path:
    """The file that a script names, found as Windows would: in any letter case and with either slash.

    A file outside the folder `top` is refused.
    """
    spelt, path, top = PureWindowsPath(name.strip()), script.resolve().parent, top.resolve()
    for part in () if spelt.anchor else spelt.parts:
        if not (path / part).exists() and path.is_relative_to(top) and path.is_dir():
            path = next(
                (entry for entry in sorted(path.iterdir()) if entry.name.lower() == part.lower()), path / part
            )
        else:
            path /= part
        path = path.resolve()
    if spelt.anchor or not path.is_relative_to(top):
        raise UnreadableError(
            f"{quoted(name)} is outside the folder {quoted(top.name)}. Copy it in, and name the copy."
        )
    if not path.is_file():
        raise UnreadableError(f"it needs {quoted(name)}, which is not there. Add that file.")
    return path


def master_files(paths: Sequence[Path], top: Path) -> list[Path]:
    """Keep only the master script of each model: drop the files it includes and scripts that compile it.

    Files that belong to no model are kept.
    """
    scripts = {path.resolve(): _included_texts(path, top) for path in paths if is_script(path)}
    studies = {
        script
        for script, texts in scripts.items()
        if any(
            verb == "compile" and file != script
            for verb, file in _named(_INCLUDE, script, texts[script], top)
        )
        and not _CIRCUIT.search(texts[script])
    }
    passed = set(studies)
    for script, texts in scripts.items():
        passed |= {file for _, file in _named(_MENTION, script, texts[script], top)}
        if script not in studies:
            # Of two scripts that include each other, one must stay to be refused.
            passed |= {file for file in texts if script not in scripts.get(file, ())}
    circuits = {script for script, texts in scripts.items() if any(map(_CIRCUIT.search, texts.values()))}
    homes = {script.parent for script in circuits}
    passed |= {script for script in scripts.keys() - circuits if not homes.isdisjoint(script.parents)}
    return [path for path in paths if path.resolve() not in passed]


def model_hash(master: Path, top: Path) -> str:
    """The hash of the master and all that it includes, so that a change to any of them reloads the model."""
    return hashlib.sha256("\0".join(_included_texts(master, top).values()).encode()).hexdigest()


def _included_texts(script: Path, top: Path) -> dict[Path, str]:
    """The text of a script and of all that it includes. Errors are left for the reader to report."""
    texts = {}
    queue = [script.resolve()]
    for path in queue:
        if path not in texts:
            texts[path] = ""
            with suppress(UnreadableError, OSError):
                texts[path] = script_text(path)
            queue += [file for _, file in _named(_INCLUDE, path, texts[path], top)]
    return texts


def _named(pattern: re.Pattern[str], script: Path, text: str, top: Path) -> Iterator[tuple[str, Path]]:
    for verb, enclosed, bare in dict.fromkeys(pattern.findall(text)):
        with suppress(UnreadableError, OSError):
            yield verb.lower(), resolve_include(enclosed or bare, script, top)
