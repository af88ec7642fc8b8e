"""Which columns hold the values, of which series, and in which unit."""

import re
from collections.abc import Callable

from flexday.ingest.parsing import words
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import AmbiguousFormatError, NoTableError, listed, quoted
from flexday.ingest.parsing.schema import SeriesSchema
from flexday.ingest.parsing.units import CURRENCIES, currencies_in
from flexday.ingest.tabular.layout import ColumnLayout

_UNIT_IN_NAME = re.compile(r"(?i)[\s_]*(?:[(\[][kmg]?wh?[)\]]|(?<![a-z0-9])[kmg]wh?)$")


def series_in(text: str, schema: SeriesSchema) -> str | None:
    """The series that a header or a label names."""
    found = [name for name, phrases in schema.series_words.items() if phrases.within(text)]
    if "export" in found:
        return None if "import" in found else "export"
    # Any other series outranks the default one. Otherwise the first wins, so that a net import is net.
    default = schema.default_series and schema.default_series[0]
    return min(found, key=lambda name: name == default, default=None)


def without_unit(header: str) -> str:
    return _UNIT_IN_NAME.sub("", header)


def unpivot_owners(layout: ColumnLayout, context: ParseContext) -> ColumnLayout:
    """Turn a table with a column for each meter or plant into one with a row for each."""
    if (
        context.series.site_wide
        or layout.roles.keys() & {"owner", "unit", "quality"}
        or layout.named_values
        or context.owner_column in context.format.file
    ):
        return layout
    columns = {
        i: name for i, name in _usable(layout, context).items() if name and not words.TOTAL.match(name)
    }
    owners = list(map(without_unit, columns.values()))
    described = any(not owner or _is_described(owner, context) for owner in owners)
    if (
        described
        or not owners
        or (
            len(owners) == 1 and (not re.search(r"\d", owners[0]) or context.format.get(context.owner_column))
        )
    ):
        return layout
    reading = f"Each column was read as one {context.owner_column.removesuffix('_id')}: {listed(owners, 3)}."
    if all(re.search(r"\d", owner) for owner in owners):
        context.assumptions.append(reading)
    else:
        context.warn("wide_layout", reading)
    if others := [name for index, name in layout.free.items() if index not in columns and name]:
        context.warn(
            "other_columns", f"Columns that hold no meter's or plant's energy, left out: {listed(others)}."
        )
    added = {"owner": owners}
    units = [name.removeprefix(owner) for name, owner in zip(columns.values(), owners, strict=True)]
    if any(units):
        added["unit"] = units
    return layout.unpivoted(list(columns), added, by_row=False)


def value_columns(layout: ColumnLayout, context: ParseContext) -> list[tuple[str | None, int]]:
    """Each column of values with its series, or with None if its header names none."""
    if layout.named_values:
        named = [(name, index) for name, group in layout.named_values.items() for index in group]
        if not context.series.metered and len(named) > len(layout.named_values):
            raise AmbiguousFormatError(
                "only a meter's columns can be added up", columns={named[0][0]: "HEADER"}
            )
        header = layout.sheet.header
        return [
            (series_in(header[index], context.series) if name == "value" else name, index)
            for name, index in named
        ]
    groups: dict[str | None, dict[int, str]] = {}
    for index, name in _candidates(layout, context).items():
        groups.setdefault(series_in(name, context.series), {})[index] = name
    if (default := context.series.default_series) and None in groups and default[0] in groups:
        del groups[None]
    if context.series.metered:
        groups = _meter_groups(groups, context)
    elif len(groups) > 1 and len(groups.keys() - {None}) == len(context.series.names):
        groups.pop(None, None)
    return [(series, _best_column(group, series, layout, context)) for series, group in groups.items()]


def choose_area(areas: list[str], context: ParseContext) -> int:
    """The index of the area that the `area` setting names, exactly or as the only one with those words."""
    names = [words.unbracketed(area) or area for area in areas]
    if wanted := context.format.get("area"):
        for fits in (str.__eq__, _names):
            for texts in (names, areas):
                found = [
                    place for place, text in enumerate(texts) if fits(words.plain(text), words.plain(wanted))
                ]
                if len(found) == 1:
                    context.resolved["area"] = wanted
                    return found[0]
    problem = (
        f"has no single area {quoted(wanted)} among"
        if wanted
        else f"has {context.kind} for {len(areas)} areas:"
    )
    raise AmbiguousFormatError(f"it {problem} {listed(names, 25)}", area=names[0])


def _names(header: str, area: str) -> bool:
    return f" {words.plain(area)} " in f" {words.plain(header)} "


def _is_described(header: str, context: ParseContext) -> bool:
    """Whether a header names a quantity, such as `import kWh`, and not a meter or a plant."""
    return bool(
        series_in(header, context.series)
        or any(phrases.within(header) for phrases in (words.VALUE, words.REGISTER, words.TARIFF))
        or (words.GENERATION.within(header) if context.series.metered else words.GENERATION.match(header))
        or context.series.quantity.unit_in(re.sub(r"(?i)(?<![a-z])w(?![a-z])", "", header))
    )


