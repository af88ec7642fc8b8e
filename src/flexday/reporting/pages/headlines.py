"""The top of a day's page: is the plan safe, what does it earn or cost, and what needs the operator."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from flexday.assets.planning.breaches import LIMITS_HOLD
from flexday.assets.planning.calls import TARGETS_MET
from flexday.messages import counted, in_brief
from flexday.publish.page import Facts, PageSection, Tile, Tone
from flexday.queries.report.solvers import count_dispatch_fallbacks
from flexday.queries.summaries.plan import PlanSummary
from flexday.queries.summaries.safety import PlanSafety, read_plan_safety
from flexday.queries.summaries.warnings import read_warnings
from flexday.reporting import schedule_text, summary_text
from flexday.reporting.formats import Paragraph
from flexday.reporting.pages.report_day import MOST_ROWS, ReportDay
from flexday.reporting.summaries import summarise_plan, summarise_settlement
from flexday.settings import Settings

MOST_DETAILS = 3
"""A tile has room for this many sentences. The others go to the summary beneath it."""
RERUN_CHECKS = (LIMITS_HOLD, TARGETS_MET)
"""The page runs these again, because the controller may have changed the plan since their warnings."""


def headlines(report: ReportDay, alerts: Sequence[str]) -> tuple[list[Tile], PageSection]:
    """The three tiles, and a section with the rest of the plan's and the settlement's summaries."""
    view, settings = report.view, report.view.settings
    plan, settlement = summarise_plan(view), summarise_settlement(view)
    issues = [*alerts, *_plan_issues(plan, settings), *_warnings(report)]
    facts = {
        "Also needs you": [("", issue) for issue in _first(issues[MOST_DETAILS:], MOST_ROWS)],
        "The plan": _as_facts(_plan_paragraphs(plan, settings)),
        "The settlement": _as_facts(summary_text.describe_settlement(settlement, settings)),
    }
    tiles = [
        _safety_tile(read_plan_safety(view), plan, settings),
        _money_tile(plan, settings.currency),
        attention_tile(issues),
    ]
    return tiles, PageSection("Summary", [Facts(title, items) for title, items in facts.items() if items])


def attention_tile(issues: Sequence[str], most: int = MOST_DETAILS) -> Tile:
    if not issues:
        return Tile("What needs me?", "Nothing", ["Every check passed, and no solver fell short."], "good")
    return Tile("What needs me?", counted(len(issues), "thing"), _first(issues, most), "warn")


def _plan_paragraphs(plan: PlanSummary, settings: Settings) -> Iterator[Paragraph]:
    """The subjects that no tile covers."""
    if plan.programme:
        yield summary_text.describe_tariffs(plan.programme.tariffs, settings)
    yield from schedule_text.describe_supply(plan.schedule, settings)
    yield from schedule_text.describe_cost(plan.schedule.cost, settings)
    if plan.programme:
        yield from summary_text.describe_instructions(plan.programme, settings)
    yield "Files", [f"outbox/{plan.day}/"]


def _plan_issues(plan: PlanSummary, settings: Settings) -> list[str]:
    imbalances = schedule_text.describe_planned_imbalances(plan.schedule, settings)
    solves = summary_text.describe_unfinished_solves(plan, settings)
    return [" ".join(sentences) for _, sentences in (*imbalances, *solves)]


def _warnings(report: ReportDay) -> Iterator[str]:
    view = replace(report.view, settings=report.publication.settings)
    for check in RERUN_CHECKS:
        if faults := check.faults(view):
            yield in_brief(faults)
    # The plan's imbalances already say what `load_served` found, and in local time.
    covered = {"load_served", *(check.name for check in RERUN_CHECKS)}
    yield from (warning.message for warning in read_warnings(view) if warning.check not in covered)
    if steps := count_dispatch_fallbacks(view):
        yield f"The controller found no new dispatch in {counted(steps, 'step')}, and kept the one before."


def _safety_tile(safety: PlanSafety, plan: PlanSummary, settings: Settings) -> Tile:
    details = []
    if not safety.has_feeders and not safety.limit_at_risk:
        details = [] if safety.has_grid else ["No feeder was described when this day was planned."]
    elif plan.programme:
        _, sentences = summary_text.describe_feeders(plan.programme.feeders, settings)
        details = [" ".join(sentences)]
    if safety.relies_on_unproven_response:
        details.append("That counts on prices moving load, which they were measured not to do.")
    if safety.voltage_collapse:
        details = [
            "A feeder cannot carry its load at any voltage.",
            *(details if safety.limit_violated else []),
        ]
    if safety.expected_imbalance_kwh:
        lost = f"{safety.expected_imbalance_kwh / 1000:,.2f} MWh"
        details.insert(0, f"Averaged over the scenarios, {lost} is shed or has nowhere to go.")
    elif safety.has_grid and not safety.load_at_risk:
        details.insert(0, "The grid serves all its load in every scenario.")
    answer, tone = _verdict(safety)
    return Tile("Is the plan safe?", answer, details, tone)


def _verdict(safety: PlanSafety) -> tuple[str, Tone]:
    if safety.limit_violated or safety.voltage_collapse:
        return "No: breach expected", "bad"
    if safety.unbalanced_on_forecast:
        return "No: out of balance", "bad"
    if (
        safety.limit_at_risk
        or safety.relies_on_unproven_response
        or safety.load_at_risk
        or safety.expected_imbalance_kwh
    ):
        return "At risk", "warn"
    return ("Yes", "good") if safety.has_grid or safety.has_feeders else ("Not checked", "plain")


def _money_tile(plan: PlanSummary, currency: str) -> Tile:
    """The tariffs' profit and the cost of supply are not added up: both count the price customers' energy."""
    question, supply = "What does it earn or cost?", ""
    if costs := plan.schedule.cost:
        cost = costs.expected_cost - (costs.breach_cost or 0)
        supply = f"Supply {'earns' if cost < 0 else 'costs'} {abs(cost):,.0f} {currency}"
    if not plan.programme or not (tariffs := plan.programme.profit):
        details = ["Expected, for all load, with offers and balancing."] if supply else []
        return Tile(question, supply or "Not known", details)
    details = [f"Expected; the flat price would earn {tariffs.flat_profit:z,.0f}."]
    if round(saving := tariffs.remedy_saving):
        verb = "spare" if saving > 0 else "add"
        details.append(f"They {verb} {abs(saving):,.0f} in calls, curtailment and priced breaches.")
    if supply:
        details.append(f"{supply} for all meters, with offers and balancing.")
    verb = "lose" if tariffs.profit < 0 else "earn"
    return Tile(question, f"Tariffs {verb} {abs(tariffs.profit):,.0f} {currency}", details)


def _as_facts(paragraphs: Iterable[Paragraph]) -> list[tuple[str, str]]:
    return [(label, " ".join(sentences)) for label, sentences in paragraphs]


def _first(texts: Sequence[str], most: int) -> Sequence[str]:
    return [*texts[:most], f"And {len(texts) - most:,} more."] if texts[most:] else texts
