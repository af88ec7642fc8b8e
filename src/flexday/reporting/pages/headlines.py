"""The first screen: is the plan safe, what does it earn or cost, and what needs the operator."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from flexday.assets.planning.breaches import LIMITS_HOLD
from flexday.assets.planning.calls import TARGETS_MET
from flexday.messages import counted, in_brief
from flexday.publish.page import Facts, PageSection, Tile, Tone
from flexday.reporting.pages.report_day import MOST_ROWS, ReportDay
from flexday.reporting.schedule_summary import Item
from flexday.reporting.summary import DaySummary

MOST_DETAILS = 3
"""A tile has room for this many sentences. The others go to the summary beneath."""
TROUBLE = ("SHORTAGE", "SURPLUS", "FALLBACK", "Solver")
"""The labels of the briefing that need the operator, beside the warnings."""
IN_TILES = ("Grid", "Profit", "Warning")
"""The other labels that the tiles speak for."""
STEERED_CHECKS = (LIMITS_HOLD, TARGETS_MET)
"""Their stored warnings are those of the day-ahead plan, which the controller may have overtaken."""

_UNBALANCED = "kind IN ('shed', 'surplus') AND resource <> 'market' AND abs(power_kw) > 0.01"
_DANGERS = f"""
    SELECT EXISTS (FROM breaches WHERE day = $day AND expected_excess > 0),
           EXISTS (FROM feeder_checks WHERE day = $day AND ac IS NULL),
           EXISTS (FROM day_ahead_schedule WHERE day = $day AND {_UNBALANCED}),
           EXISTS (FROM breaches WHERE day = $day)
               OR EXISTS (FROM warnings WHERE day = $day AND name = 'risk_as_promised'),
           EXISTS (FROM warnings WHERE day = $day AND name = 'response_as_planned')
               AND EXISTS (FROM tariff_profits WHERE day = $day AND flat_remedy_cost - remedy_cost >= 0.5),
           EXISTS (FROM warnings WHERE day = $day AND name = 'load_served'),
           (SELECT $hours * sum(probability * abs(power_kw)) FROM real_time_schedule
            WHERE day = $day AND {_UNBALANCED}),
           EXISTS (FROM bus_prices WHERE day = $day),
           EXISTS (FROM feeder_checks WHERE day = $day)
               OR EXISTS (FROM roster SEMI JOIN lines USING (feeder) WHERE day = $day)"""
_MONEY = """
    SELECT sum(profit), sum(flat_profit), sum(flat_remedy_cost - remedy_cost),
           (SELECT expected_cost - coalesce(breach_cost, 0) FROM schedule_costs WHERE day = $day)
    FROM tariff_profits WHERE day = $day"""


def headlines(source: ReportDay, problems: Sequence[str]) -> tuple[list[Tile], PageSection]:
    """The three tiles, and a summary with all of the briefing that they leave unsaid."""
    briefing = DaySummary(source.site, source.view, source.day.date)
    plan, settled = _joined(briefing.plan_items()), _joined(briefing.settlement_items())
    needs = [*problems, *(text for label, text in plan if label in TROUBLE), *_warnings(source)]
    of_feeders = [text for label, text in plan if label == "Grid"]

    lists = {
        "Also needs you": [("", need) for need in _first(needs[MOST_DETAILS:], MOST_ROWS)],
        "The plan": [(label, text) for label, text in plan if label not in (*TROUBLE, *IN_TILES)],
        "The settlement": [(label, text) for label, text in settled if label not in IN_TILES],
    }
    summary = PageSection("Summary", [Facts(title, items) for title, items in lists.items() if items])
    return [_safety(source, of_feeders), _money(source), attention(needs)], summary


def attention(needs: Sequence[str], most: int = MOST_DETAILS) -> Tile:
    if not needs:
        return Tile("What needs me?", "Nothing", ["Every check passed, and no solver fell short."], "good")
    return Tile("What needs me?", counted(len(needs), "thing"), _first(needs, most), "warn")


def _warnings(source: ReportDay) -> Iterator[str]:
    view = replace(source.view, settings=source.plan.settings)
    for check in STEERED_CHECKS:
        if faults := check.faults(view):
            yield in_brief(faults)
    yield from source.rows(
        "SELECT message FROM warnings WHERE day = $day AND name NOT IN $told ORDER BY asset, name",
        # The briefing tells of shortages too, and in local time.
        told=["load_served", *(check.name for check in STEERED_CHECKS)],
    )["message"]
    (stuck,) = source.row("SELECT count(*) FROM controller_steps WHERE day = $day AND recourse = 'fallback'")
    if stuck:
        yield f"The controller found no new dispatch in {counted(stuck, 'step')}, and kept the one before."


def _first(texts: Sequence[str], most: int) -> Sequence[str]:
    return [*texts[:most], f"And {len(texts) - most:,} more."] if texts[most:] else texts


def _safety(source: ReportDay, details: list[str]) -> Tile:
    dangers = source.row(_DANGERS)
    broken, collapses, short, tight, wishful, may_be_short, unbalanced_kwh, has_grid, has_feeders = dangers
    verdicts: list[tuple[object, str, Tone]] = [
        (broken or collapses, "No: breach expected", "bad"),
        (short, "No: out of balance", "bad"),
        (tight or wishful or may_be_short or unbalanced_kwh, "At risk", "warn"),
        (has_grid or has_feeders, "Yes", "good"),
        (True, "Not checked", "plain"),
    ]
    answer, tone = next((answer, tone) for applies, answer, tone in verdicts if applies)
    if not has_feeders and not tight:
        details = [] if has_grid else ["No feeder was described when this day was planned."]
    if wishful:
        details = [*details, "That counts on prices moving load, which they were measured not to do."]
    if collapses:
        details = ["A feeder cannot carry its load at any voltage.", *(details if broken else [])]
    if unbalanced_kwh:
        lost = f"{unbalanced_kwh / 1000:,.2f} MWh"
        details = [f"Averaged over the scenarios, {lost} is shed or has nowhere to go.", *details]
    elif has_grid and not may_be_short:
        details = ["The grid serves all its load in every scenario.", *details]
    return Tile("Is the plan safe?", answer, details, tone)


def _money(source: ReportDay) -> Tile:
    """The two figures are not added up, since both count the energy of the customers on a tariff."""
    profit, flat, spared, cost = source.row(_MONEY)
    question, details = "What does it earn or cost?", []
    supply = (
        cost is not None and f"Supply {'earns' if cost < 0 else 'costs'} {abs(cost):,.0f} {source.currency}"
    )
    if profit is None:
        details = ["Expected, for all load, with offers and balancing."] if supply else []
        return Tile(question, supply or "Not known", details)
    details.append(f"Expected; the flat price would earn {flat:z,.0f}.")
    if round(spared or 0):
        verb = "spare" if spared > 0 else "add"
        details.append(f"They {verb} {abs(spared):,.0f} in calls, curtailment and priced breaches.")
    if supply:
        details.append(f"{supply} for all meters, with offers and balancing.")
    return Tile(
        question, f"Tariffs {'lose' if profit < 0 else 'earn'} {abs(profit):,.0f} {source.currency}", details
    )


def _joined(items: Iterable[Item]) -> list[Item]:
    """An item with no label goes on from the one before."""
    joined: list[Item] = []
    for label, text in items:
        if not label and joined:
            label, before = joined.pop()
            text = f"{before} {text}"
        joined.append((label, text))
    return joined
