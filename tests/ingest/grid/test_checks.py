import numpy as np
import pytest

from flexday.errors import InputError
from flexday.ingest.inspection import inspect_file
from tests.ingest.grids import CASE, FILES, changed, read_grid, write_files


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (changed("buses.csv", "90\n", "90\n4,,5\n"), "buses.csv, row 5: the grid has an island: .* bus '4'"),
        (changed("branches.csv", "0.25", "0"), "branches.csv, row 3: branch '2-3' has a reactance of zero"),
        (changed("branches.csv", "2,3,", "2,7,"), "branches.csv, row 3: branch '2-7' is on bus '7'"),
        (changed("branches.csv", "_pu", " (ohm)"), "another unit than reactance_pu"),
        (changed("offers.csv", "b,3", "b,9"), "offers.csv, row 3: offer 'b' is on bus '9', which the grid"),
        (
            changed("offers.csv", "0.5,2", "5,2"),
            "offers.csv, row 2: offer 'a' has min_mw 5 above its max_mw 2",
        ),
        (changed("offers.csv", "10,16", "22,6"), "offers.csv, row 2: .* passes midnight"),
        (changed("offers.csv", "10,16", "10.30,16"), "offers.csv, row 2: '10.30' is not a time of day"),
        (changed("units.csv", "20,150", "200,150"), "units.csv, row 2: unit 'G1' has min_mw 200 above"),
        (changed("units.csv", "40,40", "40,"), "units.csv, row 3: unit 'G2' has no cost_per_mwh"),
        (
            changed("scenarios.csv", "0.75", "0.7"),
            "scenarios.csv, row 2: .* of 2025-03-14 sum to 0.95, not to 1",
        ),
        (changed("scenarios.csv", "02:00,16", "03:00,16"), "scenarios.csv, row 4: only 1 of the 2 scenarios"),
        (changed("wind.csv", "hill", "dale"), "wind.csv, row 2: the grid has no farm 'dale'"),
        (
            changed("wind.csv", "12,15", "12000,15"),
            "wind.csv, row 3: farm 'hill' gives 12000 MW and is rated 20",
        ),
        (FILES | changed("buses.csv", "load_mw", "size"), "load.csv, row 2: no bus has a load_mw"),
        (FILES | {"more.csv": "bus,max_mw,cost_per_mwh\n1,5,9\n"}, "more.csv: it has no column 'unit_id'"),
        ({"load.csv": FILES["load.csv"]}, "load.csv: the grid has no buses"),
        ({"scenarios.csv": FILES["scenarios.csv"]}, "scenarios.csv: the grid has no buses"),
        ({"a.m": CASE, "b.m": CASE}, "b.m: a site has one grid, and 'a.m' is another case"),
    ],
)
def test_grid_error_names_file_and_row(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read_grid(write_files(tmp_path, files))


@pytest.mark.parametrize("seed", range(8))
def test_island_check_agrees_with_laplacian_rank(tmp_path, seed):
    rng = np.random.default_rng(seed)
    pairs = [rng.choice(7, 2, replace=False) for _ in range(8)]
    incidence = np.array([np.eye(7)[start] - np.eye(7)[end] for start, end in pairs])
    branches = "from_bus,to_bus,x\n" + "".join(f"{start},{end},0.1\n" for start, end in pairs)
    write_files(tmp_path, {"buses.csv": "bus\n" + "\n".join("0123456"), "branches.csv": branches})
    error = inspect_file(tmp_path, "grid", "UTC").get("error")
    assert "has an island" in error if np.linalg.matrix_rank(incidence.T @ incidence) < 6 else error is None
