"""The section on prices and load: tariffs, the load before and after the plan, and what was metered."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flexday.messages import counted
from flexday.publish.charts import BLUE, GREY, INK, ORANGE, TEAL, bars, figure, steps
from flexday.publish.page import Block, Chart
from flexday.queries.report.load import (
    read_class_tariffs,
    read_last_metered_plan,
    read_metered_total,
    read_tariff_feeders,
    read_total_load,
)
from flexday.queries.timeseries import read_prices
from flexday.reporting.pages.report_day import ReportDay, short_date


def tariffs_and_load(report: ReportDay) -> Iterator[Block]:
    yield from _tariffs(report)
    yield from _before_and_after(report)
    yield from _forecast_against_metered(report)


def _tariffs(report: ReportDay) -> Iterator[Chart]:
    if not (feeders := read_tariff_feeders(report.view, report.class_ids)):
        return
    prices = read_class_tariffs(report.view, feeders[0], report.class_ids)
    wholesale, unit = read_prices(report.view, report.view.day), f"{report.currency}/MWh"
    flat = np.full(len(report.view.day), report.publication.settings.tariff.flat_per_mwh)
    caption = f"Tariffs peak at {report.peak(np.max(list(prices.values()), axis=0), unit)}"
    if not np.isnan(wholesale).all():
        caption += f", and the day-ahead price at {report.peak(wholesale, unit)}"
    if len(feeders) > 1:
        caption += (
            f". Of {len(feeders):,} feeders, prices vary most on {feeders[0] or 'no feeder'}, shown here"
        )
    traces = (
        *(steps(f"Class {each}", price, report.colour_of(each), width=1.5) for each, price in prices.items()),
        steps("Flat", flat, GREY, dash="dot"),
        steps("Wholesale", wholesale, INK, width=2.5),
    )
    yield Chart("Tariffs against the wholesale price", f"{caption}.", figure(report.axis, unit, *traces))


def _before_and_after(report: ReportDay) -> Iterator[Chart]:
    if not (load := read_total_load(report.view)):
        return
    before, after = load.forecast_kw, load.planned_kw
    traces = steps("Forecast", before, GREY, dash="dot"), steps("Planned", after, BLUE)
    yield Chart(
        "Load before and after",
        f"The peak goes from {report.peak(before, 'kW')} to {report.peak(after, 'kW')}.",
        figure(report.axis, "kW, all meters", *traces),
    )
    changes = {
        "Tariffs": (load.after_tariffs_kw - before, BLUE),
        "Calls and limits": (after - load.after_tariffs_kw, ORANGE),
    }
    if moved := [bars(name, kw, colour) for name, (kw, colour) in changes.items() if np.abs(kw).max() > 1e-3]:
        saved_kwh = report.energy(before - after)
        energy = f"{'falls' if saved_kwh > 0 else 'rises'} by {abs(saved_kwh):,.0f} kWh"
        energy = energy if round(saved_kwh) else "stays the same"
        yield Chart(
            "What moves the load",
            f"It drops by up to {report.peak(before - after, 'kW')}, and the day's energy {energy}.",
            figure(report.axis, "kW, against the forecast", *moved, showlegend=True),
        )


def _forecast_against_metered(report: ReportDay) -> Iterator[Chart]:
    """For the day itself once it has readings, and until then for the last day that its plan could see."""
    if (day := read_last_metered_plan(report.view, report.learned)) is None:
        return
    past = ReportDay(replace(report.view, day=report.view.calendar.day(day)))
    if not (load := read_total_load(past.view, sound_meters_only=True)):
        return
    (metered, meters), planned = read_metered_total(past.view), load.planned_kw
    error, size = np.abs(metered - planned).mean(), np.abs(metered).mean()
    share = f" ({error / size:.1%})" if size else ""
    traces = (
        steps("Forecast", load.forecast_kw, GREY, dash="dot"),
        steps("Planned", planned, BLUE),
        steps("Metered", metered, TEAL, width=2.5),
    )
    yield Chart(
        f"Forecast against outturn, {short_date(day)}",
        f"The plan was off by {error:,.0f} kW{share} on average, over the "
        f"{counted(meters, 'meter')} with sound readings.",
        figure(past.axis, "kW", *traces),
    )
