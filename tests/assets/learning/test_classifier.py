from flexday.calendar import DAY
from flexday.pipeline.context import SiteResources
from flexday.registry import models
from tests.sites import FIRST_PLAN, LAST, execute, live, run_assets


def test_classifier_is_used_only_once_known_and_promoted(copy):
    site, query = SiteResources(copy), "SELECT class_model, min(day) FROM roster GROUP BY ALL"
    trained = live(site, "FROM classifiers").row(0, named=True)
    champion = site.tracker.client.get_model_version_by_alias("next_day_class", models.CHAMPION)
    assert champion.run_id == trained["mlflow_run_id"] and trained["accuracy"] > trained["rule_accuracy"]
    assert dict(live(site, query).rows()) == {
        "most_frequent": FIRST_PLAN,
        trained["alias"]: trained["day"] + 2 * DAY,
    }

    execute(site, "UPDATE history.classifiers SET promoted = false, in_use = 'most_frequent'")
    run_assets(site, LAST + DAY, "roster")
    assert (
        live(site, f"SELECT DISTINCT class_model FROM roster WHERE day > '{LAST}'").item() == "most_frequent"
    )
