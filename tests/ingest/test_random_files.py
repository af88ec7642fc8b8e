"""Random readings in random forms read back the same; damaged files give a result or a clear error."""

import csv
import gzip
import io
import random
from datetime import UTC, date, datetime, time, timedelta
from itertools import accumulate
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexday.ingest.kinds import KINDS
from flexday.ingest.parsing.parts import RefusalError
from tests.ingest.documents import GREEN_BUTTON, NEM12, entsoe
from tests.ingest.reading import meter_csv, read
from tests.ingest.samples import CUSTOMERS, PRICES, lines, workbook, zipped

DAYS = [
    ("UTC", date(2024, 2, 28)),
    ("Europe/Berlin", date(2024, 3, 30)),
    ("Europe/Lisbon", date(2024, 10, 26)),
    ("America/New_York", date(2020, 10, 31)),
    ("Australia/Adelaide", date(2024, 4, 6)),
    ("Asia/Kolkata", date(2023, 12, 31)),
]

WORDS = [
    ("meter_id", "Date", "Time", "Start", "End", "Consumption", "Register"),
    ("Zählpunkt", "Datum", "Uhrzeit", "von", "bis", "Verbrauch", "Zählerstand"),
    ("PRM", "Date", "Heure", "de début", "de fin", "Énergie", "Index"),
    ("CUPS", "Fecha", "Hora", "inicio", "fin", "Consumo", "Acumulado"),
]

ALL = st.fixed_dictionaries(
    {
        "days": st.sampled_from(DAYS),
        "minutes": st.sampled_from([60, 30, 15]),
        "words": st.sampled_from(WORDS),
        "date": st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"]),
        "time": st.sampled_from(["%H:%M", "%H:%M:%S", "%I:%M %p", "%H:%M:%S%z"]),
        "layout": st.sampled_from(["long", "date and time", "column a meter", "column an interval"]),
        "measure": st.sampled_from(["kWh", "Wh", "kW", "register"]),
        "ends": st.booleans(),
        "newest first": st.booleans(),
        "title": st.booleans(),
        "marks": st.sampled_from([",.", ";,", ";.", "\t,", "|.", ",,"]),
        "line end": st.sampled_from(["\n", "\r\n", "\r"]),
        "file": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "gzip", "zip", "xlsx", "parquet"]),
        "seed": st.integers(0, 1000),
    }
)

METERS = ("00123", "A 7")


