"""Bi-level tariff design: the operator sets a price for each class, and customers respond to it.

`planning.plan_feeder` is the entry point. The formulation is in docs/models/pricing.md.
"""
