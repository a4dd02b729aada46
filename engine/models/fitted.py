"""A fitted model, whichever solver produced it, and its default probabilities."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from engine.data.areas.value import Areas
from engine.models.features import encode
from engine.models.forecast import Forecast, probability_moments, random_place
from engine.models.frailty import Frailty
from engine.models.hazards import Hazard
from engine.models.settings import FitSettings


@dataclass(frozen=True)
class FittedModel:
    """Its `marginals` and `forecast` cover the map's areas, and then the unknown place.

    That place has the frailty of an area drawn at random from the training book. If the book had loans without an
    area, their own record counts too, as far as it is known.
    """

    settings: FitSettings
    areas: Areas
    hazard: Hazard
    frailty: Frailty
    converged: bool
    _forecasts: dict[int, Forecast] = field(default_factory=dict, init=False, repr=False, compare=False)

    def area_of(self, loans: pd.DataFrame) -> np.ndarray:
        """Each row's position among the areas, or that of the unknown place."""
        return self.areas.positions(loans[self.areas.column])

    def marginals(self, year: int) -> tuple[np.ndarray, np.ndarray]:
        """The frailty's mean and standard deviation in `year`."""
        mean, sd = self.frailty.marginals(year)
        unknown_mean, unknown_variance = random_place(self.unknown_shares, mean, sd)
        on_map = slice(len(self.areas))
        return np.append(mean[on_map], unknown_mean), np.append(sd[on_map], unknown_variance**0.5)

    def forecast(self, year: int, persistence: float | None = None) -> Forecast:
        """The frailty's joint distribution in `year`. Only a layered frailty has a `persistence` to set."""
        if persistence is not None:
            return self._with_unknown_place(self.frailty.forecast(year, persistence))
        if year not in self._forecasts:
            self._forecasts[year] = self._with_unknown_place(self.frailty.forecast(year))
        return self._forecasts[year]

    def log_odds(self, loans: pd.DataFrame) -> np.ndarray:
        """The predictors' part of each row's log-odds."""
        return self.hazard.log_odds(encode(self.hazard.features, loans))

    def frailty_mean(self, loans: pd.DataFrame) -> np.ndarray:
        """The frailty's posterior mean in each row's year and area."""
        area = self.area_of(loans)
        mean = np.empty(len(loans))
        for year, rows in loans.groupby("year").indices.items():
            by_area, _ = self.marginals(int(year))
            mean[rows] = by_area[area[rows]]
        return mean

    def probabilities(self, loans: pd.DataFrame) -> np.ndarray:
        """Each row's probability of default in its year, averaged over the frailty."""
        area = self.area_of(loans)
        log_odds = self.log_odds(loans)
        result = np.empty(len(loans))
        for year, rows in loans.groupby("year").indices.items():
            if self.frailty.is_fitted(int(year)):
                result[rows] = probability_moments(log_odds[rows], area[rows], *self.marginals(int(year)))[0]
            else:
                result[rows] = self.forecast(int(year)).moments(log_odds[rows], area[rows])[0]
        return result

    def _with_unknown_place(self, forecast: Forecast) -> Forecast:
        widened = forecast.with_random_place(self.unknown_shares)
        if len(forecast.mean) == len(self.areas):
            return widened
        return widened.of(np.r_[: len(self.areas), -1])

    @cached_property
    def unknown_shares(self) -> np.ndarray:
        """The chance that the unknown place is each of the frailty's areas.

        Training loans without an area get the share W σ² / (1 + W σ²) of their frailty that their record explains.
        """
        weight = self.frailty.weight.sum(axis=0).astype(float)
        on_map = weight[: len(self.areas)]
        if not on_map.any():  # there is no map, or no frailty
            return np.eye(1, len(weight), len(weight) - 1)[0]
        if len(weight) == len(self.areas):
            return on_map / on_map.sum()
        evidence = weight[-1] * sum(layer.variance for layer in self.frailty.layers)
        return np.append(on_map / on_map.sum(), evidence) / (1 + evidence)
