"""Which columns hold the values, of which series, and in which unit."""

import re
from collections.abc import Callable

from flexday.ingest.format import BY_AREA, SERIES
from flexday.ingest.job import Job, NoTableError, UnsettledError, listed, quoted
from flexday.ingest.tabular import words
from flexday.ingest.tabular.layout import Layout
from flexday.ingest.tabular.units import CURRENCIES, currencies_in, unit_in

_UNIT_IN_NAME = re.compile(r"(?i)[\s_]*(?:[(\[][kmg]?wh?[)\]]|(?<![a-z0-9])[kmg]wh?)$")
_CANONICAL = {
    "meters": "kwh",
    "prices": "day_ahead_per_mwh",
    "production": "forecast_kw or actual_kw",
    "weather": "forecast_c or actual_c",
}


def series_in(text: str, kind: str) -> str | None:
    """The series that a header or a label names."""
    found = [name for name in SERIES[kind] if words.SERIES[name].within(text)]
    if "export" in found:
        return None if "import" in found else "export"
    # A day-ahead forecast is a forecast, and a net import is net.
    return found[-1 if kind == "prices" else 0] if found else None


def without_unit(header: str) -> str:
    return _UNIT_IN_NAME.sub("", header)


def by_owner(layout: Layout, job: Job) -> Layout:
    """A table with a column for each meter or plant, made long. Any other stays as it is."""
    if (
        job.kind in BY_AREA
        or layout.roles.keys() & {"owner", "unit", "quality"}
        or layout.named_values
        or job.owner_column in job.format.own
    ):
        return layout
    columns = {i: name for i, name in _usable(layout, job).items() if name and not words.TOTAL.match(name)}
    owners = list(map(without_unit, columns.values()))
    described = any(not owner or _is_described(owner, job) for owner in owners)
    if (
        described
        or not owners
        or (len(owners) == 1 and (not re.search(r"\d", owners[0]) or job.format.get(job.owner_column)))
    ):
        return layout
    reading = f"Each column was read as one {job.owner_column.removesuffix('_id')}: {listed(owners, 3)}."
    if all(re.search(r"\d", owner) for owner in owners):
        job.assumptions.append(reading)
    else:
        job.warn("wide_layout", reading)
    if others := [name for index, name in layout.free.items() if index not in columns and name]:
        job.warn(
            "other_columns", f"Columns that hold no meter's or plant's energy, left out: {listed(others)}."
        )
    added = {"owner": owners}
    units = [name.removeprefix(owner) for name, owner in zip(columns.values(), owners, strict=True)]
    if any(units):
        added["unit"] = units
    return layout.unpivoted(list(columns), added, by_row=False)


def value_columns(layout: Layout, job: Job) -> list[tuple[str | None, int]]:
    """Each column of values with its series, or with None if its header names none."""
    if layout.named_values:
        named = [(name, index) for name, group in layout.named_values.items() for index in group]
        if job.kind != "meters" and len(named) > len(layout.named_values):
            raise UnsettledError("only a meter's columns can be added up", columns={named[0][0]: "HEADER"})
        header = layout.sheet.header
        return [
            (series_in(header[index], job.kind) if name == "value" else name, index) for name, index in named
        ]
    groups: dict[str | None, dict[int, str]] = {}
    for index, name in _candidates(layout, job).items():
        groups.setdefault(series_in(name, job.kind), {})[index] = name
    if job.kind == "prices" and None in groups and "day_ahead" in groups:
        del groups[None]
    if job.kind == "meters":
        groups = _meter_groups(groups, job)
    elif len(groups) > 1 and job.kind != "prices" and len(groups.keys() - {None}) == 2:
        groups.pop(None, None)
    return [(series, _one_of(group, series, layout, job)) for series, group in groups.items()]


def choose_area(areas: list[str], job: Job) -> int:
    """The place of the area that the settings name: whole, or as the only one that has those words."""
    names = [words.unbracketed(area) or area for area in areas]
    if wanted := job.format.get("area"):
        for fits in (str.__eq__, _names):
            for texts in (names, areas):
                found = [
                    place for place, text in enumerate(texts) if fits(words.plain(text), words.plain(wanted))
                ]
                if len(found) == 1:
                    job.settled["area"] = wanted
                    return found[0]
    problem = (
        f"has no single area {quoted(wanted)} among" if wanted else f"has {job.kind} for {len(areas)} areas:"
    )
    raise UnsettledError(f"it {problem} {listed(names, 25)}", area=names[0])


