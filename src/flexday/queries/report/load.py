"""A day's tariffs, and its total load as forecast, planned and metered."""

from dataclasses import dataclass
from datetime import date

from flexday.arrays import Floats
from flexday.queries.day_view import DayView
from flexday.queries.report.series import series_by_name

_SOUND = "status NOT IN ('incomplete', 'implausible')"


@dataclass(frozen=True)
class TotalLoad:
    """Sums over meters. Each array is [interval]."""

    forecast_kw: Floats
    after_tariffs_kw: Floats
    planned_kw: Floats
    """After the calls, capacity limits and recoveries as well."""


def read_tariff_feeders(view: DayView, class_ids: list[int]) -> list[str]:
    """The feeders on which these classes have tariffs, starting with the one whose prices vary most."""
    return view.frame(
        """SELECT feeder FROM tariffs WHERE day = $day AND list_contains($classes, class_id) GROUP BY feeder
           ORDER BY round(stddev(price_per_mwh), 6) DESC, feeder""",
        day=view.date,
        classes=class_ids,
    )["feeder"].to_list()


def read_class_tariffs(view: DayView, feeder: str, class_ids: list[int]) -> dict[int, Floats]:
    """The [interval] price of each of these classes on a feeder."""
    rows = view.frame(
        """SELECT class_id AS name, interval_start, price_per_mwh AS value FROM tariffs
           WHERE day = $day AND feeder = $feeder AND list_contains($classes, class_id)""",
        day=view.date,
        feeder=feeder,
        classes=class_ids,
    )
    return series_by_name(rows, view.day)


def read_total_load(view: DayView, *, sound_meters_only: bool = False) -> TotalLoad | None:
    """None if the day has no forecast. A meter is sound if its readings are complete and plausible."""
    sound = f"AND meter_id IN (SELECT meter_id FROM profiles WHERE day = $day AND {_SOUND})"
    rows = view.frame(
        f"""SELECT name, interval_start, sum(kw) AS value FROM (
                SELECT 'forecast' AS name, day, meter_id, interval_start, load_kw AS kw FROM load_forecast
                UNION ALL SELECT 'priced', day, meter_id, interval_start, load_kw FROM planned_load
                UNION ALL SELECT 'called', day, meter_id, interval_start, -requested_kw FROM calls
                UNION ALL SELECT 'called', day, meter_id, interval_start, -reduction_kw FROM capacity_limits
                UNION ALL SELECT 'called', day, meter_id, interval_start, recovery_kw FROM recoveries
            ) WHERE day = $day {sound if sound_meters_only else ""} GROUP BY ALL""",
        day=view.date,
    )
    if "forecast" not in (load_kw := series_by_name(rows, view.day)):
        return None
    return TotalLoad(load_kw["forecast"], load_kw["priced"], load_kw["priced"] + load_kw.get("called", 0.0))


def read_last_metered_plan(view: DayView, earlier: date | None) -> date | None:
    """The view's day if it has a plan and sound readings, or else `earlier` if that has both."""
    found: date | None = view.frame(
        f"""SELECT max(day) FROM publications WHERE day IN ($day, $earlier)
            AND day IN (SELECT day FROM profiles WHERE day IN ($day, $earlier) AND {_SOUND})""",
        day=view.date,
        earlier=earlier,
    ).item()
    return found


def read_metered_total(view: DayView) -> tuple[Floats, int]:
    """The [interval] load of the plan's meters that have sound readings, and the number of those meters."""
    slots = view.frame(
        f"""SELECT sum(kw) AS kw, count(*) AS meters FROM (
                SELECT unnest(load_kw) AS kw, generate_subscripts(load_kw, 1) AS slot
                FROM profiles SEMI JOIN roster USING (day, meter_id) WHERE day = $day AND {_SOUND}
            ) GROUP BY slot ORDER BY slot""",
        day=view.date,
    )
    return slots["kw"].to_numpy()[view.day.slots], slots["meters"][0]
