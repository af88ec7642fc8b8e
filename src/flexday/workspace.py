"""A workspace: the folder that holds one site's settings, files and state."""

import codecs
import json
import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import time
from pathlib import Path
from typing import Any, Self

from flexday.errors import InputError
from flexday.settings import Settings, check_settings, sections
from flexday.settings.section import Section

SETTINGS_FILE = "flexday.toml"
SERVED = "FLEXDAY_WORKSPACE"
INBOX_KINDS = (
    "feeders",
    "customers",
    "plants",
    "devices",
    "meters",
    "prices",
    "production",
    "weather",
    "events",
    "grid",
)
"""The folders of a new inbox. A test holds them to `flexday.ingest.kinds.KINDS`, which is a layer above."""


@dataclass(frozen=True)
class Workspace:
    root: Path
    settings: Settings

    @classmethod
    def open(cls, root: Path) -> Self:
        path = root / SETTINGS_FILE
        if not path.is_file():
            raise InputError(f"{root} has no {SETTINGS_FILE}; name a workspace with -w, or run flexday init.")
        values = read_toml(path)
        try:
            return cls(root.resolve(), check_settings(values))
        except InputError as error:
            raise InputError(f"{SETTINGS_FILE}: {error}") from None

    @classmethod
    def served(cls) -> Self:
        """The one that a process of Dagster or Prefect was started for."""
        return cls.open(Path(os.environ.get(SERVED, ".")))

    @classmethod
    def create(cls, root: Path, values: dict[str, Any]) -> Self:
        """Make a workspace whose settings file has these values, and every other as a comment."""
        settings = check_settings(values)
        if root.is_file() or (root / SETTINGS_FILE).exists():
            raise InputError(f"{root} is already {'a file' if root.is_file() else 'a workspace'}.")
        for kind in INBOX_KINDS:
            (root / "inbox" / kind).mkdir(parents=True, exist_ok=True)
        lines = list(_commented(settings))
        for name in sections():
            lines += [f"[{name}]", *_commented(getattr(settings, name))]
        (root / SETTINGS_FILE).write_text("\n".join(lines), encoding="utf-8")
        return cls.open(root)

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def outbox(self) -> Path:
        return self.root / "outbox"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def snapshot(self) -> Path:
        return self.root / "flexday.duckdb"

    def state(self, *folders: str) -> Path:
        """The private `.state` folder or one inside it, made on first use."""
        path = self.root.joinpath(".state", *folders)
        path.mkdir(parents=True, exist_ok=True)
        return path


def read_toml(path: Path) -> dict[str, Any]:
    """Read TOML as editors save it: with a byte-order mark, in UTF-16 or in the Windows code page."""
    raw = path.read_bytes()
    try:
        text = raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    try:
        # A key pasted from a web page or a word processor often brings a non-breaking space along.
        return tomllib.loads(
            "\n".join(re.sub(r"^[\w\s]*=\s*", _plain_spaces, line) for line in text.splitlines())
        )
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path.name} is not valid TOML: {error}.") from None


def _plain_spaces(found: re.Match[str]) -> str:
    return re.sub(r"\s", " ", found[0])


def toml_value(value: object) -> str:
    """A value as TOML on one line."""
    if isinstance(value, dict | Section) and (table := dict(value)):
        pairs = (f"{_toml_key(key)} = {toml_value(each)}" for key, each in table.items())
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value.isoformat("minutes") if isinstance(value, time) else value, ensure_ascii=False)


def _toml_key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else toml_value(key)


def _commented(section: Section) -> Iterator[str]:
    for name, field in type(section).model_fields.items():
        if not isinstance(value := getattr(section, name), Section):
            mark = "" if name in section.model_fields_set else "# "
            yield f"# {field.description}\n{mark}{name} = {toml_value(value)}\n"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that becomes `path` in one step, so that no reader or kill ever meets half a file."""
    scratch = path.with_name(f".{path.name}.partial")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
