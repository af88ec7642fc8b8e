"""One round of dispatch: the power asked of each resource so far, and what is still available."""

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
    event_id: str
    source: str
    feeder: str
    node: str
    target_kw: Floats
    """[interval]"""


class Dispatcher:
    """Arrays are [resource, interval], and `members` are places among the resources."""

    def __init__(self, day: Day, settings: Settings, portfolio: Portfolio, start: int, share: Floats) -> None:
        """Intervals before `start` are left alone. `share` is what each resource delivers of a request."""
        self.day, self.settings, self.portfolio = day, settings, portfolio
        self.start, self.share = start, share
        self.open = np.arange(len(day)) >= start
        self.power_kw = np.zeros_like(portfolio.scheduled_kw)
        """On top of the schedule; negative where a battery charges."""
        self.recovery_kw = np.zeros_like(self.power_kw)
        self.moved_kw = np.zeros_like(self.power_kw)
        """Shifted load that has yet to be placed."""
        self.reserved = np.zeros(self.power_kw.shape, dtype=bool)
        """Where an operator's event holds, so that no load may come back."""
        self.ev_scheduler = EvScheduler(day, settings, portfolio, start)
        self.offers: dict[str, list[DispatchEvent]] = defaultdict(list)
        """The events of the schedule, by feeder."""
        self.calls: list[pl.DataFrame] = []
        self.targets: list[pl.DataFrame] = []
        self._customers, self._batteries, self._vehicles = map(
            portfolio.of_kind, ("customer", "battery", "vehicle")
        )

    def members_for(self, event: DispatchEvent) -> Ints:
        if not event.feeder:
            return np.arange(len(self.power_kw))
        area = self.portfolio.areas.get(event.feeder)
        return area.beyond(event.node) if area else np.zeros(0, dtype=np.int64)

    def excess_kva(self, area: FeederResources) -> Floats:
        """[row, interval] As things stand."""
        given_kw = self.share[area.members, None] * self.power_kw[area.members]
        return area.excess_kva - area.relief @ (given_kw - self.recovery_kw[area.members])

    def serve(
        self, members: Ints, target_kw: Floats, effect: Floats, unserved_per_mwh: float, *, urgent: bool
    ) -> Floats:
        """Take what meets the target by [member, interval] effect. Vehicles are the last resort.

        An `urgent` target that is still short also goes to customers who have had their calls for the day.
        """
        before_kw, effect = self.power_kw[members], effect * self.share[members, None]
        batteries, vehicles = self._batteries[members], self._vehicles[members]

        def taken_kw() -> Floats:
            return np.where(target_kw > 0, self.power_kw[members] - before_kw, 0.0).clip(0)

        def missing_kw() -> Floats:
            return np.asarray(target_kw - (effect * taken_kw()).sum(axis=0))

        if batteries.any():
            self._use_batteries(members, target_kw, effect * ~vehicles[:, None], unserved_per_mwh)
        others = effect * ~(batteries | vehicles)[:, None]
        for beyond_limits in (False, True)[: 1 + urgent]:
            left = self._left(members)
            left.limits[beyond_limits & self._customers[members]] = np.inf
            asked_kw = dispatch(left, missing_kw(), others, unserved_per_mwh)
            self.power_kw[members] += np.ceil(asked_kw / WATT_KW - 1e-6) * WATT_KW
        if vehicles.any():
            short_kw, fleet = missing_kw(), self._left(members[vehicles])
            useful = (fleet.room_kw > 0) & (fleet.cost_per_mwh < unserved_per_mwh * effect[vehicles])
            runs = run_numbers(short_kw > WATT_KW)
            for run in range(1, runs.max() + 1):
                self.power_kw[members[vehicles]] += self.ev_scheduler.discharge_kw(
                    members[vehicles], self.power_kw, short_kw * (runs == run), effect[vehicles] * useful
                )
        return taken_kw()

    def record(self, event: DispatchEvent, members: Ints, power_kw: Floats) -> None:
        """Write down an event's calls. A device behind a meter is called through its customer.

        Calls for a breach join an offer's event where there is one: a customer has one line for both.
        """
        rows, customer = self.portfolio.rows, self.portfolio.customer_of[members]
        called, place = np.unique(customer[customer >= 0], return_inverse=True)
        requested_kw = sum_by(place, power_kw[customer >= 0], len(called)).round(3)
        event_ids = np.full(len(event.target_kw), event.event_id, dtype=object)
        if event.source == "breach":
            for offer in self.offers[event.feeder]:
                event_ids[offer.target_kw > 0] = offer.event_id
        keys, asked = rows["meter_id", "bid_per_mwh"][called], requested_kw > 0
        self.calls.append(
            to_cells(keys, self.day, asked, requested_kw=requested_kw, event_id=event_ids.astype(str))
        )
        if event.source == "offer":
            self.offers[event.feeder].append(event)
        figures = {
            "target_kw": event.target_kw.round(3),
            "called_kw": requested_kw.sum(axis=0),
            "local_kw": power_kw[customer < 0].sum(axis=0),
        }
        names = pl.DataFrame([{name: value for name, value in vars(event).items() if name != "target_kw"}])
        self.targets.append(to_cells(names, self.day, figures["target_kw"][None] > 0, **figures))

    def call_tables(self, number: int, earlier: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
        """The day's `calls` and `event_targets`, with this round's added to those of `earlier` rounds."""
        if not self.targets:
            return {}
        calls = (
            _stacked(*self.calls)
            .group_by("event_id", "meter_id", "interval_start", "bid_per_mwh", maintain_order=True)
            .agg(pl.col("requested_kw").sum().round(3), round=pl.lit(number))
        )
        given_kw = pl.col("called_kw", "local_kw")
        targets = (
            _stacked(earlier.get("event_targets"), *self.targets)
            .group_by("event_id", "interval_start", maintain_order=True)
            .agg(pl.col("source", "feeder", "node", "target_kw").last(), given_kw.sum().round(3))
            .with_columns(shortfall_kw=(pl.col("target_kw") - pl.sum_horizontal(given_kw)).clip(0).round(3))
        )
        return {
            "calls": _stacked(earlier.get("calls"), calls).select(
                "event_id", "round", "meter_id", "interval_start", "requested_kw", "bid_per_mwh"
            ),
            "event_targets": targets,
        }

    def _left(self, members: Ints) -> DispatchResources:
        """What the members can still give. Nobody is asked while their load is coming back."""
        resources, power_kw = self.portfolio.resources, self.power_kw
        capped = np.flatnonzero(resources.technology >= 0)
        left = resources.among(members).after(power_kw[members].clip(0))
        free = self.open & (self.recovery_kw[members] == 0) & (power_kw[members] >= 0)
        return replace(
            left,
            room_kw=left.room_kw.round(3) * free,
            cost_per_mwh=left.cost_per_mwh * self.share[members, None],
            technology_kw=resources.among(capped).after(power_kw[capped].clip(0)).technology_kw,
        )

    def _use_batteries(
        self, members: Ints, target_kw: Floats, effect: Floats, unserved_per_mwh: float
    ) -> None:
        """Each offers what it could give alone, and then gives what the merit order would take of that."""
        left, batteries, wanted = self._left(members), np.flatnonzero(self._batteries[members]), target_kw > 0
        places, areas = members[batteries], self.portfolio.areas
        feeders = self.portfolio.rows["feeder"].gather(places).to_list()
        headroom_kva = {name: -self.excess_kva(areas[name]) for name in set(feeders) & areas.keys()}

        def solved(place: int, feeder: str, most_kw: Floats, *, final: bool) -> Floats:
            if feeder not in areas:
                return self._battery_kw(place, most_kw, np.inf, wanted, unserved_per_mwh)
            loading = areas[feeder].relief[:, [np.searchsorted(areas[feeder].members, place)]]
            room_kw = ratio(headroom_kva[feeder].clip(0), loading.clip(0), np.inf).min(axis=0, initial=np.inf)
            extra_kw = self._battery_kw(place, most_kw, room_kw, wanted, unserved_per_mwh)
            headroom_kva[feeder] += loading * extra_kw * final
            return extra_kw

        for at, place, feeder in zip(batteries, places, feeders, strict=True):
            offer_kw = solved(
                place, feeder, np.minimum(left.room_kw[at], ratio(target_kw, effect[at], 0.0)), final=False
            )
            left.room_kw[at] = offer_kw * (offer_kw >= LEAST_REQUEST_KW)
        taken_kw = dispatch(left, target_kw, effect, unserved_per_mwh)
        for at, place, feeder in zip(batteries, places, feeders, strict=True):
            self.power_kw[place] += solved(place, feeder, taken_kw[at], final=True)

    def _battery_kw(
        self, place: int, most_kw: Floats, headroom_kw: Floats | float, wanted: Flags, worth_per_mwh: float
    ) -> Floats:
        if not most_kw.any():
            return most_kw
        portfolio, row = self.portfolio, self.portfolio.rows.row(int(place), named=True)
        may_charge = self.open & ~wanted & ~self.reserved[place] & (self.power_kw[place] <= 0)
        may_charge &= portfolio.resources.room_kw[place] > 0
        case = BatteryCase(
            BatteryParameters(**{name: row[name] for name in BatteryParameters.__dataclass_fields__}),
            planned_kw=portfolio.scheduled_kw[place] + self.power_kw[place],
            least_extra_kw=-np.minimum(may_charge * row["max_kw"], headroom_kw),
            most_extra_kw=most_kw,
            worth_per_mwh=np.where(wanted, worth_per_mwh, portfolio.wholesale_per_mwh),
            interval_hours=self.day.interval_hours,
        )
        return extra_power_kw(case, self.settings.solver)


def _stacked(*frames: pl.DataFrame | None) -> pl.DataFrame:
    return pl.concat([frame for frame in frames if frame is not None], how="diagonal_relaxed")
