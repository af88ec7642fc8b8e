"""What one run leaves behind."""

from flexday.assets.catalogue import GRAPH
from flexday.pipeline.context import SiteResources
from tests.sites import FIRST_PLAN, flexday, outbox, sql, tables

NEED_MORE = {"forecasters", "trust_models"}
"""Tables that take more days than the site has. Their subjects' tests fill them."""


def test_every_day_with_history_is_planned_and_every_asset_has_rows(finished):
    assert sql(finished, "SELECT count(DISTINCT day) FROM class_members").item() == 12
    assert sql(finished, "SELECT min(day), count(*) FROM publications").row(0) == (FIRST_PLAN, 5)
    filled = {name for name, rows in tables(finished).items() if rows.height}
    assert {asset.writes[0] for asset in GRAPH.daily.values() if asset.writes} - filled <= NEED_MORE
    assert (
        sql(
            finished,
            "SELECT min(spread) FROM (SELECT stddev(price_per_mwh) spread FROM tariffs GROUP BY day)",
        ).item()
        > 5
    )


def test_no_customer_is_in_two_programmes(finished):
    for rows, programme in (
        ("calls", "event"),
        ("capacity_limits", "capacity"),
        ("(FROM remuneration WHERE reference NOT LIKE 'capacity%')", "event"),
        ("(FROM remuneration WHERE reference LIKE 'capacity%')", "capacity"),
        ("bills", "price"),
    ):
        assert (
            sql(finished, f"SELECT DISTINCT programme FROM {rows} JOIN customers USING (meter_id)").item()
            == programme
        )


def test_every_solve_is_an_mlflow_run(finished):
    runs, client = sql(finished, "FROM solver_runs"), SiteResources(finished).tracker.client
    assert runs["model"].value_counts().sort("model").rows() == [("schedule", 5), ("tariff", 5)]
    for row in runs.iter_rows(named=True):
        logged = client.get_run(row["mlflow_run_id"]).data
        assert (logged.params["day"], logged.tags["status"]) == (str(row["day"]), row["status"])
        assert [logged.metrics.get(name) for name in ("objective", "bound", "seconds")] == [
            row["objective"],
            row["bound"],
            row["seconds"],
        ]


def test_second_run_changes_nothing(copy):
    before = outbox(copy), copy.snapshot.read_bytes()
    assert "Nothing was due." in flexday("run", "-w", copy.root).out
    assert (outbox(copy), copy.snapshot.read_bytes()) == before
