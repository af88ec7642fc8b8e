"""The result of a firm-flexibility study in a few sentences."""

import numpy as np

from flexday.ingest.parsing.errors import listed
from flexday.solvers.offers.firm.sweep import Consumers, Sweep, SweepSettings


def sweep_summary(consumers: list[Consumers], study: SweepSettings, sweep: Sweep, currency: str) -> list[str]:
    if not sweep.promises:
        return [f"No flexibility is firm at a confidence of {study.confidence:g}."]
    days, base_kw = len(sweep.change_kw), np.sum([each.base_kw for each in consumers], axis=0)
    moved_kwh = np.abs(sweep.change_kw).sum() / 2 / days
    saving = -(sweep.change_kw * study.change_per_mwh).sum() / 1000 / days
    return [
        f"Categories: {listed((each.name for each in consumers), most=len(consumers))}.",
        f"Over {days:,} random price days with {study.rebound} rebound, a mean day moves "
        f"{moved_kwh:,.1f} kWh of {base_kw.sum():,.1f} and saves consumers {saving:,.2f} {currency}.",
        f"On fresh draws {sweep.achieved_confidence:.1%} of the promises held, "
        f"at a confidence of {study.confidence:g}.",
    ]
