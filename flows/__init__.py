"""The Prefect flow that steers a day."""

from flexday import telemetry

telemetry.switch_off()
