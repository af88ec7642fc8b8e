"""Errors that a user can act on. The command line prints them without a traceback."""


class FlexdayError(Exception):
    """Something failed for a known reason, given in one or two plain sentences. Exit code 1."""

    exit_code = 1


class InputError(FlexdayError):
    """A file, a setting or an argument is wrong. Exit code 2."""

    exit_code = 2
