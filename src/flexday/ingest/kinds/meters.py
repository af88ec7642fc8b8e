"""inbox/meters: interval readings of energy, imported and exported."""

from flexday.ingest.loading.kind import SeriesKind
from flexday.ingest.parsing import words
from flexday.ingest.parsing.schema import SeriesSchema
from flexday.ingest.parsing.units import ENERGY
from flexday.ingest.series.gaps import ENERGIES
from flexday.ingest.storage.destination import SeriesDestination
from flexday.ingest.storage.inventory import add_unlisted_meters
from flexday.warehouse.tables import inputs

METERS = SeriesKind(
    name="meters",
    columns=SeriesSchema(
        names=("net", "import", "export"),
        quantity=ENERGY,
        id_column="meter_id",
        id_words=words.METER,
        canonical_header="kwh",
        metered=True,
    ),
    destination=SeriesDestination(
        inputs.READINGS, "meter_id", {name: name for name in (*ENERGIES, "quality")}
    ),
    after_write=add_unlisted_meters,
    also_writes=(inputs.CUSTOMERS,),
)
