"""inbox/devices: local resources, with the columns that each kind of device needs and their defaults."""

import polars as pl

from flexday.ingest.loading.inventory import InventoryKind
from flexday.ingest.parsing import words
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.fields import (
    ABOVE_ZERO,
    LOCATION,
    SHARE,
    ZERO_OR_MORE,
    RecordSchema,
    ValueRange,
    choice,
    hour,
    identifier,
    number,
    text,
)
from flexday.ingest.parsing.rules import refuse, require_order, with_defaults, with_missing_columns
from flexday.ingest.parsing.words import NUMBER, PV
from flexday.ingest.storage.inventory import SiteInventory
from flexday.warehouse.tables import inputs

COLUMNS = RecordSchema(
    "device",
    (
        identifier("device_id", f"(device|asset|resource|gera(e)?t){NUMBER}, id, name"),
        choice(
            "kind",
            "(device )?(kind|type), art, typ, tipo",
            generator="generator, genset",
            supplier="(regular )?supplier",
            additional_supplier="additional supplier",
            pv=PV,
            battery="batter*, storage, speicher",
            vehicle="(electric )?vehicle, ev, car",
            switched_load="switched( load)?, relay",
            flexible_load="flexible( load)?",
        ),
        text("meter_id", words.METER),
        *LOCATION,
        text("technology", "technolog*, fuel"),
        number(
            "max_kw", "p? max*( power)?, (rated |charge |charging )?power, rating, capacity", ZERO_OR_MORE
        ),
        number("min_kw", "p? min(imum)?( power)?", ZERO_OR_MORE),
        number("cost_per_mwh", "cost, price"),
        number("technology_max_kw", "technology max", ZERO_OR_MORE),
        number("discharge_kw", "(max )?discharge( power)?", ZERO_OR_MORE),
        number("capacity_kwh", "(battery |storage )?capacity, max(imum)?", ABOVE_ZERO),
        number("min_kwh", "min(imum)?( charge)?", ZERO_OR_MORE),
        number("initial_kwh", "(initial|arrival)( charge)?", ZERO_OR_MORE),
        number("efficiency", "efficiency, wirkungsgrad", ValueRange(0.01, 1, "between 0.01 and 1")),
        number("loss_kw", "(standing )?loss", ZERO_OR_MORE),
        number("promised_kwh", "(promised|departure)( charge)?", ZERO_OR_MORE),
        hour("from_hour", "(from|arrival|arrives?)( hour| time)?"),
        hour("to_hour", "(to|until|departure|departs?|leaves?)( hour| time)?"),
        number(
            "max_hours", "max (hours|duration)", ValueRange(ABOVE_ZERO.least, 24, "above 0 and at most 24")
        ),
        number("least_share", "(least|min(imum)?) share", SHARE),
        number("disutility_per_mwh", "disutility", ZERO_OR_MORE),
    ),
    required=("device_id", "kind", "max_kw"),
    key=("device_id",),
)

_STORES = ("battery", "vehicle")
_SUPPLIES = ("generator", "supplier", "additional_supplier")
_NEEDED = {
    "meter_id": ("pv", "vehicle", "switched_load", "flexible_load"),
    "cost_per_mwh": _SUPPLIES,
    "capacity_kwh": _STORES,
    **dict.fromkeys(("from_hour", "to_hour", "initial_kwh", "promised_kwh"), ("vehicle",)),
    "disutility_per_mwh": ("flexible_load",),
}
"""The kinds that must have each column."""
_OPTIONAL: dict[str, dict[str, pl.Expr | float | None]] = {
    "min_kw": dict.fromkeys(_SUPPLIES, 0.0),
    "technology_max_kw": dict.fromkeys(_SUPPLIES),
    "cost_per_mwh": dict.fromkeys((*_STORES, "switched_load"), 0.0),
    "discharge_kw": {"battery": pl.col("max_kw"), "vehicle": 0.0},
    "min_kwh": dict.fromkeys(_STORES, 0.0),
    "initial_kwh": {"battery": (pl.col("min_kwh") + pl.col("capacity_kwh")) / 2},
    "efficiency": dict.fromkeys(_STORES, 0.95),
    "loss_kw": {"battery": 0.0},
    "max_hours": {"switched_load": 2.0},
    "least_share": {"flexible_load": 0.0},
}
"""The kinds that may have each column, each with its default."""
_OF_EVERY_KIND = ("meter_id", "from_hour", "to_hour")
_WHO = "device {device_id}"


