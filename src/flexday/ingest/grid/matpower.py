"""A MATPOWER case as a transmission grid."""

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.ingest.grid.fragment import GridFragment, branch_names, linear_cost
from flexday.ingest.matpower.case import MatpowerCase, in_service, rating_mva
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import UnreadableError, listed
from flexday.ingest.parsing.rules import refuse

_PIECEWISE, _POLYNOMIAL = 1, 2


def as_grid(case: MatpowerCase, context: ParseContext) -> GridFragment:
    """The case's buses, branches and units, with a warning for whatever the schedule cannot use."""
    buses, branches = in_service(case)
    branches = (
        case.branch.with_columns(from_bus="F_BUS", to_bus="T_BUS")
        .with_columns(branch_id=branch_names())
        .filter(pl.col("row").is_in(branches["row"].implode()), pl.col("BR_STATUS") > 0)
    )
    gens = case.gen.with_row_index("place").with_columns(unit_id=pl.format("G{}", pl.col("place") + 1))
    running = (pl.col("GEN_STATUS") > 0) & pl.col("GEN_BUS").is_in(buses["BUS_I"].implode())
    units = gens.filter(running, pl.col("PMAX") > 0)
    for rows, what in (
        (case.bus.join(buses, on="BUS_I", how="anti"), "Buses marked as isolated, left out"),
        (case.branch.join(branches, on="row", how="anti"), "Branches out of service, left out"),
        (branches.filter(pl.col("SHIFT") != 0), "Phase shifters, read as plain branches"),
        (buses.filter(pl.col("GS") != 0), "Shunts that draw power, left out"),
        (gens.filter(~running), "Units out of service, left out"),
        (gens.filter(running, pl.col("PMAX") <= 0), "Condensers and dispatchable loads, left out"),
        (units.filter(pl.col("PMIN") < 0), "Units that can draw power, given a least output of zero"),
    ):
        context.flag("left_out", rows.select("row"), what)
    if others := [name for name in case.others if name != "areas"]:
        context.warn("left_out", f"Other matrices, left out: {listed(others)}.")
    context.assumptions += [
        "Units are named G1, G2 and so on by their place in mpc.gen, and branches by their buses.",
        "A branch's limit is rateA, taken as MW. Resistance, charging and reactive power are left out.",
        "A unit's cost is the straight line through its cost at its least and its most output.",
        "The case has no minimum times and no initial state; a table of units can add them.",
    ]
    tables = {
        "buses": buses.select("row", bus="BUS_I", area="BUS_AREA", load_mw="PD"),
        "branches": branches.select(
            *("row", "branch_id", "from_bus", "to_bus"),
            reactance_pu=pl.col("BR_X") * pl.col("TAP").replace(0, 1),
            rating_mw=rating_mva(),
        ),
        "units": _units(units, case),
    }
    return GridFragment(tables, case="MATPOWER")


def _units(gens: pl.DataFrame, case: MatpowerCase) -> pl.DataFrame:
    refuse(gens, ~pl.col("PMAX").is_finite(), "unit {unit_id} has no finite PMAX. Give it one.")
    in_10, in_30 = (
        pl.when(pl.col(name).is_finite(), pl.col(name) > 0).then(name) for name in ("RAMP_10", "RAMP_30")
    )
    units = gens.select(
        *("row", "unit_id"),
        bus="GEN_BUS",
        min_mw=pl.col("PMIN").clip(0),
        max_mw="PMAX",
        ramp_mw_per_hour=pl.coalesce(2 * in_30, 6 * in_10),
        reserve_mw=in_10,
    )
    if not case.gencost.size or units.is_empty():
        return units
    if len(case.gencost) < case.gen.height or case.gencost.shape[1] < 5:
        raise UnreadableError("mpc.gencost needs a row of at least five numbers for each unit. Add them.")
    costs = case.gencost[gens["place"].to_numpy()]
    ends = np.array(
        [
            _cost(cost, outputs)
            for cost, outputs in zip(costs, units.select("min_mw", "max_mw").to_numpy(), strict=True)
        ]
    )
    units = units.with_columns(
        **linear_cost(pl.lit(pl.Series(ends[:, 0])), pl.lit(pl.Series(ends[:, 1]))),
        start_cost=pl.Series(costs[:, 1]),
        stop_cost=pl.Series(costs[:, 2]),
    )
    sound = pl.all_horizontal(pl.col("^.*cost.*$").is_finite(), pl.col("start_cost", "stop_cost") >= 0)
    refuse(units, ~sound, "the row of mpc.gencost for unit {unit_id} is no cost curve. Correct it.")
    return units


def _cost(row: Floats, outputs: Floats) -> Floats:
    """The hourly cost at each output, or NaN if the row is invalid. Piecewise curves are extrapolated."""
    model, count, numbers = row[0], row[3], row[4:]
    if model == _POLYNOMIAL and 0 <= count <= len(numbers):
        return np.asarray(np.polyval(numbers[: int(count)], outputs), float)
    if model == _PIECEWISE and 2 <= count <= len(numbers) / 2:
        power, cost = numbers[: 2 * int(count)].reshape(-1, 2).T
        if (np.diff(power) > 0).all():
            piece = np.searchsorted(power, outputs).clip(1, len(power) - 1) - 1
            return np.asarray(
                cost[piece] + (np.diff(cost) / np.diff(power))[piece] * (outputs - power[piece])
            )
    return np.full(len(outputs), np.nan)
