"""Readings that arrive during the day."""

import polars as pl

from tests.sites import flexday, readings, send


def send_heavy_morning(copy, day, noon):
    morning = (
        readings(copy, day).filter(pl.col("timestamp") < noon).with_columns(pl.col("kwh") * 3, issued_at=noon)
    )
    send(copy, "meters", "live", morning)
    flexday("ingest", "-w", copy.root)
