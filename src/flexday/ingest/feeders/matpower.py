"""A MATPOWER case as radial feeders, one for each reference bus."""

from math import sqrt

import polars as pl

from flexday.ingest.feeders.topology import checked_radial, feeder_name, parents_from, with_default_rating
from flexday.ingest.matpower.case import REFERENCE, MatpowerCase, in_service, rating_mva
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import UnreadableError, listed
from flexday.ingest.parsing.rules import refuse


def as_feeders(case: MatpowerCase, context: ParseContext) -> pl.DataFrame:
    """The rows of the table `lines`, with per-unit impedances converted to ohms and ratings to amperes."""
    buses, branches = in_service(case)
    refuse(buses, pl.col("BASE_KV") <= 0, "bus {BUS_I} has no baseKV, so its ohms are unknown. Give it one.")
    ends = pl.concat([branches["F_BUS"], branches["T_BUS"]]).implode()
    cause = "bus {BUS_I} is an island: no closed branch reaches it. Close one, or give the bus type 4."
    refuse(buses, ~pl.col("BUS_I").is_in(ends), cause)
    sources = buses.filter(pl.col("BUS_TYPE") == REFERENCE)["BUS_I"].to_list()
    if not sources:
        raise UnreadableError("no bus has type 3, which marks a feeder's source. Give the source that type.")
    lines = branches.with_columns(from_node="F_BUS", to_node="T_BUS")
    lines = checked_radial(_assign_feeders(lines, sources, feeder_name(context)), context, sources)
    lines = lines.join(
        buses.select(to_node="BUS_I", nominal_kv="BASE_KV"), on="to_node", maintain_order="left"
    )
    refuse(
        lines,
        (pl.col("BR_R") < 0) | (pl.col("BR_X") < 0),
        "the branch from {F_BUS} to {T_BUS} has a negative impedance, unlike any feeder. Correct it.",
    )
    _warn_of_omissions(case, buses, lines, sources, context)
    base_ohm = pl.col("nominal_kv") ** 2 / case.base_mva
    lines = lines.select(
        *("row", "feeder", "from_node", "to_node", "nominal_kv"),
        r_ohm=(pl.col("BR_R") * base_ohm).round(12),
        x_ohm=(pl.col("BR_X") * base_ohm).round(12),
        max_amps=1000 * rating_mva() / (sqrt(3) * pl.col("nominal_kv")),
    )
    return with_default_rating(lines, context)


def _assign_feeders(lines: pl.DataFrame, sources: list[str], name: str) -> pl.DataFrame:
    """Add the column `feeder`. Unreached lines go to the first feeder, to be refused as an island."""
    if len(sources) == 1:
        return lines.with_columns(feeder=pl.lit(name))
    edges = lines.select("row", "from_node", "to_node").rows()
    feeders: dict[str, str] = {}
    for source in sources:
        reached = parents_from(source, edges)
        if len(joined := [other for other in sources if other in reached]) > 1:
            cause = f"closed branches join the sources {listed(joined)}, which makes a loop"
            raise UnreadableError(f"{cause}. Set the status of the branch that is switched open to 0.")
        feeders |= dict.fromkeys(reached, f"{name}-{source}")
    return lines.with_columns(
        feeder=pl.col("from_node").replace_strict(feeders, default=f"{name}-{sources[0]}")
    )


def _warn_of_omissions(
    case: MatpowerCase, buses: pl.DataFrame, lines: pl.DataFrame, sources: list[str], context: ParseContext
) -> None:
    away = ~pl.col("GEN_BUS").is_in(sources) & (pl.col("GEN_STATUS") > 0)
    for rows, what in (
        (case.branch.filter(pl.col("BR_STATUS") <= 0), "Open branches, left out"),
        (
            lines.filter(~pl.col("TAP").is_in([0.0, 1.0])),
            "Transformers off their nominal ratio, read as on it",
        ),
        (buses.filter((pl.col("GS") != 0) | (pl.col("BS") != 0)), "Shunts, left out"),
        (case.gen.filter(away), "Generators away from the source, left out (list them in inbox/plants)"),
    ):
        context.flag("left_out", rows.select("row"), what)
    context.assumptions.append(
        f"The case's {1000 * buses['PD'].sum():,.0f} kW of load is left out, since meters give the load. "
        "So are line charging and the case's voltage limits."
    )
