"""The local time of each row, from a timestamp, a date and a time, or a date and a period number."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from flexday.ingest.parsing import clock, words
from flexday.ingest.parsing.clock import DAY_MINUTES
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import AmbiguousFormatError, UnreadableError, quoted
from flexday.ingest.parsing.format import INTERVAL_LENGTHS
from flexday.ingest.tabular.cells import row_of
from flexday.ingest.tabular.layout import ColumnLayout
from flexday.ingest.tabular.period_numbers import from_period_numbers, has_period_numbers
from flexday.ingest.tabular.sheet import TextRows
from flexday.ingest.tabular.stamps import Stamp, date_order, read_clock, read_offset, read_stamp, read_stamps

_ZONES = {"cest": "CET", "cet": "CET", "mesz": "CET", "mez": "CET", "eest": "EET", "eet": "EET", "wet": "WET"}


@dataclass(frozen=True)
class RowTimes:
    """The times of a table's rows, their zone, and whether they are the ends of their intervals."""

    rows: pl.DataFrame
    """wall and offset (null where the file gives none); `minutes` and `issued` where it has them."""
    zone: str
    at_end: bool


def read_times(layout: ColumnLayout, values: pl.Series, context: ParseContext) -> RowTimes:
    """The time of each row. `values` helps to tell which hours a day with a clock change has."""
    roles, header = layout.roles, layout.sheet.header
    names = " ".join(header[roles[role]] for role in ("timestamp", "time") if role in roles)
    rows = _stamps(layout, "timestamp", context)
    if "zone" in roles:
        texts, places = layout.distinct("zone")
        rows = rows.with_columns(offset=pl.Series(map(read_offset, texts), dtype=pl.Int32).gather(places))
    zone = zone_of(names, layout, context) if rows["offset"].has_nulls() else context.timezone
    counted = "time" in roles and has_period_numbers(layout)
    if counted:
        rows = from_period_numbers(rows, layout, values, zone, context)
    elif "time" in roles:
        rows = _with_clock(rows, layout)
    if "end" in roles:
        rows = rows.with_columns(span=_span(rows, layout, context))
    if "interval_minutes" in roles:
        rows = rows.with_columns(minutes=_stated_lengths(layout))
    elif "span" in rows.columns:
        rows = rows.with_columns(minutes=_length_of_span(rows, zone))
    if "issued_at" in roles:
        issued = _stamps(layout, "issued_at", context)
        rows = rows.with_columns(
            issued=issued["wall"] - issued["offset"].fill_null(clock.offset_near(issued["wall"], zone))
        )
    at_end = not counted and "span" not in rows.columns and _stamps_are_ends(rows, names, context)
    if at_end and (rows["wall"] % 5 == 4).all():
        rows = rows.with_columns(pl.col("wall") + 1)
    return RowTimes(rows.drop("span", "late", strict=False), zone, at_end)


def read_moments(
    layout: ColumnLayout, roles: Sequence[str], context: ParseContext
) -> dict[str, pl.DataFrame]:
    """Parse columns of dates that need not be consecutive, such as the starts and ends of events.

    Each role gets `wall`, `offset`, and `timed`, which says whether the cell had a time of day.
    """
    read = {text: stamp for role in roles for text in layout.distinct(role)[0] if (stamp := read_stamp(text))}
    order, found = date_order(read, context, daily=False), {}
    for role in roles:
        texts, places = layout.distinct(role)
        timed = pl.Series([text in read and read[text].minute is not None for text in texts])
        found[role] = _stamps(layout, role, context, order).with_columns(timed=timed.gather(places))
    return found


def _stamps(layout: ColumnLayout, role: str, context: ParseContext, order: str = "") -> pl.DataFrame:
    """Parse a column of stamps into `wall`, `offset`, `late` (written as 24:00) and, for ranges, `span`."""
    texts, places = layout.distinct(role)
    stamps = read_stamps(texts)
    read = {text: stamp for text, stamp in zip(texts, stamps, strict=True) if stamp}
    order = order or (role != "timestamp" and context.resolved.get("date_order")) or date_order(read, context)
    walls = [stamp.wall(order) if stamp else None for stamp in stamps]
    for place, (text, wall) in enumerate(zip(texts, walls, strict=True)):
        if wall is None and not (role == "issued_at" and text.lower() in words.NO_VALUE):
            how = f" in the order {order} that the other rows have" if stamps[place] else ""
            raise UnreadableError(
                f"{quoted(text)} is not a date{how}. Write it like 2025-01-31 17:00, or set date_order.",
                row_of(place, places, layout.sheet.rows),
            )
    return _gathered(stamps, walls, order, places)


