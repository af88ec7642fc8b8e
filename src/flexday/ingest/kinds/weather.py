"""inbox/weather: forecast and measured air temperature at the site."""

from flexday.ingest.loading.kind import SeriesKind
from flexday.ingest.parsing import words
from flexday.ingest.parsing.schema import SeriesSchema
from flexday.ingest.parsing.units import TEMPERATURE
from flexday.ingest.storage.destination import SeriesDestination
from flexday.warehouse.tables import inputs

WEATHER = SeriesKind(
    name="weather",
    columns=SeriesSchema(
        names=("forecast", "actual"),
        quantity=TEMPERATURE,
        id_words=words.STATION,
        canonical_header="forecast_c or actual_c",
    ),
    destination=SeriesDestination(
        inputs.WEATHER, "series", {"value": "temperature_c"}, forecasts=("forecast",)
    ),
)
