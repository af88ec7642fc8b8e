"""Checks on the stored rows of classes, forecasts and envelopes."""

from flexday.steps.step import Check

MOST_METERS_USABLE = Check(
    "most_meters_usable",
    "At least 80% of the day's meters can be learned from.",
    """SELECT format('Only {} of {} meters had a usable day.', count(*) FILTER (status = 'usable'), count(*))
       FROM profiles WHERE day = $day HAVING count(*) FILTER (status = 'usable') < 0.8 * count(*)""",
    blocking=False,
)


NO_DOMINANT_CLASS = Check(
    "no_dominant_class",
    "No class holds more than 60% of the profiles.",
    """SELECT format('Class {} holds {:.0f}% of the profiles.', class_id, 100 * share)
       FROM classes WHERE day = $day AND share > 0.6""",
    blocking=False,
)


MOST_METERS_KNOWN = Check(
    "most_meters_known",
    "At least 80% of the day's customers have a usable day to be planned from.",
    """SELECT format('Only {} of {} customers have a usable recent day; the load forecast may be poor.',
                     count(class_id), count(*))
       FROM roster WHERE day = $day HAVING count(class_id) < 0.8 * count(*)""",
    blocking=False,
)


FORECAST_PLAUSIBLE = Check(
    "forecast_plausible",
    "No meter with a recent implausible day is in the load forecast.",
    """SELECT format('Meter {} reads implausibly high, yet is planned for: up to {:,.0f} kW, and {:.0f}% of '
                     || 'the day''s load. Correct its readings, or raise profiles.implausible_ratio if they '
                     || 'are true.', meter_id, peak_kw, 100 * share)
       FROM (SELECT meter_id, max(abs(load_kw)) AS peak_kw,
                    sum(abs(load_kw)) / sum(sum(abs(load_kw))) OVER () AS share
             FROM load_forecast WHERE day = $day GROUP BY meter_id)
       SEMI JOIN (FROM roster WHERE day = $day AND class_model = 'implausible') USING (meter_id)
       WHERE peak_kw > 0 ORDER BY peak_kw DESC, meter_id""",
    blocking=False,
)
