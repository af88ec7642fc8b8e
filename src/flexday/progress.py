"""How long work reports its progress."""

from collections.abc import Callable
from time import monotonic

Progress = Callable[[str, int, int], None]
"""Told what is being done now, how many parts are done, and how many there are."""

LOG_SECONDS = 10


def logged_progress(
    label: str, log: Callable[[str], None], clock: Callable[[], float] = monotonic
) -> Progress:
    """Progress for a log: nothing while the work is short, and then a line every few seconds."""
    started = last_line = clock()

    def advance(doing: str, done: int, total: int) -> None:
        nonlocal last_line
        if (now := clock()) >= last_line + LOG_SECONDS:
            last_line = now
            log(f"{label}: {done:,} of {total:,} done after {now - started:.0f} s, now at {doing}.")

    return advance
