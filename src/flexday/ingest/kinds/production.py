"""inbox/production: forecast and measured output of the site's plants."""

import polars as pl

from flexday.calendar import END
from flexday.ingest.loading.kind import SeriesKind
from flexday.ingest.parsing import words
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import listed
from flexday.ingest.parsing.schema import SeriesSchema
from flexday.ingest.parsing.units import POWER
from flexday.ingest.storage.destination import SeriesDestination
from flexday.warehouse.store import View
from flexday.warehouse.tables import inputs
from flexday.warehouse.versions import Transaction


def _warn_of_unlisted_plants(transaction: Transaction, plants: pl.Series, context: ParseContext) -> None:
    known = View(transaction.session, END).frame("SELECT plant_id FROM plants")["plant_id"]
    if len(unknown := plants.filter(~plants.is_in(known.implode()))):
        context.warn(
            "unknown_plant", f"No file in inbox/plants lists {listed(unknown)}, so plans leave it out."
        )


PRODUCTION = SeriesKind(
    name="production",
    columns=SeriesSchema(
        names=("forecast", "actual"),
        quantity=POWER,
        id_column="plant_id",
        id_words=words.PLANT,
        canonical_header="forecast_kw or actual_kw",
    ),
    destination=SeriesDestination(
        inputs.PRODUCTION, "plant_id", {"value": "power_kw"}, forecasts=("forecast",)
    ),
    after_write=_warn_of_unlisted_plants,
)
