"""Dagster assets, checks and jobs."""

from flexday import telemetry

telemetry.switch_off()
