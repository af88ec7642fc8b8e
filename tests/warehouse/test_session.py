"""What a session remembers must never differ from what DuckDB would answer."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, date, datetime
from itertools import product

import numpy as np
import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from flexday.calendar import DAY, END
from flexday.warehouse.store import Warehouse
from flexday.warehouse.tables.runs import WARNINGS
from flexday.workspace import Workspace

FIRST = date(2025, 1, 1)
MOMENTS = [datetime(2025, 1, day, tzinfo=UTC) for day in (1, 2, 3)]
QUERY = "SELECT day, name, message FROM warnings WHERE day = $day ORDER BY ALL"
WRITES = st.tuples(
    st.sampled_from(["replace", "clear", "merge", "withdraw", "raw", "rolled back"]),
    st.integers(0, 2),
    st.sampled_from(MOMENTS),
    st.sampled_from("ab"),
)


def write(warehouse, how, day, moment, text):
    rows = pl.DataFrame([{"day": day, "asset": "x", "name": "y", "message": text, "known_at": moment}])
    with suppress(InterruptedError), warehouse.transaction() as transaction:
        if how in ("replace", "clear"):
            transaction.replace(WARNINGS, rows.head(how == "replace"), moment, {"day": day})
        elif how == "withdraw":
            transaction.withdraw(WARNINGS, transaction.revision - 1)
        elif how == "raw":
            transaction.connection.execute("UPDATE history.warnings SET day = day + 1")
        else:
            transaction.merge(WARNINGS, rows)
        if how == "rolled back":
            raise InterruptedError


def test_remembered_answers_equal_fresh_ones_after_any_writes(tmp_path):
    warehouse = Warehouse(Workspace.create(tmp_path, {"timezone": "UTC"}))

    @settings(max_examples=12)
    @given(st.lists(WRITES, min_size=3, max_size=6))
    def holds(writes):
        with warehouse.in_use():
            with warehouse.transaction() as transaction:
                transaction.connection.execute("DELETE FROM history.warnings")
            for how, offset, moment, text in writes:
                write(warehouse, how, FIRST + offset * DAY, moment, text)
                for seen_at, day in product((MOMENTS[1], END), (FIRST, FIRST + DAY, FIRST + 2 * DAY)):
                    with warehouse.as_of(seen_at) as view:
                        remembered = view.frame_of("warnings", QUERY, day=day).rows()
                        has_day, connection = (
                            view.session.has_day("warnings", day),
                            view.session.show(seen_at),
                        )
                        assert remembered == connection.execute(QUERY, {"day": day}).fetchall()
                        stored = connection.execute("FROM history.warnings WHERE day = ?", [day]).fetchall()
                        assert has_day == bool(stored)

    holds()


def test_a_write_by_another_holder_is_seen(tmp_path):
    workspace = Workspace.create(tmp_path, {"timezone": "UTC"})
    ours, theirs = Warehouse(workspace), Warehouse(workspace)
    with ours.in_use():
        for expected in ([], [(FIRST, "y", "a")]):
            with ours.as_of() as view:
                assert view.frame_of("warnings", QUERY, day=FIRST).rows() == expected
            with ThreadPoolExecutor() as elsewhere:
                elsewhere.submit(write, theirs, "merge", FIRST, MOMENTS[0], "a").result()


def test_long_arrays_that_differ_in_the_middle_are_different_parameters(tmp_path):
    warehouse = Warehouse(Workspace.create(tmp_path, {"timezone": "UTC"}))
    query = "SELECT list_sum($values) + count(*) FROM warnings"
    with warehouse.as_of() as view:
        sums = [view.fetch(query, values=np.where(np.arange(2000) == 1000, each, 0)) for each in (1, 2)]
    assert sums == [[(1,)], [(2,)]]
