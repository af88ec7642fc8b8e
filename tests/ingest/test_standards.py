"""NEM12, Green Button and ENTSO-E documents, written here from their specifications."""

import pytest

from tests.ingest.reading import every, read, refusal, utc


def nem12(*channels):
    records = [
        f"200,NMI1,E1B1,1,{suffix},N1,S1,{unit},{minutes},\n300,20240114,{','.join(values)},{flags}\n"
        for suffix, unit, minutes, values, flags in channels
    ]
    return f"100,NEM12,202401150000,A,B\n{''.join(records)}900\n"


NEM12 = nem12(
    ("E1", "kWh", 30, ["1"] * 48, "V,,,,\n400,1,2,S14,,\n400,3,48,A,,"), ("B1", "Wh", 30, ["250"] * 48, "A")
)


def entry(content, address, related=""):
    links = f'<link rel="self" href="{address}"/><link rel="related" href="{related}"/>'
    return f"<entry>{links}<content>{content}</content></entry>"


def green_button(*channels):
    point = "/RetailCustomer/7/UsagePoint/1"
    entries = [entry("<UsagePoint/>", point)]
    for number, (flow, uom, power, values) in enumerate(channels):
        reads = "".join(
            f"<IntervalReading><timePeriod><duration>900</duration><start>{1710374400 + 900 * step}</start>"
            f"</timePeriod><value>{value}</value></IntervalReading>\n"
            for step, value in enumerate(values)
        )
        unit = f"<powerOfTenMultiplier>{power}</powerOfTenMultiplier><uom>{uom}</uom>"
        entries += [
            entry(f"<IntervalBlock>{reads}</IntervalBlock>", f"{point}/MeterReading/{number}/Block/1"),
            entry("<MeterReading/>", f"{point}/MeterReading/{number}", f"/Type/{number}"),
            entry(
                f"<ReadingType><flowDirection>{flow}</flowDirection>{unit}</ReadingType>", f"/Type/{number}"
            ),
        ]
    return f'<feed xmlns="http://www.w3.org/2005/Atom">{"".join(entries)}</feed>'


GREEN_BUTTON = green_button((1, 72, -3, [2_000_000, 0]), (19, 72, 3, [0, 1]), (1, 169, 0, [9, 9]))


def entsoe(curve="A03", positions=(1, 5, 9), currency="EUR"):
    points = "".join(
        f"<Point><position>{n}</position><price.amount>{10 * n}</price.amount></Point>\n" for n in positions
    )
    return f"""<?xml version="1.0"?><Publication_MarketDocument><type>A44</type><TimeSeries>
        <currency_Unit.name>{currency}</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>
        <curveType>{curve}</curveType><Period><resolution>PT15M</resolution>
        <timeInterval><start>2025-10-01T22:00Z</start><end>2025-10-02T01:00Z</end></timeInterval>
        {points}</Period></TimeSeries></Publication_MarketDocument>"""


def test_nem12_is_on_market_time_with_flags_by_interval():
    result = read(NEM12, zone="Australia/Sydney")
    assert result.starts() == every(30, "2024-01-13 14:00", 48)
    assert (result.column("import_kwh"), result.column("export_kwh")) == ([1] * 48, [0.25] * 48)
    assert result.column("quality") == ["estimated"] * 2 + ["measured"] * 46


def test_nem12_channels_of_two_lengths_add_up():
    result = read(nem12(("E1", "kWh", 30, ["1"] * 48, "A"), ("E2", "kWh", 15, ["1"] * 96, "A")))
    assert result.values() == [3] * 48 and set(result.column("quality")) == {"measured"}


@pytest.mark.parametrize("count", [288, 48])
def test_nem12_values_that_do_not_fit_their_header_are_refused_with_the_line(count):
    assert f"row 3: it has {count} values" in refusal(nem12(("E1", "kWh", 15, ["1"] * count, "A,,,,")))


def test_green_button_ties_each_block_to_its_own_unit():
    result = read(GREEN_BUTTON)
    assert result.table() == [
        ("7-1", utc("2024-03-14 00:00"), 15, 2),
        ("7-1", utc("2024-03-14 00:15"), 15, -1),
    ]
    assert "'169'" in result.findings["other_quantity"]


def test_only_a_curve_of_type_a03_carries_prices_forward():
    carried = read(entsoe("A03"), "prices")
    assert carried.values("day_ahead") == [10] * 4 + [50] * 4 + [90] * 4
    assert carried.starts("day_ahead") == every(15, "2025-10-01 22:00", 12)
    assert read(entsoe("A01"), "prices").values("day_ahead") == [10, 50, 90]


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        (entsoe(positions=(1, 13)), "prices", "row 6: the Point element has '13' as its position"),
        (entsoe(currency="PLN"), "prices", "PLN"),
        (entsoe()[:-30], "prices", "the XML is broken"),
        (entsoe(), "meters", "Move it to inbox/prices"),
        (NEM12, "prices", "Move it to inbox/meters"),
    ],
    ids=range(5),
)
def test_refusals(text, kind, cause):
    assert cause in refusal(text, kind)
