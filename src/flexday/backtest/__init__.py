"""Replaying past days under other settings, and scoring the results."""