def table_in(form, starts, energies):
    """Rows of text. The arithmetic of zones here is the standard library's, not the reader's."""
    zone, step = ZoneInfo(form["days"][0]), timedelta(minutes=form["minutes"])
    meter, day, clock, start, end, energy, register = form["words"]
    if form["layout"] == "column an interval":
        days = sorted({moment.astimezone(zone).date() for moment in starts})
        header = [meter, day, "Unit", *map(str, range(1, 25 * 60 // form["minutes"] + 1))]
        return header, [
            [
                name,
                f"{d:{form['date']}}",
                "kWh",
                *(f"{v:.4f}" for s, v in zip(starts, of, strict=True) if s.astimezone(zone).date() == d),
            ]
            for name, of in energies.items()
            for d in days
        ]
    cumulative = form["measure"] == "register" and form["layout"] != "column a meter"
    unit = form["measure"].replace("register", "kWh")
    factor = {"kWh": 1, "Wh": 1000, "kW": 60 / form["minutes"]}[unit]
    moments = [*starts, starts[-1] + step] if cumulative else [s + step * form["ends"] for s in starts]
    edge = "" if cumulative else end if form["ends"] else start
    local = [moment.astimezone(zone) for moment in moments]
    if form["layout"] == "date and time":
        labels, stamps = (
            [day, f"{clock} {edge}"],
            [[f"{m:{form['date']}}", f"{m:{form['time']}}"] for m in local],
        )
    else:
        labels, stamps = [f"{day} {edge}"], [[f"{m:{form['date']} {form['time']}}"] for m in local]
    cells = {
        name: [f"{value * factor:.4f}" for value in (accumulate(of, initial=5000) if cumulative else of)]
        for name, of in energies.items()
    }
    if form["layout"] == "column a meter":
        return [*labels, *(f"{name} ({unit})" for name in cells)], [
            [*s, *v] for s, *v in zip(stamps, *cells.values(), strict=True)
        ]
    rows = [
        [name, *stamp, value] for name, of in cells.items() for stamp, value in zip(stamps, of, strict=True)
    ]
    return [meter, *labels, f"{register if cumulative else energy} [{unit}]"], rows


def saved(form, header, rows):
    rows = rows[::-1] if form["newest first"] else rows
    if form["file"] == "parquet":
        packed = io.BytesIO()
        pl.DataFrame(
            [row + [None] * (len(header) - len(row)) for row in rows], header, orient="row"
        ).write_parquet(packed)
        return packed.getvalue()
    rows = (
        [["Export of 2024-12-24"], [], header, *rows, [], ["Total", "9.5"]]
        if form["title"]
        else [header, *rows]
    )
    if form["file"] == "xlsx":
        return workbook(
            Data={
                (r, c): float(cell)
                if cell[-5:-4] == "." and ":" not in cell and cell.count(".") == 1
                else cell
                for r, row in enumerate(rows)
                for c, cell in enumerate(row)
            }
        )
    separator, mark = form["marks"]
    text = io.StringIO()
    marked = [[cell.replace(".", mark) if cell.count(".") == 1 else cell for cell in row] for row in rows]
    csv.writer(text, delimiter=separator, lineterminator=form["line end"]).writerows(marked)
    if form["file"] in ("gzip", "zip"):
        return (
            gzip.compress(text.getvalue().encode())
            if form["file"] == "gzip"
            else zipped({"a.csv": text.getvalue()})
        )
    return text.getvalue().encode(form["file"])


def reads_back(form):
    (zone, day), chance = form["days"], random.Random(form["seed"])
    first, last = (
        datetime.combine(d, time(), ZoneInfo(zone)).astimezone(UTC) for d in (day, day + timedelta(2))
    )
    step = timedelta(minutes=form["minutes"])
    starts = [first + index * step for index in range((last - first) // step)]
    energies = {name: [chance.randrange(3000) / 1000 for _ in starts] for name in METERS}
    expected = [
        (name, s, form["minutes"], v) for name in METERS for s, v in zip(starts, energies[name], strict=True)
    ]
    assert read(saved(form, *table_in(form, starts, energies)), zone=zone).table() == expected


@settings(max_examples=30)
@given(ALL)
def test_random_file_formats_round_trip(form):
    reads_back(form)


@pytest.mark.slow
@settings(max_examples=200)
@given(ALL)
def test_many_random_file_formats_round_trip(form):
    reads_back(form)


SAMPLES = [
    ("meters", meter_csv([1.5, 0, -2, None, 3, 1])),
    ("meters", meter_csv([100, 101, None, 104, 0, 1], header="register_kwh")),
    (
        "meters",
        meter_csv(
            ["1,0,A,kWh,15,2024-03-15", "2,1,E,kWh,15,"] * 2,
            header="import,export,status,unit,minutes,issued_at",
        ),
    ),
    (
        "meters",
        "CUPS;Fecha;Hora;Consumo_kWh\n" + "".join(f"E1;27/10/2024;{hour};0,{hour}\n" for hour in range(1, 7)),
    ),
    (
        "meters",
        'Meter:,77\nUnit,Wh\n\nDay,00:00-00:30,00:30-01:00\n"14 Mar 2024",1,2\n"15 Mar 2024",3,4\nSum,4,6',
    ),
    (
        "meters",
        "Date,From,To,Type,a1 (kW),b2 (kW)\n31.03.2024,01:00,03:00,x,1,2\n31.03.2024,03:00,04:00,x,1,2\n",
    ),
    ("meters", NEM12),
    ("meters", GREEN_BUTTON),
    ("prices", entsoe()),
    ("prices", PRICES),
    ("customers", CUSTOMERS),
    ("feeders", lines("ab bc bd")),
]

SPLINTERS = [
    *'\n\n,,;;"\t-:./0159 <>=é\x00²٣',
    "",
    "",
    "",
    "99999999999",
    "1e400",
    "NaN",
    "24:00",
    "Total",
    "kWh",
    "\n\n",
]


def damaged(text, chance):
    for _ in range(chance.choice([1, 1, 2, 5])):
        place, rows = chance.randrange(len(text) + 1), text.split("\n")
        if chance.random() < 0.8:
            text = text[:place] + chance.choice(SPLINTERS) + text[place + chance.choice([0, 1, 1, 4, 20]) :]
        elif chance.random() < 0.7:
            text = "\n".join([*rows[:1], *chance.choices(rows, k=chance.randrange(len(rows) + 2))])
        else:
            text = text[:place]
    return text


@pytest.mark.parametrize(
    "seeds", [range(200), pytest.param(range(200, 1500), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_damaged_file_gives_result_or_clear_error(seeds):
    outcomes = set()
    for seed in seeds:
        kind, text = SAMPLES[seed % len(SAMPLES)]
        try:
            parts = read(damaged(text, random.Random(seed)), kind, "Europe/Berlin").parts
            outcomes.add(bool(KINDS[kind].summary(parts)))
        except RefusalError as refused:
            outcomes.add(False)
            assert "\n" not in str(refused) and str(refused).endswith((".", "?")), seed
    assert outcomes == {True, False}
