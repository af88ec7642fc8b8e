"""The processes of `flexday serve`."""
