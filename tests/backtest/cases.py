"""Made-up rows of the warehouse, and a comparison of made-up days."""

from contextlib import contextmanager
from datetime import date, timedelta

import polars as pl

from flexday.backtest.comparison import Comparison
from flexday.backtest.variants import Variant, with_references
from flexday.calendar import BEGINNING
from flexday.pipeline.context import SiteResources
from flexday.settings import check_settings
from flexday.warehouse.tables import STAGES, TABLES
from flexday.workspace import Workspace
from tests.sites import SETTINGS

ON = date(2025, 10, 26)
"""It has 25 hours."""
METERS = pl.Series("meter_id", ["a", "b"])


def store(site, table, known_at=BEGINNING, **columns):
    """The columns that are not given are null, or else a dummy."""
    rest = [column for column in TABLES[table].columns if column.name not in columns]
    rows = pl.DataFrame(columns).with_columns(
        *(pl.lit(None if column.nullable else "1").alias(column.name) for column in rest), known_at=known_at
    )
    with site.warehouse.transaction() as transaction:
        transaction.merge(TABLES[table], rows)


def example_comparison(name, customers=None, **figures):
    """Two days of the four standard rows and one more. `figures` replace columns."""
    settings = check_settings(SETTINGS)
    variants = with_references(settings, [Variant(name, settings, {"events.max_hours": 2})], customers)
    columns = {
        "variant": [variant.name for variant in variants for _ in range(2)],
        "day": [date(2025, 1, 30), date(2025, 1, 31)] * 5,
        "sales": [900.0, 1000, 890, 990, 880, 960, 870, 950, 900, 1000],
        "imbalance_cost": [20.0] * 8 + [0] * 2,
        "pay": [0.0, 0, 1, 2, 5, 15, 5, 15, 1, 2],
        "breach_kwh": [0.0, 30, 0, 20, 0, 4, 0, 6, 0, 1],
        "breach_hours": [0.0, 3, 0, 2, 0, 1, 0, 1, 0, 1],
        "lowest_pu": [0.98, 0.9701, 0.98, 0.972, 0.98, 0.974, 0.98, 0.973, 0.98, 0.9749],
        "bills": 400.0,
        "energy_cost": 500.0,
        "device_cost": 10.0,
        "highest_pu": 1.0,
        "highest_loading": 0.4,
        "requested_kwh": 50.0,
        "measured_kwh": 30.0,
        "simulated_kwh": 25.0,
    }
    return Comparison(
        settings, variants, customers and 0.5, customers, pl.DataFrame(columns | figures), [name]
    )


def store_readings(site, meter_id, on, minutes, kw, hours=25, late=timedelta(0)):
    day, count = site.calendar.day(on), hours * 60 // minutes
    starts = [day.start + index * timedelta(minutes=minutes) for index in range(count)]
    values = {"import_kwh": kw * minutes / 60, "export_kwh": 0.0, "quality": "measured"}
    times = {"day": on, "interval_start": starts, "interval_minutes": minutes}
    store(site, "readings", day.end + late, meter_id=meter_id, **times, **values)


@contextmanager
def two_meter_site(folder):
    site = SiteResources(Workspace.create(folder, SETTINGS))
    with site.warehouse.in_use():
        store(site, "customers", meter_id=METERS, programme=["price", "event"])
        yield site


def stored(site, stages, where="true", schema="main"):
    names = [table.name for stage in stages for table in STAGES[stage]]
    with site.warehouse.as_of() as view:
        found = {name: view.frame(f"FROM {schema}.{name} WHERE {where} ORDER BY ALL") for name in names}
    return {name: rows.drop("seconds", "mlflow_run_id", strict=False) for name, rows in found.items()}
