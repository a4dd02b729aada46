"""The layered frailty: a lasting map, a space-time field, and a nationwide shock.

Given the year effects γ, the two local layers are the usual Laplace posterior, whose mean moves by −M (γ − γ̂),
with M = K W½ (I + W½ K W½)⁻¹ W½ Z and Z the years' indicators. `national` supplies the distribution of γ.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.models import national
from engine.models.covariance import Covariance, distances, summed_blocks
from engine.models.forecast import Forecast, Swing
from engine.models.frailty import Frailty, Padding, posterior_on_grid
from engine.models.toeplitz import BlockToeplitz, solve_weighted

YEAR_PRECISION = 0.5
"""Of the wide prior that the year effects have during the fit. It is divided out again here."""
PARTS = ("spacetime", "lasting", "national")


@dataclass(frozen=True)
class LayeredFrailty(Frailty):
    """`mean` and `sd` are of all three layers together; `alpha` and `next_covariance` of the local two, given γ̂."""

    year_effects: np.ndarray
    """γ̂, one for each training year"""
    information: np.ndarray
    """What the loans say about γ, Zᵀ K⁻¹ M: training years × training years"""
    next_local_mean: np.ndarray
    """Each area's mean of the local layers in the year after the window, given γ̂"""
    next_response: np.ndarray
    """M in the year after the window: training years × areas"""
    parts: np.ndarray
    """The mean of each of `PARTS`, shaped like `mean`."""

    @classmethod
    def from_year_effects(
        cls,
        layers: tuple[Covariance, ...],
        coordinates_km: np.ndarray,
        first_year: int,
        weight: np.ndarray,
        skew: np.ndarray,
        alpha: np.ndarray,
        year_effects: np.ndarray,
    ) -> "LayeredFrailty":
        """Complete the posterior from the mode. `weight`, `skew` and `alpha` are training years × areas."""
        years = len(weight)
        distance_km = distances(coordinates_km)
        next_year = Padding(after=1)

        # The local layers given γ̂, and how they respond to another γ.
        local = posterior_on_grid(layers, coordinates_km, weight, alpha, next_year, period=-1, skew=skew)
        response = _response(layers, distance_km, weight, next_year)

        # The distribution of γ in the training years and the next one.
        information = response.information()
        posterior = _national_posterior(year_effects, information)
        effects, effects_covariance = national.with_year(posterior, years, None).moments()

        # The layers' means, at the mean of γ.
        change = effects[:years] - year_effects
        local_mean = local.mean - _summed_over_years(response.of_mean, change)
        local_alpha = local.alpha - _summed_over_years(response.of_alpha, change)
        lasting_covariance = layers[1].blocks(distance_km, 1)[0]
        lasting = np.broadcast_to(lasting_covariance @ local_alpha.sum(axis=0), local_mean.shape)
        nationwide = np.broadcast_to(effects[:, None], local_mean.shape)

        return cls(
            layers=layers,
            coordinates_km=coordinates_km,
            first_year=first_year,
            weight=weight,
            alpha=local.alpha,
            mean=local_mean + nationwide,
            sd=np.sqrt(local.sd**2 + _variance_from_effects(response.of_mean, effects_covariance)),
            next_covariance=local.covariance,
            year_effects=year_effects,
            information=information,
            next_local_mean=local.mean[-1],
            next_response=response.of_mean[-1],
            parts=np.array([local_mean - lasting, lasting, nationwide], np.float32),
        )

    @cached_property
    def _posterior(self) -> national.NationalPosterior:
        return _national_posterior(self.year_effects, self.information)

    def _joint(self, period: int, persistence: float | None) -> Forecast:
        """The frailty in `period` is the local layers given γ̂, less M (γ − γ̂), plus that period's own γ."""
        local, response = self._local_in(period)
        mixture = national.with_year(self._posterior, period, persistence)
        effects, effects_covariance = mixture.moments()
        loading = np.vstack([-response, np.ones(len(local.mean))])  # of each γ on each area: (years + 1) × areas
        mean = local.mean + self.year_effects @ response + effects @ loading
        swing, rest = _split_off_swing(mixture, effects_covariance, loading)
        return Forecast(mean=mean, covariance=(local.covariance + rest).astype(np.float32), swing=swing)

    def _local_in(self, period: int) -> tuple[Forecast, np.ndarray]:
        """The local layers in `period` given γ̂, and M there: training years × areas."""
        if period == len(self.weight):
            return Forecast(mean=self.next_local_mean, covariance=self.next_covariance), self.next_response
        padding = self._padding(period)
        response = _response(self.layers, distances(self.coordinates_km), self.weight, padding)
        return self._gaussian_in(period), response.of_mean[period + padding.before]


