"""What offers are sized on: past deliveries, devices behind the meter and capacity subscriptions."""

from datetime import date
from hashlib import blake2b

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import DAY
from flexday.queries.day_view import DayView
from flexday.reshape import from_lists, positions
from flexday.settings import Settings
from flexday.solvers.offers.capacity.contracts import Subscription, subscribe
from flexday.solvers.offers.capacity.curves import POINTS
from flexday.solvers.offers.capacity.subscribers import Device
from flexday.solvers.offers.firm.groups import delivered_share
from flexday.warehouse.store import View

BUSY_DAYS = 4
REST_SHARE = 1 / 3
"""After this many days with limits in a week, a household rests on this share of days, at random.

Its forecast, which it is paid against, learns only from days without a limit.
"""


def read_offered_shares(view: DayView, meter_ids: pl.Series) -> Floats:
    """[meter] The share of each household's bid to offer: its past delivery rate, or 0 on a rest day."""
    # Yesterday's limits may not be made yet when days are planned in a batch, so they never count.
    last = view.calendar.last_read_for(view.date)
    history = view.frame(
        """SELECT meter_id, day, delivered_kwh, round(sum(reduction_kw) * $hours, 6) AS asked_kwh
           FROM capacity_limits LEFT JOIN capacity_results USING (day, meter_id)
           WHERE day >= $first AND day <= $last GROUP BY ALL ORDER BY meter_id, day""",
        hours=view.day.interval_hours,
        first=view.date - view.settings.profiles.history_days * DAY,
        last=last,
    )
    history = history.with_columns(place=positions(history["meter_id"], meter_ids)).filter(
        pl.col("place") >= 0
    )
    place, asked_kwh, kept_kwh = (
        column.to_numpy() for column in history.drop_nulls().select("place", "asked_kwh", "delivered_kwh")
    )
    kept = delivered_share(place, asked_kwh, kept_kwh, np.zeros(len(place)), len(meter_ids))
    last_week = history.filter(pl.col("day") > last - 7 * DAY)["place"].to_numpy()
    draws = np.array(
        [blake2b(f"{view.date} {meter_id}".encode()).digest()[0] / 256 for meter_id in meter_ids]
    )
    resting = (np.bincount(last_week, minlength=len(meter_ids)) >= BUSY_DAYS) & (draws < REST_SHARE)
    return np.asarray(kept * ~resting)


def read_group_deliveries(view: DayView) -> pl.DataFrame:
    """What the members of each of today's groups delivered together, on each recent day with a call."""
    return view.frame(
        """SELECT block, sum(requested_kwh) AS requested_kwh,
                  sum(delivered_kwh) AS delivered_kwh,
                  sqrt(sum(coalesce(noise_kwh, requested_kwh) ** 2)) AS noise_kwh
           FROM deliveries JOIN (SELECT meter_id, block FROM trust_rates WHERE day = $day) USING (meter_id)
           WHERE day >= $first AND day < $day AND delivered_kwh IS NOT NULL
           GROUP BY block, day ORDER BY block, day""",
        day=view.date,
        first=view.date - view.settings.profiles.history_days * DAY,
    ).with_columns(pl.col(pl.Float64).round(6))


def read_subscriber_devices(view: DayView) -> dict[str, list[Device]]:
    """The devices behind the meter of each `capacity` customer, by meter."""
    rows = view.frame(
        """FROM devices SEMI JOIN (FROM roster WHERE day = $day AND programme = 'capacity') USING (meter_id)
           WHERE max_kw > 0 ORDER BY device_id""",
        day=view.date,
    )
    return rows.rows_by_key("meter_id", named=True)


def read_subscriptions(
    view: View, day: date, settings: Settings, meter_id: str | None = None
) -> dict[str, Subscription]:
    """The capacity subscription of each customer who has a bid curve on the day, or of one meter.

    It is chosen from the customer's bid curves of the last `profiles.history_days` days.
    """
    curves = view.frame(
        """SELECT meter_id, limits_kw, prices_per_mwh
           FROM bid_curves SEMI JOIN (FROM bid_curves WHERE day = $day) USING (meter_id)
           WHERE day > $before AND day <= $day AND meter_id = coalesce($meter, meter_id)
           ORDER BY meter_id, day""",
        day=day,
        before=day - settings.profiles.history_days * DAY,
        meter=meter_id,
    )
    return {
        str(owner): subscribe(
            from_lists(days["limits_kw"], POINTS),
            from_lists(days["prices_per_mwh"], POINTS),
            settings.capacity.contracts,
        )
        for (owner,), days in curves.group_by("meter_id", maintain_order=True)
    }


def read_accepted_capacity(view: DayView) -> pl.DataFrame:
    """The `share` of each `capacity` block that the schedule bought, and its cost, by interval."""
    return view.frame_of(
        "offers",
        """SELECT block, interval_start, power_kw / max_kw AS share, cost_per_mwh
           FROM offers JOIN offer_blocks USING (day, block)
           JOIN (SELECT resource AS block, * FROM day_ahead_schedule WHERE kind = 'curtail')
               USING (day, block, interval_start)
           WHERE day = $day AND programme = 'capacity' AND power_kw > 0 AND max_kw > 0""",
        day=view.date,
    )
