"""MLflow: solver runs and the model registry."""
