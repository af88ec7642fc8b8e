"""Defaults and validation of a grid's static tables."""

from collections.abc import Callable

import numpy as np
import polars as pl

from flexday.ingest.grid.schemas import STATIC_TABLES
from flexday.ingest.parsing.errors import listed
from flexday.ingest.parsing.rules import RuleViolationError, refuse, require_order, with_defaults

GridTables = dict[str, pl.DataFrame]
"""By the keys of schemas.STATIC_TABLES: every field, `row` and `part`."""

RESERVE_COST_SHARES = {"up": 0.25, "down": 0.15}
"""What holding reserve costs, as a share of the cost of energy, where no file says."""

_NEEDED = {
    "buses": (),
    "branches": ("from_bus", "to_bus", "reactance_pu"),
    "units": ("bus", "max_mw", "cost_per_mwh"),
    "farms": ("bus", "rating_mw"),
    "offers": ("bus", "kind", "price_per_mwh"),
}


def checked_table(name: str, rows: pl.DataFrame) -> pl.DataFrame:
    """Fill in one table's defaults, and refuse a row whose values contradict each other."""
    return _COMPLETERS[name](rows, _row_label(name))


def require_consistent(tables: GridTables) -> None:
    """Refuse missing values, references to unknown buses, islands, and ids used for a farm and a unit."""
    buses = tables["buses"]["bus"].implode()
    for name, rows in tables.items():
        for column in _NEEDED[name]:
            refuse(rows, pl.col(column).is_null(), f"{_row_label(name)} has no {column}. Give it one.")
            if column.endswith("bus"):
                cause = f"{_row_label(name)} is on bus {{{column}}}, which the grid does not have."
                refuse(rows, ~pl.col(column).is_in(buses), f"{cause} Correct it, or add the bus.")
    _require_one_island(tables["buses"], tables["branches"])
    shared = pl.col("farm_id").is_in(tables["units"]["unit_id"].implode())
    refuse(tables["farms"], shared, "{farm_id} is the id of both a farm and a unit. Rename one.")


def _row_label(name: str) -> str:
    return f"{STATIC_TABLES[name].noun} {{{STATIC_TABLES[name].names[0]}}}"


def _buses(rows: pl.DataFrame, _: str) -> pl.DataFrame:
    return with_defaults(rows, {"area": "", "load_mw": 0.0, "fixed_mw": 0.0})


def _branches(rows: pl.DataFrame, who: str) -> pl.DataFrame:
    cause = f"{who} has a reactance of zero. Give it a small one, or make its ends one bus."
    refuse(rows, pl.col("reactance_pu") == 0, cause)
    cause = f"{who} has bus {{to_bus}} at both ends. Correct one."
    refuse(rows, pl.col("from_bus") == pl.col("to_bus"), cause)
    return rows


def _units(rows: pl.DataFrame, who: str) -> pl.DataFrame:
    cost, initial = pl.col("cost_per_mwh"), pl.col("initial_mw")
    zeros = ("min_mw", "no_load_cost_per_hour", "start_cost", "stop_cost", "min_up_hours", "min_down_hours")
    rows = with_defaults(
        rows,
        {
            **dict.fromkeys(zeros, 0.0),
            "reserve_mw": pl.col("max_mw") - pl.col("min_mw"),
            **{
                f"reserve_{way}_cost_per_mwh": share * cost.abs()
                for way, share in RESERVE_COST_SHARES.items()
            },
            "deploy_up_per_mwh": cost,
            "deploy_down_per_mwh": -cost,
        },
    )
    require_order(rows, who, "min_mw", "max_mw")
    require_order(rows, who, "initial_mw", "max_mw")
    require_order(rows.filter(initial > 0), who, "min_mw", "initial_mw")
    refuse(
        rows,
        initial.is_null() & pl.col("initial_hours").is_not_null(),
        f"{who} has initial_hours but no initial_mw. Give that too, with 0 for off.",
    )
    return rows


def _farms(rows: pl.DataFrame, who: str) -> pl.DataFrame:
    curve = {"cut_in_m_per_s": 3.0, "rated_m_per_s": 12.0, "cut_out_m_per_s": 25.0}
    rows = with_defaults(rows, {"kind": "wind", **curve})
    cause = f"{who} cuts in at {{cut_in_m_per_s}} m/s, which is not below its rated speed. Correct one."
    refuse(rows, pl.col("cut_in_m_per_s") >= pl.col("rated_m_per_s"), cause)
    require_order(rows, who, "rated_m_per_s", "cut_out_m_per_s")
    return rows


def _offers(rows: pl.DataFrame, who: str) -> pl.DataFrame:
    share, shift, start, end = (
        pl.col("load_share"),
        pl.col("kind") == "shift",
        pl.col("from_hour"),
        pl.col("to_hour"),
    )
    refuse(
        rows,
        shift & (share > 0) & pl.col("recovery_mw").is_null(),
        f"{who} shifts a share of the load, so it needs a recovery_mw. Give it one.",
    )
    rows = with_defaults(
        rows.with_columns(end.replace(0, 24)),
        {
            "aggregator": pl.col("bus"),
            "from_hour": 0.0,
            "to_hour": 24.0,
            "min_hours": 0.0,
            "max_hours": 24.0,
            "calls_per_day": 1.0,
            "load_share": 0.0,
            "max_mw": 0.0,
            "recovery_mw": pl.when(shift).then("max_mw").otherwise(0.0),
            **{f"real_time_{size}": pl.col(size) for size in ("max_mw", "recovery_mw")},
        },
    )
    sizeless = pl.col("bus").is_not_null() & (share == 0) & (pl.col("max_mw") <= 0)
    refuse(rows, sizeless, f"{who} has no size. Give it a max_mw above zero, or a load_share.")
    for least, most in (
        ("min_mw", "max_mw"),
        ("real_time_min_mw", "real_time_max_mw"),
        ("min_hours", "max_hours"),
    ):
        require_order(rows, who, least, most)
    cause = f"{who} runs from hour {{from_hour}} to {{to_hour}}. Make two offers of one that passes midnight."
    refuse(rows, start >= end, cause)
    cause = (
        f"{who} has min_hours {{min_hours}}, more than from hour {{from_hour}} to {{to_hour}}. Correct one."
    )
    refuse(rows, pl.col("min_hours") > end - start + 1e-9, cause)
    refuse(rows, pl.col("calls_per_day") % 1 != 0, "calls_per_day is {calls_per_day}. It must be whole.")
    return rows.cast({"calls_per_day": pl.Int32})


def _require_one_island(buses: pl.DataFrame, branches: pl.DataFrame) -> None:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = tuple(
        branches[end].cast(pl.Enum(buses["bus"])).to_physical().to_numpy() for end in ("from_bus", "to_bus")
    )
    count, groups = connected_components(
        coo_array((np.ones(branches.height), ends), shape=(buses.height,) * 2), directed=False
    )
    if count > 1:
        island = buses.filter(groups == groups[groups != np.bincount(groups).argmax()][0])
        raise RuleViolationError(
            f"the grid has an island: no branch joins {'bus' if island.height == 1 else 'buses'} "
            f"{listed(island['bus'])} to the rest. Add that branch, or remove the island.",
            island["row"][0],
            island["part"][0],
        )


_COMPLETERS: dict[str, Callable[[pl.DataFrame, str], pl.DataFrame]] = {
    "buses": _buses,
    "branches": _branches,
    "units": _units,
    "farms": _farms,
    "offers": _offers,
}
