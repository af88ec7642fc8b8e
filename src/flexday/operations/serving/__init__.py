"""The processes behind `flexday serve`, and their supervisor."""
