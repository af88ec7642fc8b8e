"""Each feeder's tariff problem, assembled from the planning inputs."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, Ints, ratio, sum_by
from flexday.calendar import Day
from flexday.queries.availability import read_availability
from flexday.queries.day_view import DayView
from flexday.queries.dispatch import IssuedInstructions
from flexday.queries.planning import PlanningInputs
from flexday.queries.timeseries import read_by_meter
from flexday.queries.uncertainty import read_plant_sd
from flexday.reshape import positions
from flexday.settings import Settings
from flexday.settlement.pay import pay_by_level
from flexday.settlement.selection import askable_kw
from flexday.solvers.network.control_variables import WEAR_PER_MWH, ControlVariables, Reductions
from flexday.solvers.network.feeder_day import FeederDay
from flexday.solvers.network.inverters import Inverters
from flexday.solvers.network.plants import Plants
from flexday.solvers.pricing.case import LoadedFeeder, PricingCase
from flexday.solvers.pricing.customers import RATIONAL_ELASTICITY, ElasticCustomers
from flexday.solvers.pricing.elasticity import CAUTIOUS_GUESS
from flexday.solvers.pricing.inputs import TariffInputs
from flexday.solvers.pricing.rules import PriceRules


@dataclass(frozen=True)
class ResponseParameters:
    """What a feeder's problem needs beyond the outlook."""

    elasticity: Floats
    """[meter]"""
    owed_kw: Floats
    """[meter] What each customer's shifts must sum to."""
    room_kw: Floats
    """[meter, interval] What calls could still take."""
    plant_sd_kw: Floats
    """[plant, interval]"""


def read_response_parameters(view: DayView, inputs: PlanningInputs) -> ResponseParameters:
    """A customer who has been called today may have used up their contract, so none is expected of them."""
    roster, envelopes = inputs.roster, inputs.envelopes
    availability = read_availability(view, roster["meter_id"])
    room_kw = askable_kw(envelopes.usual_kw, envelopes.min_kw, availability, view.settings.events)
    called = read_by_meter(view, "calls", "requested_kw", roster).any(axis=1) & (
        view.moment >= view.day.start
    )
    return ResponseParameters(
        _elasticity(view, roster),
        _owed_kw(view, inputs),
        room_kw * (inputs.flexible("event") & ~called)[:, None],
        read_plant_sd(view, inputs.forecast.plants),
    )


def tariff_inputs(
    day: Day,
    settings: Settings,
    inputs: PlanningInputs,
    terms: ResponseParameters,
    issued: IssuedInstructions,
) -> list[TariffInputs]:
    """The whole day's problem of every feeder, on the outlook's forecast. Stored set points play no part."""
    tariff, rules, forecast = settings.tariff, settings.feeder, inputs.forecast
    flexible, classes = inputs.flexible("price"), inputs.roster["class_id"].fill_null(0).to_numpy()
    controlled = forecast.plants.of_kind("pv") & rules.control_inverters
    load_kw, call_per_mwh = (
        forecast.usual_kw + issued.load_kw,
        _call_cost(day, settings, inputs.wholesale_per_mwh),
    )

    def problem(network: FeederDay) -> TariffInputs:
        priced, steered = network.meters[flexible[network.meters]], controlled[network.plants]
        class_ids, class_of = np.unique(classes[priced], return_inverse=True)
        customers = _customers(settings, inputs, terms, priced)
        case = PricingCase(
            customers=customers.with_forecast(forecast.usual_kw[priced]),
            class_of=class_of,
            node_of=network.node_of[priced],
            kvar_per_kw=network.kvar_per_kw[priced],
            rules=PriceRules.of(tariff, sum_by(class_of, customers.usual_kw, len(class_ids))),
            circuit=_circuit(day, settings, network, load_kw, forecast.plants, issued),
            levers=ControlVariables(
                _inverters(settings, network, steered, forecast.plants, terms),
                _reductions(day, settings, network, terms.room_kw, call_per_mwh),
                network.feeder.ends if network.feeder else np.zeros(0, np.int64),
                inputs.wholesale_per_mwh,
                rules.breach_per_mwh,
            ),
            interval_hours=day.interval_hours,
        )
        plant_ids = forecast.plants.rows["plant_id"].gather(network.plants[steered])
        return TariffInputs(network, priced, pl.Series("class_id", class_ids), plant_ids, case)

    return [problem(network) for network in inputs.feeder_days]


