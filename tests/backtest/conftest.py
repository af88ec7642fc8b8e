from tests.days.conftest import copy, finished

__all__ = ["copy", "finished"]
