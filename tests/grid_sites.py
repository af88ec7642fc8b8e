"""Workspaces made from the six-bus example."""

from datetime import date

from flexday.flows.recourse import recourse
from flexday.ingest.inbox import ingest_inbox
from flexday.operations.six_bus import six_bus_workspace
from flexday.pipeline.context import DayContext, SiteResources
from flexday.pipeline.materialize import write
from flexday.settings.market import Grid, Market
from flexday.workspace import Workspace

FIRST, SECOND = date(2025, 1, 15), date(2025, 1, 16)
QUICK = {"market": Market(scenarios=2, value_information=False), "grid": Grid(gap=0.02)}


def example(folder, **files):
    """The six-bus example with some files replaced, or with None removed."""
    workspace = six_bus_workspace(folder)
    settings = folder / "flexday.toml"
    settings.write_text(
        settings.read_text()
        .replace("# scenarios = 10", "scenarios = 2")
        .replace("# gap = 0.005", "gap = 0.02")
    )
    for name, text in files.items():
        path = workspace.inbox / "grid" / f"{name}.csv"
        path.unlink() if text is None else path.write_text(text)
    site = SiteResources(Workspace.open(folder))
    assert not ingest_inbox(site.workspace, site.warehouse).refused
    return site


def hourly(header, value, days=(FIRST,)):
    return header + "".join(f"\n{day} {hour:02}:00,{value(day, hour)}" for day in days for hour in range(24))


def stored_recourse(site, day, hour):
    context = DayContext(site, site.calendar.day(day), site.calendar.day(day).starts[hour], site.settings)
    result = recourse(context)
    with site.warehouse.transaction() as transaction:
        write(transaction, context, result.tables)
    return result