class _Response(NamedTuple):
    """How far the local layers fall when one training year's effect rises by 1. That year is the second axis."""

    of_alpha: np.ndarray
    """K⁻¹ M: training years × training years × areas"""
    of_mean: np.ndarray
    """M: periods × training years × areas"""

    def information(self) -> np.ndarray:
        """Zᵀ K⁻¹ M, made symmetric again after the inexact solve: training years × training years."""
        information = self.of_alpha.sum(axis=2).astype(float)
        return (information + information.T) / 2


def _response(
    layers: tuple[Covariance, ...], distance_km: np.ndarray, weight: np.ndarray, padding: Padding
) -> _Response:
    """K⁻¹ M = W½ (I + W½ K W½)⁻¹ W½ Z, by one solve for each training year, and M over the widened window."""
    widened = padding.widen(weight)
    prior = BlockToeplitz(summed_blocks(layers, distance_km, len(widened)))
    root = np.sqrt(widened, dtype=np.float32)[:, None, :]
    indicators = padding.widen(np.eye(len(weight), dtype=np.float32))[:, :, None]  # Z: periods × training years × 1
    of_alpha = root * solve_weighted(prior, widened, root * indicators, accuracy=1e-3)
    return _Response(of_alpha=padding.trim(of_alpha), of_mean=prior(of_alpha))


def _national_posterior(year_effects: np.ndarray, information: np.ndarray) -> national.NationalPosterior:
    """At the fit's mode the likelihood's score balances the wide prior's pull, so it is `YEAR_PRECISION` × γ̂."""
    score = YEAR_PRECISION * year_effects
    return national.YearEffects(estimate=year_effects, score=score, information=information).posterior()


def _summed_over_years(response: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Σ response[:, i] × change[i] over the training years i: periods × areas."""
    return np.einsum("tis,i->ts", response, change)


def _variance_from_effects(response: np.ndarray, effects_covariance: np.ndarray) -> np.ndarray:
    """The variance that the uncertainty of γ adds to each cell: periods × areas.

    A cell moves by ℓ · γ, where ℓ is its own year's indicator less its row of M, so this is ℓᵀ Cov(γ) ℓ.
    The periods are the training years and the next one, to whose effect the local layers do not respond.
    """
    periods = len(response)
    to_every_effect = np.pad(response, ((0, 0), (0, 1), (0, 0)))
    loading = np.eye(periods)[:, :, None] - to_every_effect  # ℓ: periods t × effects i × areas s
    return np.einsum("tis,ij,tjs->ts", loading, effects_covariance, loading, optimize=True)


def _split_off_swing(
    mixture: national.Mixture, effects_covariance: np.ndarray, loading: np.ndarray
) -> tuple[Swing, np.ndarray]:
    """Split what γ does to the areas into a swing and the covariance (areas × areas) of a Gaussian rest.

    The nationwide mean moves by d · γ, where d is the average of `loading` (effects × areas). The swing is the
    regression of γ on d · γ, and keeps the mixture's heavy tail. The rest is that regression's residual.
    """
    direction = loading.mean(axis=1)
    with_nation = effects_covariance @ direction  # Cov(γ, d · γ)
    slopes = with_nation / (direction @ effects_covariance @ direction)
    residual_covariance = effects_covariance - np.outer(slopes, with_nation)
    levels, weights = mixture.levels(direction)
    swing = Swing(loading=slopes @ loading, levels=levels, weights=weights)
    return swing, loading.T @ residual_covariance @ loading
