"""The re-price phase of the MPC: new prices and inverter set points for the rest of the day.

The state lives in the warehouse. It is the prices charged so far, and the shift that they are modelled to
have caused. Readings update the forecast but never that shift: a metered one is mostly noise.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.flows.horizon import from_now_on, intervals_begun, prices_fixed
from flexday.flows.records import RepricingResult
from flexday.pipeline.context import DayContext
from flexday.queries.dispatch import read_issued_instructions
from flexday.queries.planning import DayForecast, read_planning_inputs
from flexday.queries.tariff_inputs import read_response_parameters, tariff_inputs
from flexday.queries.timeseries import read_by_meter
from flexday.reshape import by_feeder, concat_tables, to_grid, to_rows
from flexday.settings import Settings
from flexday.solvers.network.corrective_actions import CorrectiveActions
from flexday.solvers.pricing.case import PricingCase
from flexday.solvers.pricing.revision import TariffRevision, revise_prices, revise_set_points

UNCHANGED_KW = 1e-6
"""A planned load that moves by less is not stored again."""


def reprice(context: DayContext, forecast: DayForecast) -> RepricingResult:
    """Solve each feeder's tariff again beyond the notice period, and choose its set points again."""
    settings, start = context.settings, prices_fixed(context)
    with context.reading() as view:
        inputs = read_planning_inputs(view, forecast)
        issued, terms = (
            read_issued_instructions(view, inputs.roster),
            read_response_parameters(view, inputs),
        )
        planned_kw, shift_kw = (
            read_by_meter(view, "planned_load", column, inputs.roster) for column in ("load_kw", "shift_kw")
        )
        tariffs = view.rows("tariffs")

    beyond_notice, in_force = np.arange(len(context.day)) >= start, by_feeder(tariffs)
    terms = replace(terms, room_kw=terms.room_kw * beyond_notice)
    problems = tariff_inputs(context.day, context.settings, inputs, terms, issued)
    prices = [
        to_grid(
            in_force.get(each.network.name, tariffs.clear()), "price_per_mwh", each.class_ids, context.day
        )
        for each in problems
    ]
    cases, shifts_kw = [each.case for each in problems], [shift_kw[each.priced] for each in problems]
    revised = context.site.workers.map(partial(_revise_feeder, settings, start), cases, prices, shifts_kw)
    parts, runs, changed, gain = [], [], 0, 0.0
    for problem, before, (revision, remedy, tightening_kva) in zip(problems, prices, revised, strict=True):
        feeder = problem.network.name
        shift_kw[problem.priced, start:] = revision.shift_kw[:, start:].round(9)
        changed, gain = changed + int((revision.price_per_mwh != before).sum()), gain + revision.gain
        parts.append(problem.rows(context.day, revision.price_per_mwh, remedy, tightening_kva))
        if revision.report is not None:
            runs.append(
                context.log_solve(
                    "intraday_tariff", feeder, revision.report, **problem.parameters(context.settings)
                )
            )

    load_kw, begun = forecast.usual_kw + shift_kw, np.arange(len(context.day)) < intervals_begun(context)
    load_kw = np.where(begun | (np.abs(load_kw - planned_kw) < UNCHANGED_KW), planned_kw, load_kw)
    tables = concat_tables(parts)
    with context.reading() as view:
        tables |= from_now_on(view, {"set_points": tables["set_points"]})
    tables["planned_load"] = to_rows(
        inputs.roster.select("meter_id"), context.day, load_kw=load_kw, shift_kw=shift_kw
    )
    return RepricingResult(
        {**tables, "solver_runs": pl.DataFrame(runs, infer_schema_length=None)}, changed, gain
    )


def _revise_feeder(
    settings: Settings, start: int, case: PricingCase, price_per_mwh: Floats, shift_kw: Floats
) -> tuple[TariffRevision, CorrectiveActions, Floats]:
    revision = revise_prices(case, price_per_mwh, shift_kw, start, settings)
    return revision, *revise_set_points(case, revision)
