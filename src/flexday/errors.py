"""Errors that a user can act on. The command line prints them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class FlexdayError(Exception):
    """Something failed for a known reason, given in one or two plain sentences. Exit code 1."""

    exit_code = 1


class InputError(FlexdayError):
    """A file, a setting or an argument is wrong. Exit code 2."""

    exit_code = 2


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a sentence about an unknown word: the nearest known one, or a full stop."""
    nearest = get_close_matches(word, list(known), n=1)
    return f"; did you mean '{nearest[0]}'?" if nearest else "."
