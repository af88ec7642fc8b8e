from tests.ingest.reading import refusal


def test_customer_availability_is_parsed(site):
    text = 'meter_id,available_hours,lowest_pay_per_mwh\na,"07:30-09:00; 23-1",200\nb,,\nc,never,\n'
    site.load("customers/c.csv", text)
    site.load("customers/d.csv", "meter_id,programme\na,event\n")
    shares = [{0: 1, 7: 0.5, 8: 1, 23: 1}.get(hour, 0) for hour in range(24)]
    assert site.rows("SELECT available_hours, lowest_pay_per_mwh FROM customers ORDER BY meter_id") == [
        (shares, 200),
        (None, None),
        ([0] * 24, None),
    ]
    assert "row 2: 'evenings' is not a range of hours" in refusal(
        "meter_id,available_hours\na,evenings\n", "customers"
    )
