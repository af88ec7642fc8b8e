"""A radial MATPOWER case, and reading it."""

from tests.ingest.grids import CASE

RADIAL = CASE.replace("80  0 0 0 0 1", "80  0 0 0 0 0")
