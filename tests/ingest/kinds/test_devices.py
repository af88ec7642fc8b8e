import pytest

from tests.ingest.reading import read, refusal

DEVICES = """device_id,kind,meter_id,feeder,node,max_kw,cost_per_mwh,capacity_kwh,initial_kwh,promised_kwh,arrival,departure,efficiency,disutility_per_mwh
chp,generator,,f,b,50,80,,,,,,,
spot,Additional supplier,,,,200,300,,,,,,,
pack,battery,m1,,,5,,10,,,,,90%,
car,EV,m1,,,7,,40,10,36,18:30,7,,
boiler,relay,m2,,,3,,,,,,,,
heat,flexible_load,m2,,,2,,,,,,,,150
"""  # noqa: E501

LINES = "feeder,from_node,to_node,r_ohm,x_ohm,max_amps,nominal_kv\nf,a,b,0.1,0.1,100,11\n"


def test_device_columns_and_defaults_depend_on_kind():
    given = {
        device.pop("device_id"): {name: value for name, value in device.items() if value not in (None, "")}
        for device in read(DEVICES, "devices").records
    }
    day = {"from_hour": 0, "to_hour": 24}
    stores = {"meter_id": "m1", "cost_per_mwh": 0, "min_kwh": 0}
    assert given == {
        "chp": day
        | {"kind": "generator", "feeder": "f", "node": "b", "max_kw": 50, "min_kw": 0, "cost_per_mwh": 80},
        "spot": day | {"kind": "additional_supplier", "max_kw": 200, "min_kw": 0, "cost_per_mwh": 300},
        "pack": day
        | stores
        | {"kind": "battery", "max_kw": 5, "discharge_kw": 5, "capacity_kwh": 10}
        | {"initial_kwh": 5, "efficiency": 0.9, "loss_kw": 0},
        "car": stores
        | {"kind": "vehicle", "max_kw": 7, "discharge_kw": 0, "capacity_kwh": 40, "initial_kwh": 10}
        | {"promised_kwh": 36, "efficiency": 0.95, "from_hour": 18.5, "to_hour": 7},
        "boiler": day
        | {"kind": "switched_load", "meter_id": "m2", "max_kw": 3, "cost_per_mwh": 0, "max_hours": 2},
        "heat": day
        | {
            "kind": "flexible_load",
            "meter_id": "m2",
            "max_kw": 2,
            "least_share": 0,
            "disutility_per_mwh": 150,
        },
    }


def test_header_units_are_converted_and_separate_power_from_energy():
    text = "Name;Type;Capacity (MWh);Capacity (MW);Cost (ct/kWh)\nbig;Storage;2,5;0,5;1,5\n"
    (device,) = read(text, "devices").records
    assert (device["capacity_kwh"], device["max_kw"], device["cost_per_mwh"]) == (2500, 500, 15)
    assert "prices are in USD" in refusal(text.replace("ct/kWh", "USD/MWh"), "devices")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("10,36", "10,46", "row 5: device 'car' has promised_kwh 46 above its capacity_kwh 40"),
        ("18:30", "", "row 5: device 'car' has no from_hour"),
        ("18:30", "7:00", "both from_hour and to_hour"),
        ("50,80", "50,", "row 2: device 'chp' has no cost_per_mwh"),
        ("relay,m2", "relay,", "row 6: device 'boiler' has no meter_id"),
        ("90%", "90", "row 4: efficiency is 90. It must be between 0.01 and 1"),
        ("generator", "genrator", "did you mean 'generator'?"),
    ],
)
def test_invalid_device_is_refused(old, new, message):
    assert message in refusal(DEVICES.replace(old, new), "devices")


def test_devices_are_checked_against_network_replaced_and_removed(site):
    site.put("feeders/lines.csv", LINES)
    site.put("customers/c.csv", "meter_id\nm1\n")
    assert "row 2: device 'chp' is on node 'z'" in site.refusal(
        "devices/d.csv", DEVICES.replace("f,b", "f,z")
    )
    assert site.rows("FROM devices") == []
    assert "no file has named so far: 'm2'" in site.load("devices/d.csv", DEVICES)
    site.load("devices/e.csv", "device_id,kind,max_kw,cost_per_mwh\nchp,generator,60,70\ncar,vehicle,0,\n")
    assert site.rows("SELECT device_id, max_kw, node FROM devices WHERE max_kw > 5 ORDER BY ALL") == [
        ("chp", 60, ""),
        ("spot", 200, ""),
    ]
