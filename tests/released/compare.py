"""What a recorded release had that the present code lacks. Additions are no loss."""

import json
from itertools import takewhile
from pathlib import Path

RELEASES = {
    path.stem: json.loads(path.read_text(encoding="utf-8")) for path in Path(__file__).parent.glob("*.json")
}


def losses(released, present, where=""):
    """A sentence for each key or item that is gone, and for each value that has changed."""
    if type(released) is not type(present):
        return [f"{where} was {released}, and is {present}"]
    if isinstance(released, dict | list):
        found = [f"{where} {name} is gone".strip() for name in released if name not in present]
        for name in (name for name in released if name in present and isinstance(released, dict)):
            found += losses(released[name], present[name], f"{where} {name}".strip())
        return found
    kept = accepts_the_same_calls(released, present) if released.startswith("(") else released == present
    return [] if kept else [f"{where} was {released}, and is {present}"]


def accepts_the_same_calls(released, present):
    """Whether every call that fits the first signature fits the second, with the same meaning."""
    old, new = (text.strip("()").replace(",", " ").split() for text in (released, present))
    return (
        _by_position(new)[: len(_by_position(old))] == _by_position(old)
        and _by_keyword(old) <= _by_keyword(new)
        and _required(new) <= _required(old)
        and _variadic(old) <= _variadic(new)
    )


def _by_position(words):
    return [word.removesuffix("=...") for word in takewhile(lambda w: w[0] != "*", words) if word != "/"]


def _by_keyword(words):
    named = words[words.index("/") + 1 :] if "/" in words else words
    return {word.removesuffix("=...") for word in named if word[0] != "*"}


def _required(words):
    return {word for word in words if word.isidentifier()}


def _variadic(words):
    return {word.count("*") for word in words if word[0] == "*" and word != "*"}
