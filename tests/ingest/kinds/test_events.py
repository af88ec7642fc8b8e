import pytest

from tests.ingest.reading import read, refusal, utc

HEADER = "start,end,target_kw"

ZONE = "Europe/Zurich"

LINES = "feeder,from_node,to_node,r_ohm,x_ohm,max_amps,nominal_kv\nf,a,b,0.1,0.1,100,11\n"


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}\n2025-01-14 22:30,2025-01-15 01:00,1500\n",
        f"{HEADER}\n2025-01-14T21:30Z,2025-01-15T02:00+02:00,1500\n",
        f"{HEADER}\n2025-01-14 22:30,01:00,1500\n",
        "Requests of week 3\n\nDatum;Von;Bis;Target (MW)\n14.01.2025;22:30;01:00;1,5\n",
        "Start time (UTC),End time (UTC),Reduction kW\n1/14/2025 9:30 PM,1/15/2025 12:00 AM,1500\n",
    ],
)
def test_event_spellings_give_same_id_and_times(text):
    assert [tuple(event.values()) for event in read(text, "events", ZONE).records] == [
        ("20250114T2130Z", utc("2025-01-14 21:30"), utc("2025-01-15 00:00"), 1500, "", "", None)
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2025-01-14 18:00,2025-01-14 17:00,5", "row 2: it ends at '2025-01-14 17:00', which is not after"),
        ("2025-01-14 18:00,2026-01-14 19:00,5", "more than 7 days"),
        ("2025-01-14,2025-01-15,5", "its start has no time of day"),
        ("17:00,18:00,5", "its start has no date"),
        ("2025-01-14 18:00,19:00,-5", "target_kw is -5"),
        ("2025-01-14 18:00,19:00,", "target_kw is empty"),
        ("2025-03-30 02:30,04:00,5", "the clocks skip its start"),
        ("2025-10-26 01:00,02:30,5", "the clocks show its end twice"),
        ("01/02/2025 17:00,18:00,5\n01/03/2025 17:00,18:00,5", "can be read as dmy or mdy"),
        ("2025-01-14 18:00,19:00,5\n2025-01-14 18:00,20:00,6", "row 3: '20250114T1700Z' is also in row 2"),
    ],
)
def test_invalid_event_is_refused(rows, message):
    assert message in refusal(f"{HEADER}\n{rows}\n", "events", ZONE)


def test_event_is_known_when_issued_and_latest_version_wins(site):
    def targets(*moments):
        return [site.rows("SELECT sum(target_kw) FROM events", utc(f"2025-01-{at}"))[0][0] for at in moments]

    event = "e1,2025-01-14 17:00,19:00"
    site.load("events/1.csv", f"event_id,{HEADER},issued_at\n{event},10,\n{event},30,2025-01-14 15:00\n")
    assert targets("13 12:59", "13 13:00", "14 15:00") == [None, 10, 30]
    site.load("events/2.csv", f"event_id,{HEADER}\n{event},0\n")
    assert targets("13 13:00", "14 15:00") == [10, 0]


def test_event_off_network_is_refused_and_overlap_is_reported(site):
    site.put("feeders/lines.csv", LINES)
    events = f"{HEADER},feeder,node\n2025-01-14 17:00,19:00,5,f,\n2025-01-14 18:00,20:00,5,f,z\n"
    assert "row 3: event '20250114T1800Z/f/z' is on node 'z'" in site.refusal("events/e.csv", events)
    assert site.rows("FROM events") == []
    assert "overlap another at the same place" in site.load("events/e.csv", events.replace(",z", ","))
