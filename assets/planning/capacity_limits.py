"""Import limits for `capacity` customers."""

from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.offers import read_accepted_capacity
from flexday.solvers.offers.capacity.import_limits import import_limits

LIMITS_MATCH_SCHEDULE = Check(
    "limits_match_schedule",
    "The limits lie under the forecasts by as much as was bought of `capacity` blocks.",
    """SELECT format('The limits at {} differ from the schedule by {:.2f} kW.', interval_start, sum(kw))
       FROM (SELECT day, interval_start, coalesce(load_kw - limit_kw, 0) AS kw
             FROM load_forecast LEFT JOIN capacity_limits USING (day, meter_id, interval_start)
             SEMI JOIN (FROM roster WHERE programme = 'capacity') USING (day, meter_id)
             UNION ALL SELECT day, interval_start, -power_kw
             FROM day_ahead_schedule SEMI JOIN (SELECT day, block AS resource FROM offer_blocks
                                                WHERE programme = 'capacity') USING (day, resource))
       WHERE day = $day GROUP BY interval_start HAVING abs(sum(kw)) > 0.001 * count(*)""",
)


@daily_asset(
    "plan",
    reads=["roster", "load_forecast", "offers", "offer_blocks", "offer_members", "day_ahead_schedule"],
    writes=["capacity_limits"],
    checks=[LIMITS_MATCH_SCHEDULE],
)
def capacity_limits(context: DayContext) -> Result:
    """Divide each accepted block among its households, as import limits below their load forecasts."""
    with context.reading() as view:
        accepted = read_accepted_capacity(view)
        if accepted.is_empty():
            return Result()
        members = view.rows("offer_members").join(accepted, on="block", how="semi", maintain_order="left")
        forecast = view.rows("load_forecast")

    flat_per_mwh = context.settings.tariff.flat_per_mwh
    rows, reduction_kw = import_limits(context.day, accepted, members, forecast, flat_per_mwh)
    energy_kwh = float(reduction_kw.sum() * context.day.interval_hours)
    return Result(
        {"capacity_limits": rows}, {"customers": rows["meter_id"].n_unique(), "reduction_kwh": energy_kwh}
    )
