"""MLflow: solver runs and the model registry."""

from flexday import telemetry

telemetry.switch_off()
