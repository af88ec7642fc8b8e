"""Customer baseline loads, reliability scores (trust rates) and remuneration.

The equations are in docs/models/settlement.md and docs/models/events.md.
"""
