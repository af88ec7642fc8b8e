"""One customer's stored rows, for `flexday explain`, `contracts` and `bid-curve`."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from flexday.queries.day_view import DayView
from flexday.warehouse.store import View

_OWN = "day = $day AND meter_id = $meter"


@dataclass(frozen=True)
class CustomerRows:
    """A customer's rows of one day. Each field is the table of that name."""

    roster: pl.DataFrame
    profiles: pl.DataFrame
    class_members: pl.DataFrame
    bills: pl.DataFrame
    capacity_limits: pl.DataFrame
    capacity_results: pl.DataFrame
    trust_rates: pl.DataFrame
    calls: pl.DataFrame
    baselines: pl.DataFrame
    deliveries: pl.DataFrame
    trust_results: pl.DataFrame
    remuneration: pl.DataFrame


def read_customer_rows(view: DayView, meter_id: str) -> CustomerRows:
    return CustomerRows(
        **{
            table: view.frame(f"FROM {table} WHERE {_OWN} ORDER BY ALL", day=view.date, meter=meter_id)
            for table in CustomerRows.__annotations__
        }
    )


def read_customer(view: View, meter_id: str) -> pl.DataFrame:
    """The meter's row of `customers`, if it has one."""
    return view.frame("FROM customers WHERE meter_id = $meter", meter=meter_id)


def read_programmes(view: View) -> dict[str, str]:
    """Every customer's programme, by meter."""
    return dict(view.fetch("SELECT meter_id, programme FROM customers"))


def read_net_energy(view: DayView, meter_id: str) -> tuple[float | None, int]:
    """The day's import less export in kWh, and how many readings were not measured. None without readings."""
    return view.fetch(
        f"""SELECT sum(import_kwh - export_kwh), count(*) FILTER (quality <> 'measured')
            FROM readings WHERE {_OWN}""",
        day=view.date,
        meter=meter_id,
    )[0]


def read_reading_corrections(view: DayView, meter_id: str) -> pl.DataFrame:
    return view.frame(
        "FROM corrections WHERE day = $day AND subject = $meter AND series = 'readings' ORDER BY ALL",
        day=view.date,
        meter=meter_id,
    )


def read_interval_signals(view: DayView, meter_id: str) -> pl.DataFrame:
    """The customer's envelope, price, limit, request, recovery and baseline in each interval of the day."""
    return view.frame(
        f"""SELECT interval_start, min_kw, usual_kw, max_kw, price_per_mwh, limit_kw, requested_kw,
                   recovery_kw, baseline_kw
            FROM (FROM envelopes WHERE {_OWN})
            LEFT JOIN (SELECT interval_start, price_per_mwh
                       FROM roster JOIN tariffs USING (day, feeder, class_id)
                       WHERE {_OWN} AND programme = 'price') USING (interval_start)
            LEFT JOIN (SELECT interval_start, limit_kw FROM capacity_limits WHERE {_OWN})
                USING (interval_start)
            LEFT JOIN (SELECT interval_start, recovery_kw FROM recoveries WHERE {_OWN}) USING (interval_start)
            LEFT JOIN (SELECT interval_start, sum(requested_kw) AS requested_kw FROM calls
                       WHERE {_OWN} GROUP BY ALL) USING (interval_start)
            LEFT JOIN (SELECT DISTINCT interval_start, baseline_kw FROM baselines WHERE {_OWN})
                USING (interval_start)""",
        day=view.date,
        meter=meter_id,
    )


def read_calls_on_feeder(view: DayView, meter_id: str) -> tuple[int, float | None]:
    """How many customers on the meter's feeder were called, and the lowest trust rate among them."""
    return view.fetch(
        f"""SELECT count(DISTINCT meter_id), min(rate)
            FROM calls JOIN roster USING (day, meter_id) JOIN trust_rates USING (day, meter_id)
            WHERE day = $day AND feeder = (SELECT feeder FROM roster WHERE {_OWN})""",
        day=view.date,
        meter=meter_id,
    )[0]


def read_month_of_calls(view: DayView) -> pl.DataFrame:
    """For every customer called in the day's month: the energy, the pay before and after netting, and
    whether the month is `closed`."""
    return view.frame(
        """SELECT meter_id, sum(delivered_kwh) AS kwh, sum(amount) FILTER (kind <> 'netting') AS accrued,
                  sum(amount) AS total, bool_or(kind = 'netting') AS closed
           FROM remuneration WHERE last_day(day) = last_day($day) AND reference NOT LIKE 'capacity%'
           GROUP BY meter_id""",
        day=view.date,
    )


def read_last_statement(view: DayView, meter_id: str) -> pl.DataFrame:
    """The `version` and `total` of the customer's last statement for the day's month, if there is one."""
    return view.frame(
        """SELECT version, total FROM statements WHERE day = last_day($day) AND meter_id = $meter
           ORDER BY version DESC LIMIT 1""",
        day=view.date,
        meter=meter_id,
    )


def read_bid_curve_days(view: View, meter_id: str) -> list[date]:
    return view.frame("SELECT day FROM bid_curves WHERE meter_id = $meter", meter=meter_id)["day"].to_list()
