"""The layered frailty: a lasting map, a space-time field, and a nationwide shock.

Given the year effects γ, the two local layers are the usual Laplace posterior, whose mean moves by −M (γ − γ̂),
with M = K W½ (I + W½ K W½)⁻¹ W½ Z and Z the years' indicators. `national` supplies the distribution of γ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.models import national
from engine.models.covariance import Covariance, distances, summed_blocks
from engine.models.forecast import Forecast, Swing
from engine.models.frailty import Frailty, condition
from engine.models.toeplitz import BlockToeplitz, solve_weighted

YEAR_PRECISION = 0.5
"""Of the wide prior that the year effects have during the fit. It is divided out again here."""
PARTS = ("spacetime", "lasting", "national")


@dataclass(frozen=True)
class LayeredFrailty(Frailty):
    """`mean` and `sd` are of all three layers together; `alpha` and `next_covariance` of the local two, given γ̂."""

    year_effects: np.ndarray
    information: np.ndarray
    next_local_mean: np.ndarray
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
        years, distance_km = len(weight), distances(coordinates_km)
        alpha, local_mean, local_sd, covariance = condition(layers, coordinates_km, weight, alpha, (0, 1), -1, skew)
        pulled, response = _response(layers, distance_km, weight, (0, 1))
        information = pulled.sum(axis=2).astype(float)
        information = (information + information.T) / 2
        posterior = national.YearEffects(year_effects, YEAR_PRECISION * year_effects, information).posterior()
        effects, effects_covariance = national.with_year(posterior, years, None).moments()

        loading = np.concatenate([-response, np.zeros_like(response[:, :1])], axis=1) + np.eye(years + 1)[:, :, None]
        sd = np.sqrt(local_sd**2 + np.einsum("tis,ij,tjs->ts", loading, effects_covariance, loading, optimize=True))
        moved = alpha - np.einsum("tis,i->ts", pulled[:years], effects[:years] - year_effects)
        lasting = np.broadcast_to(layers[1].blocks(distance_km, 1)[0] @ moved.sum(axis=0), sd.shape)
        nationwide = np.broadcast_to(effects[:, None], sd.shape)
        local = local_mean - np.einsum("tis,i->ts", response, effects[:years] - year_effects)
        parts = np.array([local - lasting, lasting, nationwide], np.float32)
        return cls(
            *(layers, coordinates_km, first_year, weight, alpha, local + nationwide, sd, covariance),
            *(year_effects, information, local_mean[-1], response[-1], parts),
        )

    @cached_property
    def _posterior(self) -> national.NationalPosterior:
        return national.YearEffects(self.year_effects, YEAR_PRECISION * self.year_effects, self.information).posterior()

    def _joint(self, period: int, persistence: float | None) -> Forecast:
        """The spread of the nationwide mean becomes the swing, and what is left of γ's joins the Gaussian part."""
        if period == len(self.weight):
            mean, covariance, response = self.next_local_mean, self.next_covariance, self.next_response
        else:
            before, after = self._padding(period)
            _, means, _, covariance = condition(
                self.layers, self.coordinates_km, self.weight, self.alpha, (before, after), period + before
            )
            mean = means[period + before]
            response = _response(self.layers, distances(self.coordinates_km), self.weight, (before, after))[1][
                period + before
            ]
        mixture = national.with_year(self._posterior, period, persistence)
        effects, spread = mixture.moments()
        loading = np.vstack([-response, np.ones(len(mean))])
        mean, direction = mean + self.year_effects @ response + effects @ loading, loading.mean(axis=1)
        with_nation = spread @ direction / (direction @ spread @ direction)
        rest = spread - np.outer(with_nation, spread @ direction)
        swing = Swing(with_nation @ loading, *mixture.levels(direction))
        return Forecast(mean, (covariance + loading.T @ rest @ loading).astype(np.float32), swing)


def _response(
    layers: tuple[Covariance, ...], distance_km: np.ndarray, weight: np.ndarray, empty_years: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """K⁻¹ M for the training years, and M for the widened ones: periods × training years × areas."""
    years, before = len(weight), empty_years[0]
    padded = np.pad(weight, (empty_years, (0, 0)))
    covariance = BlockToeplitz(summed_blocks(layers, distance_km, len(padded)))
    root = np.sqrt(padded, dtype=np.float32)[:, None, :]
    right = root * np.eye(len(padded), years, -before, np.float32)[:, :, None]
    pulled = root * solve_weighted(covariance, padded, right, 1e-3)
    return pulled[before : before + years], covariance(pulled)
