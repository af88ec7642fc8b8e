"""The summaries of a day as lines for the terminal."""

from collections.abc import Iterable, Iterator
from datetime import date

from flexday.messages import counted
from flexday.queries.summaries.plan import PlanSummary
from flexday.queries.summaries.schedule import ScheduleSummary
from flexday.queries.summaries.settlement import SettlementSummary
from flexday.reporting import schedule_text, summary_text
from flexday.reporting.formats import Paragraph, day_title, local_time, money
from flexday.reporting.summaries import HindsightSummary, SteeringSummary
from flexday.settings import Settings


def lay_out(title: str, paragraphs: Iterable[Paragraph], label_width: int = 10) -> list[str]:
    """The title, and then a line for each sentence, with the label before a paragraph's first."""
    return [title] + [
        f"  {'' if index else label:<{label_width}}{sentence}"
        for label, sentences in paragraphs
        for index, sentence in enumerate(sentences)
    ]


def plan_lines(plan: PlanSummary, settings: Settings) -> list[str]:
    return lay_out(day_title("Plan for", plan.day, settings), _plan(plan, settings))


def settlement_lines(settlement: SettlementSummary, settings: Settings) -> list[str]:
    paragraphs = list(summary_text.describe_settlement(settlement, settings))
    paragraphs += [("Warning", [warning.message]) for warning in settlement.warnings]
    return lay_out(day_title("Settled", settlement.day, settings), paragraphs)


def schedule_lines(
    day: date, schedule: ScheduleSummary, hindsight: HindsightSummary | None, settings: Settings
) -> list[str]:
    paragraphs = list(_schedule(schedule, settings))
    if hindsight:
        paragraphs += schedule_text.describe_hindsight(hindsight, settings)
    return lay_out(day_title("Schedule for", day, settings), paragraphs)


def steering_lines(steering: SteeringSummary, settings: Settings) -> list[str]:
    if not steering.steps_taken:
        moment = local_time(steering.last_asked_at, settings)
        return [f"The controller has been at or past {moment} already; no change."]
    title = f"{day_title('Steered', steering.day, settings)} in {counted(steering.steps_taken, 'step')}"
    return lay_out(title, _steering(steering, settings))


def _plan(plan: PlanSummary, settings: Settings) -> Iterator[Paragraph]:
    if programme := plan.programme:
        yield summary_text.describe_tariffs(programme.tariffs, settings)
        if programme.profit:
            yield summary_text.describe_profit(programme.profit, settings)
    yield from _schedule(plan.schedule, settings)
    if programme:
        yield from summary_text.describe_instructions(programme, settings)
        yield summary_text.describe_feeders(programme.feeders, settings)
    yield from summary_text.describe_unfinished_solves(plan, settings)
    yield from (("Warning", [warning.message]) for warning in plan.warnings)
    yield "Files", [f"outbox/{plan.day}/"]


def _schedule(schedule: ScheduleSummary, settings: Settings) -> Iterator[Paragraph]:
    yield from schedule_text.describe_supply(schedule, settings)
    yield from schedule_text.describe_planned_imbalances(schedule, settings)
    yield from schedule_text.describe_cost(schedule.cost, settings)


def _steering(steering: SteeringSummary, settings: Settings) -> Iterator[Paragraph]:
    for revision in steering.revisions:
        revised, gain = counted(revision.prices_changed, "price"), money(revision.gain, settings)
        yield (
            local_time(revision.step_at, settings),
            [f"Revised {revised}, to gain {gain} with breach costs."],
        )
    if steering.feeders and not steering.revisions:
        yield "Prices", ["No revision was worth making."]
    if steering.files_sent:
        yield "Sent", [f"New {', '.join(steering.files_sent).replace('_', ' ')}."]
    if steering.last_fallback_at:
        moment = local_time(steering.last_fallback_at, settings)
        yield "FALLBACK", [f"No new dispatch was found at {moment}; the last one stands."]
    yield from (("Warning", [message]) for message in steering.missed_targets)
    if steering.feeders:
        hours = steering.reading_age_hours
        age = "No recent readings" if hours is None else f"The newest reading was {hours:.0f} h old"
        yield "Data", [f"{age} at the last step."]
        yield summary_text.describe_feeders(steering.feeders, settings)
    if steering.revisions and steering.already_settled:
        yield "Bills", ["This day was settled already; the next run adds adjustment lines."]
    if steering.revisions or steering.files_sent:
        yield "Files", [f"outbox/{steering.day}/"]
