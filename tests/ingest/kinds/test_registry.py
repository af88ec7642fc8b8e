"""The registry of kinds, and what it takes to add one."""

import pytest

from flexday.errors import InputError
from flexday.ingest.inspection import inspect_file
from flexday.ingest.kinds import KINDS
from flexday.ingest.loading.kind import RecordKind, SeriesKind
from flexday.ingest.parsing.fields import ABOVE_ZERO, RecordSchema, identifier, number
from flexday.ingest.parsing.rules import require_order
from flexday.ingest.parsing.schema import SeriesSchema
from flexday.ingest.parsing.units import MeasurementUnit, Quantity, unit_finder
from flexday.ingest.parsing.words import Words
from flexday.ingest.storage.destination import SeriesDestination
from flexday.warehouse import schema
from flexday.warehouse.tables import inputs
from flexday.workspace import INBOX_KINDS
from tests.ingest.grids import FILES
from tests.ingest.reading import meter_csv, utc

RIVER_FLOWS = schema.Table(
    "river_flows",
    "Forecast and measured flow at each gauge.",
    (
        schema.DAY,
        schema.text("gauge_id", "The gauge."),
        schema.text("series", "Which value this is."),
        schema.INTERVAL_START,
    ),
    (schema.INTERVAL_MINUTES, schema.number("flow_m3_per_s", "Mean flow.")),
)
FLOW_UNITS = {
    MeasurementUnit("m3/s", "other", 1): Words("m3( per)? s"),
    MeasurementUnit("l/s", "other", 0.001): Words("l( per)? s"),
}
RIVERS = SeriesKind(
    name="rivers",
    columns=SeriesSchema(
        names=("forecast", "actual"),
        quantity=Quantity("other", "m3_per_s", "m3/s", unit_finder(FLOW_UNITS)),
        id_column="gauge_id",
        id_words=Words("gauge( id)?, pegel"),
        canonical_header="forecast_m3_per_s or actual_m3_per_s",
    ),
    destination=SeriesDestination(
        RIVER_FLOWS, "gauge_id", {"value": "flow_m3_per_s"}, forecasts=("forecast",)
    ),
)

PUMP_TABLE = schema.Table(
    "pumps",
    "The site's pumps.",
    (schema.text("pump_id", "The pump."),),
    (
        schema.number("min_kw", "The least power."),
        schema.number("max_kw", "The most power."),
        schema.number("head_m", "The lift.", nullable=True),
    ),
)


def checked_pumps(records, context):
    require_order(records, "pump {pump_id}", "min_kw", "max_kw")
    return records


PUMPS = RecordKind(
    name="pumps",
    columns=RecordSchema(
        "pump",
        (
            identifier("pump_id", "pump"),
            number("min_kw", "min"),
            number("max_kw", "max", ABOVE_ZERO),
            number("head_m", "head"),
        ),
        required=("pump_id", "min_kw", "max_kw"),
        key=("pump_id",),
    ),
    table=PUMP_TABLE,
    check=checked_pumps,
)

VERSIONS = {
    "feeders": ["feeder,from_node,to_node,r_ohm,x_ohm,max_amps,nominal_kv,other\nf,a,b,0.1,0.1,200,0.4,\n"],
    "customers": ["meter_id,categry\nm,shop\n"],
    "plants": ["plant_id,kind,rating_kva\np,pv,10\n"],
    "devices": ["device_id,kind,max_kw,cost_per_mwh\nchp,generator,50,80\n"],
    "meters": [meter_csv(reads, header="register kwh") for reads in ([100, 101, 103], [100, 102, 103])],
    "prices": [f"timestamp,day_ahead_per_mwh\n2024-03-14 00:00,{n}\n2024-03-14 01:00,9\n" for n in (1, 2)],
    "production": [
        meter_csv(reads, header="actual register kwh").replace("meter_id", "plant_id")
        for reads in ([100, 101, 103], [100, 102, 103])
    ],
    "weather": [f"timestamp,actual_c\n2024-03-14 00:00,{n}\n2024-03-14 01:00,9\n" for n in (1, 2)],
    "events": ["start,end,target_kw\n2024-03-14 17:00,2024-03-14 18:00,5\n"],
    "grid": [FILES["load.csv"].replace("120", str(mw)) for mw in (121, 122)],
}
"""For each kind, files that between them write every table of data that it can."""


