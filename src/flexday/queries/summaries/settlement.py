"""The figures of a settled day: bills, deliveries, capacity limits and the meters set aside."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from flexday.queries.day_view import DayView
from flexday.queries.pay import CAPACITY_REFERENCES
from flexday.queries.summaries.warnings import CheckWarning


@dataclass(frozen=True)
class BillSummary:
    customers: int
    amount: Decimal
    flat_amount: Decimal
    """What the same energy would have cost at the flat price."""


@dataclass(frozen=True)
class DeliverySummary:
    """The calls whose delivery has been measured."""

    requested_kwh: float
    delivered_kwh: float
    pay: Decimal
    """Accrued so far, before the month is netted."""
    baseline_error_kwh: float | None
    """The mean error of these baselines on non-event days; None if none could be tested."""
    untested_baselines: int


@dataclass(frozen=True)
class CapacityResultSummary:
    customers: int
    kept: int
    pay: Decimal


@dataclass(frozen=True)
class SettlementSummary:
    day: date
    bills: BillSummary | None
    deliveries: DeliverySummary | None
    limits: CapacityResultSummary | None
    meters_set_aside: dict[str, int]
    """How many meters were left out of learning, by their `status` in `profiles`."""
    warnings: tuple[CheckWarning, ...]


def read_settlement_summary(view: DayView, warnings: tuple[CheckWarning, ...]) -> SettlementSummary:
    """The caller gives the warnings, since only the asset graph knows which belong to settlement."""
    set_aside = view.fetch(
        "SELECT status, count(*) FROM profiles WHERE day = $day AND status <> 'usable' GROUP BY 1 ORDER BY 1",
        day=view.date,
    )
    return SettlementSummary(
        view.date, _read_bills(view), _read_deliveries(view), _read_limits(view), dict(set_aside), warnings
    )


def _read_bills(view: DayView) -> BillSummary | None:
    ((customers, amount, flat_amount),) = view.fetch(
        "SELECT count(DISTINCT meter_id), sum(amount), sum(flat_amount) FROM bills WHERE day = $day",
        day=view.date,
    )
    return BillSummary(customers, amount, flat_amount) if customers else None


def _read_deliveries(view: DayView) -> DeliverySummary | None:
    measured = view.rows("deliveries").drop_nulls("delivered_kwh")
    if measured.is_empty():
        return None
    ((pay,),) = view.fetch(
        """SELECT coalesce(sum(amount), 0) FROM remuneration
           WHERE day = $day AND kind <> 'netting' AND reference NOT IN $capacity""",
        day=view.date,
        capacity=list(CAPACITY_REFERENCES),
    )
    error_kwh = measured["baseline_kwh"].abs() * measured["placebo_error"]
    return DeliverySummary(
        requested_kwh=float(measured["requested_kwh"].sum()),
        delivered_kwh=float(measured["delivered_kwh"].sum()),
        pay=pay,
        baseline_error_kwh=float(error_kwh.sum()) if error_kwh.count() else None,
        untested_baselines=error_kwh.null_count(),
    )


def _read_limits(view: DayView) -> CapacityResultSummary | None:
    ((customers, kept, pay),) = view.fetch(
        """SELECT count(kept), count(*) FILTER (kept), coalesce(sum(amount), 0)
           FROM capacity_results WHERE day = $day""",
        day=view.date,
    )
    return CapacityResultSummary(customers, kept, pay) if customers else None
