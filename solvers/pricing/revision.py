"""Re-optimising a feeder's prices and set points during the day, for one step of the MPC."""

from dataclasses import dataclass

import numpy as np

from flexday.arrays import Floats
from flexday.settings import Settings
from flexday.solvers.network.corrective_actions import CorrectiveActions
from flexday.solvers.pricing.case import PricingCase
from flexday.solvers.pricing.planning import MAX_ROUNDS, allow_for_losses, plan_feeder
from flexday.solvers.report import SolveReport


@dataclass(frozen=True)
class TariffRevision:
    """The prices and modelled shifts after a revision. Arrays cover the whole day."""

    price_per_mwh: Floats
    shift_kw: Floats
    gain: float
    """The gain in value over the prices in force. Zero if those were kept."""
    report: SolveReport | None
    """None if no price was open to change."""


def revise_prices(
    case: PricingCase,
    price_per_mwh: Floats,
    shift_kw: Floats,
    start: int,
    settings: Settings,
) -> TariffRevision:
    """Re-optimise the prices from interval `start` on, and change them if that gains over `min_gain`.

    `case` is the whole day on the newest forecast. `price_per_mwh` and `shift_kw` are the plan in force.
    """
    if start == case.levers.intervals or not len(case.class_of):
        return TariffRevision(price_per_mwh, shift_kw, 0.0, None)
    rest = case.rest_of_day(start, price_per_mwh, shift_kw, settings.tariff.bill_protection)
    plan = plan_feeder(rest, price_per_mwh[:, start:], settings.tariff, settings.solver)
    kept, best = plan.case.outcome(price_per_mwh[:, start:]), plan.solution.outcome
    chosen = best if best.value - kept.value > settings.intraday.min_gain else kept
    return TariffRevision(
        np.hstack([price_per_mwh[:, :start], chosen.price_per_mwh]),
        np.hstack([shift_kw[:, :start], chosen.shift_kw]),
        chosen.value - kept.value,
        plan.solution.report,
    )


def revise_set_points(case: PricingCase, revision: TariffRevision) -> tuple[CorrectiveActions, Floats]:
    """The whole day's corrective actions under the revised prices, and the [limit, interval] tightening.

    Inverters need no notice, so their set points also change in intervals whose prices are already fixed.
    """
    outcome = case.outcome(revision.price_per_mwh, revision.shift_kw)
    for _ in range(MAX_ROUNDS):
        case, stands = allow_for_losses(case, outcome, may_loosen=False)
        if stands:
            break
        outcome = case.outcome(revision.price_per_mwh, revision.shift_kw)
    return outcome.remedy, case.circuit.tightening_kva


# Released names.
Revision = TariffRevision
