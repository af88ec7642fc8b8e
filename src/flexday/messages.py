"""Phrases that messages share."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def in_brief(sentences: Sequence[str]) -> str:
    """The first three, and a count of the others."""
    return " ".join(sentences[:3]) + (f" ({len(sentences) - 3:,} more)" if sentences[3:] else "")


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a sentence about an unknown word: the nearest known one, or a full stop."""
    nearest = get_close_matches(word, list(known), n=1)
    return f"; did you mean '{nearest[0]}'?" if nearest else "."
