"""Settings of where the mathematics runs."""

from flexday.settings.section import Section


class Compute(Section):
    scheduler: str = ""
    """The address of a Dask scheduler. Without one, everything is computed in this process."""
