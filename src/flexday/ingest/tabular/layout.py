"""Inferring the role of each column in a table of time series, and unpivoting wide tables."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import polars as pl

from flexday.ingest.parsing import words
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import NoTableError, listed
from flexday.ingest.parsing.units import electrical_unit_in
from flexday.ingest.tabular.cells import distinct
from flexday.ingest.tabular.numbers import is_number
from flexday.ingest.tabular.sheet import Sheet
from flexday.ingest.tabular.stamps import Stamp, read_clock, read_offset, read_stamp

_NUMBERED = re.compile(
    r"(h|he|hr|hour|hora|ora|heure|stunde|q|qh|hh|p|period|interval|v|value)? ?(\d{1,3})( k?wh?)?"
)


@dataclass
class ColumnLayout:
    """A sheet, with the roles that have been found for its columns."""

    sheet: Sheet
    roles: dict[str, int] = field(default_factory=dict)
    """The column of the owner, the stamp, the unit and whatever else describes a value."""
    named_values: dict[str, list[int]] = field(default_factory=dict)
    """The columns of values that need no recognising, by series or under `value`."""
    _distinct: dict[str, tuple[list[str], pl.Series]] = field(default_factory=dict, init=False)

    @property
    def free(self) -> dict[int, str]:
        """The headers of the columns that have no role yet."""
        taken = {*self.roles.values(), *(index for group in self.named_values.values() for index in group)}
        return {index: name for index, name in enumerate(self.sheet.header) if index not in taken}

    @property
    def leading(self) -> dict[int, str]:
        """The first 50 free columns. Even in a very wide table, the ids and times are among them."""
        return dict(list(self.free.items())[:50])

    def distinct(self, role: str) -> tuple[list[str], pl.Series]:
        """The texts in a role's column, and each row's place among them."""
        if role not in self._distinct:
            self._distinct[role] = distinct(self.sheet.column(self.roles[role]))
        return self._distinct[role]

    def numeric(self) -> dict[int, str]:
        """The free columns that hold numbers, or nothing."""
        return {index: name for index, name in self.free.items() if self.mostly(index, is_number, empty=True)}

    def mostly(self, index: int, test: Callable[[str], object], *, empty: bool = False) -> bool:
        """Whether at least half of a column's sampled cells pass a test; `empty` if it has none."""
        cells = [cell for cell in self.sheet.samples[index][:40] if cell.lower() not in words.NO_VALUE]
        return 2 * sum(bool(test(cell)) for cell in cells) >= len(cells) if cells else empty

    def assign(self, role: str, index: int | None) -> None:
        """Give a role to a column, unless the role has one already or `index` is None."""
        if index is not None:
            self.roles.setdefault(role, index)

    def keep(self, mask: pl.Series) -> Self:
        return replace(self, sheet=self.sheet.keep(mask))

    def unpivoted(self, columns: list[int], added: dict[str, list[str]], *, by_row: bool) -> Self:
        """Stack these columns into one column of values. `added` has, for each new role, a text for each."""
        sheet, count = self.sheet, len(columns)
        place = pl.int_range(sheet.height * count, dtype=pl.UInt32, eager=True)
        row, column = (
            (place // count, place % count) if by_row else (place % sheet.height, place // sheet.height)
        )
        stack = [sheet.column(index) for index in columns]
        values = pl.concat(
            stack if len({part.dtype for part in stack}) == 1 else [p.cast(pl.String) for p in stack]
        )
        kept = {role: index for role, index in self.roles.items() if role not in added}
        cells = {
            **{role: sheet.column(index).gather(row) for role, index in kept.items()},
            **{role: pl.Series(texts, dtype=pl.Categorical).gather(column) for role, texts in added.items()},
            "value": values.gather(column * sheet.height + row) if by_row else values,
        }
        header = [*(sheet.header[index] for index in kept.values()), *added, "value"]
        long = Sheet(sheet.title, header, pl.DataFrame(cells), sheet.rows.gather(row), sheet.separator)
        roles = {role: index for index, role in enumerate([*kept, *added])}
        return replace(self, sheet=long, roles=roles, named_values={"value": [len(roles)]})


def find_layout(sheet: Sheet, context: ParseContext) -> ColumnLayout:
    """Find the columns of ids, units, times and labels, by the settings, the headers and the cells."""
    layout = ColumnLayout(sheet)
    for role, columns in sheet.configured_columns(context).items():
        if role == "value" or role in context.series.names:
            layout.named_values[role] = columns
        else:
            layout.roles["owner" if role == context.series.id_column else role] = columns[0]
    layout.assign("owner", context.series.id_words.best(_owner_candidates(layout)))
    for role, phrases in (("unit", words.UNIT), ("currency", words.CURRENCY)):
        found = phrases.best(layout.free)
        # "Units" can also head the values themselves.
        if (
            found is not None
            and sheet.samples[found]
            and not (role == "unit" and layout.mostly(found, is_number))
        ):
            layout.assign(role, found)
    for index in layout.leading:
        if layout.mostly(index, lambda cell: re.fullmatch(r"(?i)[km]?wh|[km]w|°[cf]", cell)):
            layout.assign("unit", index)
    find_times(layout)
    _find_labels(layout, context)
    return layout


def find_times(layout: ColumnLayout) -> None:
    """Give their roles to the columns that say when a row is, and when it was issued."""
    sheet = layout.sheet
    layout.assign(
        "issued_at", next((i for i, name in layout.leading.items() if words.ISSUED.within(name)), None)
    )
    if (length := words.LENGTH.best(layout.free)) is not None and sheet.samples[length]:
        layout.assign("interval_minutes", length)
    zone = words.ZONE.best(layout.free)
    if zone is not None and layout.mostly(zone, lambda cell: read_offset(cell) is not None):
        layout.assign("zone", zone)
    _find_stamps(layout)
    if "timestamp" in layout.roles:
        _find_clocks(layout)
    elif not any(_has_time(read_stamp(name, bare_numbers=False)) for name in sheet.header):
        raise NoTableError(
            f"no column holds dates (the headers are {listed(sheet.header)}). "
            'Add one, or name it in format.toml with columns = { timestamp = "HEADER" }.'
        )


def has_dates(sheet: Sheet) -> bool:
    layout = ColumnLayout(sheet)
    return any(_holds_dates(layout, index, name) for index, name in layout.leading.items())


def unpivot_intervals(layout: ColumnLayout, context: ParseContext) -> ColumnLayout:
    """Turn a table with a column for each interval into one with a row for each. Others are unchanged."""
    free = layout.free
    if "timestamp" not in layout.roles:
        role, labels = (
            "timestamp",
            {i: name for i, name in free.items() if read_stamp(name, bare_numbers=False)},
        )
    elif "time" in layout.roles or _shows_time_of_day(layout, layout.roles["timestamp"]):
        return layout
    else:
        role, labels = "time", _interval_labels(free)
    if len(labels) < 2 and role == "time":
        return layout
    added = {role: list(labels.values())}
    if "unit" not in layout.roles and context.series.quantity.unit_in(free[min(labels)]):
        added["unit"] = [free[index] for index in labels]
    return layout.unpivoted(list(labels), added, by_row=True)


def _interval_labels(headers: dict[int, str]) -> dict[int, str]:
    bare = {index: re.sub(r"(?i)\s*[(\[]?[km]?wh?[)\]]?$", "", name) for index, name in headers.items()}
    clocks = {index: name for index, name in bare.items() if read_clock(name)}
    if len(clocks) > 1:
        last = read_clock(clocks[max(clocks)])
        return clocks | ({max(clocks): "24:00"} if last and not last.minute and not last.until else {})
    numbered = {
        i: match[2] for i, name in headers.items() if (match := _NUMBERED.fullmatch(words.plain(name)))
    }
    return numbered if len(numbered) >= 23 and int(next(iter(numbered.values()))) <= 1 else {}


def _owner_candidates(layout: ColumnLayout) -> dict[int, str]:
    """A column of decimals is never an id, even under a header such as `Meter (kWh)`."""
    return {
        index: name
        for index, name in layout.leading.items()
        if not electrical_unit_in(name)
        and not layout.mostly(index, lambda cell: re.fullmatch(r"-?\d{1,3}[.,]\d{2,6}", cell))
    }


def _find_stamps(layout: ColumnLayout) -> None:
    """Of the columns with dates, the one that best gives the start, and one that gives the end."""
    dated = [index for index, name in layout.leading.items() if _holds_dates(layout, index, name)]
    header, samples = layout.sheet.header, layout.sheet.samples
    dated = [index for index in dated if not words.BOOKKEEPING.within(header[index])] or dated
    has_clock = any(layout.mostly(index, read_clock) for index in layout.leading)

    def varies(index: int) -> bool:
        return len(set(samples[index])) > 1 or layout.sheet.height == 1

    def merit(index: int) -> tuple[bool, ...]:
        first = read_stamp(samples[index][0]) or Stamp({})
        in_utc = "utc" in words.plain(header[index]) or first.offset is not None
        timed = _shows_time_of_day(layout, index)
        # Beside a column of times a bare date is wanted; otherwise a date with its time.
        complete = not timed if has_clock else varies(index) and (timed or first.minute is not None)
        return complete or in_utc, not _is_end(header[index]), in_utc, timed, varies(index)

    # With no such column, take one by its header, so that an error can name the cell that is not a date.
    layout.assign("timestamp", max(dated, key=merit) if dated else words.TIME.best(layout.leading))
    ends = [index for index in dated if index in layout.free and _is_end(header[index]) and varies(index)]
    if ends and not has_clock:
        layout.assign("end", max(ends, key=merit))


def _find_clocks(layout: ColumnLayout) -> None:
    """The columns with a time of day, or a number in the day, that go with a column of dates."""
    clocks = {index: name for index, name in layout.leading.items() if layout.mostly(index, read_clock)}
    if not _shows_time_of_day(layout, layout.roles["timestamp"]):
        counts = [
            index
            for index, name in layout.leading.items()
            if any(phrases.within(name) for phrases in (words.HOUR, words.PERIOD)) or words.TIME.match(name)
            if not _NUMBERED.fullmatch(words.plain(name)) and not electrical_unit_in(name)
            if layout.mostly(index, lambda cell: re.fullmatch(r"\d{1,4}|0[.,]\d+", cell))
        ]
        starts_first = sorted(clocks, key=lambda index: _is_end(clocks[index]))
        layout.assign("time", next(iter(starts_first + counts), None))
    layout.assign("end", next((i for i, name in clocks.items() if i in layout.free and _is_end(name)), None))


def _holds_dates(layout: ColumnLayout, index: int, header: str) -> bool:
    """Bare numbers are dates only under a header about time: an id can look like one."""
    return layout.mostly(index, partial(read_stamp, bare_numbers=words.TIME.within(header)))


def _is_end(header: str) -> bool:
    return words.END.within(header) and not words.START.within(header)


def _find_labels(layout: ColumnLayout, context: ParseContext) -> None:
    """The columns of words that say which series a row is of, and whether its value was measured."""
    for index, header in layout.leading.items():
        cells = set(layout.sheet.samples[index])
        if cells and _is_series_column(header, cells, context):
            layout.assign("series", index)
        elif context.series.metered and _is_quality_column(header, cells):
            layout.assign("quality", index)
        elif context.series.metered and words.NOTES.match(header):
            layout.assign("notes", index)


def _is_series_column(header: str, cells: set[str], context: ParseContext) -> bool:
    """Whether a column labels series: by one such cell under a header like `Type`, else only by all cells."""
    given = context.format.get("labels") or {}
    series = [words.GENERATION, *context.series.series_words.values()]
    telling = (cell in given or any(phrases.within(cell) for phrases in series) for cell in cells)
    if words.LABEL.match(header):
        return any(telling) or any(map(words.NOT_ACTIVE_ENERGY.within, cells))
    return (context.series.metered or bool(given)) and all(telling)


def _is_quality_column(header: str, cells: set[str]) -> bool:
    if words.LABEL.match(header):
        return any(
            words.ESTIMATED.within(cell) or (len(cell) > 2 and words.MEASURED.match(cell)) for cell in cells
        )
    return words.QUALITY.match(header) or (
        words.ABOUT_QUALITY.within(header) and not all(map(is_number, cells))
    )


def _has_time(stamp: Stamp | None) -> bool:
    return stamp is not None and bool(stamp.minute or stamp.until)


def _shows_time_of_day(layout: ColumnLayout, index: int) -> bool:
    return any(_has_time(read_stamp(cell)) for cell in dict.fromkeys(layout.sheet.samples[index]))
