"""One step of the shrinking-horizon model predictive control (MPC) that revises a published day.

The phases that decide only read the warehouse. `publish` stores what each decided in one transaction, so
the next phase sees it. A step counts as taken only once `record` has run, so a killed one is taken again.
"""

import operator
from collections.abc import Callable
from datetime import datetime
from time import perf_counter
from typing import ParamSpec, Protocol, TypeVar

from flexday.assets.planning.tariffs import BILL_PROTECTION, INVERTER_RULES, PRICE_RULES
from flexday.flows.horizon import prices_fixed
from flexday.flows.nowcast import forecast
from flexday.flows.observe import observe
from flexday.flows.publish import publish, record, verify
from flexday.flows.records import MpcStep, RepricingResult
from flexday.flows.recourse import recourse
from flexday.flows.redispatch import redispatch
from flexday.flows.reprice import reprice
from flexday.pipeline.context import SiteResources
from flexday.pipeline.outbox import fill_outbox

REPRICE_CHECKS = (PRICE_RULES, BILL_PROTECTION, INVERTER_RULES)

_Arguments = ParamSpec("_Arguments")
_Outcome = TypeVar("_Outcome")


class PhaseRunner(Protocol):
    """Calls a phase. The Prefect flow passes one that runs it as a task."""

    def __call__(
        self, phase: Callable[_Arguments, _Outcome], /, *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> _Outcome: ...


def mpc_step(site: SiteResources, moment: datetime, run: PhaseRunner = operator.call) -> MpcStep:
    """Revise prices, set points, dispatch and calls for the rest of the day, as of one moment."""
    with site.lock("controller"), site.warehouse.in_use():
        fill_outbox(site)
        started, seen = perf_counter(), run(observe, site, moment)
        if seen.is_past:
            return MpcStep(moment, "skipped")
        context, files, prices = seen.context, [], RepricingResult({})

        if nowcast := run(forecast, seen):
            prices = run(reprice, context, nowcast)
            files += run(publish, context, prices, REPRICE_CHECKS).files
            run(verify, context, nowcast)

        dispatch = run(recourse, context)
        if dispatch.tables:
            files += run(publish, context, dispatch).files

        if (
            nowcast
            and (calls := run(redispatch, context)).tables
            and (sent := run(publish, context, calls).files)
        ):
            files += sent
            run(verify, context, nowcast)

        closed = prices_fixed(context) == len(context.day)
        step = MpcStep(
            step_at=moment,
            outcome="revised" if prices.prices_changed else "closed" if closed else "kept",
            prices_changed=prices.prices_changed,
            gain=prices.gain,
            reading_age_hours=seen.reading_age_hours,
            outturn_age_hours=seen.outturn_age_hours,
            missed_steps=seen.missed_steps,
            recourse=dispatch.outcome,
            published=" ".join(files),
        )
        return run(record, context, step, perf_counter() - started)
