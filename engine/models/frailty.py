"""A fitted frailty: its map for every year, and its joint distribution in any one year."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from engine.base.errors import InputError
from engine.models.area_pairs import AreaPairs
from engine.models.covariance import Layer, compute_distances, interpolate_blocks, varies_in_time
from engine.models.forecast import FrailtyForecast
from engine.models.grid_prior import GridPrior
from engine.models.posterior import compute_uncertainty, shift_mode_to_mean

MAX_YEARS_OUTSIDE = 30


class Padding(NamedTuple):
    """How many years without data widen the training window on each side."""

    before: int = 0
    after: int = 0

    def widen(self, values: np.ndarray) -> np.ndarray:
        """From training years × areas to periods × areas, with zeros in the added years."""
        return np.pad(values, ((self.before, self.after), (0, 0)))

    def trim(self, values: np.ndarray) -> np.ndarray:
        """The training years' part of an array whose first axis is the widened periods."""
        return values[self.before : len(values) - self.after]


class GridPosterior(NamedTuple):
    """The Gaussian posterior of the frailty over a widened window."""

    alpha: np.ndarray
    """K⁻¹ × mean: training years × areas"""
    mean: np.ndarray
    """periods × areas, like `sd`"""
    sd: np.ndarray
    covariance: np.ndarray
    """areas × areas, in the period asked for"""


@dataclass(frozen=True)
class Frailty:
    """The Laplace posterior of the frailty. A frailty that is constant in time has one period in each array."""

    layers: tuple[Layer, ...]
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
    _forecasts: dict[int, FrailtyForecast] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def from_mode(
        cls,
        layers: tuple[Layer, ...],
        coordinates_km: np.ndarray,
        first_year: int,
        weight: np.ndarray,
        skew: np.ndarray,
        alpha: np.ndarray,
    ) -> "Frailty":
        """Complete the posterior from the cells' sums and α at the mode, each training years × areas."""
        padding = Padding(after=1) if varies_in_time(layers) else Padding()
        prior = widen_prior(layers, coordinates_km, weight, padding)
        posterior = compute_posterior_on_grid(prior, alpha, padding, period=-1, skew=skew)
        return cls(
            layers=layers,
            coordinates_km=coordinates_km,
            first_year=first_year,
            weight=weight,
            alpha=posterior.alpha,
            mean=posterior.mean,
            sd=posterior.sd,
            next_covariance=posterior.covariance,
        )

    @classmethod
    def none(cls, coordinates_km: np.ndarray, first_year: int) -> "Frailty":
        """The frailty of a model that has none: zero, for certain."""
        areas = len(coordinates_km)
        zero = np.zeros((1, areas))
        return cls(
            layers=(),
            coordinates_km=coordinates_km,
            first_year=first_year,
            weight=zero,
            alpha=zero,
            mean=zero,
            sd=zero,
            next_covariance=np.zeros((areas, areas), np.float32),
        )

    @property
    def dynamics(self) -> dict[str, float]:
        """The chance that an ordinary nationwide change `passes`, `stays` or `carries_on`, if the model weighs that."""
        return {}

    def marginals(self, year: int) -> tuple[np.ndarray, np.ndarray]:
        """Each area's mean and standard deviation in `year`."""
        period = self._find_period(year)
        if 0 <= period < len(self.mean):
            return self.mean[period], self.sd[period]
        forecast = self.forecast(year)
        return forecast.mean, forecast.sd

    def is_fitted(self, year: int) -> bool:
        """Whether `year` has a map of its own within the window."""
        return 0 <= self._find_period(year) < len(self.mean) - 1

    def forecast(self, year: int, persistence: float | None = None) -> FrailtyForecast:
        """The joint distribution in `year`, which may also lie within or before the training window.

        Only a layered frailty has a `persistence` to set.
        """
        period = self._find_period(year)
        if persistence is not None:
            return self._compute_joint(period, persistence)
        if period not in self._forecasts:
            self._forecasts[period] = self._compute_joint(period, None)
        return self._forecasts[period]

    def local_covariance(self, year: int) -> np.ndarray:
        """Of `layers` in `year`, given any year effects: areas × areas."""
        return self.forecast(year).covariance

    def _find_period(self, year: int) -> int:
        return year - self.first_year if varies_in_time(self.layers) else 0

    def _choose_padding(self, period: int) -> Padding:
        """The years without data to add before and after the window, to reach `period`."""
        padding = Padding(before=max(-period, 0), after=max(period + 1 - len(self.weight), 0))
        if max(padding) > MAX_YEARS_OUTSIDE:
            raise InputError(
                f"{self.first_year + period} is more than {MAX_YEARS_OUTSIDE} years from the training window."
            )
        return padding

    def _compute_gaussian_in(self, period: int) -> FrailtyForecast:
        """The posterior of the layers in any period, worked out anew from `weight` and `alpha`."""
        padding = self._choose_padding(period)
        row = period + padding.before
        prior = widen_prior(self.layers, self.coordinates_km, self.weight, padding)
        posterior = compute_posterior_on_grid(prior, self.alpha, padding, period=row)
        return FrailtyForecast(mean=posterior.mean[row], covariance=posterior.covariance)

    def _compute_joint(self, period: int, persistence: float | None) -> FrailtyForecast:
        if period == len(self.mean) - 1:
            return FrailtyForecast(mean=self.mean[-1], covariance=self.next_covariance)
        forecast = self._compute_gaussian_in(period)
        if 0 <= period < len(self.weight):  # keep to the stored map, which GPBoost may have made
            return FrailtyForecast(mean=self.mean[period], covariance=forecast.covariance)
        return forecast


def widen_prior(
    layers: tuple[Layer, ...], coordinates_km: np.ndarray, weight: np.ndarray, padding: Padding
) -> GridPrior:
    """Over the training years, for which `weight` is given, and those that `padding` adds."""
    weight = padding.widen(weight)
    return GridPrior(interpolate_blocks(layers, AreaPairs(compute_distances(coordinates_km)), len(weight)), weight)


def compute_posterior_on_grid(
    prior: GridPrior,
    alpha: np.ndarray,
    padding: Padding,
    *,
    period: int,
    skew: np.ndarray | None = None,
) -> GridPosterior:
    """The mean K α and the covariance (K⁻¹ + W)⁻¹, over the training years and those that `padding` adds.

    `alpha` and `skew` are training years × areas, and `period` counts within the widened window.
    With `skew`, `alpha` is that of the mode, and is moved to that of the mean.
    """
    alpha = padding.widen(alpha)
    variance, covariance = compute_uncertainty(prior, period)
    if skew is not None:
        alpha += shift_mode_to_mean(prior, padding.widen(skew), variance)
    return GridPosterior(
        alpha=padding.trim(alpha),
        mean=prior.multiply(alpha).astype(float),
        sd=np.sqrt(variance),
        covariance=covariance.astype(np.float32),
    )
