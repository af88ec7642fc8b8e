"""The HTML page of a backtest."""

from collections.abc import Iterator
from itertools import cycle

import polars as pl

from flexday.backtest.comparison import METRICS, Comparison
from flexday.backtest.summary import compared_with, describe_variant, heading, notice
from flexday.backtest.variants import CURRENT, DETERMINISTIC, FLAT, FORESIGHT
from flexday.publish.charts import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    RED,
    TEAL,
    Axis,
    Figure,
    Trace,
    bars,
    figure,
    line,
)
from flexday.publish.page import Chart, Facts, Page, PageSection, PageTable, Tile

COLOURS = {FLAT: GREY, DETERMINISTIC: ORANGE, CURRENT: BLUE, FORESIGHT: TEAL}


def backtest_page(comparison: Comparison) -> Page:
    rows = Facts(
        "The rows", [(variant.name, describe_variant(variant)) for variant in comparison.variants], wide=True
    )
    caveats = Facts("To bear in mind", [("Note", text) for text in comparison.caveats], wide=True)
    return Page(
        heading(comparison),
        "Each row but foresight planned on what was known the day before. All are judged on what happened.",
        list(_tiles(comparison)),
        [
            PageSection("Side by side", list(_tables(comparison))),
            PageSection("Day by day", list(_charts(comparison))),
            PageSection("What was compared", [rows, caveats] if comparison.caveats else [rows]),
        ],
        notice(comparison),
    )


def _tiles(comparison: Comparison) -> Iterator[Tile]:
    total, currency = comparison.total, comparison.settings.currency
    gain = round(total(CURRENT, "profit_over_flat"))
    yield Tile(
        "What do the current settings earn?",
        _capitalised(compared_with(comparison, "profit", CURRENT)),
        [
            f"Profit is {total(CURRENT, 'profit'):,.0f} {currency}.",
            f"Bills come to {compared_with(comparison, 'bills', CURRENT)}.",
        ],
        "good" if gain > 0 else "warn" if gain < 0 else "plain",
    )
    if _has_feeders(comparison):
        hours = total(CURRENT, "breach_hours")
        yield Tile(
            "Do they hold the limits?",
            f"Broken for {hours:,g} hours" if hours else "Yes, throughout",
            [
                f"{name}: {total(name, 'breach_hours'):,g} hours, "
                f"{total(name, 'breach_kwh'):,.0f} kWh to shed or spill."
                for name in (CURRENT, FLAT)
            ],
            "bad" if hours else "good",
        )
    yield _winner(comparison)


def _winner(comparison: Comparison) -> Tile:
    """The best variant other than foresight. It must lead by two standard errors, over several days."""
    rows = comparison.totals.filter(pl.col("variant") != FORESIGHT)
    first, second = rows.sort("value", descending=True, maintain_order=True)["variant"][:2]
    one, other = (comparison.days.filter(variant=name)["value"].to_numpy() for name in (first, second))
    lead, clear = f"{first} is worth {compared_with(comparison, 'value', first, second)}", False
    if len(one) > 1:
        error = (one - other).std(ddof=1) * len(one) ** 0.5
        lead, clear = f"{lead}, with a standard error of {error:,.0f}", (one - other).sum() > 2 * error
    return Tile(
        "Which is worth most, breaches included?",
        first if clear else "No clear winner",
        [f"{lead}.", f"{FORESIGHT} is worth {compared_with(comparison, 'value', FORESIGHT, first)}."],
    )


def _tables(comparison: Comparison) -> Iterator[PageTable]:
    rules = comparison.settings.feeder
    captions = {
        "profit_over_flat": f"Value is profit less {rules.breach_per_mwh:,.0f} for each MWh to shed or "
        "spill, which is a price put on breaches and not money paid.",
        "sales": "Profit is sales less energy at day-ahead prices, imbalance beyond those, devices and pay.",
        "breach_hours": f"By AC power flow, against the lines' ratings and {rules.min_voltage_pu:.1%} to "
        f"{rules.max_voltage_pu:.1%} of the nominal voltage.",
        "requested_kwh": "Pay follows what settlement measures against its baselines, noise included.",
    }
    for title, rows in comparison.tables().items():
        # A table's fractions show two decimals, which is too few for a voltage in pu.
        shown = rows.with_columns(pl.selectors.ends_with("_pu") * 100)
        labels = {
            "variant": "Row",
            **{name: METRICS[name][0].replace(", pu", ", %") for name in rows.columns[1:]},
        }
        yield PageTable(title, captions[rows.columns[1]], shown.rename(labels), wide=True)


def _charts(comparison: Comparison) -> Iterator[Chart]:
    total, currency, rules = comparison.total, comparison.settings.currency, comparison.settings.feeder
    yield Chart(
        "Profit over the flat tariff",
        f"The current settings earn {compared_with(comparison, 'profit', CURRENT)}.",
        _daily(comparison, "profit_over_flat", currency, without=FLAT),
    )
    yield Chart(
        "Cost of imbalance",
        f"The current settings pay {compared_with(comparison, 'imbalance_cost', CURRENT, DETERMINISTIC)}.",
        _daily(comparison, "imbalance_cost", currency, without=FORESIGHT),
    )
    if _has_feeders(comparison):
        limit = line("limit", [rules.min_voltage_pu] * len(comparison.dates), RED, dash="dot")
        voltages = [_line_with_markers(*each) for each in _series(comparison, "lowest_pu")]
        yield Chart(
            "Lowest voltage",
            f"By AC power flow: {total(CURRENT, 'lowest_pu'):.4f} pu under the current settings, "
            f"and {total(FLAT, 'lowest_pu'):.4f} pu under flat.",
            figure(_days(comparison), _unit(comparison, "pu"), *voltages, limit),
        )
    if comparison.totals["breach_kwh"].sum():
        yield Chart(
            "Breaches",
            f"{total(CURRENT, 'breach_kwh'):,.0f} kWh would have had to be shed or spilt under the current "
            f"settings, and {total(FLAT, 'breach_kwh'):,.0f} kWh under flat.",
            _daily(comparison, "breach_kwh", "kWh"),
        )
    if comparison.totals["requested_kwh"].sum():
        yield Chart(
            "Calls",
            f"The current settings asked for {total(CURRENT, 'requested_kwh'):,.0f} kWh, "
            f"and settlement measured {total(CURRENT, 'measured_kwh'):z,.0f} kWh.",
            _daily(comparison, "requested_kwh", "kWh asked for", without=FLAT),
        )


def _daily(comparison: Comparison, column: str, unit: str, without: str = "") -> Figure:
    traces = [
        bars(name, values, colour) for name, values, colour in _series(comparison, column) if name != without
    ]
    return figure(_days(comparison), _unit(comparison, unit), *traces, barmode="group")


def _series(comparison: Comparison, column: str) -> Iterator[tuple[str, pl.Series, str]]:
    spare = cycle(colour for colour in PALETTE if colour not in COLOURS.values())
    for name in comparison.totals["variant"]:
        yield name, comparison.days.filter(variant=name)[column], COLOURS.get(name) or next(spare)


def _line_with_markers(name: str, values: pl.Series, colour: str) -> Trace:
    """The markers keep the line visible when there is only one day."""
    return line(name, values, colour) | {"mode": "lines+markers"}


def _days(comparison: Comparison) -> Axis:
    return Axis("Day", [str(day) for day in comparison.dates])


def _unit(comparison: Comparison, unit: str) -> str:
    return f"{unit}, simulated" if comparison.simulated else unit


def _has_feeders(comparison: Comparison) -> bool:
    return comparison.totals["lowest_pu"].null_count() == 0


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]
