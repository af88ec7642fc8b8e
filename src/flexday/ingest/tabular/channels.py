"""From a table of time series, in any layout, to its channels."""

import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from flexday.ingest import clock
from flexday.ingest.channels import Channel, Measure
from flexday.ingest.format import BY_AREA, SERIES
from flexday.ingest.job import Job, NoTableError, UnsettledError, listed, quoted
from flexday.ingest.registers import looks_cumulative
from flexday.ingest.tabular import words
from flexday.ingest.tabular.cells import identifiers
from flexday.ingest.tabular.flags import qualities
from flexday.ingest.tabular.layout import Layout, by_interval, find_layout
from flexday.ingest.tabular.numbers import AFFIX, numbers
from flexday.ingest.tabular.scaling import EXAMPLE_UNITS, scaled
from flexday.ingest.tabular.sheet import Sheet
from flexday.ingest.tabular.strays import without_strays
from flexday.ingest.tabular.times import Times, read_times
from flexday.ingest.tabular.units import Unit
from flexday.ingest.tabular.values import by_owner, choose_area, series_in, value_columns


def read_channels(sheet: Sheet, job: Job) -> list[Channel]:
    layout = without_strays(find_layout(sheet, job), job) if sheet.height else Layout(sheet)
    if not layout.sheet.height:
        raise NoTableError("it has a header and no rows. Remove it, or export it again.")
    layout = _in_one_area(by_owner(by_interval(layout, job), job), job)
    columns = value_columns(layout, job)
    if layout.sheet.header == sheet.header:
        _note_columns(layout, columns, job)
    sheet = layout.sheet
    values = numbers(sheet, [index for _, index in columns], job)
    times = read_times(layout, values.head(sheet.height), job)
    owners = _owners(layout, job)
    rows = times.rows.with_columns(owner=owners, row=sheet.rows, quality=qualities(layout, job))

    # Everything that the file leaves unsaid is asked for in one message.
    unsaid: dict[str, Any] = {job.owner_column: "ID"} if owners is None else {}
    channels = []
    for place, (named, index) in enumerate(columns):
        column = rows.with_columns(value=values.slice(place * sheet.height, sheet.height))
        in_cell = re.findall(AFFIX, next(iter(sheet.samples[index]), ""))
        for label, series, part in _labelled(column, named, layout, job, alone=len(columns) == 1):
            described = " ".join([sheet.header[index], label, *in_cell])
            unit, part = scaled(part, described, layout, job)
            if unit is None:
                unsaid["unit"] = EXAMPLE_UNITS[job.kind]
            if (series := series or _unnamed_series(layout, job)) is None:
                unsaid["series"] = SERIES[job.kind][-1]
            if unit and series and not unsaid:
                channels.append(_channel(series, part, _measure(part, unit, described, job), times, job))
    if unsaid:
        cause = f"it does not state its {' or its '.join(unsaid)}"
        if owners is None and len(layout.free) > len(columns):
            cause += f" (if a column has it, name that with columns = {{ {job.owner_column} = ... }})"
        raise UnsettledError(cause, **unsaid)
    if job.kind != "meters" and len({channel.series for channel in channels}) < len(channels):
        raise UnsettledError(
            "two columns or labels give the same series", columns={channels[0].series: "HEADER"}
        )
    return channels


def _channel(series: str, rows: pl.DataFrame, measure: Measure, times: Times, job: Job) -> Channel:
    if job.kind in BY_AREA:
        rows = rows.with_columns(owner=pl.lit(series, pl.Enum([series])))
    placed = clock.to_utc(rows.drop_nulls("wall"), times.zone, job, at_end=times.at_end)
    return Channel(series, measure, placed, times.at_end)


def _note_columns(layout: Layout, columns: list[tuple[str | None, int]], job: Job) -> None:
    header, owner = layout.sheet.header, "area" if job.kind in BY_AREA else job.owner_column
    roles: dict[str, str | list[str]] = {
        owner if role == "owner" else role: header[index] for role, index in layout.roles.items()
    }
    for series in dict(columns):
        names = [header[index] for name, index in columns if name == series]
        roles[series or "value"] = names if len(names) > 1 else names[0]
    job.settled["columns"] = {
        role: name for role, name in roles.items() if name and role not in ("zone", "notes")
    }
    if unused := [
        name for index, name in layout.free.items() if name and index not in dict(columns).values()
    ]:
        job.assumptions.append(f"Not used: {listed(unused)}.")


