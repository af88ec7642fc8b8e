"""Every table, by the stage that writes it."""

from flexday.warehouse.tables import inputs, learned, planned, runs, settled

STAGES = {
    "Input": inputs.TABLES,
    "Learn": learned.TABLES,
    "Plan": planned.TABLES,
    "Settle": settled.TABLES,
    "Runs": runs.TABLES,
}
TABLES = {table.name: table for tables in STAGES.values() for table in tables}
