import pytest

from flexday.pipeline.context import SiteResources
from flexday.reporting.pages.headlines import headlines
from flexday.reporting.pages.report_day import ReportDay
from tests.reporting.pages.cases import DayPage, alter
from tests.sites import LAST


def test_tiles_follow_the_stored_tables(copy):
    site = SiteResources(copy)

    def tiles_after(statement):
        alter(copy, statement)
        with site.context(LAST).reading() as view:
            return headlines(ReportDay(view), ())[0]

    safety, _, attention = tiles_after("UPDATE history.breaches SET expected_excess = 0.01")
    assert (safety.answer, safety.tone) == ("No: breach expected", "bad") and "ieee37" in attention.details[0]
    assert tiles_after("UPDATE history.breaches SET expected_excess = -0.01")[0].answer == "At risk"
    safety, money, attention = tiles_after(
        """DELETE FROM history.breaches; DELETE FROM history.warnings;
           UPDATE history.tariff_profits SET profit = -1234.4"""
    )
    assert [tile.answer for tile in (safety, money, attention)] == [
        "Yes",
        "Tariffs lose 1,234 EUR",
        "Nothing",
    ]
    safety, _, attention = tiles_after(
        "UPDATE history.solver_runs SET status = 'fallback'; UPDATE history.feeder_checks SET ac = NULL"
    )
    assert safety.tone == "bad" and "Every limit holds" not in str(safety.details)
    assert attention.answer == "2 things" and "the safe one went out" in attention.details[0]
    safety, *_ = tiles_after("DELETE FROM history.feeder_checks; UPDATE history.roster SET feeder = ''")
    assert safety.answer == "Not checked" and "Every limit holds" not in str(safety.details)


@pytest.mark.parametrize(("spared", "answer"), [(0, "Yes"), (50, "At risk")])
def test_plan_that_relies_on_unproven_response_is_at_risk(copy, spared, answer):
    alter(
        copy,
        f"""DELETE FROM history.breaches;
            DELETE FROM history.warnings WHERE name <> 'limits_hold';
            UPDATE history.warnings SET name = 'response_as_planned';
            UPDATE history.tariff_profits SET flat_remedy_cost = remedy_cost + {spared}""",
    )
    safety = DayPage(copy, LAST).safety
    assert safety.answer == answer and ("measured not to" in safety.details[-1]) == bool(spared)


def test_feeders_at_risk_form_one_issue_with_the_violated_one_first(copy):
    alter(
        copy,
        """DELETE FROM history.warnings;
           INSERT INTO history.breaches
           SELECT breaches.* REPLACE ('f' || n AS feeder, if(n = 7, 1, -1) AS expected_excess)
           FROM history.breaches, range(9) AS copies(n);
           DELETE FROM history.breaches WHERE feeder = 'ieee37'""",
    )
    (message,) = (each for each in DayPage(copy, LAST).page.tiles[2].details if "at risk" in each)
    assert message.startswith("Feeder f7 ") and message.endswith("(6 more)")
