import pytest

from tests.ingest.reading import every, read, refusal, utc


def prices(header, *cells):
    rows = zip(every(60, "2024-03-14 00:00", len(cells)), cells, strict=True)
    return f"timestamp,{header}\n" + "".join(f"{start.isoformat()},{cell}\n" for start, cell in rows)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("day_ahead_per_kwh", 0.085),
        ("Preis [ct/kWh]", 8.5),
        ("Prix (€/MWh)", 85),
        ("price_per_mwh", "€85.00"),
    ],
)
def test_prices_are_converted_to_per_mwh(header, cell):
    assert read(prices(header, cell, cell), "prices").values("day_ahead") == [85, 85]


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Price (GBP/MWh)", 85), ("price_per_mwh,currency", "85,GBP"), ("p/kWh", 8.5), ("price_per_mwh", "£85")],
)
def test_prices_in_other_currency_are_refused(header, cell):
    assert "in GBP and the workspace's currency is EUR" in refusal(prices(header, cell, cell), "prices")


def test_price_column_is_chosen_by_currency_and_area():
    text = "HourUTC,HourDK,PriceArea,SpotPriceDKK,SpotPriceEUR\n" + "".join(
        f"2024-03-14T0{hour}:00,2024-03-14T0{hour + 1}:00,{area},{7.5 * price},{price}\n"
        for hour in range(3)
        for area, price in (("DK1", 10), ("DK2", 20))
    )
    assert "'DK1', 'DK2'" in refusal(text, "prices")
    result = read(text, "prices", "Europe/Copenhagen", area="dk2", unit="EUR/MWh")
    assert result.table("day_ahead")[0][1:] == (utc("2024-03-14 00:00"), 60, 20)


def test_hourly_prices_may_be_followed_by_quarter_hour_prices():
    starts = every(60, "2025-09-30 00:00", 24) + every(15, "2025-10-01 00:00", 96)
    text = "timestamp,day_ahead_per_mwh\n" + "".join(f"{start.isoformat()},100\n" for start in starts)
    assert (
        sum(price * minutes / 60 for *_, minutes, price in read(text, "prices").table("day_ahead"))
        == 48 * 100
    )