def _in_one_area(layout: Layout, job: Job) -> Layout:
    if job.kind not in BY_AREA or "owner" not in layout.roles:
        return layout
    areas, places = layout.distinct("owner")
    if len(areas) == 1 and not job.format.get("area"):
        return layout
    return layout.keep(places == choose_area(areas, job))


def _owners(layout: Layout, job: Job) -> pl.Series | None:
    sheet = layout.sheet
    if job.kind not in BY_AREA and "owner" in layout.roles:
        return identifiers(*layout.distinct("owner"), sheet.rows, f"the {job.owner_column}")
    owner = job.kind if job.kind in BY_AREA else job.sole_owner(_owner_in_title(sheet, job))
    return pl.repeat(owner, sheet.height, dtype=pl.Enum([owner]), eager=True) if owner else None


def _owner_in_title(sheet: Sheet, job: Job) -> str | None:
    """An id that stands after its label and a colon, beside its label, or under it."""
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
    best = (words.METER if job.kind == "meters" else words.PLANT).best(
        dict(enumerate(label for label, _ in pairs))
    )
    return None if best is None else pairs[best][1]


def _labelled(
    rows: pl.DataFrame, series: str | None, layout: Layout, job: Job, *, alone: bool
) -> Iterator[tuple[str, str | None, pl.DataFrame]]:
    """A column's rows for each word in the series column: the word, the series it means, and the rows."""
    if "unit" in layout.roles:
        rows = rows.with_columns(unit=layout.distinct("unit")[1])
    if "series" not in layout.roles or not alone:
        yield "", (job.format.own.get("series") if alone else None) or series, rows
        return
    labels, places = layout.distinct("series")
    given = job.format.get("labels") or {}
    meant = {label: given.get(label) or _series_of_label(label, job) for label in labels}
    used = [name for name in meant.values() if name != "ignore"]
    unsure = [label for label, name in meant.items() if label not in given and name != "ignore"]
    if len(used) > 1 and any(meant[label] is None or used.count(meant[label]) > 1 for label in unsure):
        raise UnsettledError(
            f"it is not clear which of the series {listed(labels)} to read and to add up",
            labels={label: name or SERIES[job.kind][0] for label, name in list(meant.items())[:8]},
        )
    for label, name in meant.items():
        part = rows.filter(pl.Series([other == label for other in labels]).gather(places))
        if name != "ignore":
            yield label, name or series, part
        elif label not in given:
            job.flag("other_quantity", part, f"Rows of {quoted(label)}, which is not active energy, left out")


def _series_of_label(label: str, job: Job) -> str | None:
    if job.kind == "meters" and words.NOT_ACTIVE_ENERGY.within(label):
        return "ignore"
    return series_in(label, job.kind) or (
        "export" if job.kind == "meters" and words.GENERATION.within(label) else None
    )


def _unnamed_series(layout: Layout, job: Job) -> str | None:
    """The series of values whose header and label name none; None if the user must say."""
    if given := job.setting("series"):
        return str(given)
    title = layout.sheet.title_cells
    if job.kind == "meters":
        # "Export" in a title may be no more than what the file is.
        telling = [cell for cell in title if not cell.lower().startswith("export")]
        outward = any(words.SERIES["export"].match(cell) or words.GENERATION.match(cell) for cell in telling)
        return None if outward else "net"
    if len(titled := {name for cell in title if (name := series_in(cell, job.kind))}) == 1:
        return titled.pop()
    if job.kind == "prices":
        return str(job.assume("series", "day_ahead", "The prices are day-ahead prices."))
    return None


def _measure(rows: pl.DataFrame, unit: Unit, text: str, job: Job) -> Measure:
    if unit.measure != "energy":
        return unit.measure
    if words.REGISTER.within(text) and "cumulative" not in job.format.own:
        job.assumptions.append(f"The values under {quoted(text.strip())} are reads of a register.")
        return "register"
    cumulative = job.setting("cumulative")
    hinted = words.READ.within(text)
    if cumulative is None and looks_cumulative(rows, hinted=hinted):
        if not hinted:
            raise UnsettledError(
                "its values only creep upwards, like the reads of a register", cumulative=True
            )
        job.warn(
            "cumulative", "Its values only rise, so they were read as a register; set cumulative if not."
        )
        cumulative = job.settled["cumulative"] = True
    return "register" if cumulative else "energy"
