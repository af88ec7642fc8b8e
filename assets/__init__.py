"""Dagster assets, checks, jobs, the schedule and the sensor."""

from flexday import telemetry

telemetry.switch_off()
