"""inbox/customers: each meter's programme, place on a feeder and availability for calls."""

from flexday.ingest.loading.inventory import InventoryKind
from flexday.ingest.parsing import words
from flexday.ingest.parsing.fields import (
    LOCATION,
    ZERO_OR_MORE,
    RecordField,
    RecordSchema,
    ValueRange,
    choice,
    identifier,
    number,
    text,
)
from flexday.ingest.parsing.words import Words
from flexday.ingest.storage.inventory import SiteInventory
from flexday.warehouse.tables import inputs

_TEMPERATURE = ValueRange(-60, 60, "between -60 and 60")

COLUMNS = RecordSchema(
    "customer",
    (
        identifier("meter_id", words.METER),
        choice(
            "programme", "program*, scheme", price="price", event="event", capacity="capacity", none="none"
        ),
        text("category", "categor*, kategor*, (customer )?type, segment"),
        *LOCATION,
        number(
            "power_factor",
            "power factor, pf, cos phi, cos φ, leistungsfaktor, fa[ct]t[eo]*( de| di)? p[uo]*",
            ValueRange(0.1, 1, "between 0.1 and 1"),
        ),
        RecordField("available_hours", Words("available hours"), "hours"),
        number("available_above_c", "available above( c)?", _TEMPERATURE),
        number("available_below_c", "available below( c)?", _TEMPERATURE),
        number("lowest_pay_per_mwh", "lowest pay", ZERO_OR_MORE),
    ),
    required=("meter_id",),
    key=("meter_id",),
)


CUSTOMERS = InventoryKind(
    name="customers",
    columns=COLUMNS,
    table=inputs.CUSTOMERS,
    update=SiteInventory.with_customers,
    describes_site=True,
)
