"""inbox/feeders: the lines of radial feeders, from tables, MATPOWER cases or OpenDSS models."""

from pathlib import Path

import polars as pl

from flexday.ingest.feeders.matpower import as_feeders
from flexday.ingest.feeders.opendss import read_opendss
from flexday.ingest.feeders.topology import checked_radial
from flexday.ingest.loading.inventory import InventoryKind
from flexday.ingest.matpower.case import read_case
from flexday.ingest.opendss.model_files import is_script, master_files
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.fields import ABOVE_ZERO, ZERO_OR_MORE, RecordSchema, identifier, number
from flexday.ingest.parsing.format import FileFormat
from flexday.ingest.parsing.words import FEEDER, FROM_NODE, TO_NODE
from flexday.ingest.storage.inventory import SiteInventory
from flexday.warehouse.tables import inputs

_LINE = (
    identifier("feeder", FEEDER),
    identifier("from_node", FROM_NODE),
    identifier("to_node", TO_NODE),
    number("r_ohm", "(r|resist*|widerstand)( ohms?| ω)?", ZERO_OR_MORE),
    number("x_ohm", "(x|rea[ckt]tan*)( ohms?| ω)?", ZERO_OR_MORE),
    number(
        "max_amps", "max (amps?|a|current( a)?), ampacity, i max( a)?, rating a(mps)?, nennstrom", ABOVE_ZERO
    ),
    number("nominal_kv", "nominal kv, (base |voltage |nominal voltage |nennspannung )?kv", ABOVE_ZERO),
)

# Lines have no key: two equal ones may be two cables side by side, which is a loop to be named.
COLUMNS = RecordSchema("line", _LINE, required=tuple(field.name for field in _LINE))


class FeederKind(InventoryKind):
    """Reads network models as well as tables of lines."""

    def data_files(self, folder: Path) -> list[Path]:
        return master_files(super().data_files(folder), folder)

    def read_model(self, path: Path, context: ParseContext) -> pl.DataFrame | None:
        return read_opendss(path, context) if is_script(path) else None

    def read_matpower(self, text: str, context: ParseContext) -> pl.DataFrame:
        return as_feeders(read_case(text), context)

    def is_named_after_file(self, path: Path, settings: FileFormat) -> bool:
        # Two copies of one case are two feeders, each named after its file.
        return path.suffix.lower() == ".m" and not settings.get("feeder")


FEEDERS = FeederKind(
    name="feeders",
    columns=COLUMNS,
    table=inputs.LINES,
    check=checked_radial,
    update=SiteInventory.with_lines,
    describes_site=True,
)