def _customers(
    settings: Settings, inputs: PlanningInputs, terms: ResponseParameters, priced: Ints
) -> ElasticCustomers:
    customers = ElasticCustomers.within(
        **{name: kw[priced] for name, kw in vars(inputs.envelopes).items()},
        flat_per_mwh=settings.tariff.flat_per_mwh,
        elasticity=terms.elasticity[priced, None],
    )
    return replace(customers, owed_kw=terms.owed_kw[priced])


def _circuit(
    day: Day,
    settings: Settings,
    network: FeederDay,
    load_kw: Floats,
    plants: Plants,
    issued: IssuedInstructions,
) -> LoadedFeeder:
    node_kw, node_kvar = network.at_nodes(load_kw)
    generation_kw = sum_by(network.plant_nodes, plants.forecast_kw[network.plants], network.nodes)
    return LoadedFeeder(
        feeder=network.feeder,
        source_pu=settings.feeder.source_voltage_pu,
        limits=network.limits,
        load_kw=node_kw - generation_kw - issued.injected_kw(day, network),
        load_kvar=node_kvar,
        margin_kva=network.margin_kva,
        tightening_kva=np.zeros_like(network.tightening_kva),
    )


def _inverters(
    settings: Settings, network: FeederDay, steered: Flags, plants: Plants, terms: ResponseParameters
) -> Inverters:
    rules, own = settings.feeder, network.plants[steered]
    sd_kw = terms.plant_sd_kw[own] * (rules.margins != "none")
    return Inverters.at_risk(
        network.plant_nodes[steered],
        plants.rating_kva[own],
        plants.forecast_kw[own],
        sd_kw,
        rules.inverter_risk,
    )


def _elasticity(view: DayView, roster: pl.DataFrame) -> Floats:
    tariff = view.settings.tariff
    if tariff.customer_model == "rational":
        return np.full(roster.height, RATIONAL_ELASTICITY)
    if tariff.elasticity != "auto":
        return np.full(roster.height, tariff.elasticity)
    rows = view.rows("elasticities")
    by_class = np.append(rows["planned_elasticity"].to_numpy(), CAUTIOUS_GUESS)
    return by_class[positions(roster["class_id"], rows["class_id"])]


def _owed_kw(view: DayView, inputs: PlanningInputs) -> Floats:
    """An elastic customer keeps their usual energy. A rational one takes the least that they must."""
    if view.settings.tariff.customer_model == "elastic":
        return np.zeros(inputs.roster.height)
    energy = inputs.roster.join(
        view.rows("envelope_energy"), on="meter_id", how="left", maintain_order="left"
    )
    least_kw = energy["least_kwh"].to_numpy() / view.day.interval_hours
    return np.asarray(np.fmin(least_kw - inputs.envelopes.usual_kw.sum(axis=1), 0).round(6))


def _call_cost(day: Day, settings: Settings, wholesale_per_mwh: Floats) -> Floats:
    """[interval] The highest pay and the sale that is lost, less the energy that need not be bought."""
    pay = pay_by_level(day, settings.pay)[-1]
    return np.asarray(np.maximum(pay + settings.tariff.flat_per_mwh - wholesale_per_mwh, WEAR_PER_MWH))


def _reductions(
    day: Day, settings: Settings, network: FeederDay, room_kw: Floats, cost_per_mwh: Floats
) -> Reductions:
    rules = settings.events
    node_kw, node_kvar = network.at_nodes(room_kw)
    nodes = np.flatnonzero(node_kw.any(axis=1))
    most_intervals = rules.calls_per_day * rules.max_hours / day.interval_hours
    kvar_per_kw = ratio(node_kvar.sum(axis=1), node_kw.sum(axis=1))[nodes]
    return Reductions(nodes, kvar_per_kw, node_kw[nodes], cost_per_mwh, most_intervals)
