"""Splitting an accepted block among its customers. Without storage this is a merit order, so a sort."""

import numpy as np

from flexday.arrays import Floats, Ints


def call_order(rate: Floats, last_called: Floats, seed: int) -> Ints:
    """Customers by falling trust rate. Equals take turns: the longest uncalled goes first, then by lot."""
    lot = np.random.default_rng(seed).permutation(len(rate))
    return np.lexsort((lot, last_called, -rate.round(6)))


def split_target(target_kw: Floats, room_kw: Floats, order: Ints) -> Floats:
    """[customer, interval] Ask each in turn for all their room, until the [interval] target is met."""
    asked_before_kw = np.cumsum(room_kw[order], axis=0) - room_kw[order]
    requested_kw = np.empty_like(room_kw)
    requested_kw[order] = np.clip(target_kw - asked_before_kw, 0, room_kw[order])
    return requested_kw


def event_numbers(requested_kw: Floats) -> Ints:
    """[interval] Each unbroken run of intervals with a request is one event, numbered from 1; else 0."""
    active = requested_kw.any(axis=0)
    return np.asarray(np.cumsum(np.diff(active.astype(int), prepend=0) == 1) * active)