def read_clocks(layout: ColumnLayout, role: str) -> pl.DataFrame:
    """Parse a column of times of day, which a spreadsheet may have saved as fractions of a day."""
    texts, places = layout.distinct(role)
    stamps = [read_clock(text) or _numeric_clock(text) for text in texts]
    if None in stamps:
        place = stamps.index(None)
        row = row_of(place, places, layout.sheet.rows)
        raise UnreadableError(f"{quoted(texts[place])} is not a time. Write it like 17:00.", row)
    return _gathered(stamps, [stamp and stamp.minute for stamp in stamps], "", places)


def _numeric_clock(text: str) -> Stamp | None:
    if re.fullmatch(r"0[.,]\d+(e-\d+)?", text, re.IGNORECASE):
        return Stamp({}, round(float(text.replace(",", ".")) * DAY_MINUTES))
    return read_clock(f"{text[:-2] or 0}:{text[-2:]:0>2}") if re.fullmatch(r"[0-9]{1,4}", text) else None


def _gathered(
    stamps: list[Stamp | None], walls: list[int | None], order: str, places: pl.Series
) -> pl.DataFrame:
    def span(stamp: Stamp | None) -> int | None:
        if stamp is None or stamp.until is None:
            return None
        start, end = stamp.wall(order), stamp.until.wall(order)
        if start is None or end is None:
            return ((stamp.until.minute or 0) - (stamp.minute or 0) - 1) % DAY_MINUTES + 1
        return end - start + (stamp.offset or 0) - (stamp.until.offset or stamp.offset or 0)

    table = pl.DataFrame(
        {
            "wall": walls,
            "offset": [stamp.offset if stamp else None for stamp in stamps],
            "span": list(map(span, stamps)),
            "late": [stamp is not None and stamp.minute == DAY_MINUTES for stamp in stamps],
        },
        schema={"wall": pl.Int32, "offset": pl.Int32, "span": pl.Int32, "late": pl.Boolean},
    )
    if table["span"].has_nulls():
        table = table.drop("span")
    return pl.DataFrame(
        c.new_from_index(0, len(places)) if c.n_unique() == 1 else c.gather(places) for c in table
    )


def _with_clock(days: pl.DataFrame, layout: ColumnLayout) -> pl.DataFrame:
    times = read_clocks(layout, "time")
    minute = times["wall"]

    def beside_midnight(of: pl.Series) -> int:
        """The rows at 00:00 that have a neighbour of the same date among `of`."""
        sides = (of.shift(side) & (days["wall"].shift(side) == days["wall"]) for side in (-1, 1))
        return sum(int(((minute == 0) & side).sum()) for side in sides)

    # A day that runs 00:15 to 00:00 under one date ends at its 24:00.
    if beside_midnight(minute >= 23 * 60) > beside_midnight(minute.is_between(1, 60)) and "span" not in times:
        times = times.with_columns(wall=minute.replace(0, DAY_MINUTES), late=minute == 0)
    return times.with_columns(pl.col("wall") + days["wall"], pl.col("offset").fill_null(days["offset"]))


def _span(starts: pl.DataFrame, layout: ColumnLayout, context: ParseContext) -> pl.Series:
    """The minutes from each start to the end in its row."""
    dated = not layout.mostly(layout.roles["end"], read_clock)
    ends = _stamps(layout, "end", context) if dated else read_clocks(layout, "end")
    span = ends["wall"] - starts["wall"] - (ends["offset"] - starts["offset"]).fill_null(0)
    return span if dated else (span - 1) % DAY_MINUTES + 1


def _length_of_span(rows: pl.DataFrame, zone: str) -> pl.Series:
    """Interval lengths from starts and ends. Corrects ends written as 00:59, and those at a clock change."""
    span = pl.col("span")
    rows = rows.with_columns(span=pl.when(span % 5 == 4, span > 4).then(span + 1).otherwise(span))
    if rows["span"].is_in(INTERVAL_LENGTHS).all():
        return rows["span"]
    changing = clock.shift_within(rows["wall"] - 120, 240, zone) != 0
    sound = pl.when(span.is_in(INTERVAL_LENGTHS)).then(span)
    mended = pl.coalesce(sound.forward_fill(), sound.backward_fill(), span)
    return rows.select(pl.when(changing).then(mended).otherwise(span)).to_series()


