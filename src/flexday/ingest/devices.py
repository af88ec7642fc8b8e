"""Local resources: which columns each kind of device has, and their defaults."""

import polars as pl

from flexday.ingest.forms import DEVICES
from flexday.ingest.job import Job
from flexday.ingest.rules import refuse, require_order, with_columns_of, with_defaults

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


def checked_devices(records: pl.DataFrame, job: Job) -> pl.DataFrame:
    """Every column of the table `devices`, and `row`. A max_kw of zero is a device to remove."""
    rows, kind = with_columns_of(records, DEVICES.types), pl.col("kind")
    for name, kinds in _NEEDED.items():
        lacking = kind.is_in(kinds) & pl.col(name).is_null() & (pl.col("max_kw") > 0)
        refuse(rows, lacking, f"{_WHO} has no {name}. Give it one.")
    for name in dict.fromkeys([*_OPTIONAL, *_NEEDED]):
        if name not in _OF_EVERY_KIND:
            applies = kind.is_in([*_NEEDED.get(name, ()), *_OPTIONAL.get(name, ())])
            stray = rows.filter(~applies, pl.col(name) != 0).select("row")
            job.flag("not_of_kind", stray, f"Values of {name} for a kind that has none, left out")
            rows = rows.with_columns(pl.when(applies).then(name))
    for name, defaults in _OPTIONAL.items():
        by_kind = pl.coalesce(pl.when(kind == of).then(default) for of, default in defaults.items())
        rows = with_defaults(rows, {name: by_kind.cast(pl.Float64)})
    texts = dict.fromkeys(("meter_id", "feeder", "node", "technology"), "")
    rows = with_defaults(rows, {**texts, "from_hour": 0.0, "to_hour": 24.0})
    _require_sense(rows.filter(pl.col("max_kw") > 0))
    return _placed_once(rows, job)


def _require_sense(rows: pl.DataFrame) -> None:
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


def _placed_once(rows: pl.DataFrame, job: Job) -> pl.DataFrame:
    """A device behind a meter is wherever that meter is, and moves with it."""
    metered = pl.col("meter_id") != ""
    twice = rows.filter(metered, (pl.col("feeder") != "") | (pl.col("node") != "")).select("row")
    job.flag("placed_twice", twice, "Devices with both a meter and a node, placed at the meter")
    return rows.with_columns(
        pl.when(~metered).then(name).otherwise(pl.lit("")).alias(name) for name in ("feeder", "node")
    )
