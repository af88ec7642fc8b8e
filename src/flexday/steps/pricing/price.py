"""Setting each feeder's class tariffs."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, sum_by
from flexday.settings.pricing import Tariff
from flexday.solvers.pricing.case import PriceRules, PricingCase
from flexday.solvers.pricing.customers import ElasticCustomers
from flexday.solvers.pricing.search import best_prices
from flexday.steps.outlook import Outlook, read_outlook
from flexday.steps.pricing.network import Network
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import to_rows


@dataclass(frozen=True)
class FeederTariff:
    """One feeder's pricing problem, and where its rows belong."""

    feeder: str
    priced: Flags
    """[meter] Over the roster."""
    class_ids: pl.Series
    case: PricingCase

    def rows(self, task: Task, price_per_mwh: Floats) -> pl.DataFrame:
        keys = self.class_ids.to_frame().with_columns(feeder=pl.lit(self.feeder))
        return to_rows(keys, task.day, price_per_mwh=price_per_mwh)

    def parameters(self, task: Task, tariff: Tariff) -> dict[str, object]:
        sizes = {"customers": int(self.priced.sum()), "classes": len(self.class_ids)}
        return {**dict(tariff), **dict(task.settings.feeder), **sizes}


def tariffs(task: Task) -> Result:
    """Price each class on each feeder, within the price rules and the feeder's chance constraints."""
    tariff = task.settings.tariff
    with task.reading() as view:
        outlook = read_outlook(task, view)

    usual_kw = outlook.envelopes.usual_kw
    shift_kw, prices, profits, runs = np.zeros_like(usual_kw), [], [], []
    for problem in feeder_tariffs(task, outlook, tariff, usual_kw, calls_kw=0.0):
        flat = np.full((len(problem.class_ids), len(task.day)), tariff.flat_per_mwh)
        outcome, report = best_prices(problem.case, flat, task.settings.solver.time_limit_seconds)
        shift_kw[problem.priced] = outcome.shift_kw
        profits.append((problem.feeder, outcome.profit, problem.case.outcome(flat).profit))
        prices.append(problem.rows(task, outcome.price_per_mwh))
        runs.append(task.log_solve("tariff", problem.feeder, report, **problem.parameters(task, tariff)))

    tables = {
        "tariffs": pl.concat(prices) if prices else pl.DataFrame(),
        "tariff_profits": pl.DataFrame(profits, ["feeder", "profit", "flat_profit"], orient="row"),
        "planned_load": to_rows(
            outlook.roster.select("meter_id"), task.day, load_kw=usual_kw + shift_kw, shift_kw=shift_kw
        ),
        "solver_runs": pl.DataFrame(runs),
    }
    shifted_kwh = float(np.maximum(shift_kw, 0).sum() * task.day.interval_hours)
    gain = float(sum(profit - flat_profit for _, profit, flat_profit in profits))
    return Result(tables, {"profit_over_flat": gain, "shifted_kwh": shifted_kwh})


def feeder_tariffs(
    task: Task, outlook: Outlook, tariff: Tariff, usual_kw: Floats, calls_kw: Floats | float
) -> list[FeederTariff]:
    """The whole day's problem of each feeder that has priced customers, on the newest forecast `usual_kw`."""

    def problem(network: Network, priced: Flags) -> FeederTariff:
        class_ids, class_of = np.unique(
            outlook.roster["class_id"].filter(priced).to_numpy(), return_inverse=True
        )
        envelopes = outlook.envelopes.of(priced)
        customers = ElasticCustomers.within(
            **vars(envelopes),
            flat_per_mwh=tariff.flat_per_mwh,
            elasticity=0.05 if tariff.elasticity == "auto" else tariff.elasticity,
        )
        case = PricingCase(
            customers=customers.with_forecast(usual_kw[priced]),
            class_of=class_of,
            node_of=network.node_of[priced],
            kvar_per_kw=network.kvar_per_kw[priced],
            rules=PriceRules.of(tariff, sum_by(class_of, envelopes.usual_kw, len(class_ids))),
            wholesale_per_mwh=outlook.wholesale_per_mwh,
            limits=network.limits,
            usual_excess_kva=network.excess_kva(usual_kw - calls_kw),
            breach_per_mwh=task.settings.feeder.breach_per_mwh,
            interval_hours=task.day.interval_hours,
        )
        return FeederTariff(network.name, priced, pl.Series("class_id", class_ids), case)

    chosen = ((network, network.members & outlook.flexible("price")) for network in outlook.networks)
    return [problem(network, priced) for network, priced in chosen if priced.any()]
