"""Running a workspace: the daily run, status, alerts, backup, retention and serving."""
