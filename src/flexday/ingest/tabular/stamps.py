"""Parsing the spellings of dates and times. A stamp is read as written, with no time zone applied."""

import re
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from flexday.ingest.parsing.clock import DAY_MINUTES
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import AmbiguousFormatError, quoted
from flexday.ingest.parsing.words import plain

YEARS = range(1980, 2100)
_EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH = date(1899, 12, 30)

_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz maer mrt maa", "apr avr abr", "may mai mag mei maj", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic des",
)  # fmt: skip
_OFFSET_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2,
    "eet": 2, "eest": 3, "edt": -4, "est": -5, "cdt": -5, "cst": -6, "mdt": -6, "mst": -7, "pdt": -7,
    "pst": -8, "aest": 10, "aedt": 11,
}  # fmt: skip

_WEEKDAY = r"(?:[^\W\d]{2,12}\.?,? )?"
_DATES = (
    re.compile(r"(?P<a>\d{4})(?P<b>\d\d)(?P<c>\d\d)(?=$|[t _]|\d{4}(\d\d)?(?!\d))"),
    re.compile(
        rf"{_WEEKDAY}(?P<a>\d{{1,4}})(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?(?P<c>\d{{4}}|\d\d?)(?!\d)\.?"
    ),
    re.compile(
        rf"{_WEEKDAY}(?P<day>\d\d?)(?:st|nd|rd|th|er|\.)?[-/ ]?(?:de )?"
        r"(?P<month>[^\W\d]{3,10})[-/., ]*(?:de )?(?P<year>\d{4}|\d\d)(?!\d)"
    ),
    re.compile(
        rf"{_WEEKDAY}(?P<month>[^\W\d]{{3,10}})\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{{4}})"
    ),
)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|uhr|h)? ?(?P<zone>.*)"
)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d\d?)(?::?([0-5]\d))?(?:\[[\w/]+\])?")


class Stamp(NamedTuple):
    """A date, a time of day, or both, perhaps with the end of a range."""

    dates: dict[str, date]
    """The date under each order of day, month and year that gives one; under "" if it needs no order."""
    minute: int | None = None
    """Minutes after midnight, to the nearest; 24:00 is 1440."""
    offset: int | None = None
    """Minutes ahead of UTC."""
    until: "Stamp | None" = None

    def wall(self, order: str) -> int | None:
        """Minutes since 1970 on the stamp's own clock."""
        day = self.dates.get("") or self.dates.get(order)
        return None if day is None else (day - _EPOCH).days * DAY_MINUTES + (self.minute or 0)


def read_stamps(texts: list[str]) -> list[Stamp | None]:
    """The stamps of one column. Only together do they show whether `10:00-11:00` ends in an offset."""
    tail = re.compile(r"(?<= \d\d:\d\d)[-\u2013](?=\d\d:\d\d$)")
    if len({text[-5:] for text in texts if tail.search(text)}) > 2:
        texts = [tail.sub(" - ", text) for text in texts]
    return [read_stamp(text) for text in texts]


@lru_cache(maxsize=2**17)
def read_stamp(text: str, *, bare_numbers: bool = True) -> Stamp | None:
    """A stamp with a date. A bare number may be yyyymmdd, Unix time, or a spreadsheet's count of days."""
    text = " ".join(text[:100].lower().split())
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        return (_dated(text) or _counted(float(text.replace(",", ".")))) if bare_numbers else None
    if len(ends := re.split(r" [-\u2013] | to | bis |(?<=[z\d])/(?=\d{4}-)", text)) == 2:
        first, last = _dated(ends[0]), _dated(ends[1]) or _clock(ends[1])
        if first and last and first.minute is not None:
            return first._replace(until=last)
    return _dated(text)


def read_clock(text: str) -> Stamp | None:
    """A time of day, or a range such as `00:00-00:15` or `00 - 01`. A bare whole number is neither."""
    text = " ".join(text[:100].lower().split())
    if sheet_time := re.fullmatch(r"(1899-12-3[01]|1900-01-01) (.*)", text):
        clock = _clock(sheet_time[2])
        return (
            Stamp({}, DAY_MINUTES) if sheet_time[1] == "1900-01-01" and clock and not clock.minute else clock
        )
    if len(ends := re.split(r" ?[-\u2013] ?| to | bis ", text)) == 2 and text.count(":") <= 4:
        first, last = _clock(ends[0]), _clock(ends[1])
        if first and last and (":" not in ends[0] or ends[0].count(":") == ends[1].count(":")):
            return first._replace(until=last)
    return _clock(text) if re.search(r"\d[:h]\d|\d ?[ap]\.?m", text) else None


