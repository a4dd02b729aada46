"""A fitted model, whichever solver produced it, and its PDs."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from engine.data.areas.value import Areas
from engine.models.features import encode
from engine.models.forecast import FrailtyForecast, compute_probability_moments
from engine.models.frailty import Frailty
from engine.models.hazards import Hazard
from engine.models.published.anchor import Anchor
from engine.models.published.loans import PublishedLoans
from engine.models.settings import FitSettings
from engine.models.unplaced import UnplacedWeights, assign_groups


@dataclass(frozen=True)
class FittedModel:
    """Its maps and forecasts cover the map's areas, and then the groups of loans without one (`unplaced`)."""

    settings: FitSettings
    areas: Areas
    hazard: Hazard
    frailty: Frailty
    converged: bool
    unplaced: np.ndarray | None = None
    """`count_unplaced_by_group` of the training rows. None if all had an area."""
    known_until: int | None = None
    """The last month whose outcomes the frailty has seen, if that is after the window."""
    anchor: Anchor | None = None
    """The published part of the log-odds. With one, `hazard` is what the lender's own loans add."""
    _forecasts: dict[int, FrailtyForecast] = field(default_factory=dict, init=False, repr=False, compare=False)

    def locate_areas(self, loans: pd.DataFrame) -> np.ndarray:
        """Each row's position among the areas, or that of the unknown place."""
        return self.areas.positions(loans[self.areas.column])

    def locate_places(self, loans: pd.DataFrame) -> np.ndarray:
        """Each row's position in the maps and forecasts."""
        area = self.locate_areas(loans)
        if "state" in loans and (unplaced := area == len(self.areas)).any():
            area[unplaced] += assign_groups(self.areas, loans["state"][unplaced])
        return area

    def marginals(self, year: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of one loan's frailty in `year`."""
        mean, sd = self.frailty.marginals(year)
        variance = self.spread.compute_variance_of_one_loan(mean, sd**2)
        on_map = slice(len(self.areas))
        return (
            np.append(mean[on_map], self.spread.level(mean, sd**2) - variance / 2),
            np.append(sd[on_map], np.sqrt(variance)),
        )

    def get_map(self, year: int) -> np.ndarray:
        """The frailty if each area had its mean of `year`, as in a replay."""
        mean, _ = self.frailty.marginals(year)
        return np.append(mean[: len(self.areas)], self.spread.level(mean))

    def forecast(self, year: int, persistence: float | None = None) -> FrailtyForecast:
        """The frailty's joint distribution in `year`. Only a layered frailty has a `persistence` to set."""
        if persistence is not None:
            return self._with_unplaced(self.frailty.forecast(year, persistence))
        if year not in self._forecasts:
            self._forecasts[year] = self._with_unplaced(self.frailty.forecast(year))
        return self._forecasts[year]

    def log_odds(self, loans: pd.DataFrame) -> np.ndarray:
        """The predictors' part of each row's log-odds."""
        own = self.hazard.log_odds(encode(self.hazard.features, loans))
        return own if self.anchor is None else own + self.anchor.log_odds(PublishedLoans.of(loans))

    def compute_frailty_mean(self, loans: pd.DataFrame) -> np.ndarray:
        """The frailty's posterior mean in each row's year and area."""
        area = self.locate_places(loans)
        mean = np.empty(len(loans))
        for year, rows in loans.groupby("year").indices.items():
            by_area, _ = self.marginals(int(year))
            mean[rows] = by_area[area[rows]]
        return mean

    def predict_pd(self, loans: pd.DataFrame) -> np.ndarray:
        """Each row's PD in its year, averaged over the frailty."""
        area = self.locate_places(loans)
        log_odds = self.log_odds(loans)
        result = np.empty(len(loans))
        for year, rows in loans.groupby("year").indices.items():
            if self.frailty.is_fitted(int(year)):
                result[rows] = compute_probability_moments(log_odds[rows], area[rows], *self.marginals(int(year)))[0]
            else:
                result[rows] = self.forecast(int(year)).moments(log_odds[rows], area[rows])[0]
        return result

    @cached_property
    def spread(self) -> UnplacedWeights:
        return UnplacedWeights.of(self.areas, self.frailty, self.unplaced)

    def _with_unplaced(self, forecast: FrailtyForecast) -> FrailtyForecast:
        level = self.spread.level(forecast.mean, forecast.covariance.diagonal().clip(0))
        widened = forecast.with_averages(self.spread.shares, level)
        if len(forecast.mean) == len(self.areas):
            return widened
        return widened.select_areas(np.delete(np.arange(len(widened.mean)), len(self.areas)))
