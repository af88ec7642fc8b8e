"""The site's customers, plants, devices and lines, which must agree with each other."""

from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from flexday.calendar import BEGINNING
from flexday.ingest.job import Job, UnreadableError, listed, quoted
from flexday.warehouse.store import View
from flexday.warehouse.tables.inputs import CUSTOMERS, DEVICES, LINES, PLANTS
from flexday.warehouse.versions import Transaction
from flexday.words import suggest

TABLES = {"customers": CUSTOMERS, "plants": PLANTS, "devices": DEVICES, "feeders": LINES}
DEFAULTS = {"programme": "price", "category": "", "feeder": "", "node": "", "power_factor": 0.93}


class OffTheNetworkError(UnreadableError):
    """Something is on a node that no line reaches. Another file may mend that."""


@dataclass(frozen=True)
class Inventory:
    """Each table as it is in force, or would be. `row` is null except in rows that a new file gives."""

    customers: pl.DataFrame
    plants: pl.DataFrame
    devices: pl.DataFrame
    feeders: pl.DataFrame

    @classmethod
    def stored(cls, view: View) -> Self:
        return cls(
            **{
                kind: view.frame(f"SELECT {', '.join(table.names)}, NULL::UINTEGER AS row FROM {table.name}")
                for kind, table in TABLES.items()
            }
        )

    def updated(self, kind: str, records: pl.DataFrame) -> Self:
        """With a file's records. An absent column keeps what is stored; an empty cell is the default."""
        before: pl.DataFrame = getattr(self, kind)
        key = TABLES[kind].names[0]
        kept = before.select(key, *(name for name in before.columns if name not in records.columns))
        whole = (
            records if kind == "feeders" else records.join(kept, on=key, how="left", maintain_order="left")
        )
        whole = whole.with_columns(
            pl.col(name).fill_null(value) for name, value in DEFAULTS.items() if name in whole
        )
        return replace(
            self,
            **{kind: pl.concat([before.join(records, on=key, how="anti"), whole.select(before.columns)])},
        )

    def require_on_network(self) -> None:
        for noun, placed in (("meter", self.customers), ("plant", self.plants)):
            self.require_placed(noun, placed)
        self.require_placed("device", self.devices.filter(pl.col("max_kw") > 0))

    def require_placed(self, noun: str, placed: pl.DataFrame) -> None:
        """Refuse rows on a node that no line reaches. Only an event may name a feeder and no node."""
        if self.feeders.is_empty():
            return
        ends = [pl.col("from_node"), pl.col("to_node"), *[pl.lit("")] * (noun == "event")]
        nodes = pl.concat([self.feeders.select("feeder", node=end) for end in ends]).unique()
        somewhere = placed.filter((pl.col("feeder") != "") | (pl.col("node") != ""))
        lost = somewhere.join(nodes, on=["feeder", "node"], how="anti").sort(
            "row", f"{noun}_id", nulls_last=True
        )
        if lost.height:
            raise _off_the_network(noun, lost, nodes)

    def write(self, transaction: Transaction) -> None:
        """Store the rows that new files gave."""
        for kind, table in TABLES.items():
            new = getattr(self, kind).drop_nulls("row")
            if kind == "feeders":
                for (feeder,), lines in new.partition_by("feeder", as_dict=True).items():
                    transaction.replace(table, lines, BEGINNING, {"feeder": feeder})
                continue
            if kind == "devices":
                for device in new.filter(pl.col("max_kw") == 0)["device_id"]:
                    transaction.replace(table, new.clear(), BEGINNING, {"device_id": device})
                new = new.filter(pl.col("max_kw") > 0)
            transaction.merge(table, new.with_columns(known_at=BEGINNING))


def list_meters(view: View, transaction: Transaction, meters: pl.Series, job: Job) -> None:
    """Give a customer's row to each of these meters that has none."""
    known = view.frame("SELECT meter_id FROM customers")["meter_id"]
    unlisted = meters.filter(~meters.is_in(known.implode()))
    warn_of_lost_zeros(unlisted, known, job)
    defaults = {column.name: pl.lit(DEFAULTS.get(column.name)) for column in CUSTOMERS.values}
    transaction.merge(CUSTOMERS, unlisted.to_frame("meter_id").with_columns(**defaults, known_at=BEGINNING))


def warn_of_unknown_meters(meters: pl.Series, known: pl.Series, job: Job) -> None:
    if len(known) and len(
        unknown := meters.filter((meters != "") & ~meters.is_in(known.implode())).unique().sort()
    ):
        job.warn("unknown_meter", f"Devices behind meters that no file has named so far: {listed(unknown)}.")


def warn_of_lost_zeros(meters: pl.Series, known: pl.Series, job: Job) -> None:
    new = meters.filter(~meters.is_in(known.implode()))
    twins = new.filter(new.str.strip_chars_start("0").is_in(known.str.strip_chars_start("0").implode()))
    if len(twins):
        job.warn(
            "leading_zeros",
            f"New meters that differ from known ones only by leading zeros, "
            f"which a spreadsheet drops: {listed(twins)}.",
        )


def _off_the_network(noun: str, lost: pl.DataFrame, nodes: pl.DataFrame) -> OffTheNetworkError:
    name, feeder, node, row = lost.select(f"{noun}_id", "feeder", "node", "row").row(0)
    who = f"{noun} {quoted(name)}" + (f" (the first of {lost.height:,})" if lost.height > 1 else "")
    if not feeder:
        cause = f"{who} has node {quoted(node)} but no feeder."
    elif not node and noun != "event":
        cause = f"{who} has feeder {quoted(feeder)} but no node."
    elif feeder in nodes["feeder"]:
        cause = f"{who} is on node {quoted(node)}, which feeder {quoted(feeder)} does not have."
    else:
        hint = suggest(feeder, nodes["feeder"].unique().sort())
        cause = f"{who} is on feeder {quoted(feeder)}, which has no lines{hint}"
    remedy = (
        "Correct the row, or add the lines." if row else f"Add the lines, or move the {noun} with a new file."
    )
    return OffTheNetworkError(f"{cause} {remedy}", row)