@pytest.fixture
def add_kind(site, monkeypatch):
    def add(kind):
        monkeypatch.setitem(KINDS, kind.name, kind)
        with site.warehouse.transaction() as transaction:
            transaction.connection.execute(kind.tables[0].ddl())

    return add


def test_new_workspace_has_a_folder_for_each_kind():
    assert tuple(KINDS) == INBOX_KINDS, "Add the new kind's folder to INBOX_KINDS in workspace.py."


def test_every_input_table_belongs_to_a_kind():
    assert {table for kind in KINDS.values() for table in kind.tables} == set(inputs.TABLES)


def test_kinds_that_describe_the_site():
    stopping = {name for name, kind in KINDS.items() if kind.describes_site}
    assert stopping >= {"customers", "feeders", "plants", "devices", "events", "grid"}
    assert stopping.isdisjoint({"meters", "prices", "production", "weather"})


@pytest.mark.parametrize("name", KINDS)
def test_kind_declares_exactly_the_tables_it_writes(site, name):
    if name == "grid":
        for file, text in FILES.items():
            site.put(f"grid/{file}", text)
    for version, text in enumerate(VERSIONS[name]):
        site.load(f"{name}/version{version}.csv", text)
    site.refusal(f"{name}/empty.csv", "")
    written = {table for table in inputs.TABLES if site.rows(f"SELECT 1 FROM history.{table.name} LIMIT 1")}
    # A clean file has no findings.
    assert written | {inputs.DATA_QUALITY} == set(KINDS[name].tables)


def test_new_series_kind_is_read_converted_versioned_and_inspected(site, add_kind):
    add_kind(RIVERS)
    path = site.put(
        "rivers/a.csv", "Pegel;Zeit;Gemessen [l/s]\n007;14.03.2024 00:00;1500,5\n007;14.03.2024 01:00;2000\n"
    )
    (loaded,) = site.ingest().loaded
    assert (loaded.kind, loaded.summary) == ("rivers", "2 intervals of 1 gauge, 2024-03-14")
    assert inspect_file(path, "rivers", "UTC")["mean_actual_m3_per_s"] == 1.75025

    site.load(
        "rivers/b.csv",
        "gauge_id,timestamp,actual_m3_per_s,forecast_m3_per_s\n"
        "007,2024-03-14 01:00,3,4\n007,2024-03-14 02:00,,5\n",
    )
    flows = "SELECT gauge_id, series, flow_m3_per_s FROM river_flows ORDER BY series, interval_start"
    forecasts = [("007", "forecast", 4), ("007", "forecast", 5)]
    assert site.rows(flows) == [("007", "actual", 1.5005), ("007", "actual", 3), *forecasts]
    assert site.rows(flows, utc("2024-03-14 00:00")) == forecasts
    assert site.rows("SELECT subject, old_value, new_value FROM corrections") == [("007", 2, 3)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gauge,timestamp,actual\ng,2024-03-14 00:00,1\n", 'for example with unit = "m3/s"'),
        ("timestamp,actual_m3_per_s\n2024-03-14 00:00,1\n", "it has no column 'gauge_id'"),
        ("gauge,timestamp,actual_m3_per_s\ng,2024-03-14 00:00,high\n", "row 2: 'high' under"),
    ],
)
def test_new_series_kind_refuses_unclear_files(site, add_kind, text, message):
    add_kind(RIVERS)
    assert message in site.refusal("rivers/a.csv", text)


def test_new_record_kind_is_read_checked_and_updated(site, add_kind):
    add_kind(PUMPS)
    site.put("pumps/a.csv", "Pump;Min (MW);Max (MW);Head\n01;0,1;0,5;12\n02;0;0,2;8\n")
    assert [(loaded.kind, loaded.summary) for loaded in site.ingest().loaded] == [("pumps", "2 pumps")]
    site.load("pumps/b.csv", "pump_id,min_kw,max_kw\n02,0,250\n")
    message = site.refusal("pumps/c.csv", "pump_id,min_kw,max_kw\n03,9,5\n")
    assert "row 2: pump '03' has min_kw 9 above its max_kw 5" in message
    pumps = site.rows("SELECT pump_id, min_kw, max_kw, head_m FROM pumps ORDER BY ALL")
    assert pumps == [("01", 100, 500, 12), ("02", 0, 250, None)]


def test_unknown_kind_is_refused_with_a_suggestion(site):
    with pytest.raises(InputError, match=r"'meter' is not one of the kinds .*'meters'"):
        site.ingest(["meter"])
