"""Green Button (ESPI): an Atom feed whose links tie blocks of readings to a unit and a usage point."""

import re

import polars as pl

from flexday.ingest.parsing.channels import Channel, channels_from_records
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import AmbiguousFormatError, UnreadableError, quoted
from flexday.ingest.standards.xml_tree import XmlElement

_WATT_HOURS = "72"
_ELECTRICITY = ("", "0", "1", "2")
_PER_INTERVAL = ("", "0", "4")
_SERIES = {"": "net", "0": "net", "1": "import", "4": "net", "19": "export"}
"""By flow direction."""
_MEASURED = {"0", "14", "17", "18", "19"}
"""The qualities valid, raw, validated, verified and revenue-grade."""
_SECONDS = (3e8, 4e9)


def read_green_button(feed: XmlElement, context: ParseContext) -> list[Channel]:
    entries = feed.all("entry")
    points = [entry for entry in entries if entry.all("content", "UsagePoint")]
    readings = [entry for entry in entries if entry.all("content", "MeterReading")]
    types = [entry for entry in entries if entry.all("content", "ReadingType")]
    records = []
    for entry in entries:
        if not (blocks := entry.all("content", "IntervalBlock")):
            continue
        reading = _parent(entry, readings)
        kind = _reading_type(reading, types, entry)
        point = _parent(reading or entry, points)
        series = _series(kind, point, context)
        if series is None:
            continue
        owner = _meter_id(point, len(points), context)
        kwh = 10 ** kind.number("powerOfTenMultiplier", default=0, within=(-12, 12)) / 1000
        for read in (read for block in blocks for read in block.all("IntervalReading")):
            seconds = read.number(
                "timePeriod", "duration", default=kind.number("intervalLength", default=0), within=(1, 4e9)
            )
            flags = {flag.content.strip() for flag in read.all("ReadingQuality", "quality")}
            records.append(
                {
                    "series": series,
                    "label": "",
                    "owner": owner,
                    "row": read.line,
                    "at": round(read.number("timePeriod", "start", within=_SECONDS) / 60),
                    "minutes": round(seconds / 60),
                    "value": round(read.number("value") * kwh, 9) if read.text("value") else None,
                    "quality": "measured" if flags <= _MEASURED else "estimated",
                }
            )
    if not records:
        raise UnreadableError(
            "it has no interval readings of electricity in Wh. Download the usage data again."
        )
    rows = pl.DataFrame(records, schema_overrides={"value": pl.Float64})
    # Daily or monthly sums, and a net channel, repeat what finer channels beside them say.
    fine = pl.col("minutes") <= 60
    rows = rows.filter(fine | ~fine.any().over("owner", "series"))
    directed = pl.col("series") != "net"
    both = (pl.col("series").filter(directed).n_unique() == 2).over("owner")
    rows = rows.filter(pl.when(both).then(directed).otherwise(~directed | directed.all().over("owner")))
    return channels_from_records(rows, "energy")


def _links(entry: XmlElement, *relations: str) -> list[str]:
    links = [link.attributes for link in entry.all("link")]
    return [link.get("href", "").rstrip("/") for link in links if link.get("rel") in relations]


def _parent(entry: XmlElement, candidates: list[XmlElement]) -> XmlElement | None:
    """The candidate that links to this entry or whose URL is a prefix of its URL, else the only candidate."""
    own = _links(entry, "self", "up")
    for candidate in candidates:
        above = tuple(f"{address}/" for address in _links(candidate, "self"))
        if set(own) & set(_links(candidate, "related")) or any(address.startswith(above) for address in own):
            return candidate
    return candidates[0] if len(candidates) == 1 else None


def _reading_type(reading: XmlElement | None, types: list[XmlElement], entry: XmlElement) -> XmlElement:
    related = set(_links(reading, "related")) if reading else set()
    linked = [candidate for candidate in types if related & set(_links(candidate, "self"))] or types
    if len(linked) != 1:
        raise entry.fault("has readings that no link ties to one ReadingType, so their unit is unknown")
    return linked[0].all("content", "ReadingType")[0]


def _series(kind: XmlElement, point: XmlElement | None, context: ParseContext) -> str | None:
    service = point.text("content", "UsagePoint", "ServiceCategory", "kind") if point else ""
    electric = (
        service in ("", "0") and kind.text("commodity") in _ELECTRICITY and kind.text("uom") == _WATT_HOURS
    )
    if (
        electric
        and kind.text("accumulationBehaviour") in _PER_INTERVAL
        and kind.text("flowDirection") in _SERIES
    ):
        return _SERIES[kind.text("flowDirection")]
    what = f"Readings with unit code {quoted(kind.text('uom'))}, described in row {kind.line},"
    context.warn("other_quantity", f"{what} are not electric energy per interval and were left out.")
    return None


def _meter_id(point: XmlElement | None, points: int, context: ParseContext) -> str:
    """The customer's number and the usage point's, as `3-1`. The latter alone is not unique."""
    address = next(iter(_links(point, "self")), "") if point else ""
    numbers = re.findall(r"(?:RetailCustomer|User|UsagePoint)/([^/]+)", address)
    stated = "-".join(numbers) or (point.text("id").removeprefix("urn:uuid:") if point else "") or None
    if owner := context.default_owner(stated) if points <= 1 else stated:
        return owner
    raise AmbiguousFormatError("it does not state its meter_id", meter_id="ID")
