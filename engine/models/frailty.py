"""A fitted frailty: its map for every year, and its joint distribution in any one year."""

from dataclasses import dataclass, field

import numpy as np

from engine.base.errors import InputError
from engine.models.covariance import Covariance, distances, summed_blocks
from engine.models.forecast import Forecast, probability_moments
from engine.models.posterior import mode_to_mean, uncertainty
from engine.models.toeplitz import BlockToeplitz

MAX_YEARS_OUTSIDE = 30


@dataclass(frozen=True)
class Frailty:
    """The Laplace posterior of the frailty. A frailty that is constant in time has one period in each array."""

    layers: tuple[Covariance, ...]
    coordinates_km: np.ndarray
    first_year: int
    weight: np.ndarray
    """Σ p (1 − p) at the mode: training years × areas"""
    alpha: np.ndarray
    """K⁻¹ × mean: training years × areas"""
    mean: np.ndarray
    """The training years and the next one × areas"""
    sd: np.ndarray
    next_covariance: np.ndarray
    _forecasts: dict[int, Forecast] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def from_mode(
        cls,
        layers: tuple[Covariance, ...],
        coordinates_km: np.ndarray,
        first_year: int,
        weight: np.ndarray,
        skew: np.ndarray,
        alpha: np.ndarray,
    ) -> "Frailty":
        """Complete the posterior from the cells' sums and α at the mode."""
        ahead = int(_varies(layers))
        found = condition(layers, coordinates_km, weight, alpha, (0, ahead), -1, skew)
        return cls(layers, coordinates_km, first_year, weight, *found)

    @classmethod
    def none(cls, coordinates_km: np.ndarray, first_year: int) -> "Frailty":
        """The frailty of a model that has none: zero, for certain."""
        areas = len(coordinates_km)
        zero = np.zeros((1, areas))
        return cls((), coordinates_km, first_year, zero, zero, zero, zero, np.zeros((areas, areas), np.float32))

    def marginals(self, year: int) -> tuple[np.ndarray, np.ndarray]:
        """Each area's mean and standard deviation in `year`."""
        period = self._period(year)
        if 0 <= period < len(self.mean):
            return self.mean[period], self.sd[period]
        forecast = self.forecast(year)
        return forecast.mean, forecast.sd

    def probabilities(self, year: int, log_odds: np.ndarray, area: np.ndarray) -> np.ndarray:
        """The default probabilities of loans with these log-odds and areas, averaged over the frailty."""
        if 0 <= self._period(year) < len(self.mean) - 1:
            return probability_moments(log_odds, area, *self.marginals(year))[0]
        return self.forecast(year).moments(log_odds, area)[0]

    def forecast(self, year: int, persistence: float | None = None) -> Forecast:
        """The joint distribution in `year`, which may also lie within or before the training window.

        Only a layered frailty has a `persistence` to set.
        """
        period = self._period(year)
        if persistence is not None:
            return self._joint(period, persistence)
        if period not in self._forecasts:
            self._forecasts[period] = self._joint(period, None)
        return self._forecasts[period]

    def _period(self, year: int) -> int:
        return year - self.first_year if _varies(self.layers) else 0

    def _padding(self, period: int) -> tuple[int, int]:
        """The years without data to add before and after the window, to reach `period`."""
        before, after = max(-period, 0), max(period + 1 - len(self.weight), 0)
        if max(before, after) > MAX_YEARS_OUTSIDE:
            raise InputError(
                f"{self.first_year + period} is more than {MAX_YEARS_OUTSIDE} years from the training window."
            )
        return before, after

    def _joint(self, period: int, persistence: float | None) -> Forecast:
        if period == len(self.mean) - 1:
            return Forecast(self.mean[-1], self.next_covariance)
        before, after = self._padding(period)
        _, mean, _, covariance = condition(
            self.layers, self.coordinates_km, self.weight, self.alpha, (before, after), period + before
        )
        return Forecast(mean[period + before] if before or after else self.mean[period], covariance)


def _varies(layers: tuple[Covariance, ...]) -> bool:
    return any(layer.range_years is not None for layer in layers)


def condition(
    layers: tuple[Covariance, ...],
    coordinates_km: np.ndarray,
    weight: np.ndarray,
    alpha: np.ndarray,
    empty_years: tuple[int, int],
    period: int,
    skew: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """α; and means, standard deviations and one period's covariance, on a grid widened by years without data.

    With `skew`, `alpha` is that of the mode, and is moved to that of the mean.
    """
    padding, years = (empty_years, (0, 0)), slice(empty_years[0], empty_years[0] + len(weight))
    weight, alpha = np.pad(weight, padding), np.pad(alpha, padding)
    blocks = summed_blocks(layers, distances(coordinates_km), len(weight))
    prior = BlockToeplitz(blocks)
    variance, covariance = uncertainty(blocks, weight, period)
    if skew is not None:
        alpha += mode_to_mean(prior, weight, np.pad(skew, padding), variance)
    return alpha[years], prior(alpha).astype(float), np.sqrt(variance), covariance.astype(np.float32)
