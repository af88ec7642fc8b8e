"""A three-bus grid, in native tables and as a MATPOWER case."""

from flexday.ingest.kinds.grid import GRID
from flexday.ingest.loading.grid_folder import read_folder

FILES = {
    "buses.csv": "bus,area,load_mw\n1,west,0\n2,east,30\n3,east,90\n",
    "branches.csv": "from_bus,to_bus,reactance_pu,rating_mw\n1,2,0.1,100\n2,3,0.25,\n1,3,0.2,80\n",
    "units.csv": "unit_id,bus,min_mw,max_mw,cost_per_mwh,start_cost\nG1,1,20,150,13.5,100\nG2,3,0,40,40,0\n",
    "farms.csv": "farm_id,bus,rating_mw\nhill,2,20\n",
    "offers.csv": (
        "offer_id,bus,kind,from_hour,to_hour,min_mw,max_mw,price_per_mwh\n"
        "a,2,curtail,10,16,0.5,2,12\nb,3,shift,10:00,18:00,,3,14\n"
    ),
    "load.csv": "timestamp,load_mw\n2025-03-14 00:00,100\n2025-03-14 01:00,120\n2025-03-14 02:00,80.5\n",
    "wind.csv": (
        "timestamp,farm_id,forecast_mw,actual_mw\n"
        "2025-03-14 00:00,hill,10,8\n2025-03-14 01:00,hill,12,15\n2025-03-14 02:00,hill,11,\n"
    ),
    "scenarios.csv": "scenario,probability,timestamp,power_mw\n"
    + "".join(
        f"{name},{probability},2025-03-14 0{hour}:00,{mw + hour}\n"
        for name, probability, mw in (("low", 0.25, 4), ("high", 0.75, 14))
        for hour in range(3)
    ),
}

CASE = """function mpc = three
% mpc.baseMVA = 1;
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3 0  0  0 0 1 1 0 20 1 1.1 0.9;
    2 1 30 10 0 0 1 1 0 20 1 1.1 0.9;
    3 1 90 20 0 0 1 1 0 20 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 0 0 1 100 1 150 20;
    3 0 0 0 0 1 100 1 40  0;
];
mpc.branch = [
    1 2 0.01 0.1   0 100 0 0 0 0 1;
    2 3 0.02 0.125 0 0   0 0 2 0 1;
    1 3 0.03 0.2   0 80  0 0 0 0 1;
];
mpc.gencost = [
    2 100 0 2 13.5 0 0  0;
    1 0   0 2 0    0 10 400;
];
mpc.bus_name = {'50% west'; 'it''s; east'; 'south]'};
"""


def read_grid(folder, timezone="UTC"):
    return read_folder(GRID, folder, folder, timezone, None)[1]


def write_files(folder, files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def changed(name, old, new):
    """One file with a fault, and those that it depends on."""
    assert old in FILES[name]
    return {base: FILES[base] for base in ("buses.csv", "branches.csv", "farms.csv")} | {
        name: FILES[name].replace(old, new)
    }


def loaded(site):
    write_files(site.workspace.inbox / "grid", FILES)
    assert site.ingest().refused == []
    return site
