"""One feeder's tariff problem with the ids of its classes and plants, and its solution as rows."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints
from flexday.calendar import Day
from flexday.reshape import Tables, to_rows
from flexday.settings import Settings
from flexday.solvers.network.corrective_actions import CorrectiveActions
from flexday.solvers.network.feeder_day import FeederDay
from flexday.solvers.pricing.case import PricingCase


@dataclass(frozen=True)
class TariffInputs:
    """A feeder's `PricingCase`, with the ids that map its arrays back to rows."""

    feeder_day: FeederDay
    priced: Ints
    """The roster positions of the customers who get the dynamic tariff."""
    class_ids: pl.Series
    plant_ids: pl.Series
    case: PricingCase

    def rows(
        self, day: Day, price_per_mwh: Floats, actions: CorrectiveActions, tightening_kva: Floats
    ) -> Tables:
        """A solution as rows of `tariffs`, `set_points` and `tightenings`."""
        return {
            "tariffs": self._price_rows(day, price_per_mwh),
            "set_points": self._set_point_rows(day, actions),
            "tightenings": self._tightening_rows(tightening_kva),
        }

    def _price_rows(self, day: Day, price_per_mwh: Floats) -> pl.DataFrame:
        keys = pl.DataFrame(
            {"class_id": self.class_ids, "feeder": [self.feeder_day.name] * len(self.class_ids)},
            schema={"class_id": pl.Int32, "feeder": pl.String},
        )
        return to_rows(keys, day, price_per_mwh=price_per_mwh)

    def _set_point_rows(self, day: Day, actions: CorrectiveActions) -> pl.DataFrame:
        plants = self.case.levers.inverters
        curtailed_kw = np.maximum(actions.curtailed_kw, 0).round(3)
        output_kw = np.maximum(plants.forecast_kw - actions.curtailed_kw, 0).round(3)
        return to_rows(
            self.plant_ids.to_frame(),
            day,
            limit_kw=np.where(curtailed_kw > 0, output_kw, plants.rating_kva),
            reactive_kvar=actions.reactive_kvar.round(3) + 0.0,
            output_kw=output_kw,
            curtailed_kw=curtailed_kw,
        )

    def _tightening_rows(self, tightening_kva: Floats) -> pl.DataFrame:
        by_interval = pl.Series(tightening_kva.round(3)).arr.to_list()
        return (
            self.feeder_day.limit_keys()
            .with_columns(tightening_kva=by_interval)
            .filter(tightening_kva.sum(axis=1) > 0)
        )

    def parameters(self, settings: Settings) -> dict[str, object]:
        """The settings and sizes that are logged to MLflow with a solve."""
        sizes = {
            "customers": len(self.priced),
            "classes": len(self.class_ids),
            "inverters": len(self.plant_ids),
        }
        return {
            **dict(settings.tariff),
            **dict(settings.feeder),
            **sizes,
            "margins": self.feeder_day.margins,
        }
