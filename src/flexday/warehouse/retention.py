"""Deleting old days from the large working tables."""

from collections.abc import Iterable
from datetime import date

from flexday.warehouse.store import Warehouse

# A plan that is not yet in the outbox still needs its tables, however old its day.
_EXPIRED = "day < $first AND day IN (SELECT day FROM publications WHERE in_outbox)"


def delete_days_before(warehouse: Warehouse, tables: Iterable[str], first: date) -> None:
    """Delete every version of the published days before `first`. If there is none, nothing is written."""
    with warehouse.as_of() as view:
        expired = [
            name
            for name in tables
            if view.fetch(f"SELECT 1 FROM history.{name} WHERE {_EXPIRED} LIMIT 1", first=first)
        ]
    if not expired:
        return
    with warehouse.transaction() as transaction:
        for name in expired:
            rows = f"FROM history.{name} WHERE {_EXPIRED}"
            note_changes = f"INSERT INTO changes SELECT DISTINCT {transaction.revision}, '{name}', day {rows}"
            for statement in (note_changes, f"DELETE {rows}"):
                transaction.connection.execute(statement, {"first": first})
