"""Day-ahead tariffs by class, and inverter set points."""

from functools import partial

import numpy as np
import polars as pl

from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.dispatch import IssuedInstructions
from flexday.queries.planning import read_planning_inputs
from flexday.queries.tariff_inputs import read_response_parameters, tariff_inputs
from flexday.reshape import to_rows
from flexday.solvers.pricing.day_ahead import price_feeder, roster_shift_kw, tariff_tables

PRICE_RULES = Check(
    "price_rules",
    "Prices lie within their bounds, and average at most the flat price.",
    """SELECT format('The prices of class {} break their bounds or their mean.', class_id)
       FROM tariffs WHERE day = $day GROUP BY feeder, class_id
       HAVING min(price_per_mwh) < $min_per_mwh OR max(price_per_mwh) > $max_per_mwh
           OR avg(price_per_mwh) > $flat_per_mwh + 1e-4""",
)


BILL_PROTECTION = Check(
    "bill_protection",
    "If it is on, a class's usual load costs no more than on the flat price.",
    """SELECT format('The usual load of class {} costs more than on the flat price.', class_id)
       FROM roster JOIN envelopes USING (day, meter_id, class_id)
       JOIN tariffs USING (day, feeder, class_id, interval_start)
       WHERE day = $day AND programme = 'price' AND $bill_protection GROUP BY feeder, class_id
       HAVING sum((price_per_mwh - $flat_per_mwh) * usual_kw) > 1e-4 * sum(abs(usual_kw))""",
)


LOAD_IN_ENVELOPE = Check(
    "load_in_envelope",
    "Each planned load stays in its envelope and keeps its energy.",
    """SELECT format('The planned load of meter {} leaves its envelope.', meter_id)
       FROM planned_load JOIN envelopes USING (day, meter_id, interval_start)
       LEFT JOIN envelope_energy USING (day, meter_id) WHERE day = $day GROUP BY meter_id
       HAVING greatest(max(min_kw - load_kw), max(load_kw - max_kw), sum(load_kw - usual_kw),
                       least(sum(usual_kw), if($customer_model = 'rational',
                             max(least_kwh) * 60 * count(*) / $day_minutes, NULL)) - sum(load_kw))
           > 1e-6 * (1 + sum(abs(usual_kw)))""",
)


INVERTER_RULES = Check(
    "inverter_rules",
    "The newest set points stay within each rating, and ask for reactive power only at 7% of it or more.",
    """SELECT DISTINCT format('The set points of plant {} break its rules.', plant_id)
       FROM set_points JOIN plants USING (plant_id) WHERE day = $day
           AND set_points.known_at = (SELECT max(known_at) FROM set_points WHERE day = $day)
           AND (sqrt(output_kw ** 2 + reactive_kvar ** 2) > rating_kva + 0.01
                OR (reactive_kvar <> 0 AND output_kw < 0.07 * rating_kva - 0.01))""",
)


@daily_asset(
    "plan",
    reads=[
        "roster",
        "envelopes",
        "envelope_energy",
        "elasticities",
        "customers",
        "lines",
        "plants",
        "production",
        "prices",
        "weather",
    ],
    reads_earlier=["node_errors", "site_errors", "calls"],
    writes=["tariffs", "tariff_profits", "planned_load", "set_points", "tightenings", "solver_runs"],
    checks=[PRICE_RULES, BILL_PROTECTION, LOAD_IN_ENVELOPE, INVERTER_RULES],
)
def tariffs(context: DayContext) -> Result:
    """Price each class and set each inverter, within the price rules and the feeder's chance constraints."""
    with context.reading() as view:
        inputs = read_planning_inputs(view)
        response = read_response_parameters(view, inputs)

    feeders = tariff_inputs(context.day, context.settings, inputs, response, IssuedInstructions())
    cases = [feeder.case for feeder in feeders]
    results = list(context.site.workers.map(partial(price_feeder, context.settings), cases))
    runs = [
        context.log_solve(
            "tariff",
            feeder.feeder_day.name,
            result.report,
            **feeder.parameters(context.settings),
            **result.profits,
        )
        for feeder, result in zip(feeders, results, strict=True)
        if result.profits
    ]

    usual_kw, meters = inputs.envelopes.usual_kw, inputs.roster.select("meter_id")
    shift_kw = roster_shift_kw(usual_kw, feeders, results)
    tables = {
        **tariff_tables(context.day, feeders, results),
        "planned_load": to_rows(meters, context.day, load_kw=usual_kw + shift_kw, shift_kw=shift_kw),
        "solver_runs": pl.DataFrame(runs, infer_schema_length=None),
    }
    profits = [result.profits for result in results if result.profits]
    facts = {
        "profit_over_flat": float(sum(row["profit"] - row["flat_profit"] for row in profits)),
        "remedies_saved": float(sum(row["flat_remedy_cost"] - row["remedy_cost"] for row in profits)),
        "shifted_kwh": float(np.maximum(shift_kw, 0).sum() * context.day.interval_hours),
    }
    return Result(tables, facts)
