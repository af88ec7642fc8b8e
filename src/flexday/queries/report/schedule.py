"""A day's schedule by kind, scenario, unit, bus and branch.

Where a function takes `unit_kw`, its powers are in that many kW and its energies in that many kWh.
"""

from typing import Literal

import polars as pl

from flexday.arrays import Floats
from flexday.queries.day_view import DayView
from flexday.queries.report.series import series_by_column, series_by_name


def read_largest_power_kw(view: DayView) -> float:
    sql = "SELECT coalesce(max(abs(power_kw)), 0) FROM day_ahead_schedule WHERE day = $day"
    return float(view.frame(sql, day=view.date).item())


def read_power_by_kind(
    view: DayView, table: Literal["day_ahead_schedule", "real_time_dispatch"], unit_kw: int
) -> dict[str, Floats]:
    """The [interval] power that each kind of resource supplies. Load is negative."""
    rows = view.frame(
        f"""SELECT kind AS name, interval_start, sum(power_kw) / $unit_kw AS value
            FROM {table} WHERE day = $day GROUP BY kind, interval_start""",
        day=view.date,
        unit_kw=unit_kw,
    )
    return series_by_name(rows, view.day)


def read_net_load_by_scenario(view: DayView, unit_kw: int) -> dict[int, Floats]:
    """Each scenario's [interval] load, less the generation that cannot be dispatched."""
    rows = view.frame(
        """SELECT scenario AS name, interval_start, -sum(power_kw) / $unit_kw AS value FROM real_time_schedule
           WHERE day = $day AND kind IN ('load', 'pv', 'wind', 'hydro', 'fixed')
           GROUP BY scenario, interval_start""",
        day=view.date,
        unit_kw=unit_kw,
    )
    return series_by_name(rows, view.day)


def read_scenario_weights(view: DayView) -> pl.DataFrame:
    """Each `scenario` in order, with its `probability` and `source`."""
    return view.frame(
        "SELECT DISTINCT scenario, probability, source FROM scenarios WHERE day = $day ORDER BY 1",
        day=view.date,
    )


def read_reserves(view: DayView, unit_kw: int) -> dict[str, Floats]:
    """The [interval] reserve `up` and `down` that the units hold. Empty if they hold none."""
    rows = view.frame(
        """SELECT interval_start, sum(reserve_up_kw) / $unit_kw AS up, sum(reserve_down_kw) / $unit_kw AS down
           FROM commitments WHERE day = $day AND reserve_up_kw + reserve_down_kw > 0
           GROUP BY interval_start""",
        day=view.date,
        unit_kw=unit_kw,
    )
    return series_by_column(rows, view.day)


def read_imbalance_purchases(view: DayView, unit_kw: int) -> dict[str, Floats]:
    """The [interval] `least`, `most` and `mean` power that the scenarios buy on the imbalance market."""
    rows = view.frame(
        """SELECT interval_start, min(power) AS least, max(power) AS most, sum(probability * power) AS mean
           FROM (SELECT interval_start, scenario, probability, sum(power_kw) / $unit_kw AS power
                 FROM real_time_schedule WHERE day = $day AND resource = 'market' AND kind <> 'position'
                 GROUP BY interval_start, scenario, probability) GROUP BY ALL""",
        day=view.date,
        unit_kw=unit_kw,
    )
    return series_by_column(rows, view.day)


def read_unit_totals(view: DayView, unit_kw: int) -> pl.DataFrame:
    """The running hours, energy and peak of each generator, supplier and battery, the largest first."""
    return view.frame(
        """SELECT resource, $hours * count(*) FILTER (power_kw > 0) AS hours,
                  $hours * sum(greatest(power_kw, 0)) / $unit_kw AS energy, max(power_kw) / $unit_kw AS peak
           FROM day_ahead_schedule WHERE day = $day AND kind IN ('generation', 'supply', 'storage')
           GROUP BY resource ORDER BY energy DESC, resource""",
        day=view.date,
        hours=view.day.interval_hours,
        unit_kw=unit_kw,
    )


def read_accepted_offers(view: DayView, unit_kw: int) -> pl.DataFrame:
    """The kind, energy and cost of each offer block that the schedule bought, the largest first."""
    return view.frame(
        """SELECT resource, kind, $hours * sum(power_kw) / $unit_kw AS energy,
                  $hours * sum(power_kw * coalesce(cost_per_mwh, price_per_mwh)) / 1000 AS cost
           FROM day_ahead_schedule
           LEFT JOIN (SELECT day, block AS resource, interval_start, cost_per_mwh FROM offers)
               USING (day, resource, interval_start)
           LEFT JOIN (SELECT offer_id AS resource, price_per_mwh FROM grid_offers) USING (resource)
           WHERE day = $day AND kind IN ('curtail', 'shift')
           GROUP BY resource, kind ORDER BY energy DESC, resource""",
        day=view.date,
        hours=view.day.interval_hours,
        unit_kw=unit_kw,
    )


def read_bus_price_spread(view: DayView) -> dict[str, Floats]:
    """The [interval] `least`, `most` and `median` of the buses' prices."""
    rows = view.frame(
        """SELECT interval_start, min(price_per_mwh) AS least, max(price_per_mwh) AS most,
                  median(price_per_mwh) AS median FROM bus_prices WHERE day = $day GROUP BY ALL""",
        day=view.date,
    )
    return series_by_column(rows, view.day)


def read_branch_loadings(view: DayView) -> pl.DataFrame:
    """Each rated branch's highest flow as a percentage of its rating, as planned and in any scenario."""
    return view.frame(
        """SELECT branch_id, rating_mw, max(abs(flow_kw)) / rating_mw / 10 AS planned_percent,
                  max(highest_kw) / rating_mw / 10 AS highest_percent
           FROM branch_flows JOIN grid_branches USING (branch_id) WHERE day = $day AND rating_mw IS NOT NULL
           GROUP BY branch_id, rating_mw ORDER BY highest_percent DESC, branch_id""",
        day=view.date,
    )
