"""Replaying a period under other settings, in copies of the workspace, and judging it on its outturn."""
