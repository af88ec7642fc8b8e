"""A finished backtest: each variant's days, and its totals beside the flat tariff's."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import polars as pl

from flexday.backtest.variants import FLAT, Variant
from flexday.settings import Settings
from flexday.simulate.response import SimulatedCustomers

TABLES = {
    "Against the flat tariff, {currency}": {
        "profit_over_flat": ("Profit over flat", 2),
        "profit_error": ("Standard error of that profit", 2),
        "value_over_flat": ("Value over flat", 2),
        "value_error": ("Standard error of that value", 2),
        "days_better": ("Days better in value", 0),
    },
    "Money, {currency}": {
        "sales": ("Sales", 2),
        "bills": ("Of them, price customers' bills", 2),
        "energy_cost": ("Energy", 2),
        "imbalance_cost": ("Imbalance", 2),
        "device_cost": ("Devices", 2),
        "pay": ("Pay", 2),
        "profit": ("Profit", 2),
        "value": ("Value", 2),
    },
    "Feeders": {
        "breach_hours": ("Hours with a breach", 2),
        "breach_kwh": ("To shed or spill, kWh", 1),
        "lowest_pu": ("Lowest voltage, pu", 4),
        "highest_pu": ("Highest voltage, pu", 4),
        "highest_loading": ("Highest current over rating", 2),
    },
    "Calls": {
        "requested_kwh": ("Asked for, kWh", 1),
        "measured_kwh": ("Measured by settlement, kWh", 1),
        "simulated_kwh": ("Delivered in the simulation, kWh", 1),
    },
}
"""The label and decimals of each metric, grouped by table. The metrics have the same names in MLflow."""
METRICS = {name: metric for table in TABLES.values() for name, metric in table.items()}


@dataclass(frozen=True)
class Comparison:
    settings: Settings
    """The live site's settings."""
    variants: list[Variant]
    response: float | None
    customers: SimulatedCustomers | None
    replayed: pl.DataFrame
    """A row for each variant and day."""
    caveats: list[str]
    """What a reader should know about this period's data and solves."""

    @property
    def simulated(self) -> bool:
        return self.settings.simulated or self.customers is not None

    @cached_property
    def dates(self) -> list[date]:
        return self.replayed["day"].unique().sort().to_list()

    @cached_property
    def days(self) -> pl.DataFrame:
        costs = pl.sum_horizontal("energy_cost", "imbalance_cost", "device_cost", "pay")
        breach_cost = pl.col("breach_kwh").fill_null(0) * self.settings.feeder.breach_per_mwh / 1000
        gains = pl.col("profit", "value")
        return (
            self.replayed.with_columns(profit=pl.col("sales") - costs)
            .with_columns(
                value=pl.col("profit") - breach_cost,
                simulated_kwh=pl.when(self.customers is not None).then("simulated_kwh"),
                simulated=self.simulated,
            )
            .with_columns((gains - gains.filter(variant=FLAT).first().over("day")).name.suffix("_over_flat"))
        )

    @cached_property
    def totals(self) -> pl.DataFrame:
        """A row for each variant. Standard errors take the days as independent."""
        sums = {name: pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()) for name in METRICS}
        others = {
            "lowest_pu": pl.col("lowest_pu").min(),
            "highest_pu": pl.col("highest_pu").max(),
            "highest_loading": pl.col("highest_loading").max(),
            "profit_error": pl.col("profit_over_flat").std() * pl.len().sqrt(),
            "value_error": pl.col("value_over_flat").std() * pl.len().sqrt(),
            "days_better": (pl.col("value_over_flat").round(2) > 0).sum(),
        }
        rounded = {name: total.round(METRICS[name][1]) + 0 for name, total in (sums | others).items()}
        return self.days.group_by("variant", "simulated", maintain_order=True).agg(**rounded)

    def total(self, variant: str, metric: str) -> float:
        return float(self.totals.filter(variant=variant)[metric].item())

    def tables(self) -> dict[str, pl.DataFrame]:
        """The totals as titled tables, without the metrics that do not apply to this site."""
        known = [column.name for column in self.totals if not column.null_count()]
        suffix = " (simulated)" if self.simulated else ""
        return {
            title.format(currency=self.settings.currency) + suffix: self.totals.select("variant", *names)
            for title, metrics in TABLES.items()
            if (names := [name for name in metrics if name in known])
        }
