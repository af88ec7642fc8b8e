"""How a table is declared. One declaration gives its DDL, its views, its checks and its reference page."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self


@dataclass(frozen=True)
class Column:
    """A column's name, SQL type, description and rule."""

    name: str
    type: str
    description: str
    rule: str = ""
    """An SQL condition that no row may break."""
    nullable: bool = False

    def meaning(self, description: str) -> Self:
        """The same column under another description."""
        return replace(self, description=description)

    def optional(self, description: str) -> Self:
        """The same column under another description, and allowed to be null."""
        return replace(self, description=description, nullable=True)

    def added(self) -> Self:
        """A column that an earlier format lacked, so that rows from then hold null."""
        return replace(self, nullable=True)


@dataclass(frozen=True)
class Table:
    """Rows that are never overwritten: each version of a row says when it became known and when it ended.

    `history.NAME` holds every version, `NAME` shows those in force, and `as_of.NAME` shows those known at
    the session's `moment` variable.
    """

    name: str
    description: str
    key: tuple[Column, ...]
    values: tuple[Column, ...]
    cumulative: bool = False
    """Whether writing a day adds to its rows. Otherwise it replaces them."""

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.key + self.values

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def daily(self) -> bool:
        """Whether each row belongs to a day, so that `changes` says which days a revision touched."""
        return any(column.name == "day" for column in self.key)

    def ddl(self, stored: Collection[str] = ()) -> str:
        """The statements that make the table, or that extend one which has the `stored` columns."""
        missing = [
            f"{column.name} {column.type}{'' if column.nullable else ' NOT NULL'}"
            for column in self.columns
            if column.name not in stored
        ]
        if not missing:
            return ""
        history = f"history.{self.name}"
        versions = "known_at TIMESTAMPTZ NOT NULL, replaced_at TIMESTAMPTZ, revision BIGINT NOT NULL"
        made = f"CREATE TABLE {history} ({', '.join(missing)}, {versions});"
        extended = "".join(f"ALTER TABLE {history} ADD COLUMN {column};" for column in missing)
        visible = f"SELECT {', '.join(self.names)}, known_at FROM {history}"
        return f"""
            {extended if stored else made}
            CREATE OR REPLACE VIEW main.{self.name} AS {visible} WHERE replaced_at IS NULL;
            CREATE OR REPLACE VIEW as_of.{self.name} AS {visible} WHERE known_at <= getvariable('moment')
                AND (replaced_at IS NULL OR replaced_at > getvariable('moment'));
        """

    @property
    def rules(self) -> list[str]:
        """SQL conditions that no row may break."""
        finite = [f"isfinite({column.name})" for column in self.columns if column.type == "DOUBLE"]
        return finite + [column.rule for column in self.columns if column.rule]


def text(name: str, description: str) -> Column:
    return Column(name, "VARCHAR", description)


def choice(name: str, description: str, *options: str) -> Column:
    listed = ", ".join(f"'{option}'" for option in options)
    return Column(name, "VARCHAR", description, f"{name} IN ({listed})")


def number(name: str, description: str, rule: str = "", *, nullable: bool = False) -> Column:
    """A floating-point column. Its rule is written without its name, such as `>= 0`."""
    return Column(name, "DOUBLE", description, rule and f"{name} {rule}", nullable)


def whole(name: str, description: str) -> Column:
    return Column(name, "INTEGER", description)


def numbers(name: str, description: str) -> Column:
    return Column(name, "DOUBLE[]", description)


def flag(name: str, description: str) -> Column:
    return Column(name, "BOOLEAN", description)


def money(name: str, description: str) -> Column:
    return Column(name, "DECIMAL(18, 2)", description)


def rate(name: str, description: str, *, nullable: bool = False) -> Column:
    """A value on the scale of trust rates, give or take rounding."""
    return number(name, description, "BETWEEN 0.999999 AND 5.000001", nullable=nullable)


def moment(name: str, description: str) -> Column:
    return Column(name, "TIMESTAMPTZ", description)


DAY = Column("day", "DATE", "The local delivery day.")
INTERVAL_START = moment("interval_start", "The start of the interval.")
INTERVAL_MINUTES = whole("interval_minutes", "The length of the interval.")
METER_ID = text("meter_id", "The meter, as text.")
CLASS_ID = whole("class_id", "The behaviour class.")
FEEDER = text("feeder", "The feeder; empty for what is on none.")
NODE = text("node", "The node on that feeder; empty for what is on none.")
PROGRAMME = choice("programme", "What the customer takes part in.", "price", "event", "capacity", "none")
