import json
from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from flexday.errors import InputError
from flexday.operations.openadr import send_signals, unsent
from flexday.pipeline.context import SiteResources
from flexday.publish import openadr_server
from flexday.queries.openadr import read_openadr_events
from flexday.settings import check_settings
from flexday.settings.service import OpenAdr
from tests.operations.servers import Description, OpenAdrServer, serving
from tests.sites import FIRST_PLAN, LAST, sql

SECRET = "s3cret-of-the-test"


@pytest.fixture(scope="module")
def description(shared_data):
    return Description(shared_data / "openadr")


@pytest.fixture
def server(description):
    return OpenAdrServer(description, SECRET)


@pytest.fixture
def site(copy, server, monkeypatch):
    monkeypatch.setenv("FLEXDAY_OPENADR_CLIENT_ID", "flexday")
    monkeypatch.setenv("FLEXDAY_OPENADR_CLIENT_SECRET", SECRET)
    monkeypatch.setattr(openadr_server, "PAUSES_SECONDS", (0, 0))
    with serving(server) as address:
        settings = copy.settings.model_copy(update={"openadr": OpenAdr(server=f"{address}/vtn")})
        yield SiteResources(replace(copy, settings=settings))


def in_outbox(workspace, since=FIRST_PLAN):
    paths = sorted(path for path in workspace.outbox.glob("*/openadr.json") if path.parent.name >= str(since))
    return [event for path in paths for event in json.loads(path.read_text())]


def substance(events):
    return sorted((event["eventName"], event["targets"], event["intervals"]) for event in events)


def test_outbox_has_valid_events_of_each_kind(finished, description):
    events = in_outbox(finished)
    for event in events:
        description.require("eventRequest", event)
    assert {event["eventName"].split()[1] for event in events} == {"prices", "call", "limit"}


def test_events_match_the_tables_for_each_meter(finished):
    told = {
        (
            meter_id,
            datetime.fromisoformat(each["intervalPeriod"]["start"]),
            each["payloads"][0]["type"],
        ): each["payloads"][0]["values"][0]
        for event in in_outbox(finished)
        for meter_id in event["targets"]
        for each in event["intervals"]
    }
    rows = sql(
        finished,
        """SELECT meter_id, interval_start, 'PRICE', price_per_mwh / 1000
           FROM tariffs JOIN roster USING (day, feeder, class_id) WHERE programme = 'price'
           UNION ALL SELECT meter_id, interval_start, 'DISPATCH_SETPOINT', min(usual_kw) - sum(requested_kw)
           FROM calls JOIN envelopes USING (meter_id, interval_start) GROUP BY ALL
           UNION ALL SELECT meter_id, interval_start, 'IMPORT_CAPACITY_LIMIT', limit_kw
           FROM capacity_limits""",
    )
    assert told == pytest.approx({row[:3]: row[3] for row in rows.iter_rows()}, abs=5.1e-4)


def test_current_events_are_sent_once_despite_lost_response_and_expired_token(site, server):
    server.loses_answer_to, server.expires_at, now = 4, 9, site.calendar.at(FIRST_PLAN.replace(day=29))
    assert send_signals(site, now) is None
    assert substance(server.held["events"].values()) == substance(
        in_outbox(site.workspace, now.date().replace(day=29))
    )
    assert set(server.writes) == {"POST"} and len(server.writes) > 51 and len(server.held["programs"]) == 1
    assert unsent(site, now) == []


def test_revision_updates_changed_events_and_deletes_cancelled_ones(site, server):
    now = site.calendar.at(LAST)
    send_signals(site, now)
    server.writes.clear()
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(
            f"""UPDATE history.tariffs SET price_per_mwh = 1 WHERE day = '{LAST}'
                    AND class_id = (SELECT min(class_id) FROM tariffs WHERE day = '{LAST}');
                DELETE FROM history.calls WHERE day = '{LAST}'
                    AND meter_id = (SELECT min(meter_id) FROM calls WHERE day = '{LAST}');
                UPDATE history.publications SET version = 2 WHERE day = '{LAST}'"""
        )
    assert send_signals(site, now) is None
    assert sorted(server.writes) == ["DELETE", "PUT"]
    with site.warehouse.as_of() as view:
        expected = read_openadr_events(view, LAST, site.settings)
    assert substance(e for e in server.held["events"].values() if str(LAST) in e["eventName"]) == substance(
        expected
    )


def test_finished_events_are_neither_listed_nor_resent(site, server):
    send_signals(site, site.calendar.at(LAST))
    for receipt in site.workspace.state("openadr").iterdir():
        receipt.unlink()
    server.writes.clear()
    server.today, server.listed = "9999", 0
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(f"DELETE FROM history.publications WHERE day > '{LAST}'")
    assert send_signals(site, site.calendar.day(LAST).end - timedelta(seconds=1)) is None
    assert (server.writes, server.listed) == ([], len(server.held["programs"]))


def test_sending_resumes_when_the_server_is_back(site, server):
    now, server.down = site.calendar.at(LAST), True
    assert "503" in send_signals(site, now)
    assert len(unsent(site, now)) == 2
    server.down = False
    assert (send_signals(site, now), unsent(site, now)) == (None, [])


def test_secret_is_not_logged_stored_or_sent_unencrypted(site, server, monkeypatch, caplog):
    now = site.calendar.at(LAST)
    caplog.set_level("DEBUG")
    server.secret = "another"
    said = send_signals(site, now)
    server.secret = SECRET
    assert "401" in said and send_signals(site, now) is None
    stored = b"".join(path.read_bytes() for path in site.workspace.root.rglob("*") if path.is_file())
    assert SECRET not in said + caplog.text and SECRET.encode() not in stored

    (site.workspace.state("openadr") / str(LAST)).unlink()
    server.token_url = "ftp://127.0.0.1/token"
    assert "not encrypted" in send_signals(site, now)
    monkeypatch.delenv("FLEXDAY_OPENADR_CLIENT_SECRET")
    assert "FLEXDAY_OPENADR_CLIENT_SECRET is not set" in send_signals(site, now)


@pytest.mark.parametrize("address", ["http://vtn.example", "https://me:secret@vtn.example", "vtn.example"])
def test_unsafe_server_setting_is_rejected_without_echoing_it(address):
    with pytest.raises(InputError, match=r"openadr\.server") as refusal:
        check_settings({"timezone": "UTC", "openadr": {"server": address}})
    assert "vtn.example" not in str(refusal.value)
