from tests.days.conftest import copy, finished  # noqa: F401
