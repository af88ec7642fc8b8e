"""inbox/grid: a transmission grid, in native tables, as a MATPOWER case or in the RTS-GMLC layout."""

from collections.abc import Sequence
from typing import Any

from flexday.ingest.grid import rts_gmlc, schemas
from flexday.ingest.grid.fragment import GridFragment, GridPart
from flexday.ingest.grid.matpower import as_grid
from flexday.ingest.grid.native import read_native
from flexday.ingest.grid.totals import grid_contents, grid_totals
from flexday.ingest.loading.grid import GRID_SERIES
from flexday.ingest.loading.kind import InputKind
from flexday.ingest.loading.totals import days_covered
from flexday.ingest.matpower.case import read_case
from flexday.ingest.parsing.context import ParseContext, StoredMetadata
from flexday.ingest.parsing.schema import FileSchema
from flexday.ingest.storage.destination import WarehouseMetadata
from flexday.ingest.tabular.sheet import Sheet
from flexday.warehouse.schema import Table
from flexday.warehouse.store import Warehouse
from flexday.warehouse.tables import grid, inputs


class GridKind(InputKind):
    """Each file gives a fragment of the grid, so `loading.grid` stores the folder as a whole."""

    @property
    def data_tables(self) -> tuple[Table, ...]:
        return (*grid.TABLES, inputs.CORRECTIONS)

    @property
    def schema(self) -> FileSchema:
        return FileSchema(self.name, schemas.ALL, record_series=tuple(schemas.SERIES_COLUMNS))

    def read_table(self, sheet: Sheet, context: ParseContext) -> GridFragment:
        return rts_gmlc.read_rts(sheet, context) or read_native(sheet, context)

    def read_matpower(self, text: str, context: ParseContext) -> GridFragment:
        return as_grid(read_case(text), context)

    def skip_member(self, context: ParseContext) -> GridFragment | None:
        return rts_gmlc.skipped_file(context)

    def totals(self, parts: Sequence[GridPart]) -> dict[str, Any]:
        return grid_totals(parts)

    def summary(self, parts: Sequence[GridPart]) -> str:
        found = self.totals(parts)
        return ", ".join(grid_contents(found) + days_covered(found, parts[0].context)) or "nothing"

    def stored_metadata(self, warehouse: Warehouse) -> StoredMetadata:
        return WarehouseMetadata(warehouse, GRID_SERIES)


GRID = GridKind(name="grid", describes_site=True)
