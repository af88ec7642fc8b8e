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
    """How customers and plants are expected to respond, beyond what `PlanningInputs` holds."""

    elasticity: Floats
    """[meter] The price elasticity of demand."""
    owed_kw: Floats
    """[meter] What each customer's shifts must sum to."""
    room_kw: Floats
    """[meter, interval] The flexibility that is still available to calls."""
    plant_sd_kw: Floats
    """[plant, interval] The standard deviation of the forecast."""


def read_response_parameters(view: DayView, inputs: PlanningInputs) -> ResponseParameters:
    """Each customer's elasticity and callable power, and each plant's forecast uncertainty.

    Once the day has begun, no more is expected of a customer who has a call, since their contract may be used
    up.
    """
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
    response: ResponseParameters,
    issued: IssuedInstructions,
) -> list[TariffInputs]:
    """Each feeder's tariff problem for the whole day, under the forecast in `inputs`.

    Stored set points are ignored, since the problem chooses them anew.
    """
    tariff, rules, forecast = settings.tariff, settings.feeder, inputs.forecast
    flexible, classes = inputs.flexible("price"), inputs.roster["class_id"].fill_null(0).to_numpy()
    controlled = forecast.plants.of_kind("pv") & rules.control_inverters
    load_kw, call_per_mwh = (
        forecast.usual_kw + issued.load_kw,
        _call_cost(day, settings, inputs.wholesale_per_mwh),
    )

    def feeder_inputs(feeder_day: FeederDay) -> TariffInputs:
        priced, is_controlled = feeder_day.meters[flexible[feeder_day.meters]], controlled[feeder_day.plants]
        class_ids, class_of = np.unique(classes[priced], return_inverse=True)
        customers = _customers(settings, inputs, response, priced)
        case = PricingCase(
            customers=customers.with_forecast(forecast.usual_kw[priced]),
            class_of=class_of,
            node_of=feeder_day.node_of[priced],
            kvar_per_kw=feeder_day.kvar_per_kw[priced],
            rules=PriceRules.of(tariff, sum_by(class_of, customers.usual_kw, len(class_ids))),
            circuit=_loaded_feeder(day, settings, feeder_day, load_kw, forecast.plants, issued),
            levers=ControlVariables(
                _inverters(settings, feeder_day, is_controlled, forecast.plants, response),
                _reductions(day, settings, feeder_day, response.room_kw, call_per_mwh),
                feeder_day.feeder.ends if feeder_day.feeder else np.zeros(0, np.int64),
                inputs.wholesale_per_mwh,
                rules.breach_per_mwh,
            ),
            interval_hours=day.interval_hours,
        )
        plant_ids = forecast.plants.rows["plant_id"].gather(feeder_day.plants[is_controlled])
        return TariffInputs(feeder_day, priced, pl.Series("class_id", class_ids), plant_ids, case)

    return [feeder_inputs(feeder_day) for feeder_day in inputs.feeder_days]


def _customers(
    settings: Settings, inputs: PlanningInputs, response: ResponseParameters, priced: Ints
) -> ElasticCustomers:
    customers = ElasticCustomers.within(
        **{name: kw[priced] for name, kw in vars(inputs.envelopes).items()},
        flat_per_mwh=settings.tariff.flat_per_mwh,
        elasticity=response.elasticity[priced, None],
    )
    return replace(customers, owed_kw=response.owed_kw[priced])


def _loaded_feeder(
    day: Day,
    settings: Settings,
    feeder_day: FeederDay,
    load_kw: Floats,
    plants: Plants,
    issued: IssuedInstructions,
) -> LoadedFeeder:
    node_kw, node_kvar = feeder_day.at_nodes(load_kw)
    generation_kw = sum_by(feeder_day.plant_nodes, plants.forecast_kw[feeder_day.plants], feeder_day.nodes)
    return LoadedFeeder(
        feeder=feeder_day.feeder,
        source_pu=settings.feeder.source_voltage_pu,
        limits=feeder_day.limits,
        load_kw=node_kw - generation_kw - issued.injected_kw(day, feeder_day),
        load_kvar=node_kvar,
        margin_kva=feeder_day.margin_kva,
        tightening_kva=np.zeros_like(feeder_day.tightening_kva),
    )


def _inverters(
    settings: Settings,
    feeder_day: FeederDay,
    is_controlled: Flags,
    plants: Plants,
    response: ResponseParameters,
) -> Inverters:
    rules, indices = settings.feeder, feeder_day.plants[is_controlled]
    sd_kw = response.plant_sd_kw[indices] * (rules.margins != "none")
    return Inverters.at_risk(
        feeder_day.plant_nodes[is_controlled],
        plants.rating_kva[indices],
        plants.forecast_kw[indices],
        sd_kw,
        rules.inverter_risk,
    )


def _elasticity(view: DayView, roster: pl.DataFrame) -> Floats:
    """[meter] The price elasticity to plan with: assumed, set by the user, or measured for the class."""
    tariff = view.settings.tariff
    if tariff.customer_model == "rational":
        return np.full(roster.height, RATIONAL_ELASTICITY)
    if tariff.elasticity != "auto":
        return np.full(roster.height, tariff.elasticity)
    rows = view.rows("elasticities")
    by_class = np.append(rows["planned_elasticity"].to_numpy(), CAUTIOUS_GUESS)
    return by_class[positions(roster["class_id"], rows["class_id"])]


def _owed_kw(view: DayView, inputs: PlanningInputs) -> Floats:
    """[meter] What each customer's load shifts must sum to over the day.

    It is zero for an elastic customer, who keeps their usual energy. A rational one draws only the least
    energy that they need.
    """
    if view.settings.tariff.customer_model == "elastic":
        return np.zeros(inputs.roster.height)
    energy = inputs.roster.join(
        view.rows("envelope_energy"), on="meter_id", how="left", maintain_order="left"
    )
    least_kw = energy["least_kwh"].to_numpy() / view.day.interval_hours
    return np.asarray(np.fmin(least_kw - inputs.envelopes.usual_kw.sum(axis=1), 0).round(6))


def _call_cost(day: Day, settings: Settings, wholesale_per_mwh: Floats) -> Floats:
    """[interval] The cost of a called MWh: the highest pay and the lost sale, less the avoided purchase."""
    pay = pay_by_level(day, settings.pay)[-1]
    return np.asarray(np.maximum(pay + settings.tariff.flat_per_mwh - wholesale_per_mwh, WEAR_PER_MWH))


def _reductions(
    day: Day, settings: Settings, feeder_day: FeederDay, room_kw: Floats, cost_per_mwh: Floats
) -> Reductions:
    """The load that calls could shed at each node of the feeder, as a corrective action."""
    rules = settings.events
    node_kw, node_kvar = feeder_day.at_nodes(room_kw)
    nodes = np.flatnonzero(node_kw.any(axis=1))
    most_intervals = rules.calls_per_day * rules.max_hours / day.interval_hours
    kvar_per_kw = ratio(node_kvar.sum(axis=1), node_kw.sum(axis=1))[nodes]
    return Reductions(nodes, kvar_per_kw, node_kw[nodes], cost_per_mwh, most_intervals)
