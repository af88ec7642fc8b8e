"""Trust rates after delivery."""

from flexday.pipeline.asset import Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.publications import read_publication
from flexday.queries.timeseries import read_temperature
from flexday.queries.trust import read_rated_deliveries, read_trust_results
from flexday.solvers.community.rating import rate_deliveries


@daily_asset(
    "settle",
    reads=["publications", "calls", "trust_rates", "deliveries", "weather"],
    reads_earlier=["trust_results"],
    writes=["trust_results"],
)
def trust(context: DayContext) -> Result:
    """Update the trust rate of each customer whose delivery is known."""
    with context.reading() as view:
        deliveries = read_rated_deliveries(view)
        if deliveries.is_empty():
            return Result()
        rules = read_publication(view, context.date).settings.trust
        temperature_c = read_temperature(view, context.day)
        earlier = read_trust_results(view)

    results = rate_deliveries(context.day, context.calendar, deliveries, earlier, temperature_c, rules)
    return Result({"trust_results": results}, {"mean_response": float(results["response"].to_numpy().mean())})