def _stated_lengths(layout: ColumnLayout) -> pl.Series:
    texts, places = layout.distinct("interval_minutes")
    lengths = []
    for place, text in enumerate(texts):
        if not (match := re.fullmatch(r"(?:pt)?([0-9]{1,5})(?:[.,]0+)? ?(h|s|m|min\w*)?", text.lower())):
            row = row_of(place, places, layout.sheet.rows)
            raise UnreadableError(f"{quoted(text)} is not a length of interval. Give it in minutes.", row)
        number = int(match[1])
        seconds = match[2] == "s" or (not match[2] and number in (300, 600, 900, 1800, 3600))
        lengths.append(number // 60 if seconds else number * (60 if match[2] == "h" else 1))
    return pl.Series(lengths, dtype=pl.Int32).gather(places)


def zone_of(names: str, layout: ColumnLayout, context: ParseContext) -> str:
    """The zone of stamps with no offset: that of the settings, the header, the title block, or the site."""
    titled = [
        " ".join(row) for row in layout.sheet.title if re.search(r"(?i)zone|times? (are )?in", " ".join(row))
    ]
    stated = None
    for text in (names, *_offset_under_label(layout.sheet.title, context), *titled):
        if fixed := re.search(r"(?i)(?:utc|gmt)(?: ?([+-]) ?(\d\d?)(?::00)?(?![:\d]))?(?![a-z+-])", text):
            # The sign of these zones' names is the reverse of the usual one.
            hours = -int(f"{fixed[1]}{fixed[2]}") if fixed[1] else 0
            stated = stated or (f"Etc/GMT{hours:+d}" if 0 < abs(hours) <= 12 else "UTC")
        stated = stated or next(
            (zone for word, zone in _ZONES.items() if word in words.plain(text).split()), None
        )
    return str(
        context.setting("timezone", stated)
        or context.assume("timezone", context.timezone, f"Stamps are on the clock of {context.timezone}.")
    )


def _offset_under_label(title: TextRows, context: ParseContext) -> Iterator[str]:
    """Weather services put the seconds by which their stamps are ahead of UTC under a label."""
    for labels, cells in pairwise(title):
        for label, seconds in zip(labels, cells, strict=False):
            if words.plain(label) == "utc offset seconds" and re.fullmatch(r"-?\d{1,5}", seconds):
                if int(seconds) % 3600 and "timezone" not in context.format.file:
                    raise AmbiguousFormatError(
                        "its stamps are no whole number of hours from UTC", timezone="ZONE"
                    )
                yield f"UTC{int(seconds) // 3600:+d}"


def _stamps_are_ends(rows: pl.DataFrame, names: str, context: ParseContext) -> bool:
    starts, ends = words.START.within(names), words.END.within(names)
    stated = "end" if (ends and not starts) or rows["late"].any() else "start" if starts else None
    if given := context.setting("stamps", stated):
        return bool(given == "end")
    # A temperature is of an instant, so where its stamps begin and end shows nothing.
    if context.schema.measure != "temperature" and _ends_whole_days(rows, context):
        context.warn(
            "end_stamps",
            "Its stamps run from just after midnight to midnight, "
            "so they were read as the ends of intervals; set stamps if they are not.",
        )
        context.resolved["stamps"] = "end"
        return True
    context.assume("stamps", "start", "A stamp is the start of its interval.")
    return False


def _ends_whole_days(rows: pl.DataFrame, context: ParseContext) -> bool:
    """Whether the stamps cover whole days only as ends, on their own clock or on the site's."""
    walls = rows["wall"]
    if (walls.head(1000) % 5 == 4).all() and walls.n_unique() > 1:
        return True
    extremes = rows[[walls.arg_min() or 0, walls.arg_max() or 0]]
    clocks = [extremes["wall"]]
    if not extremes["offset"].has_nulls():
        clocks.append(clock.local_walls(extremes["wall"] - extremes["offset"], context.timezone))
    spans = [(first % DAY_MINUTES, last % DAY_MINUTES) for first, last in clocks]
    if any(first == 0 for first, _ in spans):
        return False
    # A market's day starts at 01:00 one zone to the east of it, so hourly prices prove nothing.
    firsts = {
        first
        for first, last in spans
        if last == 0 and first in INTERVAL_LENGTHS and (context.schema.measure != "price" or first < 60)
    }
    return bool(firsts) and walls.filter(walls > walls.min()).min() in {
        extremes["wall"][0] + first for first in firsts
    }
