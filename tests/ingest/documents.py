"""NEM12, Green Button and ENTSO-E documents, written here from their specifications."""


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
