"""Sentences about the figures of a plan or a settlement, which the terminal and the page share.

Each function words one subject. The terminal and the page choose which subjects to show, and where.
"""

from collections.abc import Iterator

from flexday.messages import counted
from flexday.queries.summaries.feeders import FeederSummary
from flexday.queries.summaries.plan import PlanSummary, ProfitSummary, ProgrammeSummary, TariffSummary
from flexday.queries.summaries.settlement import DeliverySummary, SettlementSummary
from flexday.reporting.formats import Paragraph, local_periods, local_time, money
from flexday.settings import Settings

MOST_PERIODS = 4
ADVICE = {
    "undervoltage": "raise the source voltage or move load off the feeder",
    "overvoltage": "lower the source voltage or limit generation",
    "overload": "move load off the line",
}


def describe_tariffs(tariffs: TariffSummary | None, settings: Settings) -> Paragraph:
    if tariffs is None:
        return "Prices", ["None: no flexible customer is in the price programme."]
    span = f"from {tariffs.lowest_per_mwh:.2f} to {money(tariffs.highest_per_mwh, settings)}/MWh"
    moved = f"expected to move {tariffs.shifted_kwh:,.0f} kWh"
    return "Prices", [f"{counted(tariffs.count, 'tariff')} {span}, {moved}."]


def describe_profit(profit: ProfitSummary, settings: Settings) -> Paragraph:
    expected = money(profit.profit, settings)
    sentences = [f"{expected} expected from them; the flat price would give {profit.flat_profit:,.2f}."]
    if profit.remedy_cost or profit.flat_remedy_cost:
        left = f"{money(profit.remedy_cost or 0, settings)} in calls, curtailment and breaches"
        sentences.append(f"They leave {left}; the flat price would leave {profit.flat_remedy_cost:,.2f}.")
    if profit.claimed_profit is not None:
        sentences.append(
            f"The rational model claims {profit.claimed_profit:,.2f}, with ties falling our way."
        )
    return "Profit", sentences


def describe_instructions(programme: ProgrammeSummary, settings: Settings) -> Iterator[Paragraph]:
    """The plan's calls, capacity limits and PV curtailment."""
    sentences = ["None."]
    if calls := programme.calls:
        asked = f"{calls.requested_kwh:,.0f} kWh from {counted(calls.customers, 'customer')}"
        more = " and more" if calls.periods[MOST_PERIODS:] else ""
        sentences = [f"{asked}: {local_periods(calls.periods[:MOST_PERIODS], settings)}{more}."]
    if unscheduled := programme.unscheduled_calls:
        sentences.append(
            f"The cost leaves out {unscheduled.called_kwh:,.0f} kWh called for breaches or the operator: "
            f"up to {money(unscheduled.highest_pay, settings)} in pay, if delivered as asked."
        )
    yield "Calls", sentences
    if limits := programme.limits:
        yield "Limits", [f"{limits.reduction_kwh:,.1f} kWh from {counted(limits.customers, 'customer')}."]
    if programme.curtailed_pv_kwh:
        yield "Solar", [f"{programme.curtailed_pv_kwh:,.0f} kWh curtailed."]


def describe_feeders(feeders: FeederSummary, settings: Settings) -> Paragraph:
    if (worst := feeders.worst) is None:
        held = "Every limit holds at the accepted risk."
        return "Grid", [held if feeders.has_lines else "No feeder is described."]
    place = f"{worst.kind} at {worst.element} on {worst.feeder}, {local_time(worst.interval_start, settings)}"
    if feeders.intervals_violated:
        return "Grid", [
            f"BREACH expected in {counted(feeders.intervals_violated, 'interval')}: {ADVICE[worst.kind]}.",
            f"Worst: {place}, by {worst.expected_excess:.3g} {worst.unit}.",
        ]
    at_risk = counted(feeders.intervals_at_risk, "interval")
    return "Grid", [
        f"The forecast keeps every limit, but {at_risk} with too little margin.",
        f"Closest: {place}.",
    ]


def describe_unfinished_solves(plan: PlanSummary, settings: Settings) -> Iterator[Paragraph]:
    see = "See [solver] and [grid]." if plan.has_grid_scenarios else "See [solver]."
    for solve in plan.unfinished_solves:
        if solve.fell_back:
            yield "FALLBACK", [f"No {solve.model} was found, so the safe one went out. {see}"]
        else:
            gap = "" if solve.gap is None else f", within {money(solve.gap, settings)} of the best"
            yield "Solver", [f"The {solve.model} stopped early{gap}. {see}"]


def describe_settlement(settlement: SettlementSummary, settings: Settings) -> Iterator[Paragraph]:
    """All of a settlement but its warnings."""
    if bills := settlement.bills:
        billed = f"{money(bills.amount, settings)} from {counted(bills.customers, 'customer')}"
        yield "Bills", [f"{billed}; the flat price would give {bills.flat_amount:,.2f}."]
    if settlement.deliveries:
        yield "Calls", list(_deliveries(settlement.deliveries, settings))
    if limits := settlement.limits:
        kept = f"{limits.kept} of {counted(limits.customers, 'customer')} kept theirs"
        yield "Limits", [f"{kept}, for {money(limits.pay, settings)}."]
    if set_aside := settlement.meters_set_aside:
        reasons = ", ".join(f"{count} {status.replace('_', ' ')}" for status, count in set_aside.items())
        yield "Meters", [f"Set aside from learning: {reasons}. The profiles table names them."]


def _deliveries(deliveries: DeliverySummary, settings: Settings) -> Iterator[str]:
    delivered = f"{deliveries.delivered_kwh:,.0f} kWh delivered of {deliveries.requested_kwh:,.0f} asked"
    yield f"{delivered}; {money(deliveries.pay, settings)} accrued."
    if deliveries.baseline_error_kwh is not None:
        yield (
            f"On quiet days such baselines miss by {deliveries.baseline_error_kwh:,.0f} kWh on average; "
            "one day can miss by several times that."
        )
    if untested := deliveries.untested_baselines:
        yield f"The error of {counted(untested, 'baseline')} is unknown, for lack of quiet days."