def _names(header: str, area: str) -> bool:
    return f" {words.plain(area)} " in f" {words.plain(header)} "


def _is_described(header: str, job: Job) -> bool:
    """Whether a header says what is measured, rather than who."""
    return bool(
        series_in(header, job.kind)
        or any(phrases.within(header) for phrases in (words.VALUE, words.REGISTER, words.TARIFF))
        or (words.GENERATION.match(header) if job.kind == "production" else words.GENERATION.within(header))
        or unit_in(re.sub(r"(?i)(?<![a-z])w(?![a-z])", "", header), job.kind)
    )


def _is_only_series(header: str) -> bool:
    return any(words.SERIES[name].match(header) for name in SERIES["weather"])


def _usable(layout: Layout, job: Job) -> dict[int, str]:
    return {
        i: name
        for i, name in layout.numeric().items()
        if job.kind in BY_AREA or not words.NOT_ACTIVE_ENERGY.within(name)
    }


def _candidates(layout: Layout, job: Job) -> dict[int, str]:
    def known(name: str) -> bool:
        if job.kind == "weather":
            named = words.TEMPERATURE.within(name) or unit_in(name, job.kind) or _is_only_series(name)
            return bool(named) and not words.OTHER_TEMPERATURE.within(name)
        if job.kind == "prices":
            return bool(words.PRICE.within(name) or currencies_in(name) or series_in(name, job.kind))
        return not words.NOT_ACTIVE_ENERGY.within(name) and bool(
            unit_in(name, job.kind) or _is_described(name, job)
        )

    usable = _usable(layout, job)
    areas = job.kind == "prices" and "owner" not in layout.roles and job.format.get("area")
    found = (
        {index: name for index, name in usable.items() if known(name) or (areas and _names(name, areas))}
        or {index: name for index, name in layout.free.items() if known(name)}
        or {
            index: name
            for index, name in usable.items()
            if name and layout.sheet.samples[index] and (job.kind != "weather" or words.VALUE.match(name))
        }
    )
    # A canonical column of words is a mistake to be named, not a column to pass over.
    found |= {
        i: name
        for i, name in layout.free.items()
        if re.fullmatch(r"[a-z_]+_(kwh?|per_mwh|c)", name) and series_in(name, job.kind)
    }
    if not found:
        raise NoTableError(
            f"no column holds values (the headers are {listed(layout.sheet.header)}). "
            f'Add {_CANONICAL[job.kind]}, or name one in format.toml with columns = {{ value = "HEADER" }}.'
        )
    return found


def _meter_groups(groups: dict[str | None, dict[int, str]], job: Job) -> dict[str | None, dict[int, str]]:
    """Without the columns that repeat what the others say, or that no meter sees."""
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
        raise UnsettledError(cause, columns={"import": used, "export": made})
    return groups


def _one_of(group: dict[int, str], series: str | None, layout: Layout, job: Job) -> int:
    """Of several columns for one series, the one that is plainly best; otherwise the user must say."""

    def energy(name: str) -> bool:
        return (unit := unit_in(name, job.kind)) is not None and unit.measure == (
            "energy" if job.kind == "meters" else "power"
        )

    preferences: list[Callable[[str], bool]] = [
        lambda name: unit_in(name, job.kind) is not None,
        lambda name: not words.REGISTER.within(name),
        energy,
    ]
    if job.kind == "weather":
        preferences = [words.TEMPERATURE.within]
    elif job.kind == "prices":
        # One price in several currencies needs no choice. Several areas always do.
        one_price = (
            len({re.sub(CURRENCIES.replace(" ", "|"), "", name.upper()) for name in group.values()}) == 1
        )
        preferences = [lambda name: one_price and job.currency in currencies_in(name)]
    group = {index: name for index, name in group.items() if layout.sheet.samples[index]} or group
    for prefer in preferences:
        group = {index: name for index, name in group.items() if prefer(name)} or group
    if len(group) == 1:
        return next(iter(group))
    if job.kind == "prices":
        return list(group)[choose_area(list(group.values()), job)]
    cause = f"the columns {listed(group.values())} could each hold the values"
    raise UnsettledError(
        cause + ("; name one, or a list of those to add up" if job.kind == "meters" else ""),
        columns={series or "value": "HEADER"},
    )
