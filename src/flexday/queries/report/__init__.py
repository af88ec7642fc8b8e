"""The reads behind the daily HTML report, a module for each section, and behind the reporting commands."""
