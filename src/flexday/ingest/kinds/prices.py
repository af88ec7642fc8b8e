"""inbox/prices: day-ahead and imbalance prices of the wholesale market."""

import polars as pl

from flexday.ingest.loading.kind import SeriesKind
from flexday.ingest.parsing.errors import UnreadableError
from flexday.ingest.parsing.schema import SeriesSchema
from flexday.ingest.parsing.units import PRICE
from flexday.ingest.storage.destination import SeriesDestination
from flexday.warehouse.tables import inputs

IMPOSSIBLE_PER_MWH = 1e7


def _refuse_impossible_prices(rows: pl.DataFrame) -> None:
    if (absurd := rows.filter(pl.col("value").abs() > IMPOSSIBLE_PER_MWH)).height:
        cause = f"{absurd['value'][0]:,.0f} per MWh is not a price. Correct it, or check the unit."
        raise UnreadableError(cause, absurd["row"][0])


PRICES = SeriesKind(
    name="prices",
    columns=SeriesSchema(
        names=("day_ahead", "imbalance"),
        quantity=PRICE,
        canonical_header="day_ahead_per_mwh",
        default_series=("day_ahead", "The prices are day-ahead prices."),
        check=_refuse_impossible_prices,
    ),
    destination=SeriesDestination(
        inputs.PRICES, "market", {"value": "price_per_mwh"}, published_ahead=("day_ahead",)
    ),
)
