"""Trust rates after delivery."""

import polars as pl

from flexday.arrays import Floats
from flexday.pipeline.asset import Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.publications import read_publication
from flexday.queries.timeseries import read_temperature
from flexday.queries.trust import read_rated_deliveries, read_trust_results
from flexday.reshape import intervals_of
from flexday.settlement import trust as rates
from flexday.solvers.community.rating import occasion_at


@daily_asset(
    "settle",
    reads=["publications", "calls", "trust_rates", "deliveries", "weather"],
    reads_earlier=["trust_results"],
    writes=["trust_results"],
)
def trust(context: DayContext) -> Result:
    """Update the trust rate of each customer whose delivery is known."""
    with context.reading() as view:
        rows = read_rated_deliveries(view)
        if rows.is_empty():
            return Result()
        rules, temperature_c = (
            read_publication(view, context.date).settings.trust,
            read_temperature(view, context.day),
        )
        earlier = read_trust_results(view)

    def column(name: str) -> Floats:
        return rows[name].to_numpy()

    occasions = pl.Series(
        [
            occasion_at(context.day, context.calendar, at, temperature_c, rules)
            for at in range(len(context.day))
        ]
    )
    response = rates.rate_of(column("delivered_kwh") / column("requested_kwh"))
    share = rates.expected_shares(pl.concat([earlier, rows], how="diagonal_relaxed"), rows["meter_id"])
    results = rows.select("event_id", "meter_id").with_columns(
        occasion=occasions.gather(intervals_of(rows, context.day)),
        response=response,
        rate=rates.updated_rate(column("rate"), column("weight"), response, rules),
        result=rates.shrunk_score(share, response, column("requested_kwh"), column("noise_kwh")),
    )
    return Result({"trust_results": results}, {"mean_response": float(response.mean())})
