"""The layered frailty: a space-time field, a lasting map, each area's own part, and the nationwide level.

Given the year effects γ, the local layers are the usual Laplace posterior, whose mean moves by −M (γ − γ̂),
with M = K W½ (I + W½ K W½)⁻¹ W½ Z and Z the years' indicators. `national` supplies the distribution of γ.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.models.covariance import Covariance, Layer, compute_distances, compute_own_by_lag
from engine.models.forecast import FrailtyForecast, NationalSurprise
from engine.models.frailty import Frailty, Padding, compute_posterior_on_grid, widen_prior
from engine.models.grid_prior import GridPrior
from engine.models.national.averaged import AveragedPosterior
from engine.models.national.mixture import Mixture, YearEffects
from engine.models.national.prior import UNANCHORED, NationalPrior
from engine.models.toeplitz import build_diagonal_operator

PARTS = ("spacetime", "lasting", "national", "own")


@dataclass(frozen=True)
class LayeredFrailty(Frailty):
    """`mean` and `sd` are of all layers together; `alpha` and `next_covariance` of the local ones, given γ̂.

    A book in a single place has no local layers.
    """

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
    prior: NationalPrior

    @classmethod
    def from_year_effects(
        cls,
        layers: tuple[Layer, ...],
        coordinates_km: np.ndarray,
        first_year: int,
        weight: np.ndarray,
        skew: np.ndarray,
        alpha: np.ndarray,
        year_effects: np.ndarray,
        prior: NationalPrior = UNANCHORED,
    ) -> "LayeredFrailty":
        """Complete the posterior from the mode. `weight`, `skew` and `alpha` are training years × areas."""
        years = len(weight)
        next_year = Padding(after=1)

        # The local layers given γ̂, and how they respond to another γ.
        of_layers = widen_prior(layers, coordinates_km, weight, next_year)
        local = compute_posterior_on_grid(of_layers, alpha, next_year, period=-1, skew=skew)
        response = _solve_response(of_layers, next_year)

        # The distribution of γ in the training years and the next one.
        information = response.information()
        posterior = _fit_national_level(year_effects, information, prior)
        effects, effects_covariance = posterior.with_year(years).moments()

        # The layers' means, at the mean of γ.
        change = effects[:years] - year_effects
        local_mean = local.mean - _sum_over_years(response.of_mean, change)
        local_alpha = local.alpha - _sum_over_years(response.of_alpha, change)
        lasting = np.broadcast_to(_compute_lasting_map(layers, coordinates_km, local_alpha), local_mean.shape)
        own = build_diagonal_operator(compute_own_by_lag(layers, years + 1))(next_year.widen(local_alpha))
        nationwide = np.broadcast_to(effects[:, None], local_mean.shape)

        frailty = cls(
            layers=layers,
            coordinates_km=coordinates_km,
            first_year=first_year,
            weight=weight,
            alpha=local.alpha,
            mean=local_mean + nationwide,
            sd=np.sqrt(local.sd**2 + _compute_variance_from_effects(response.of_mean, effects_covariance)),
            next_covariance=local.covariance,
            year_effects=year_effects,
            information=information,
            next_local_mean=local.mean[-1],
            next_response=response.of_mean[-1],
            parts=np.array([local_mean - lasting - own, lasting, nationwide, own], np.float32),
            prior=prior,
        )
        frailty.__dict__["national"] = posterior  # fills the cached property
        return frailty

    @property
    def dynamics(self) -> dict[str, float]:
        return self.national.dynamics()

    @property
    def named_parts(self) -> dict[str, np.ndarray]:
        """The mean of each of `PARTS` that this frailty has."""
        return dict(zip(PARTS, self.parts, strict=False))

    @property
    def _shares(self) -> np.ndarray:
        """Each area's part in the nationwide mean: its share of the training book's risk."""
        return self.weight.sum(axis=0) / self.weight.sum()

    @cached_property
    def national(self) -> AveragedPosterior:
        return _fit_national_level(self.year_effects, self.information, self.prior)

    def local_covariance(self, year: int) -> np.ndarray:
        return self._compute_local_in(self._find_period(year))[0].covariance

    def alpha_response(self) -> np.ndarray:
        """K⁻¹ M: training years × training years × areas. The second axis is the year whose effect rises."""
        return _solve_response(
            widen_prior(self.layers, self.coordinates_km, self.weight, Padding()), Padding()
        ).of_alpha

    def _find_period(self, year: int) -> int:
        return year - self.first_year

    def _compute_joint(self, period: int, persistence: float | None) -> FrailtyForecast:
        """The frailty in `period` is the local layers given γ̂, less M (γ − γ̂), plus that period's own γ."""
        local, response = self._compute_local_in(period)
        mixture = self.national.with_year(period, persistence)
        effects, effects_covariance = mixture.moments()
        loading = np.vstack([-response, np.ones(len(local.mean))])  # of each γ on each area: (years + 1) × areas
        mean = local.mean + self.year_effects @ response + effects @ loading
        surprise, rest = _split_off_surprise(mixture, effects_covariance, loading, self._shares)
        return FrailtyForecast(mean=mean, covariance=(local.covariance + rest).astype(np.float32), surprise=surprise)

    def _compute_local_in(self, period: int) -> tuple[FrailtyForecast, np.ndarray]:
        """The local layers in `period` given γ̂, and M there: training years × areas."""
        if period == len(self.weight):
            return FrailtyForecast(mean=self.next_local_mean, covariance=self.next_covariance), self.next_response
        padding = self._choose_padding(period)
        row = period + padding.before
        prior = widen_prior(self.layers, self.coordinates_km, self.weight, padding)
        local = compute_posterior_on_grid(prior, self.alpha, padding, period=row)
        return FrailtyForecast(mean=local.mean[row], covariance=local.covariance), _solve_response(
            prior, padding
        ).of_mean[row]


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