def checked_devices(records: pl.DataFrame, context: ParseContext) -> pl.DataFrame:
    """Check each device's columns against its kind and fill in the defaults.

    The result has `row` and every column of the table `devices`. A max_kw of zero marks a device to remove.
    """
    rows, kind = with_missing_columns(records, COLUMNS.types), pl.col("kind")
    for name, kinds in _NEEDED.items():
        lacking = kind.is_in(kinds) & pl.col(name).is_null() & (pl.col("max_kw") > 0)
        refuse(rows, lacking, f"{_WHO} has no {name}. Give it one.")
    for name in dict.fromkeys([*_OPTIONAL, *_NEEDED]):
        if name not in _OF_EVERY_KIND:
            applies = kind.is_in([*_NEEDED.get(name, ()), *_OPTIONAL.get(name, ())])
            stray = rows.filter(~applies, pl.col(name) != 0).select("row")
            context.flag("not_of_kind", stray, f"Values of {name} for a kind that has none, left out")
            rows = rows.with_columns(pl.when(applies).then(name))
    for name, defaults in _OPTIONAL.items():
        by_kind = pl.coalesce(pl.when(kind == of).then(default) for of, default in defaults.items())
        rows = with_defaults(rows, {name: by_kind.cast(pl.Float64)})
    texts = dict.fromkeys(("meter_id", "feeder", "node", "technology"), "")
    rows = with_defaults(rows, {**texts, "from_hour": 0.0, "to_hour": 24.0})
    _require_consistent(rows.filter(pl.col("max_kw") > 0))
    return _located_by_meter(rows, context)


def _require_consistent(rows: pl.DataFrame) -> None:
    require_order(rows, _WHO, "min_kw", "max_kw")
    for charge in ("min_kwh", "initial_kwh", "promised_kwh"):
        require_order(rows, _WHO, charge, "capacity_kwh")
    require_order(rows.filter(pl.col("kind") == "battery"), _WHO, "min_kwh", "initial_kwh")
    cause = f"{_WHO} has hour {{to_hour}} as both from_hour and to_hour. For the whole day, write 0 and 24."
    refuse(rows, pl.col("from_hour") == pl.col("to_hour"), cause)
    total = pl.col("technology_max_kw")
    cause = f"{_WHO} has a technology_max_kw but no technology. Give it one."
    refuse(rows, total.is_not_null() & (pl.col("technology") == ""), cause)
    cause = "technology {technology} has another technology_max_kw in an earlier row. Give it one."
    refuse(rows, total != total.drop_nulls().first().over("technology"), cause)


def _located_by_meter(rows: pl.DataFrame, context: ParseContext) -> pl.DataFrame:
    """Clear the feeder and node of a device behind a meter: it is wherever that meter is."""
    metered = pl.col("meter_id") != ""
    twice = rows.filter(metered, (pl.col("feeder") != "") | (pl.col("node") != "")).select("row")
    context.flag("placed_twice", twice, "Devices with both a meter and a node, placed at the meter")
    return rows.with_columns(
        pl.when(~metered).then(name).otherwise(pl.lit("")).alias(name) for name in ("feeder", "node")
    )


DEVICES = InventoryKind(
    name="devices",
    columns=COLUMNS,
    table=inputs.DEVICES,
    check=checked_devices,
    update=SiteInventory.with_devices,
    describes_site=True,
)
