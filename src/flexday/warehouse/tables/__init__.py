"""Every table, by the stage that writes it."""

from flexday.warehouse.tables import inputs

STAGES = {"input": inputs.TABLES}
TABLES = {table.name: table for tables in STAGES.values() for table in tables}
