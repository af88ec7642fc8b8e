from flexday.pipeline.context import SiteResources
from tests.sites import LAST, TOWN, flexday, live, readings, run_assets, send, sql


def test_bills_match_plain_sql_on_the_readings(finished):
    difference = sql(
        finished,
        """SELECT abs(amount - due) FROM bills JOIN (
               SELECT day, meter_id, sum((import_kwh - export_kwh) * price_per_mwh) / 1000 AS due
               FROM readings JOIN envelopes USING (day, meter_id, interval_start)
               JOIN customers USING (meter_id) JOIN tariffs USING (day, feeder, class_id, interval_start)
               GROUP BY ALL) USING (day, meter_id)""",
    ).to_series()
    assert (
        len(difference)
        == 4 * sql(finished, "SELECT count(*) FROM customers WHERE programme = 'price'").item()
    )
    assert difference.max() <= 0.005001


def test_meter_fault_code_is_neither_billed_nor_a_forecast_error(copy):
    site, meter_id = SiteResources(copy), TOWN.customers.filter(programme="price")["meter_id"][0]
    books = live(site, "FROM bills ORDER BY ALL")
    fault = readings(copy, LAST).filter(meter_id=meter_id).head(1).with_columns(kwh=4294967.295)
    send(copy, "meters", "fault", fault)
    flexday("ingest", "-w", copy.root)
    run_assets(site, LAST, "profiles", "bills", "forecast_errors")
    assert live(site, "FROM bills ORDER BY ALL").equals(books)
    assert live(site, "SELECT max(list_max(load_kw)) FROM site_errors").item() < 1000
    assert live(site, "SELECT meter_id, status FROM profiles WHERE status <> 'usable'").rows() == [
        (meter_id, "incomplete")
    ]
