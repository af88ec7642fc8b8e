"""Price documents of the ENTSO-E Transparency Platform, which give positions in a period, not stamps."""

import re
from collections.abc import Iterator
from datetime import datetime

import polars as pl

from flexday.ingest.parsing.channels import Channel, channels_from_records
from flexday.ingest.parsing.context import ParseContext, require_currency
from flexday.ingest.parsing.errors import UnreadableError, quoted
from flexday.ingest.parsing.format import INTERVAL_LENGTHS
from flexday.ingest.parsing.units import price_unit_in
from flexday.ingest.standards.xml_tree import XmlElement
from flexday.ingest.tabular.stamps import YEARS
from flexday.ingest.tabular.values import choose_area

_PRICE_DOCUMENT = "A44"
_HOLDS_UNTIL_NEXT = "A03"
_DAY_AHEAD_CONTRACT = ("", "A01")
_LONGEST_PERIOD_MINUTES = 400 * 24 * 60


def read_entsoe(document: XmlElement, context: ParseContext) -> list[Channel]:
    if reason := document.text("Reason", "text"):
        raise UnreadableError(f"it is ENTSO-E's answer {quoted(reason)}, with no prices. Download it again.")
    if document.text("type") != _PRICE_DOCUMENT:
        raise document.fault(f"is of type {quoted(document.text('type'))}, not A44 (day-ahead prices)")
    records = []
    for curve in _curves(document, context):
        require_currency(re.findall("[A-Z]{3}", curve.text("currency_Unit.name")), context)
        if not (unit := price_unit_in(curve.text("price_Measure_Unit.name") or "MWH")):
            raise curve.fault("has prices that are not per MWh or kWh")
        carried = curve.text("curveType") == _HOLDS_UNTIL_NEXT
        for period in curve.all("Period"):
            for at, minutes, point in _points(period, carried=carried):
                records.append((point.line, at, minutes, point.number("price.amount") * unit.factor))
    if not records:
        raise UnreadableError("it has no day-ahead prices. Download it again.")
    rows = pl.DataFrame(records, ["row", "at", "minutes", "value"], orient="row")
    # Where an area has an hourly and a quarter-hourly auction, the hourly one is the coupled market.
    coarsest = pl.col("minutes") == pl.col("minutes").max().over(pl.col("at") // 60)
    context.flag(
        "second_auction", rows.filter(~coarsest), "Prices of a finer auction for the same hours, left out"
    )
    constants = {"owner": "day_ahead", "series": "day_ahead", "label": "", "quality": "measured"}
    return channels_from_records(
        rows.filter(coarsest).with_columns(**{k: pl.lit(v) for k, v in constants.items()}), "price"
    )


def _curves(document: XmlElement, context: ParseContext) -> list[XmlElement]:
    """The day-ahead curves of one area; of several auctions for a period and resolution, the first."""
    curves = [
        c
        for c in document.all("TimeSeries")
        if c.text("contract_MarketAgreement.type") in _DAY_AHEAD_CONTRACT
    ]
    areas = list(dict.fromkeys(curve.text("in_Domain.mRID") for curve in curves))
    if len(areas) > 1:
        area = areas[choose_area(areas, context)]
        curves = [curve for curve in curves if curve.text("in_Domain.mRID") == area]

    def auction(curve: XmlElement) -> float:
        return curve.number("classificationSequence_AttributeInstanceComponent.position", default=1)

    def period(curve: XmlElement) -> tuple[str, str]:
        return curve.text("Period", "timeInterval", "start"), curve.text("Period", "resolution")

    first = {period(curve): auction(curve) for curve in sorted(curves, key=auction, reverse=True)}
    return [curve for curve in curves if auction(curve) == first[period(curve)]]


def _points(period: XmlElement, *, carried: bool) -> Iterator[tuple[int, int, XmlElement]]:
    """Each interval's start and length, and the point that gives its price."""
    resolution = re.fullmatch(r"PT([0-9]{1,2})([MH])", period.text("resolution"))
    minutes = int(resolution[1]) * (60 if resolution[2] == "H" else 1) if resolution else 0
    if minutes not in INTERVAL_LENGTHS:
        raise period.fault(
            f"has the resolution {quoted(period.text('resolution'))}, which does not divide an hour"
        )
    start, end = (_minute(period, edge) for edge in ("start", "end"))
    if not 0 < end - start <= _LONGEST_PERIOD_MINUTES:
        raise period.fault("must end after its start, and within 400 days")
    count = (end - start) // minutes
    points = sorted(
        ((int(p.number("position", within=(1, count))), p) for p in period.all("Point")),
        key=lambda pair: pair[0],
    )
    for (position, point), following in zip(points, [*(p for p, _ in points[1:]), count + 1], strict=False):
        for held in range(position, max(following, position + 1) if carried else position + 1):
            yield start + (held - 1) * minutes, minutes, point


def _minute(period: XmlElement, edge: str) -> int:
    text = period.text("timeInterval", edge)
    try:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo and moment.year in YEARS:
            return round(moment.timestamp() / 60)
    except ValueError:
        pass
    raise period.fault(f"has {quoted(text)} as its {edge}")
