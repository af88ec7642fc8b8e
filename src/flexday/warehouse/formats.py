"""The format of the warehouse file: making one, and bringing an older one up to date.

A new format may add tables, and columns that are null in earlier rows. So a migration makes whatever the
declarations have and the file lacks, and then records the assets of each format that the file has missed.
"""

from flexday.errors import InputError
from flexday.warehouse.access import Connection
from flexday.warehouse.tables import TABLES

FORMAT_VERSION = 2

ASSETS_ADDED = {
    2: {
        "outbox": ["elasticities", "forecaster", "trust_rates", "capacity_limits", "breaches"],
        "bills": ["capacity_checks", "trust_models", "statements"],
    },
}
"""By format, the assets that it added, under an older asset of the same stage.

A migration marks them as stored for each day that has the older asset, so that a finished day stays finished.
"""

_BOOKKEEPING = """
    CREATE SCHEMA history;
    CREATE SCHEMA as_of;
    CREATE TABLE warehouse (
        format_version INTEGER, revision BIGINT, timezone VARCHAR, currency VARCHAR, interval_minutes INTEGER
    );
    CREATE TABLE partitions (asset VARCHAR NOT NULL, day DATE NOT NULL, revision BIGINT NOT NULL);
    CREATE TABLE changes (revision BIGINT NOT NULL, table_name VARCHAR NOT NULL, day DATE NOT NULL);
    INSERT INTO warehouse (format_version, revision) VALUES (0, 0);
"""


def create(connection: Connection) -> None:
    connection.execute(_BOOKKEEPING)
    migrate(connection)


def stored_format(connection: Connection) -> int:
    """The file's format version. Raises `InputError` if it is newer than this code reads."""
    version: int = connection.execute("SELECT format_version FROM warehouse").fetchall()[0][0]
    if version > FORMAT_VERSION:
        raise InputError(
            f"The warehouse has format {version}, newer than this flexday reads; upgrade flexday."
        )
    return version


def migrate(connection: Connection) -> None:
    """Bring the file to the current format in one transaction, if it is not there."""
    version = stored_format(connection)
    stored = dict(
        connection.execute(
            """SELECT table_name, list(column_name) FROM duckdb_columns()
               WHERE database_name = current_database() AND schema_name = 'history' GROUP BY ALL"""
        ).fetchall()
    )
    changes = "".join(table.ddl(stored.get(name, ())) for name, table in TABLES.items())
    changes += "".join(
        f"INSERT INTO partitions SELECT '{asset}', day, revision FROM partitions WHERE asset = '{older}';"
        for missed in range(version + 1, FORMAT_VERSION + 1)
        for older, assets in ASSETS_ADDED.get(missed, {}).items()
        for asset in assets
    )
    if changes or version < FORMAT_VERSION:
        connection.execute(f"BEGIN; {changes} UPDATE warehouse SET format_version = {FORMAT_VERSION}; COMMIT")
