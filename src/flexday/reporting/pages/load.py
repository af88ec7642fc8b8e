"""Tariffs against wholesale prices, the load that they and the calls leave, and what was then metered."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flexday.arrays import Floats
from flexday.messages import counted
from flexday.publish.charts import BLUE, GREY, INK, ORANGE, TEAL, bars, figure, steps
from flexday.publish.page import Block, Chart
from flexday.queries.timeseries import read_prices
from flexday.reporting.pages.report_day import ReportDay, short_date

_SOUND = "status NOT IN ('incomplete', 'implausible')"
_LOADS = """
    SELECT name, interval_start, sum(kw) AS value FROM (
        SELECT 'forecast' AS name, day, meter_id, interval_start, load_kw AS kw FROM load_forecast
        UNION ALL SELECT 'priced', day, meter_id, interval_start, load_kw FROM planned_load
        UNION ALL SELECT 'called', day, meter_id, interval_start, -requested_kw FROM calls
        UNION ALL SELECT 'called', day, meter_id, interval_start, -reduction_kw FROM capacity_limits
        UNION ALL SELECT 'called', day, meter_id, interval_start, recovery_kw FROM recoveries
    ) WHERE day = $day AND {meters} GROUP BY ALL"""


def tariffs_and_load(source: ReportDay) -> Iterator[Block]:
    for part in (_tariffs, _before_and_after, _outturn):
        yield from part(source)


def _tariffs(source: ReportDay) -> Iterator[Chart]:
    feeders = source.rows(
        """SELECT feeder FROM tariffs WHERE day = $day AND list_contains($shown, class_id) GROUP BY feeder
           ORDER BY round(stddev(price_per_mwh), 6) DESC, feeder""",
        shown=source.class_ids,
    )["feeder"]
    if feeders.is_empty():
        return
    prices = source.series(
        """SELECT class_id AS name, interval_start, price_per_mwh AS value FROM tariffs
           WHERE day = $day AND feeder = $feeder AND list_contains($shown, class_id)""",
        feeder=feeders[0],
        shown=source.class_ids,
    )
    wholesale, unit = read_prices(source.view, source.day), f"{source.currency}/MWh"
    flat = np.full(len(source.day), source.plan.settings.tariff.flat_per_mwh)
    reading = f"Tariffs peak at {source.peak(np.max(list(prices.values()), axis=0), unit)}"
    if not np.isnan(wholesale).all():
        reading += f", and the day-ahead price at {source.peak(wholesale, unit)}"
    if len(feeders) > 1:
        reading += (
            f". Of {len(feeders):,} feeders, prices vary most on {feeders[0] or 'no feeder'}, shown here"
        )
    traces = (
        *(steps(f"Class {each}", price, source.colour_of(each), width=1.5) for each, price in prices.items()),
        steps("Flat", flat, GREY, dash="dot"),
        steps("Wholesale", wholesale, INK, width=2.5),
    )
    yield Chart("Tariffs against the wholesale price", f"{reading}.", figure(source.axis, unit, *traces))


def _before_and_after(source: ReportDay) -> Iterator[Chart]:
    if "forecast" not in (load_kw := source.series(_LOADS.format(meters="true"))):
        return
    before, after = load_kw["forecast"], _planned(load_kw)
    traces = steps("Forecast", before, GREY, dash="dot"), steps("Planned", after, BLUE)
    yield Chart(
        "Load before and after",
        f"The peak goes from {source.peak(before, 'kW')} to {source.peak(after, 'kW')}.",
        figure(source.axis, "kW, all meters", *traces),
    )
    levers = {
        "Tariffs": (load_kw["priced"] - before, BLUE),
        "Calls and limits": (after - load_kw["priced"], ORANGE),
    }
    if moved := [bars(name, kw, colour) for name, (kw, colour) in levers.items() if np.abs(kw).max() > 1e-3]:
        saved_kwh = source.energy(before - after)
        energy = f"{'falls' if saved_kwh > 0 else 'rises'} by {abs(saved_kwh):,.0f} kWh"
        energy = energy if round(saved_kwh) else "stays the same"
        yield Chart(
            "What moves the load",
            f"It drops by up to {source.peak(before - after, 'kW')}, and the day's energy {energy}.",
            figure(source.axis, "kW, against the forecast", *moved, showlegend=True),
        )


def _outturn(source: ReportDay) -> Iterator[Chart]:
    """Of the day itself once it is read, and until then of the last one that its plan could see."""
    (shown,) = source.row(
        f"""SELECT max(day) FROM publications WHERE day IN ($day, $learned)
           AND day IN (SELECT day FROM profiles WHERE day IN ($day, $learned) AND {_SOUND})""",
        learned=source.learned,
    )
    if shown is None:
        return
    past = replace(source, day=source.site.calendar.day(shown))
    read = f"meter_id IN (SELECT meter_id FROM profiles WHERE day = $day AND {_SOUND})"
    if "forecast" not in (load_kw := past.series(_LOADS.format(meters=read))):
        return
    slots = past.rows(
        f"""SELECT sum(kw) AS kw, count(*) AS meters FROM (
                SELECT unnest(load_kw) AS kw, generate_subscripts(load_kw, 1) AS slot
                FROM profiles SEMI JOIN roster USING (day, meter_id) WHERE day = $day AND {_SOUND}
            ) GROUP BY slot ORDER BY slot"""
    )
    metered, planned = slots["kw"].to_numpy()[past.day.slots], _planned(load_kw)
    error, size = np.abs(metered - planned).mean(), np.abs(metered).mean()
    share = f" ({error / size:.1%})" if size else ""
    traces = (
        steps("Forecast", load_kw["forecast"], GREY, dash="dot"),
        steps("Planned", planned, BLUE),
        steps("Metered", metered, TEAL, width=2.5),
    )
    yield Chart(
        f"Forecast against outturn, {short_date(shown)}",
        f"The plan was off by {error:,.0f} kW{share} on average, over the "
        f"{counted(slots['meters'][0], 'meter')} with sound readings.",
        figure(past.axis, "kW", *traces),
    )


def _planned(load_kw: dict[str, Floats]) -> Floats:
    return load_kw["priced"] + load_kw.get("called", 0.0)
