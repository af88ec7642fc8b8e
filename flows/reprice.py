"""The re-price phase of the MPC: new prices and inverter set points for the rest of the day.

The state is in the warehouse: the prices charged so far, and the load shift that they are modelled to have
caused. Readings update the forecast but never that shift, because a metered shift is mostly noise.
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
        issued = read_issued_instructions(view, inputs.roster)
        response = read_response_parameters(view, inputs)
        planned_kw, shift_kw = (
            read_by_meter(view, "planned_load", column, inputs.roster) for column in ("load_kw", "shift_kw")
        )
        tariffs = view.rows("tariffs")

    beyond_notice, in_force = np.arange(len(context.day)) >= start, by_feeder(tariffs)
    response = replace(response, room_kw=response.room_kw * beyond_notice)
    feeders = tariff_inputs(context.day, context.settings, inputs, response, issued)
    prices = [
        to_grid(
            in_force.get(each.feeder_day.name, tariffs.clear()), "price_per_mwh", each.class_ids, context.day
        )
        for each in feeders
    ]
    cases, shifts_kw = [each.case for each in feeders], [shift_kw[each.priced] for each in feeders]
    revised = context.site.workers.map(partial(_revise_feeder, settings, start), cases, prices, shifts_kw)
    parts, runs, changed, gain = [], [], 0, 0.0
    for feeder, old_prices, (revision, actions, tightening_kva) in zip(feeders, prices, revised, strict=True):
        shift_kw[feeder.priced, start:] = revision.shift_kw[:, start:].round(9)
        changed, gain = changed + int((revision.price_per_mwh != old_prices).sum()), gain + revision.gain
        parts.append(feeder.rows(context.day, revision.price_per_mwh, actions, tightening_kva))
        if revision.report is not None:
            runs.append(
                context.log_solve(
                    "intraday_tariff", feeder.feeder_day.name, revision.report, **feeder.parameters(settings)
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
    """One feeder's revised prices, its corrective actions, and its allowance for losses."""
    revision = revise_prices(case, price_per_mwh, shift_kw, start, settings)
    return revision, *revise_set_points(case, revision)
