"""From a table of time series, in any layout, to its channels."""

import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from flexday.ingest.parsing import clock, words
from flexday.ingest.parsing.channels import Channel, Measure, same_owner
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import AmbiguousFormatError, NoTableError, UnreadableError, listed, quoted
from flexday.ingest.parsing.format import FormatSettings
from flexday.ingest.parsing.units import MeasurementUnit
from flexday.ingest.tabular.cells import identifiers
from flexday.ingest.tabular.layout import ColumnLayout, find_layout, unpivot_intervals
from flexday.ingest.tabular.numbers import AFFIX, parse_numbers
from flexday.ingest.tabular.quality_flags import qualities
from flexday.ingest.tabular.row_filter import drop_non_data_rows
from flexday.ingest.tabular.scaling import convert_units
from flexday.ingest.tabular.sheet import Sheet
from flexday.ingest.tabular.times import RowTimes, read_times
from flexday.ingest.tabular.values import choose_area, series_in, unpivot_owners, value_columns


def read_channels(sheet: Sheet, context: ParseContext) -> list[Channel]:
    """Infer a sheet's layout, times, series and units, and return a channel for each series in it."""
    layout = drop_non_data_rows(find_layout(sheet, context), context) if sheet.height else ColumnLayout(sheet)
    if not layout.sheet.height:
        raise NoTableError("it has a header and no rows. Remove it, or export it again.")
    layout = _in_one_area(unpivot_owners(unpivot_intervals(layout, context), context), context)
    columns = value_columns(layout, context)
    if layout.sheet.header == sheet.header:
        _note_columns(layout, columns, context)
    sheet = layout.sheet
    values = parse_numbers(sheet, [index for _, index in columns], context)
    times = read_times(layout, values.head(sheet.height), context)
    owners = _owners(layout, context)
    if owners is None and context.owner_column not in FormatSettings.model_fields:
        raise UnreadableError(
            f"it has no column {quoted(context.owner_column)}. "
            f'Add it, or name it in format.toml with columns = {{ {context.owner_column} = "HEADER" }}.'
        )
    rows = times.rows.with_columns(owner=owners, row=sheet.rows, quality=qualities(layout, context))

    # Everything that the file leaves unsaid is asked for in one message.
    unsaid: dict[str, Any] = {context.owner_column: "ID"} if owners is None else {}
    channels = []
    for place, (named, index) in enumerate(columns):
        column = rows.with_columns(value=values.slice(place * sheet.height, sheet.height))
        in_cell = re.findall(AFFIX, next(iter(sheet.samples[index]), ""))
        for label, series, part in _split_by_label(column, named, layout, context, alone=len(columns) == 1):
            described = " ".join([sheet.header[index], label, *in_cell])
            unit, part = convert_units(part, described, layout, context)
            if unit is None:
                unsaid["unit"] = context.series.quantity.example_unit
            if (series := series or _unnamed_series(layout, context)) is None:
                unsaid["series"] = context.series.names[-1]
            if unit and series and not unsaid:
                channels.append(
                    _channel(series, part, _measure(part, unit, described, context), times, context)
                )
    if unsaid:
        cause = f"it does not state its {' or its '.join(unsaid)}"
        if owners is None and len(layout.free) > len(columns):
            cause += f" (if a column has it, name that with columns = {{ {context.owner_column} = ... }})"
        raise AmbiguousFormatError(cause, **unsaid)
    if not context.series.metered and len({channel.series for channel in channels}) < len(channels):
        raise AmbiguousFormatError(
            "two columns or labels give the same series", columns={channels[0].series: "HEADER"}
        )
    return channels


def _channel(
    series: str, rows: pl.DataFrame, measure: Measure, times: RowTimes, context: ParseContext
) -> Channel:
    if context.series.site_wide:
        rows = rows.with_columns(owner=pl.lit(series, pl.Enum([series])))
    placed = clock.to_utc(rows.drop_nulls("wall"), times.zone, context, at_end=times.at_end)
    return Channel(series, measure, placed, times.at_end)


def _note_columns(layout: ColumnLayout, columns: list[tuple[str | None, int]], context: ParseContext) -> None:
    header, owner = layout.sheet.header, context.series.id_column
    roles: dict[str, str | list[str]] = {
        owner if role == "owner" else role: header[index] for role, index in layout.roles.items()
    }
    for series in dict(columns):
        names = [header[index] for name, index in columns if name == series]
        roles[series or "value"] = names if len(names) > 1 else names[0]
    context.resolved["columns"] = {
        role: name for role, name in roles.items() if name and role not in ("zone", "notes")
    }
    if unused := [
        name for index, name in layout.free.items() if name and index not in dict(columns).values()
    ]:
        context.assumptions.append(f"Not used: {listed(unused)}.")


def _in_one_area(layout: ColumnLayout, context: ParseContext) -> ColumnLayout:
    if not context.series.site_wide or "owner" not in layout.roles:
        return layout
    areas, places = layout.distinct("owner")
    if len(areas) == 1 and not context.format.get("area"):
        return layout
    return layout.keep(places == choose_area(areas, context))


