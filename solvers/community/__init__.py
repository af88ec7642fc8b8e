"""Dispatch of customers, batteries and electric vehicles to meet an event's reduction target.

The formulations are in docs/models/events.md.
"""
