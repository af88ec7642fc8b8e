import polars as pl

from tests.sites import LAST, sql


def test_outbox_matches_the_tables(finished):
    for name, table, column in (("prices", "tariffs", "price_per_mwh"), ("calls", "calls", "requested_kw")):
        sent = pl.read_csv(finished.outbox / str(LAST) / f"{name}.csv")
        assert sorted(sent[column]) == sorted(sql(finished, f"FROM {table} WHERE day = '{LAST}'")[column])
        assert sent["interval_start"].str.ends_with("+01:00").all() and sent.height
