"""The day's two-stage unit commitment problem, read from the warehouse."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from flexday.arrays import Floats, filled
from flexday.errors import InputError
from flexday.messages import suggest
from flexday.queries import schedule_resources
from flexday.queries.day_view import DayView
from flexday.queries.grid import read_grid_series
from flexday.queries.site_forecast import SiteForecast, read_site_forecast
from flexday.reshape import positions, to_grid
from flexday.settings import Settings
from flexday.solvers.market import resource_arrays
from flexday.solvers.market.case import MarketCase, Penalties, Scenarios
from flexday.solvers.market.draws import SITE_SERIES
from flexday.solvers.market.feeder_constraints import feeder_constraints
from flexday.solvers.market.grid_series import GridSeries
from flexday.solvers.market.network import TransmissionGrid
from flexday.solvers.market.resources import Farms
from flexday.warehouse.store import View

SITE = "site"


@dataclass(frozen=True)
class DayScenarios:
    """Scenarios of the day, with the site's series kept apart from the grid's."""

    probability: Floats
    site: Floats
    """[scenario, site series, interval]"""
    grid_mw: Floats
    """[scenario, subject, interval]"""


@dataclass(frozen=True)
class ScheduleInputs:
    """The unit commitment case, with what is needed to turn its solution into rows.

    In the case, the site's resources come before the grid's, and the site's wind is the first farm.
    """

    case: MarketCase
    site: SiteForecast
    grid: GridSeries
    forecast: DayScenarios
    scenarios: DayScenarios
    units: pl.DataFrame
    site_blocks: int
    gap: float
    seconds: float

    def deterministic_case(self, site: Floats, grid_mw: Floats) -> MarketCase:
        """The case with a single scenario, in which the site and the grid take these values for certain."""
        outcome = DayScenarios(
            np.ones(1), self.site.clip_to_ratings(site[None]), self.grid.clip_to_ratings(grid_mw[None])
        )
        known = at_buses(outcome, self.grid, self.case.needs.bus)
        return replace(self.case, scenarios=known, risk_weight=0.0, outcome_known=True)


def read_schedule_inputs(view: DayView, grid: GridSeries | None = None) -> ScheduleInputs:
    """The day's unit commitment. `grid` replaces the grid's series that the view holds."""
    settings, day = view.settings, view.day
    site, grid = read_site_forecast(view), grid or read_grid_series(view, day)
    network = _read_grid(view, grid.buses["bus"]) if grid.buses.height else TransmissionGrid.one_bus()
    buses = pl.Series(network.buses)
    bus = _site_bus(view.settings, network) if site.inputs and grid.buses.height else 0
    units = schedule_resources.read_units(view, buses[bus])
    batteries = schedule_resources.read_batteries(view, buses[bus])
    own_blocks = resource_arrays.site_blocks(
        view.frame_of("offer_blocks", schedule_resources.SITE_BLOCKS, day=view.date),
        view.rows("offers"),
        bus,
        day,
    )
    grid_offers = view.frame("FROM grid_offers ORDER BY offer_id")
    devices = pl.concat(
        [
            units.select("feeder", "node", gives_kw=1000 * pl.col("max_mw"), draws_kw=0.0),
            batteries.select("feeder", "node", gives_kw="discharge_kw", draws_kw="max_kw"),
        ]
    )
    blocks = own_blocks + resource_arrays.grid_blocks(grid_offers, buses, grid.forecast_mw, day)
    members = view.rows("offer_members")
    feeder_days, roster = (
        (site.inputs.feeder_days, site.inputs.roster) if site.inputs else ([], pl.DataFrame())
    )

    site_forecast = np.vstack([site.forecast[:-1], np.full(len(day), np.nan)])
    forecast = DayScenarios(np.ones(1), site_forecast[None], grid.forecast_mw[None])
    scenarios = _read_scenarios(view, grid)
    penalties = Penalties(
        settings.grid.shed_per_mwh, settings.grid.surplus_per_mwh, settings.grid.spill_per_mwh
    )
    case = MarketCase(
        interval_hours=day.interval_hours,
        network=network,
        forecast=at_buses(forecast, grid, bus),
        scenarios=at_buses(scenarios, grid, bus),
        units=resource_arrays.to_units(units, buses, day),
        farms=Farms((SITE, *grid.farms["farm_id"]), np.r_[bus, positions(grid.farms["bus"], buses)]),
        batteries=resource_arrays.to_batteries(batteries, buses, day),
        blocks=blocks,
        needs=feeder_constraints(
            feeder_days, roster, site.load_kw, blocks, members, devices, bus, settings.feeder.breach_per_mwh
        ),
        market=penalties if grid.buses.height else site.forecast[-1],
        risk_weight=settings.market.risk_weight,
        risk_tail=settings.market.risk_tail,
    )
    limits = settings.grid if grid.buses.height else settings.solver
    return ScheduleInputs(
        case,
        site,
        grid,
        forecast,
        scenarios,
        units,
        len(own_blocks.names),
        limits.gap,
        limits.time_limit_seconds,
    )


def at_buses(outcomes: DayScenarios, grid: GridSeries, site_bus: int) -> Scenarios:
    """The scenarios by bus, with the site added at `site_bus`.

    The site's PV counts as fixed generation, since the tariff problem has already curtailed it.
    """
    load_mw, pv_mw, wind_mw = outcomes.site[:, :-1].swapaxes(0, 1) / 1000
    loads_mw, fixed_mw = np.zeros((2, len(load_mw), max(grid.buses.height, 1), load_mw.shape[1]))
    if grid.buses.height:
        loads_mw[:], fixed_mw[:] = outcomes.grid_mw[:, ~grid.is_farm], grid.fixed_mw
    loads_mw[:, site_bus] += load_mw
    fixed_mw[:, site_bus] += pv_mw
    farm_mw = np.concatenate([wind_mw[:, None], outcomes.grid_mw[:, grid.is_farm]], axis=1)
    return Scenarios(outcomes.probability, loads_mw, fixed_mw, farm_mw, outcomes.site[:, -1])


def _read_scenarios(view: DayView, grid: GridSeries) -> DayScenarios:
    site_rows, grid_rows = view.rows("scenarios"), view.rows("grid_outcomes")
    keys = site_rows.unique("scenario").sort("scenario")
    site = np.stack(
        [to_grid(site_rows, series, keys["scenario"], view.day) for series in SITE_SERIES], axis=1
    )
    key = pl.concat_str("series", "subject", separator=" ")
    subjects, grid_rows = grid.subjects.select(key=key)["key"], grid_rows.with_columns(key=key)
    power_kw = [
        to_grid(grid_rows.filter(scenario=each), "power_kw", subjects, view.day) for each in keys["scenario"]
    ]
    return DayScenarios(
        keys["probability"].to_numpy(), site, filled(np.array(power_kw) / 1000, grid.forecast_mw)
    )


def _read_grid(view: View, buses: pl.Series) -> TransmissionGrid:
    rows = view.frame("FROM grid_branches ORDER BY branch_id")
    from_bus, to_bus = (positions(rows[end], buses) for end in ("from_bus", "to_bus"))
    return TransmissionGrid(
        tuple(buses),
        tuple(rows["branch_id"]),
        from_bus,
        to_bus,
        rows["reactance_pu"].to_numpy(),
        rows["rating_mw"].fill_null(np.inf).to_numpy(),
    )


def _site_bus(settings: Settings, network: TransmissionGrid) -> int:
    name = settings.grid.site_bus
    if not name and len(network.buses) > 1:
        raise InputError(
            "The site has meters and a grid: set site_bus under [grid] to the bus that feeds it."
        )
    if name and name not in network.buses:
        raise InputError(
            f"grid.site_bus is '{name}', which inbox/grid does not have{suggest(name, network.buses)}"
        )
    return network.buses.index(name) if name else 0
