"""The contracts that each `capacity` customer's recent bid curves call for."""

from datetime import date

from flexday.calendar import DAY
from flexday.settings import Settings
from flexday.solvers.offers.capacity.contracts import Subscription, subscribe
from flexday.solvers.offers.capacity.curves import POINTS
from flexday.warehouse.grids import from_lists
from flexday.warehouse.store import View


def read_subscriptions(
    view: View, day: date, settings: Settings, meter_id: str | None = None
) -> dict[str, Subscription]:
    """For each customer with a bid curve on the day, or for one, from their curves of `history_days`."""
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
