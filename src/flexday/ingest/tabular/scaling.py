"""Finding the unit of a column of values, and converting the values to the unit that is stored."""

import polars as pl

from flexday.ingest.parsing import words
from flexday.ingest.parsing.context import ParseContext, require_currency
from flexday.ingest.parsing.errors import AmbiguousFormatError, UnreadableError, quoted
from flexday.ingest.parsing.units import MeasurementUnit, currencies_in
from flexday.ingest.tabular.layout import ColumnLayout

MISSING_CODES = (-9999.0, -999.9, -999.0, -99.9, -99.0, 999.0, 999.9, 9999.0, 9999.9)
"""What weather services write for no temperature."""


def convert_units(
    rows: pl.DataFrame, described: str, layout: ColumnLayout, context: ParseContext
) -> tuple[MeasurementUnit | None, pl.DataFrame]:
    """The file's unit, or None if nothing states it, and the converted rows.

    `described` is the column's header and label. The file's own setting comes first, then a column of units,
    the header, the title block, and the folder's setting.
    """
    title, quantity = layout.sheet.title_cells, context.series.quantity
    texts = layout.distinct("unit")[0] if "unit" in rows else []
    cells = {place: texts[place] for place in rows["unit"].unique().sort()} if texts else {}
    in_cells = next(filter(None, (quantity.unit_in(cell) for cell in cells.values())), None)
    stated = in_cells or quantity.unit_in(described) or quantity.unit_in_title(title)
    given = context.format.file.get("unit") or (None if stated else context.format.get("unit"))
    if context.series.measure == "price":
        currencies = layout.distinct("currency")[0] if "currency" in layout.roles else []
        _check_currency(
            [[given or ""], [described], [*cells.values(), *currencies], [" ".join(title)]], context
        )

    unit = quantity.unit_in(given) if given else stated
    if given and unit is None:
        raise AmbiguousFormatError(
            f"{quoted(given)} is not a unit of {context.kind}", unit=quantity.example_unit
        )
    if unit is None:
        return None, rows
    if context.series.measure == "temperature":
        coded = pl.col("value").is_in(MISSING_CODES)
        context.flag("missing_code", rows.filter(coded).select("row"), "Codes such as -999, read as no value")
        rows = rows.with_columns(pl.when(~coded).then("value"))
    for place, cell in cells.items():
        if quantity.measure != "other" and words.NOT_ACTIVE_ENERGY.within(f"in {cell}"):
            other = pl.col("unit") == place
            context.flag(
                "other_quantity", rows.filter(other), f"Rows in {quoted(cell)}, not active energy, left out"
            )
            rows = rows.filter(~other)
    if in_cells and not given:
        return unit, _row_by_row(rows, cells, unit, context)
    if given:
        context.resolved["unit"] = given
    elif (general := context.format.get("unit")) and quantity.unit_in(general) != unit:
        context.warn_overruled("unit", unit.name)
    rows = rows.drop("unit", strict=False)
    return unit, rows if (unit.factor, unit.zero) == (1, 0) else rows.with_columns(value=_converted(unit))


def _converted(unit: MeasurementUnit) -> pl.Expr:
    return ((pl.col("value") - unit.zero) * unit.factor).round(9)


def _check_currency(places: list[list[str]], context: ParseContext) -> None:
    """Check the currency that is named by the first group of texts to name any."""
    named = ([meant for text in texts if (meant := currencies_in(text))] for texts in places)
    for meant in next(filter(None, named), []):
        require_currency(meant, context)


def _row_by_row(
    rows: pl.DataFrame, cells: dict[int, str], first: MeasurementUnit, context: ParseContext
) -> pl.DataFrame:
    values = [pl.lit(None, pl.Float64)]
    for place, cell in cells.items():
        if (unit := context.series.quantity.unit_in(cell)) and unit.measure == first.measure:
            values.append(pl.when(pl.col("unit") == place).then(_converted(unit)))
        elif (others := rows.filter(pl.col("unit") == place).drop_nulls("value")).height:
            cause = f"the unit {quoted(cell)} does not go with {first.name}. Correct it, or set unit."
            raise UnreadableError(cause, others["row"][0])
    return rows.with_columns(value=pl.coalesce(values)).drop("unit")
