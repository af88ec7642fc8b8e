"""One round of dispatch: the power requested of each resource so far, and what is still available."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, Ints, ratio, sum_by
from flexday.calendar import Day
from flexday.reshape import to_cells
from flexday.settings import Settings
from flexday.settlement.selection import LEAST_REQUEST_KW
from flexday.solvers.community.battery import BatteryCase, BatteryParameters, extra_power_kw
from flexday.solvers.community.dispatch import DispatchResources, dispatch, run_numbers
from flexday.solvers.community.ev_scheduler import EvScheduler
from flexday.solvers.community.portfolio import FeederResources, Portfolio

WATT_KW = 0.001
"""Requests are whole watts."""


@dataclass(frozen=True)
class DispatchEvent:
    """A target for load reduction. An empty `feeder` means the site, and an empty `node` the whole feeder."""

    event_id: str
    source: str
    feeder: str
    node: str
    target_kw: Floats
    """[interval]"""


class Dispatcher:
    """Dispatches a portfolio for one event after another, and collects the calls.

    Arrays are [resource, interval]. `members` are indices of resources in the portfolio.
    """

    def __init__(
        self, day: Day, settings: Settings, portfolio: Portfolio, start: int, delivery_share: Floats
    ) -> None:
        """Intervals before `start` are fixed. `delivery_share` is the expected share of each request."""
        self.day, self.settings, self.portfolio = day, settings, portfolio
        self.start, self.delivery_share = start, delivery_share
        self.adjustable = np.arange(len(day)) >= start
        """[interval] Whether this round may still change it."""
        self.power_kw = np.zeros_like(portfolio.scheduled_kw)
        """The power dispatched in addition to the schedule; negative where a battery charges."""
        self.recovery_kw = np.zeros_like(self.power_kw)
        self.shifted_kw = np.zeros_like(self.power_kw)
        """Shifted load whose rebound has yet to be placed."""
        self.reserved = np.zeros(self.power_kw.shape, dtype=bool)
        """Where an operator's event applies, so that no rebound may be placed there."""
        self.ev_scheduler = EvScheduler(day, settings, portfolio, start)
        self.offer_events: dict[str, list[DispatchEvent]] = defaultdict(list)
        """The events of the accepted blocks, by feeder."""
        self.calls: list[pl.DataFrame] = []
        self.targets: list[pl.DataFrame] = []
        self._customers, self._batteries, self._vehicles = map(
            portfolio.of_kind, ("customer", "battery", "vehicle")
        )

    def members_for(self, event: DispatchEvent) -> Ints:
        """The resources in the event's area."""
        if not event.feeder:
            return np.arange(len(self.power_kw))
        on_feeder = self.portfolio.by_feeder.get(event.feeder)
        return on_feeder.downstream_of(event.node) if on_feeder else np.zeros(0, dtype=np.int64)

    def excess_kva(self, on_feeder: FeederResources) -> Floats:
        """[row, interval] The feeder's violations after the expected delivery and the rebound so far."""
        supplied_kw = self.delivery_share[on_feeder.members, None] * self.power_kw[on_feeder.members]
        return on_feeder.excess_kva - on_feeder.sensitivity @ (
            supplied_kw - self.recovery_kw[on_feeder.members]
        )

    def serve(
        self, members: Ints, target_kw: Floats, effect: Floats, unserved_per_mwh: float, *, urgent: bool
    ) -> Floats:
        """Dispatch the members in merit order for the target, and return their [member, interval] power.

        `effect` is what a kW of each member contributes to the target. Vehicles are used last. If an `urgent`
        target is still short, customers are called beyond their daily limits on calls.
        """
        before_kw, effect = self.power_kw[members], effect * self.delivery_share[members, None]
        batteries, vehicles = self._batteries[members], self._vehicles[members]

        def dispatched_kw() -> Floats:
            return np.where(target_kw > 0, self.power_kw[members] - before_kw, 0.0).clip(0)

        def shortfall_kw() -> Floats:
            return np.asarray(target_kw - (effect * dispatched_kw()).sum(axis=0))

        if batteries.any():
            self._use_batteries(members, target_kw, effect * ~vehicles[:, None], unserved_per_mwh)
        others = effect * ~(batteries | vehicles)[:, None]
        for beyond_limits in (False, True)[: 1 + urgent]:
            remaining = self._remaining(members)
            remaining.limits[beyond_limits & self._customers[members]] = np.inf
            requested_kw = dispatch(remaining, shortfall_kw(), others, unserved_per_mwh)
            self.power_kw[members] += np.ceil(requested_kw / WATT_KW - 1e-6) * WATT_KW
        if vehicles.any():
            unmet_kw, fleet = shortfall_kw(), self._remaining(members[vehicles])
            useful = (fleet.room_kw > 0) & (fleet.cost_per_mwh < unserved_per_mwh * effect[vehicles])
            runs = run_numbers(unmet_kw > WATT_KW)
            for run in range(1, runs.max() + 1):
                self.power_kw[members[vehicles]] += self.ev_scheduler.discharge_kw(
                    members[vehicles], self.power_kw, unmet_kw * (runs == run), effect[vehicles] * useful
                )
        return dispatched_kw()

    def record(self, event: DispatchEvent, members: Ints, power_kw: Floats) -> None:
        """Record an event's calls and target. A device behind a meter is called through its customer.

        Calls for a violation during an offer's event take that event's id, so the customer has one request.
        """
        rows, customer = self.portfolio.rows, self.portfolio.customer_of[members]
        called, index = np.unique(customer[customer >= 0], return_inverse=True)
        requested_kw = sum_by(index, power_kw[customer >= 0], len(called)).round(3)
        event_ids = np.full(len(event.target_kw), event.event_id, dtype=object)
        if event.source == "breach":
            for offer in self.offer_events[event.feeder]:
                event_ids[offer.target_kw > 0] = offer.event_id
        keys, is_called = rows["meter_id", "bid_per_mwh"][called], requested_kw > 0
        self.calls.append(
            to_cells(keys, self.day, is_called, requested_kw=requested_kw, event_id=event_ids.astype(str))
        )
        if event.source == "offer":
            self.offer_events[event.feeder].append(event)
        power_columns = {
            "target_kw": event.target_kw.round(3),
            "called_kw": requested_kw.sum(axis=0),
            "local_kw": power_kw[customer < 0].sum(axis=0),
        }
        event_keys = pl.DataFrame(
            [{name: value for name, value in vars(event).items() if name != "target_kw"}]
        )
        self.targets.append(
            to_cells(event_keys, self.day, power_columns["target_kw"][None] > 0, **power_columns)
        )

    def call_tables(self, round_number: int, earlier: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
        """The day's `calls` and `event_targets`, with this round's added to those of `earlier` rounds."""
        if not self.targets:
            return {}
        calls = (
            _concat_present(*self.calls)
            .group_by("event_id", "meter_id", "interval_start", "bid_per_mwh", maintain_order=True)
            .agg(pl.col("requested_kw").sum().round(3), round=pl.lit(round_number))
        )
        supplied_kw = pl.col("called_kw", "local_kw")
        targets = (
            _concat_present(earlier.get("event_targets"), *self.targets)
            .group_by("event_id", "interval_start", maintain_order=True)
            .agg(pl.col("source", "feeder", "node", "target_kw").last(), supplied_kw.sum().round(3))
            .with_columns(
                shortfall_kw=(pl.col("target_kw") - pl.sum_horizontal(supplied_kw)).clip(0).round(3)
            )
        )
        return {
            "calls": _concat_present(earlier.get("calls"), calls).select(
                "event_id", "round", "meter_id", "interval_start", "requested_kw", "bid_per_mwh"
            ),
            "event_targets": targets,
        }

    def _remaining(self, members: Ints) -> DispatchResources:
        """The members with the flexibility that they have left. One that is in rebound has none."""
        resources, power_kw = self.portfolio.resources, self.power_kw
        capped = np.flatnonzero(resources.technology >= 0)
        remaining = resources.among(members).after(power_kw[members].clip(0))
        free = self.adjustable & (self.recovery_kw[members] == 0) & (power_kw[members] >= 0)
        return replace(
            remaining,
            room_kw=remaining.room_kw.round(3) * free,
            cost_per_mwh=remaining.cost_per_mwh * self.delivery_share[members, None],
            technology_kw=resources.among(capped).after(power_kw[capped].clip(0)).technology_kw,
        )

    def _use_batteries(
        self, members: Ints, target_kw: Floats, effect: Floats, unserved_per_mwh: float
    ) -> None:
        """Dispatch the batteries in two passes.

        Each is first solved alone for the most that it could offer. It is then solved again for the part of
        that offer which the merit order accepts.
        """
        remaining, batteries, in_event = (
            self._remaining(members),
            np.flatnonzero(self._batteries[members]),
            target_kw > 0,
        )
        indices, by_feeder = members[batteries], self.portfolio.by_feeder
        feeders = self.portfolio.rows["feeder"].gather(indices).to_list()
        headroom_kva = {name: -self.excess_kva(by_feeder[name]) for name in set(feeders) & by_feeder.keys()}

        def solve_battery(index: int, feeder: str, most_kw: Floats, *, final: bool) -> Floats:
            if feeder not in by_feeder:
                return self._battery_kw(index, most_kw, np.inf, in_event, unserved_per_mwh)
            loading = by_feeder[feeder].sensitivity[:, [np.searchsorted(by_feeder[feeder].members, index)]]
            room_kw = ratio(headroom_kva[feeder].clip(0), loading.clip(0), np.inf).min(axis=0, initial=np.inf)
            extra_kw = self._battery_kw(index, most_kw, room_kw, in_event, unserved_per_mwh)
            headroom_kva[feeder] += loading * extra_kw * final
            return extra_kw

        for member, index, feeder in zip(batteries, indices, feeders, strict=True):
            offer_kw = solve_battery(
                index,
                feeder,
                np.minimum(remaining.room_kw[member], ratio(target_kw, effect[member], 0.0)),
                final=False,
            )
            remaining.room_kw[member] = offer_kw * (offer_kw >= LEAST_REQUEST_KW)
        dispatched_kw = dispatch(remaining, target_kw, effect, unserved_per_mwh)
        for member, index, feeder in zip(batteries, indices, feeders, strict=True):
            self.power_kw[index] += solve_battery(index, feeder, dispatched_kw[member], final=True)

    def _battery_kw(
        self, index: int, most_kw: Floats, headroom_kw: Floats | float, in_event: Flags, worth_per_mwh: float
    ) -> Floats:
        """[interval] A battery's extra discharge, at most `most_kw`, with recharging within `headroom_kw`."""
        if not most_kw.any():
            return most_kw
        portfolio, row = self.portfolio, self.portfolio.rows.row(int(index), named=True)
        may_charge = self.adjustable & ~in_event & ~self.reserved[index] & (self.power_kw[index] <= 0)
        may_charge &= portfolio.resources.room_kw[index] > 0
        case = BatteryCase(
            BatteryParameters(**{name: row[name] for name in BatteryParameters.__dataclass_fields__}),
            planned_kw=portfolio.scheduled_kw[index] + self.power_kw[index],
            least_extra_kw=-np.minimum(may_charge * row["max_kw"], headroom_kw),
            most_extra_kw=most_kw,
            worth_per_mwh=np.where(in_event, worth_per_mwh, portfolio.wholesale_per_mwh),
            interval_hours=self.day.interval_hours,
        )
        return extra_power_kw(case, self.settings.solver)


def _concat_present(*frames: pl.DataFrame | None) -> pl.DataFrame:
    return pl.concat([frame for frame in frames if frame is not None], how="diagonal_relaxed")
