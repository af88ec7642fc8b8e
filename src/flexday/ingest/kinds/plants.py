"""inbox/plants: the site's own PV and wind plants."""

from flexday.ingest.loading.inventory import InventoryKind
from flexday.ingest.parsing import words
from flexday.ingest.parsing.fields import ABOVE_ZERO, LOCATION, RecordSchema, choice, identifier, number
from flexday.ingest.parsing.words import PV, WIND
from flexday.ingest.storage.inventory import SiteInventory
from flexday.warehouse.tables import inputs

COLUMNS = RecordSchema(
    "plant",
    (
        identifier("plant_id", words.PLANT),
        choice("kind", "kind, type, technolog*, art, typ, tipo", pv=PV, wind=WIND),
        *LOCATION,
        number("rating_kva", "(rating |capacity |nennleistung )?kva", ABOVE_ZERO),
    ),
    required=("plant_id", "kind", "rating_kva"),
    key=("plant_id",),
)


PLANTS = InventoryKind(
    name="plants",
    columns=COLUMNS,
    table=inputs.PLANTS,
    update=SiteInventory.with_plants,
    describes_site=True,
)
