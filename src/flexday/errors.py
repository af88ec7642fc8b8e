"""Errors that a user can act on. The command line prints them without a traceback."""


class FlexdayError(Exception):
    """Something failed for a known reason, given in one or two plain sentences. Exit code 1."""

    exit_code = 1


class InputError(FlexdayError):
    """A file, a setting or an argument is wrong. Exit code 2."""

    exit_code = 2


def reason_of(error: BaseException) -> str | None:
    """An error as a sentence for the user, if its cause is known."""
    cause: BaseException | None = error
    # Dagster raises an op's error again from inside its own wrapper, which makes the chain a loop.
    seen = set()
    while cause and id(cause) not in seen:
        seen.add(id(cause))
        # DuckDB, SQLite, Polars and those who wrap them have no common type for this.
        if any(words in str(cause) for words in ("No space left on device", "database or disk is full")):
            return "The disk is full. Nothing is half stored; make room, and the next run carries on."
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, OSError):
        return f"{error.filename or 'flexday'}: {error.strerror or error}."
    return str(error) if isinstance(error, FlexdayError) else None
