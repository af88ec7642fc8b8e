"""Settings of where the mathematics runs."""

from flexday.settings.section import Section


class Compute(Section):
    scheduler: str = ""
    """A Dask scheduler, such as tcp://127.0.0.1:8786. Without one, all is computed in this process."""
