"""The site's customers, plants, devices and lines, which must agree with each other."""

from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from flexday.calendar import BEGINNING, END
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import UnreadableError, listed, quoted
from flexday.messages import suggest
from flexday.warehouse.store import View
from flexday.warehouse.tables.inputs import CUSTOMERS, DEVICES, LINES, PLANTS
from flexday.warehouse.versions import Transaction

DEFAULTS = {"programme": "price", "category": "", "feeder": "", "node": "", "power_factor": 0.93}


class UnknownNodeError(UnreadableError):
    """A customer, plant, device or event is on a node that no line reaches. Another file may add the node."""


@dataclass(frozen=True)
class SiteInventory:
    """The stored tables with any new files applied. `row` is null except in the rows from new files."""

    customers: pl.DataFrame
    plants: pl.DataFrame
    devices: pl.DataFrame
    lines: pl.DataFrame

    @classmethod
    def stored(cls, view: View) -> Self:
        return cls(
            *(
                view.frame(f"SELECT {', '.join(table.names)}, NULL::UINTEGER AS row FROM {table.name}")
                for table in (CUSTOMERS, PLANTS, DEVICES, LINES)
            )
        )

    def with_customers(self, records: pl.DataFrame, context: ParseContext) -> Self:
        _warn_of_lost_zeros(records["meter_id"], self.customers["meter_id"], context)
        return replace(self, customers=_updated(self.customers, records, "meter_id"))

    def with_plants(self, records: pl.DataFrame, context: ParseContext) -> Self:
        return replace(self, plants=_updated(self.plants, records, "plant_id"))

    def with_devices(self, records: pl.DataFrame, context: ParseContext) -> Self:
        _warn_of_unknown_meters(records["meter_id"], self.customers["meter_id"], context)
        return replace(self, devices=_updated(self.devices, records, "device_id"))

    def with_lines(self, records: pl.DataFrame, context: ParseContext) -> Self:
        """The lines of a file replace all the stored lines of each feeder that it names."""
        others = self.lines.join(records, on="feeder", how="anti")
        return replace(self, lines=pl.concat([others, records.select(self.lines.columns)]))

    def require_on_network(self) -> None:
        for noun, placed in (("meter", self.customers), ("plant", self.plants)):
            self.require_placed(noun, placed)
        self.require_placed("device", self.devices.filter(pl.col("max_kw") > 0))

    def require_placed(self, noun: str, placed: pl.DataFrame) -> None:
        """Refuse rows on a node that no line reaches. Only an event may name a feeder and no node."""
        if self.lines.is_empty():
            return
        ends = [pl.col("from_node"), pl.col("to_node"), *[pl.lit("")] * (noun == "event")]
        nodes = pl.concat([self.lines.select("feeder", node=end) for end in ends]).unique()
        somewhere = placed.filter((pl.col("feeder") != "") | (pl.col("node") != ""))
        lost = somewhere.join(nodes, on=["feeder", "node"], how="anti").sort(
            "row", f"{noun}_id", nulls_last=True
        )
        if lost.height:
            raise _off_the_network(noun, lost, nodes)

    def write(self, transaction: Transaction) -> None:
        """Store the rows that new files gave. A device with a max_kw of zero is removed."""
        for table, rows in ((CUSTOMERS, self.customers), (PLANTS, self.plants)):
            transaction.merge(table, rows.drop_nulls("row").with_columns(known_at=BEGINNING))
        devices = self.devices.drop_nulls("row")
        for device in devices.filter(pl.col("max_kw") == 0)["device_id"]:
            transaction.replace(DEVICES, devices.clear(), BEGINNING, {"device_id": device})
        transaction.merge(DEVICES, devices.filter(pl.col("max_kw") > 0).with_columns(known_at=BEGINNING))
        for (feeder,), lines in self.lines.drop_nulls("row").partition_by("feeder", as_dict=True).items():
            transaction.replace(LINES, lines, BEGINNING, {"feeder": feeder})


def _updated(before: pl.DataFrame, records: pl.DataFrame, key: str) -> pl.DataFrame:
    """A table with a file's records. An absent column keeps what is stored; an empty cell is the default."""
    kept = before.select(key, *(name for name in before.columns if name not in records.columns))
    whole = records.join(kept, on=key, how="left", maintain_order="left")
    whole = whole.with_columns(
        pl.col(name).fill_null(value) for name, value in DEFAULTS.items() if name in whole
    )
    return pl.concat([before.join(records, on=key, how="anti"), whole.select(before.columns)])


def add_unlisted_meters(transaction: Transaction, meters: pl.Series, context: ParseContext) -> None:
    """Add a row with the defaults to `customers` for each of these meters that has none."""
    known = View(transaction.session, END).frame("SELECT meter_id FROM customers")["meter_id"]
    unlisted = meters.filter(~meters.is_in(known.implode()))
    _warn_of_lost_zeros(unlisted, known, context)
    defaults = {column.name: pl.lit(DEFAULTS.get(column.name)) for column in CUSTOMERS.values}
    transaction.merge(CUSTOMERS, unlisted.to_frame("meter_id").with_columns(**defaults, known_at=BEGINNING))


def _warn_of_unknown_meters(meters: pl.Series, known: pl.Series, context: ParseContext) -> None:
    if len(known) and len(
        unknown := meters.filter((meters != "") & ~meters.is_in(known.implode())).unique().sort()
    ):
        context.warn(
            "unknown_meter", f"Devices behind meters that no file has named so far: {listed(unknown)}."
        )


def _warn_of_lost_zeros(meters: pl.Series, known: pl.Series, context: ParseContext) -> None:
    new = meters.filter(~meters.is_in(known.implode()))
    twins = new.filter(new.str.strip_chars_start("0").is_in(known.str.strip_chars_start("0").implode()))
    if len(twins):
        context.warn(
            "leading_zeros",
            f"New meters that differ from known ones only by leading zeros, "
            f"which a spreadsheet drops: {listed(twins)}.",
        )


def _off_the_network(noun: str, lost: pl.DataFrame, nodes: pl.DataFrame) -> UnknownNodeError:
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
    return UnknownNodeError(f"{cause} {remedy}", row)