def _owners(layout: ColumnLayout, context: ParseContext) -> pl.Series | None:
    sheet = layout.sheet
    if not context.series.site_wide and "owner" in layout.roles:
        return identifiers(*layout.distinct("owner"), sheet.rows, f"the {context.owner_column}")
    owner = (
        context.kind if context.series.site_wide else context.default_owner(_owner_in_title(sheet, context))
    )
    return pl.repeat(owner, sheet.height, dtype=pl.Enum([owner]), eager=True) if owner else None


def _owner_in_title(sheet: Sheet, context: ParseContext) -> str | None:
    """The meter's or plant's id in the title block: after its label and a colon, beside it, or under it."""
    pairs = []
    for row, below in zip(sheet.title, [*sheet.title[1:], []], strict=False):
        for place, cell in enumerate(row):
            label, _, inline = cell.partition(":")
            beside, under = row[place + 1 : place + 2], below[place : place + 1]
            options = [inline.strip(), *beside, *(under if sum(map(bool, row)) > 2 or len(row) == 1 else [])]
            if found := next(
                (option for option in options if re.fullmatch(r"[\w./-]*\d[\w./-]*", option)), None
            ):
                pairs.append((label, found))
    best = context.series.id_words.best(dict(enumerate(label for label, _ in pairs)))
    return None if best is None else pairs[best][1]


def _split_by_label(
    rows: pl.DataFrame, series: str | None, layout: ColumnLayout, context: ParseContext, *, alone: bool
) -> Iterator[tuple[str, str | None, pl.DataFrame]]:
    """Split a column's rows by the series column. Yields each label, the series it means, and its rows."""
    if "unit" in layout.roles:
        rows = rows.with_columns(unit=layout.distinct("unit")[1])
    if "series" not in layout.roles or not alone:
        yield "", (context.format.file.get("series") if alone else None) or series, rows
        return
    labels, places = layout.distinct("series")
    given = context.format.get("labels") or {}
    meant = {label: given.get(label) or _series_of_label(label, context) for label in labels}
    used = [name for name in meant.values() if name != "ignore"]
    unsure = [label for label, name in meant.items() if label not in given and name != "ignore"]
    if len(used) > 1 and any(meant[label] is None or used.count(meant[label]) > 1 for label in unsure):
        raise AmbiguousFormatError(
            f"it is not clear which of the series {listed(labels)} to read and to add up",
            labels={label: name or context.series.names[0] for label, name in list(meant.items())[:8]},
        )
    for label, name in meant.items():
        part = rows.filter(pl.Series([other == label for other in labels]).gather(places))
        if name != "ignore":
            yield label, name or series, part
        elif label not in given:
            context.flag(
                "other_quantity", part, f"Rows of {quoted(label)}, which is not active energy, left out"
            )


def _series_of_label(label: str, context: ParseContext) -> str | None:
    if context.series.metered and words.NOT_ACTIVE_ENERGY.within(label):
        return "ignore"
    return series_in(label, context.series) or (
        "export" if context.series.metered and words.GENERATION.within(label) else None
    )


def _unnamed_series(layout: ColumnLayout, context: ParseContext) -> str | None:
    """The series of values whose header and label name none; None if the user must say."""
    if given := context.setting("series"):
        return str(given)
    title = layout.sheet.title_cells
    if context.series.metered:
        # "Export" in a title may be no more than what the file is.
        telling = [cell for cell in title if not cell.lower().startswith("export")]
        outward = any(words.SERIES["export"].match(cell) or words.GENERATION.match(cell) for cell in telling)
        return None if outward else "net"
    if len(titled := {name for cell in title if (name := series_in(cell, context.series))}) == 1:
        return titled.pop()
    if default := context.series.default_series:
        return str(context.assume("series", *default))
    return None


def _measure(rows: pl.DataFrame, unit: MeasurementUnit, text: str, context: ParseContext) -> Measure:
    if unit.measure != "energy":
        return unit.measure
    if words.REGISTER.within(text) and "cumulative" not in context.format.file:
        context.assumptions.append(f"The values under {quoted(text.strip())} are reads of a register.")
        return "register"
    cumulative = context.setting("cumulative")
    hinted = words.READ.within(text)
    if cumulative is None and _looks_cumulative(rows, hinted=hinted):
        if not hinted:
            raise AmbiguousFormatError(
                "its values only creep upwards, like the reads of a register", cumulative=True
            )
        context.warn(
            "cumulative", "Its values only rise, so they were read as a register; set cumulative if not."
        )
        cumulative = context.resolved["cumulative"] = True
    return "register" if cumulative else "energy"


def _looks_cumulative(rows: pl.DataFrame, *, hinted: bool) -> bool:
    """Whether values are large and slowly rising, like a register. If `hinted`, weaker evidence is enough."""
    value, rise = pl.col("value"), pl.col("rise")
    few = rows.head(50_000).drop_nulls("value").sort("owner", "wall")
    rises = few.select(value, rise=pl.when(same_owner(-1)).then(value.diff())).drop_nulls()
    if hinted:
        rises = rises.filter(value > -10 * rise)  # A reset is no evidence either way.
        high = (value.max() >= 100) | (pl.len() >= 20)
    else:
        high = (value.median() >= 100) & (value.median() > 10 * rise.mean()) & (pl.len() > 1)
    return bool(rises.select(high & ((rise >= 0).mean() >= 0.95) & ((rise > 0).mean() >= 0.3)).item())
