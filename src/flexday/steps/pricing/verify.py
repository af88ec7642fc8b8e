"""Holding the finished plan against the feeders' limits."""

from flexday.steps.outlook import read_by_meter, read_outlook
from flexday.steps.pricing.network import breach_rows
from flexday.steps.site import Result, Task


def breaches(task: Task) -> Result:
    """List the limits that prices and calls together do not hold."""
    with task.reading() as view:
        outlook = read_outlook(task, view)
        load_kw = read_by_meter(task, view, "planned_load", "load_kw", outlook.roster)
        calls_kw = read_by_meter(task, view, "calls", "requested_kw", outlook.roster)
    rows = breach_rows(task, outlook.networks, load_kw - calls_kw)
    return Result({"breaches": rows}, {"breaches": rows.height})