def _is_only_series(header: str, context: ParseContext) -> bool:
    return any(phrases.match(header) for phrases in context.series.series_words.values())


def _is_other_quantity(header: str, context: ParseContext) -> bool:
    """Whether a column beside energy or power holds something else, such as reactive energy or cost."""
    return context.series.quantity.is_electrical and words.NOT_ACTIVE_ENERGY.within(header)


def _usable(layout: ColumnLayout, context: ParseContext) -> dict[int, str]:
    return {i: name for i, name in layout.numeric().items() if not _is_other_quantity(name, context)}


def _candidates(layout: ColumnLayout, context: ParseContext) -> dict[int, str]:
    def known(name: str) -> bool:
        if context.series.measure == "temperature":
            named = (
                words.TEMPERATURE.within(name)
                or context.series.quantity.unit_in(name)
                or _is_only_series(name, context)
            )
            return bool(named) and not words.OTHER_TEMPERATURE.within(name)
        if context.series.measure == "price":
            return bool(words.PRICE.within(name) or currencies_in(name) or series_in(name, context.series))
        return not _is_other_quantity(name, context) and bool(
            context.series.quantity.unit_in(name) or _is_described(name, context)
        )

    usable = _usable(layout, context)
    areas = context.series.measure == "price" and "owner" not in layout.roles and context.format.get("area")
    found = (
        {index: name for index, name in usable.items() if known(name) or (areas and _names(name, areas))}
        or {index: name for index, name in layout.free.items() if known(name)}
        or {
            index: name
            for index, name in usable.items()
            if name
            and layout.sheet.samples[index]
            and (context.series.measure != "temperature" or words.VALUE.match(name))
        }
    )
    # A canonical column of words is a mistake to be named, not a column to pass over.
    found |= {
        i: name
        for i, name in layout.free.items()
        if re.fullmatch(rf"[a-z_]+_(kwh?|per_mwh|c|{context.series.quantity.suffix})", name)
        and series_in(name, context.series)
    }
    if not found:
        raise NoTableError(
            f"no column holds values (the headers are {listed(layout.sheet.header)}). "
            f"Add {context.series.canonical_header}, "
            'or name one in format.toml with columns = { value = "HEADER" }.'
        )
    return found


def _meter_groups(
    groups: dict[str | None, dict[int, str]], context: ParseContext
) -> dict[str | None, dict[int, str]]:
    """Drop a meter's redundant columns, such as net beside import and export, and gross generation."""
    plain = groups.pop(None, {})
    generation = {index: name for index, name in plain.items() if words.GENERATION.within(name)}
    plain = {index: name for index, name in plain.items() if index not in generation}
    if "import" in groups and "export" in groups:
        groups.pop("net", None)
    elif "net" in groups:
        groups = {"net": groups["net"]}
    elif plain and "import" not in groups:
        groups["import" if "export" in groups else None] = plain
    if generation and not groups:
        return {"export": generation}
    if generation and not {"export", "net"} & groups.keys():
        used = next(iter(next(iter(groups.values())).values()))
        made = next(iter(generation.values()))
        cause = f"{quoted(made)} may be export or all that is generated; leave export out if it is the latter"
        raise AmbiguousFormatError(cause, columns={"import": used, "export": made})
    return groups


def _best_column(
    group: dict[int, str], series: str | None, layout: ColumnLayout, context: ParseContext
) -> int:
    """Choose among several columns for one series, or ask the user if none is clearly best."""

    def in_stored_measure(name: str) -> bool:
        return (
            unit := context.series.quantity.unit_in(name)
        ) is not None and unit.measure == context.series.measure

    preferences: list[Callable[[str], bool]] = [
        lambda name: context.series.quantity.unit_in(name) is not None,
        lambda name: not words.REGISTER.within(name),
        in_stored_measure,
    ]
    if context.series.measure == "temperature":
        preferences = [words.TEMPERATURE.within]
    elif context.series.measure == "price":
        # One price in several currencies needs no choice. Several areas always do.
        one_price = (
            len({re.sub(CURRENCIES.replace(" ", "|"), "", name.upper()) for name in group.values()}) == 1
        )
        preferences = [lambda name: one_price and context.currency in currencies_in(name)]
    group = {index: name for index, name in group.items() if layout.sheet.samples[index]} or group
    for prefer in preferences:
        group = {index: name for index, name in group.items() if prefer(name)} or group
    if len(group) == 1:
        return next(iter(group))
    if context.series.measure == "price":
        return list(group)[choose_area(list(group.values()), context)]
    cause = f"the columns {listed(group.values())} could each hold the values"
    raise AmbiguousFormatError(
        cause + ("; name one, or a list of those to add up" if context.series.metered else ""),
        columns={series or "value": "HEADER"},
    )
