"""Each feeder's pricing problem from the day's outlook, and its answer as rows."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, Ints, ratio, sum_by
from flexday.settlement.pay import pay_by_level
from flexday.settlement.selection import askable_kw
from flexday.solvers.network.inverters import Inverters
from flexday.solvers.network.levers import WEAR_PER_MWH, Levers, Reductions
from flexday.solvers.network.remedy import Remedy
from flexday.solvers.pricing.case import Circuit, PricingCase
from flexday.solvers.pricing.customers import RATIONAL_ELASTICITY, ElasticCustomers
from flexday.solvers.pricing.elasticity import CAUTIOUS_GUESS
from flexday.solvers.pricing.rules import PriceRules
from flexday.steps.events.availability import read_availability
from flexday.steps.outlook import Outlook, read_by_meter
from flexday.steps.outturn import Plants
from flexday.steps.pricing.committed import Committed
from flexday.steps.pricing.network import Network
from flexday.steps.pricing.spread import read_plant_sd
from flexday.steps.site import Task
from flexday.warehouse.grids import positions, to_rows
from flexday.warehouse.store import View

Tables = dict[str, pl.DataFrame]


@dataclass(frozen=True)
class Problem:
    """One feeder's, and where its rows belong."""

    network: Network
    priced: Ints
    """Positions in the roster."""
    class_ids: pl.Series
    plant_ids: pl.Series
    case: PricingCase

    def rows(self, task: Task, price_per_mwh: Floats, remedy: Remedy, tightening_kva: Floats) -> Tables:
        return {
            "tariffs": self._price_rows(task, price_per_mwh),
            "set_points": self._set_point_rows(task, remedy),
            "tightenings": self._tightening_rows(tightening_kva),
        }

    def _price_rows(self, task: Task, price_per_mwh: Floats) -> pl.DataFrame:
        keys = pl.DataFrame(
            {"class_id": self.class_ids, "feeder": [self.network.name] * len(self.class_ids)},
            schema={"class_id": pl.Int32, "feeder": pl.String},
        )
        return to_rows(keys, task.day, price_per_mwh=price_per_mwh)

    def _set_point_rows(self, task: Task, remedy: Remedy) -> pl.DataFrame:
        plants = self.case.levers.inverters
        curtailed_kw = np.maximum(remedy.curtailed_kw, 0).round(3)
        output_kw = np.maximum(plants.forecast_kw - remedy.curtailed_kw, 0).round(3)
        return to_rows(
            self.plant_ids.to_frame(),
            task.day,
            limit_kw=np.where(curtailed_kw > 0, output_kw, plants.rating_kva),
            reactive_kvar=remedy.reactive_kvar.round(3) + 0.0,
            output_kw=output_kw,
            curtailed_kw=curtailed_kw,
        )

    def _tightening_rows(self, tightening_kva: Floats) -> pl.DataFrame:
        by_interval = pl.Series(tightening_kva.round(3)).arr.to_list()
        return (
            self.network.limit_keys()
            .with_columns(tightening_kva=by_interval)
            .filter(tightening_kva.sum(axis=1) > 0)
        )

    def parameters(self, task: Task) -> dict[str, object]:
        sizes = {
            "customers": len(self.priced),
            "classes": len(self.class_ids),
            "inverters": len(self.plant_ids),
        }
        return {
            **dict(task.settings.tariff),
            **dict(task.settings.feeder),
            **sizes,
            "margins": self.network.margins,
        }


@dataclass(frozen=True)
class Terms:
    """What a feeder's problem needs beyond the outlook."""

    elasticity: Floats
    """[meter]"""
    owed_kw: Floats
    """[meter] What each customer's shifts must sum to."""
    room_kw: Floats
    """[meter, interval] What calls could still take."""
    plant_sd_kw: Floats
    """[plant, interval]"""


def read_terms(task: Task, view: View, outlook: Outlook) -> Terms:
    """A customer who has been called today may have used up their contract, so none is expected of them."""
    roster, envelopes = outlook.roster, outlook.envelopes
    availability = read_availability(task, view, roster["meter_id"])
    room_kw = askable_kw(envelopes.usual_kw, envelopes.min_kw, availability, task.settings.events)
    called = read_by_meter(task, view, "calls", "requested_kw", roster).any(axis=1) & (
        task.moment >= task.day.start
    )
    return Terms(
        _elasticity(task, view, roster),
        _owed_kw(task, view, outlook),
        room_kw * (outlook.flexible("event") & ~called)[:, None],
        read_plant_sd(task, view, outlook.forecast.plants),
    )