def read_offset(text: str) -> int | None:
    """Minutes ahead of UTC, from `+01:00`, `Z` or `CEST`."""
    text = text.lower().strip("() ")
    if text in _OFFSET_HOURS:
        return 60 * _OFFSET_HOURS[text]
    if (match := _OFFSET.fullmatch(text)) and int(match[2]) <= 14:
        return int(f"{match[1]}1") * (60 * int(match[2]) + int(match[3] or 0))
    return None


def date_order(stamps: dict[str, Stamp], context: ParseContext, *, daily: bool = True) -> str:
    """The order of day, month and year under which all dates are valid.

    If several orders are valid and the data are `daily`, it is the one that gives consecutive days.
    """
    open_ones = {text: stamp.dates for text, stamp in stamps.items() if "" not in stamp.dates}
    if not open_ones:
        return ""
    valid = {order: sum(order in dates for dates in open_ones.values()) for order in ("dmy", "mdy", "ymd")}
    days = {
        order: [dates[order] for dates in open_ones.values() if order in dates]
        for order, count in valid.items()
        if count == max(valid.values())
    }
    first = next(iter(days))
    if order := context.setting("date_order", first if len(days) == 1 else None):
        return str(order)
    if all(reading == days[first] for reading in days.values()):
        return first
    consecutive = [order for order, of in days.items() if (max(of) - min(of)).days + 1 == len(set(of))]
    if daily and len(consecutive) == 1:
        reason = f"Dates are in the order {consecutive[0]}, the only one that gives consecutive days."
        return str(context.assume("date_order", consecutive[0], reason))
    example = next(text for text, dates in open_ones.items() if len(set(dates.values())) > 1)
    if "dmy" in days and re.search(r"\d\. ?\d\d?\. ?\d", example):
        return str(context.assume("date_order", "dmy", "Dates with points have the day first."))
    raise AmbiguousFormatError(
        f"dates such as {quoted(example)} can be read as {' or '.join(days)}", date_order=first
    )


def _dated(text: str) -> Stamp | None:
    for pattern in _DATES:
        if (match := pattern.match(text)) and (dates := _dates(tuple(match.groupdict().items()))):
            rest = re.sub(r"^(t|_|,? (at |um |- )?)", "", text[match.end() :])
            clock = _clock(rest) if rest else Stamp({})
            return clock and clock._replace(dates=dates)
    return None


@lru_cache(maxsize=4096)
def _dates(groups: tuple[tuple[str, str], ...]) -> dict[str, date]:
    part = dict(groups)
    if "month" in part:
        name = plain(part["month"])
        months = [number for number, stems in enumerate(_MONTHS, 1) if name.startswith(tuple(stems.split()))]
        orders = {"": (part["year"], str(months[0]), part["day"])} if months else {}
    elif len(part["a"]) == 4:
        orders = {"": (part["a"], part["b"], part["c"])}
    else:
        orders = {"dmy": (part["c"], part["b"], part["a"]), "mdy": (part["c"], part["a"], part["b"])}
        if part["mark"] == "-" and len(part["c"]) == 2:
            orders["ymd"] = (part["a"], part["b"], part["c"])
    dates = {}
    for order, (year, month, day) in orders.items():
        with suppress(ValueError):
            found = date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
            if found.year in YEARS:
                dates[order] = found
    return dates


@lru_cache(maxsize=4096)
def _clock(text: str) -> Stamp | None:
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    offset = read_offset(match["zone"])
    total = 60 * hour + minute + (second >= 30)
    if minute > 59 or second > 60 or total > DAY_MINUTES or (match["zone"] and offset is None):
        return None
    return Stamp({}, total, offset)


def _counted(number: float) -> Stamp | None:
    if 29_221 <= number < 73_051:
        days, minute = divmod(round(number * DAY_MINUTES), DAY_MINUTES)
        return Stamp({"": _SPREADSHEET_EPOCH + timedelta(days)}, minute)
    for per_second in (1, 1e3, 1e6, 1e9):
        if 6e8 <= number / per_second < 4e9:
            days, minute = divmod(round(number / per_second / 60), DAY_MINUTES)
            return Stamp({"": _EPOCH + timedelta(days)}, minute, 0)
    return None
