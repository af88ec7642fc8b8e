from dataclasses import replace

import numpy as np

from flexday.calendar import DAY, HOUR
from flexday.pipeline.context import SiteResources
from flexday.pipeline.materialize import write
from flexday.queries.forecast_errors import read_node_errors
from tests.sites import LAST, context_of, execute, live, run_assets


def test_errors_are_stored_and_read_by_lead_time(copy):
    site, day = SiteResources(copy), LAST - 2 * DAY
    noon = replace(context_of(site, "plan", day), moment=site.calendar.day(day).starts[12])
    perfect = live(
        site,
        f"""SELECT meter_id, interval_start, import_kwh - export_kwh AS load_kw, 0.0 AS shift_kw
            FROM readings WHERE day = '{day}'""",
    )
    with site.warehouse.transaction() as transaction:
        write(transaction, noon, {"planned_load": perfect})
        transaction.connection.execute(
            """INSERT INTO history.controller_steps
               (day, step_at, outcome, prices_changed, gain, known_at, revision)
               VALUES ($1, $2, 'kept', 0, 0, $2, 0)""",
            [day, noon.moment],
        )
    execute(site, "DELETE FROM history.production")
    run_assets(site, day, "forecast_errors")

    def erring_hours(rows):
        return np.flatnonzero(np.abs(rows["error_kw"].to_list()).sum(axis=0) > 1e-6).tolist()

    for hours in (2, 5, 9):
        assert erring_hours(live(site, f"FROM lead_errors WHERE lead_hours = {hours}")) == list(
            range(12 + hours)
        )
    assert live(site, f"FROM node_errors WHERE day = '{day}'")["plan_lead_hours"][0].to_list() == list(
        range(10, 34)
    )

    later = replace(context_of(site, "plan", LAST), moment=site.calendar.day(LAST).start + 15 * HOUR)
    with later.reading() as view:
        assert erring_hours(read_node_errors(view).filter(day=day)) == list(range(24))
    execute(
        site, f"UPDATE history.readings SET known_at = interval_start + INTERVAL 1 HOUR WHERE day = '{LAST}'"
    )
    with later.reading() as view:
        assert erring_hours(read_node_errors(view).filter(day=day)) == list(range(14))


def test_plants_without_actuals_get_imputed_errors(copy):
    site = SiteResources(copy)
    execute(site, "DELETE FROM history.production WHERE series = 'actual'")
    run_assets(site, LAST, "forecast_errors")
    wind_kw = np.array(live(site, f"SELECT wind_kw FROM site_errors WHERE day = '{LAST}'").item())
    forecast_kw = live(
        site,
        f"""SELECT avg(power_kw) FROM production JOIN plants USING (plant_id)
            WHERE day = '{LAST}' AND kind = 'wind'""",
    ).item()
    assert 0.05 < np.sqrt(np.mean(wind_kw**2)) / forecast_kw < 0.4