def feeder_problems(task: Task, outlook: Outlook, terms: Terms, committed: Committed) -> list[Problem]:
    """The whole day's problem of every feeder, on the outlook's forecast. Stored set points play no part."""
    tariff, rules, forecast = task.settings.tariff, task.settings.feeder, outlook.forecast
    flexible, classes = outlook.flexible("price"), outlook.roster["class_id"].fill_null(0).to_numpy()
    controlled = forecast.plants.of_kind("pv") & rules.control_inverters
    load_kw, call_per_mwh = forecast.usual_kw + committed.load_kw, _call_cost(task, outlook.wholesale_per_mwh)

    def problem(network: Network) -> Problem:
        priced, steered = network.meters[flexible[network.meters]], controlled[network.plants]
        class_ids, class_of = np.unique(classes[priced], return_inverse=True)
        customers = _customers(task, outlook, terms, priced)
        case = PricingCase(
            customers=customers.with_forecast(forecast.usual_kw[priced]),
            class_of=class_of,
            node_of=network.node_of[priced],
            kvar_per_kw=network.kvar_per_kw[priced],
            rules=PriceRules.of(tariff, sum_by(class_of, customers.usual_kw, len(class_ids))),
            circuit=_circuit(task, network, load_kw, forecast.plants, committed),
            levers=Levers(
                _inverters(task, network, steered, forecast.plants, terms),
                _reductions(task, network, terms.room_kw, call_per_mwh),
                network.feeder.ends if network.feeder else np.zeros(0, np.int64),
                outlook.wholesale_per_mwh,
                rules.breach_per_mwh,
            ),
            interval_hours=task.day.interval_hours,
        )
        plant_ids = forecast.plants.rows["plant_id"].gather(network.plants[steered])
        return Problem(network, priced, pl.Series("class_id", class_ids), plant_ids, case)

    return [problem(network) for network in outlook.networks]


def joined(parts: list[Tables]) -> Tables:
    """The feeders' tables as the site's."""
    return {name: pl.concat(part[name] for part in parts) for name in (parts[0] if parts else ())}


def _customers(task: Task, outlook: Outlook, terms: Terms, priced: Ints) -> ElasticCustomers:
    customers = ElasticCustomers.within(
        **{name: kw[priced] for name, kw in vars(outlook.envelopes).items()},
        flat_per_mwh=task.settings.tariff.flat_per_mwh,
        elasticity=terms.elasticity[priced, None],
    )
    return replace(customers, owed_kw=terms.owed_kw[priced])


def _circuit(task: Task, network: Network, load_kw: Floats, plants: Plants, committed: Committed) -> Circuit:
    node_kw, node_kvar = network.at_nodes(load_kw)
    generation_kw = sum_by(network.plant_nodes, plants.forecast_kw[network.plants], network.nodes)
    return Circuit(
        feeder=network.feeder,
        source_pu=task.settings.feeder.source_voltage_pu,
        limits=network.limits,
        load_kw=node_kw - generation_kw - committed.injected_kw(task, network),
        load_kvar=node_kvar,
        margin_kva=network.margin_kva,
        tightening_kva=np.zeros_like(network.tightening_kva),
    )


def _inverters(task: Task, network: Network, steered: Flags, plants: Plants, terms: Terms) -> Inverters:
    rules, own = task.settings.feeder, network.plants[steered]
    sd_kw = terms.plant_sd_kw[own] * (rules.margins != "none")
    return Inverters.at_risk(
        network.plant_nodes[steered],
        plants.rating_kva[own],
        plants.forecast_kw[own],
        sd_kw,
        rules.inverter_risk,
    )


def _elasticity(task: Task, view: View, roster: pl.DataFrame) -> Floats:
    tariff = task.settings.tariff
    if tariff.customer_model == "rational":
        return np.full(roster.height, RATIONAL_ELASTICITY)
    if tariff.elasticity != "auto":
        return np.full(roster.height, tariff.elasticity)
    rows = task.rows(view, "elasticities")
    by_class = np.append(rows["planned_elasticity"].to_numpy(), CAUTIOUS_GUESS)
    return by_class[positions(roster["class_id"], rows["class_id"])]


def _owed_kw(task: Task, view: View, outlook: Outlook) -> Floats:
    """An elastic customer keeps their usual energy. A rational one takes the least that they must."""
    if task.settings.tariff.customer_model == "elastic":
        return np.zeros(outlook.roster.height)
    energy = outlook.roster.join(
        task.rows(view, "envelope_energy"), on="meter_id", how="left", maintain_order="left"
    )
    least_kw = energy["least_kwh"].to_numpy() / task.day.interval_hours
    return np.asarray(np.fmin(least_kw - outlook.envelopes.usual_kw.sum(axis=1), 0).round(6))


def _call_cost(task: Task, wholesale_per_mwh: Floats) -> Floats:
    """[interval] The highest pay and the sale that is lost, less the energy that need not be bought."""
    pay = pay_by_level(task.day, task.settings.pay)[-1]
    return np.asarray(np.maximum(pay + task.settings.tariff.flat_per_mwh - wholesale_per_mwh, WEAR_PER_MWH))


def _reductions(task: Task, network: Network, room_kw: Floats, cost_per_mwh: Floats) -> Reductions:
    rules = task.settings.events
    node_kw, node_kvar = network.at_nodes(room_kw)
    nodes = np.flatnonzero(node_kw.any(axis=1))
    most_intervals = rules.calls_per_day * rules.max_hours / task.day.interval_hours
    kvar_per_kw = ratio(node_kvar.sum(axis=1), node_kw.sum(axis=1))[nodes]
    return Reductions(nodes, kvar_per_kw, node_kw[nodes], cost_per_mwh, most_intervals)
