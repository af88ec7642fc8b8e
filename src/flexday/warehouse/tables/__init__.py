"""Every table, by the stage that writes it."""

from flexday.warehouse.schema import Table
from flexday.warehouse.tables import events, inputs, market, offers, pricing, profiles, runs

_SUBJECTS = (
    {"Input": inputs.TABLES},
    profiles.TABLES,
    pricing.TABLES,
    offers.TABLES,
    market.TABLES,
    events.TABLES,
    {"Runs": runs.TABLES},
)
STAGES: dict[str, list[Table]] = {
    stage: [table for subject in _SUBJECTS for table in subject.get(stage, ())]
    for stage in ("Input", "Learn", "Plan", "Settle", "Runs")
}
TABLES = {table.name: table for tables in STAGES.values() for table in tables}