def _solve_response(prior: GridPrior, padding: Padding) -> _Response:
    """K⁻¹ M = W½ (I + W½ K W½)⁻¹ W½ Z, by one solve for each training year, and M over the widened window."""
    years = len(padding.trim(prior.weight))
    indicators = padding.widen(np.eye(years, dtype=np.float32))[:, :, None]  # Z: periods × training years × 1
    of_alpha = prior.solve_alpha(prior.weight.astype(np.float32)[:, None, :] * indicators, accuracy=1e-3)
    return _Response(of_alpha=padding.trim(of_alpha), of_mean=prior.multiply(of_alpha))


def _fit_national_level(year_effects: np.ndarray, information: np.ndarray, prior: NationalPrior) -> AveragedPosterior:
    """At the fit's mode the likelihood's score balances the wide prior's pull."""
    evidence = YearEffects(estimate=year_effects, score=prior.year_precision * year_effects, information=information)
    return AveragedPosterior.from_evidence(evidence, prior)


def _compute_lasting_map(layers: tuple[Layer, ...], coordinates_km: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """The mean of the fields that are the same in every year, one value per area."""
    total = np.zeros(len(coordinates_km))
    for layer in layers:
        if isinstance(layer, Covariance) and layer.range_years is None:
            total += layer.compute_blocks(compute_distances(coordinates_km), 1)[0] @ alpha.sum(axis=0)
    return total


def _sum_over_years(response: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Σ response[:, i] × change[i] over the training years i: periods × areas."""
    return np.einsum("tis,i->ts", response, change)


def _compute_variance_from_effects(response: np.ndarray, effects_covariance: np.ndarray) -> np.ndarray:
    """The variance that the uncertainty of γ adds to each cell: periods × areas.

    A cell moves by ℓ · γ, where ℓ is its own year's indicator less its row of M, so this is ℓᵀ Cov(γ) ℓ.
    The periods are the training years and the next one, to whose effect the local layers do not respond.
    """
    periods = len(response)
    to_every_effect = np.pad(response, ((0, 0), (0, 1), (0, 0)))
    loading = np.eye(periods)[:, :, None] - to_every_effect  # ℓ: periods t × effects i × areas s
    return np.einsum("tis,ij,tjs->ts", loading, effects_covariance, loading, optimize=True)


def _split_off_surprise(
    mixture: Mixture, effects_covariance: np.ndarray, loading: np.ndarray, shares: np.ndarray
) -> tuple[NationalSurprise, np.ndarray]:
    """Split what γ does to the areas into a swing and the covariance (areas × areas) of a Gaussian rest.

    The nationwide mean moves by d · γ, where d is `loading` (effects × areas) averaged by `shares`. The swing is
    the regression of γ on d · γ, and keeps the mixture's heavy tail. The rest is that regression's residual.
    """
    direction = loading @ shares
    with_nation = effects_covariance @ direction  # Cov(γ, d · γ)
    slopes = with_nation / (direction @ effects_covariance @ direction)
    residual_covariance = effects_covariance - np.outer(slopes, with_nation)
    levels, weights = mixture.levels(direction)
    surprise = NationalSurprise(
        loading=slopes @ loading, levels=levels, weights=weights, curve=mixture.curve(direction)
    )
    return surprise, loading.T @ residual_covariance @ loading
