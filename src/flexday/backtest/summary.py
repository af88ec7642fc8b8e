"""Sentences about a backtest, which the terminal, the page and MLflow share."""

from flexday.backtest.comparison import Comparison
from flexday.backtest.variants import CURRENT, DETERMINISTIC, FLAT, FORESIGHT, Variant
from flexday.messages import counted

DESCRIPTIONS = {
    FLAT: "Everyone pays the flat price, and nobody is called or limited. Inverters, devices and purchases "
    "are planned as usual.",
    DETERMINISTIC: "The forecast is taken as certain: no margins, one scenario, and median offers.",
    CURRENT: "The settings in flexday.toml.",
    FORESIGHT: "The same planner, told the day's load, generation and elasticity; it buys exactly what is "
    "drawn. It shows what forecasts cost, and is no proven bound.",
}


def heading(comparison: Comparison) -> str:
    dates = comparison.dates
    simulated = " (simulated)" if comparison.simulated else ""
    return f"Backtest of {counted(len(dates), 'day')}, {dates[0]} to {dates[-1]}{simulated}"


def notice(comparison: Comparison) -> str:
    """Says whether the data and the customers' response are simulated."""
    data = "The site's data is simulated. " if comparison.settings.simulated else ""
    if not (customers := comparison.customers):
        return (
            f"{data}The readings never saw a replay's prices or calls, so no load moves in any row, and a "
            "measured delivery is noise or an answer to something else. --response simulates answers."
        )
    return (
        f"{data}Customers' answers are simulated, and laid over the readings: an elasticity of "
        f"{customers.elasticity:.3g}, and {customers.reliability:.0%} act on a day's calls and limits."
    )


def describe_variant(variant: Variant) -> str:
    changes = ", ".join(f"{name} = {value}" for name, value in variant.changes.items())
    return DESCRIPTIONS.get(variant.name, f"The current settings with {changes}.")


def compared_with(comparison: Comparison, metric: str, variant: str, other: str = FLAT) -> str:
    """The difference in money between two variants, such as `12 EUR less than flat`."""
    more = round(comparison.total(variant, metric) - comparison.total(other, metric))
    amount = f"{abs(more):,} {comparison.settings.currency} {'more' if more > 0 else 'less'} than"
    return f"{amount if more else 'the same as'} {other}"
