"""Runs to put in a Dagster instance."""

import dagster as dg

from flexday.pipeline.inbox_sensor import FILES, JOB, UNTIL


def add_run(instance, status, files="same"):
    return instance.add_run(dg.DagsterRun(JOB, status=status, tags={FILES: files, UNTIL: "2025-01-01"}))
