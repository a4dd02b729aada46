"""The posterior of the nationwide level, averaged over the courses of `prior`.

Given the cycle's course and size, the events' course, and which years had an event, γ is Gaussian in a few dozen
dimensions. So the posterior is a finite mixture that can be written down.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, softmax

from engine.models.national import prior
from engine.models.national.mixture import EffectsForecast, Mixture, YearEffects, find_worth_keeping, multiply_each
from engine.models.national.prior import UNANCHORED, NationalPrior

CANDIDATE_YEARS = 5
"""How many years of the window may have had an event. Each one doubles the number of components."""


class _Components(NamedTuple):
    """The first axis of each array is the components."""

    cycle: np.ndarray
    """A position in `prior.CYCLES`"""
    innovation_sd: np.ndarray
    event: np.ndarray
    """A position in `prior.EVENTS`"""
    has_event: np.ndarray
    """components × years"""

    @classmethod
    def from_grid(cls, candidates: np.ndarray, years: int) -> "_Components":
        """Every combination, with events only in the years at the positions `candidates`."""
        patterns = np.zeros((2 ** len(candidates), years), bool)
        patterns[:, candidates] = list(product([False, True], repeat=len(candidates)))
        axes = range(len(prior.CYCLES)), prior.INNOVATION_SD, range(len(prior.EVENTS)), range(len(patterns))
        cycle, innovation_sd, event, pattern = (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
        return cls(cycle=cycle, innovation_sd=innovation_sd, event=event, has_event=patterns[pattern])

    def select_rows(self, kept: np.ndarray) -> "_Components":
        return _Components(*(values[kept] for values in self))

    def compute_log_prior(self, cycle_sd: float | None) -> np.ndarray:
        """Up to a constant, with the share of years that have an event integrated out."""
        of_cycle = np.log([course.probability for course in prior.CYCLES])[self.cycle]
        if cycle_sd is not None:
            variance = (
                self.innovation_sd**2 * np.array([course.covariance(1)[0] for course in prior.CYCLES])[self.cycle]
            )
            of_cycle = of_cycle - variance / (2 * cycle_sd**2)
        of_event = np.log([course.probability for course in prior.EVENTS])[self.event]
        with_event, without = prior.EVENT_YEARS
        of_years = betaln(with_event + self.has_event.sum(axis=1), without + (~self.has_event).sum(axis=1))
        return of_cycle + of_event + of_years

    def compute_event_probability(self) -> np.ndarray:
        """The posterior mean of the share of years with an event."""
        return (prior.EVENT_YEARS[0] + self.has_event.sum(axis=1)) / (sum(prior.EVENT_YEARS) + self.has_event.shape[1])

    def compute_ordinary_covariance(self, periods: np.ndarray, level_sd: float) -> np.ndarray:
        """Of the level and the cycle: components × periods × periods."""
        lags = np.abs(np.subtract.outer(periods, periods))
        by_course = np.array([course.covariance(lags.max() + 1)[lags] for course in prior.CYCLES])
        return level_sd**2 + self.innovation_sd[:, None, None] ** 2 * by_course[self.cycle]

    def compute_event_covariance(self, periods: np.ndarray) -> np.ndarray:
        """Of the window's events: components × periods × periods."""
        since = np.subtract.outer(periods, np.arange(self.has_event.shape[1]))  # periods × years
        responses = np.array([course.response(since.max() + 1)[since.clip(0)] for course in prior.EVENTS])
        loadings = np.where(since >= 0, responses, 0)[self.event] * (prior.EVENT_SD * self.has_event)[:, None, :]
        return loadings @ loadings.transpose(0, 2, 1)


@dataclass(frozen=True)
class AveragedPosterior:
    """With Σ a component's prior covariance of the window's γ, anything that has the covariance c with γ gets the
    mean c · `alpha`, and loses cᵀ `precision` c of its variance."""

    components: _Components
    weights: np.ndarray
    alpha: np.ndarray
    """(I + information Σ)⁻¹ pull: components × years"""
    precision: np.ndarray
    """(I + information Σ)⁻¹ information: components × years × years"""
    chosen: NationalPrior

    @classmethod
    def from_evidence(cls, effects: YearEffects, chosen: NationalPrior = UNANCHORED) -> "AveragedPosterior":
        """Weigh each component by its prior and its log evidence, ½ pullᵀ Σ alpha − ½ log |I + information Σ|.

        It is worked out from a root R of the information, as the density of R⁻¹ pull under I + Rᵀ Σ R.
        """
        effects = effects._replace(estimate=effects.estimate - chosen.level)
        years = len(effects.estimate)
        window = np.arange(years)
        strength, vectors = np.linalg.eigh(effects.information)
        informed = strength > 1e-9  # a year without loans says nothing
        root = vectors[:, informed] * np.sqrt(strength[informed])
        observed = effects.pull @ root / strength[informed]

        components = _Components.from_grid(_find_likeliest_event_years(effects), years)
        # Each cycle is paired with each course of events, so the two parts are worked out for one partner only.
        pairing = np.arange(len(components.cycle)).reshape(len(prior.CYCLES) * len(prior.INNOVATION_SD), -1)
        ordinary = (
            root.T @ components.select_rows(pairing[:, 0]).compute_ordinary_covariance(window, chosen.level_sd) @ root
        )
        of_events = (
            np.eye(len(observed)) + root.T @ components.select_rows(pairing[0]).compute_event_covariance(window) @ root
        )
        factor = np.concatenate([np.linalg.cholesky(of_cycle + of_events) for of_cycle in ordinary])
        misfit = np.square(_solve_forward(factor, observed)).sum(axis=1)
        log_evidence = -0.5 * misfit - np.log(factor.diagonal(axis1=1, axis2=2)).sum(axis=1)
        weights = softmax(components.compute_log_prior(chosen.cycle_sd) + log_evidence)

        kept = find_worth_keeping(weights)
        whitened = np.linalg.solve(factor[kept], root.T)  # components × informed × years
        return cls(
            components=components.select_rows(kept),
            weights=weights[kept] / weights[kept].sum(),
            alpha=multiply_each(whitened.transpose(0, 2, 1), _solve_forward(factor[kept], observed)),
            precision=whitened.transpose(0, 2, 1) @ whitened,
            chosen=chosen,
        )

    def dynamics(self) -> dict[str, float]:
        """The chance that an ordinary nationwide change `passes`, `stays` or `carries_on`."""
        kind = np.array([course.kind for course in prior.CYCLES])[self.components.cycle]
        return {name: float(self.weights[kind == name].sum()) for name in prior.KINDS}

    def with_year(self, period: int, persistence: float | None = None) -> Mixture:
        """The mixture over the training years' γ and then γ in `period`, which may lie outside them.

        With a `persistence`, that share of the gap to the usual level remains from each year to the next, from the
        end of the window on. Each component splits in two: no event on the way to `period`, or one.
        """
        years = self.alpha.shape[1]
        if persistence is not None and period >= years:
            joint = self._with_persistence(period, persistence)
            left = persistence ** np.arange(period + 1 - years)[None, :]
        else:
            periods = np.append(np.arange(years), period)
            joint = self._compute_prior_covariance(periods)
            gap = max(-period, period + 1 - years, 0)
            left = np.array([course.response(gap) for course in prior.EVENTS])[self.components.event]
        _, means, covariances = self._condition_on_loans(joint)

        # `left` is what remains of an event in each year on the way. One that matters is taken to be of full size.
        probability = 1 - (1 - self.components.compute_event_probability()) ** np.square(left).sum(axis=1)
        after_event = covariances.copy()
        after_event[:, -1, -1] += prior.EVENT_SD**2
        return Mixture(
            weights=np.concatenate([self.weights * (1 - probability), self.weights * probability]),
            means=np.concatenate([means, means]),
            covariances=np.concatenate([covariances, after_event]),
        )

    def forecast_effects(self, periods: np.ndarray) -> EffectsForecast:
        """The joint distribution of the training years' γ and that of these periods, which follow each other."""
        years = self.alpha.shape[1]
        both = np.append(np.arange(years), periods)
        joint = self._compute_prior_covariance(both)
        left = np.array([course.response(max(periods[-1] + 1 - years, 0)) for course in prior.EVENTS])
        return EffectsForecast(
            mixture=self._condition_on_loans(joint),
            periods=periods,
            event_chance=self.components.compute_event_probability(),
            event_left=prior.EVENT_SD * left[self.components.event],
        )

    def _compute_prior_covariance(self, periods: np.ndarray) -> np.ndarray:
        return self.components.compute_ordinary_covariance(
            periods, self.chosen.level_sd
        ) + self.components.compute_event_covariance(periods)

    def _condition_on_loans(self, joint: np.ndarray) -> Mixture:
        """From each component's prior covariance of the window's γ and then of other years'."""
        with_window = joint[:, :, : self.alpha.shape[1]]
        return Mixture(
            weights=self.weights,
            means=self.chosen.level + multiply_each(with_window, self.alpha),
            covariances=joint - with_window @ self.precision @ with_window.transpose(0, 2, 1),
        )

    def _with_persistence(self, period: int, persistence: float) -> np.ndarray:
        """The prior covariance of the window's γ and then of usual + ρᵏ (γ(last) − usual) + k years' innovations.

        The usual level is the window's average without its events.
        """
        years = self.alpha.shape[1]
        window = np.arange(years)
        gap = period + 1 - years
        of_events = np.vstack([np.eye(years), persistence**gap * np.eye(years)[-1]])
        of_ordinary = of_events.copy()
        of_ordinary[-1] += (1 - persistence**gap) / years
        joint = of_ordinary @ self.components.compute_ordinary_covariance(window, self.chosen.level_sd) @ of_ordinary.T
        joint += of_events @ self.components.compute_event_covariance(window) @ of_events.T
        joint[:, -1, -1] += self.components.innovation_sd**2 * np.sum(persistence ** (2 * np.arange(gap)))
        return joint


def _find_likeliest_event_years(effects: YearEffects) -> np.ndarray:
    """The positions of the years with the largest jumps. A year without loans has only a stand-in, and no jump."""
    known = np.flatnonzero(effects.information.diagonal() > 0)
    estimate = effects.estimate[known]
    jumps = np.abs(np.diff(estimate, prepend=np.median(estimate)))
    jumps[-1] = np.inf  # the last year decides the forecast
    return known[np.argsort(-jumps)[:CANDIDATE_YEARS]]


def _solve_forward(factors: np.ndarray, right: np.ndarray) -> np.ndarray:
    """L⁻¹ `right` for each of many small lower triangles L. NumPy would factorize each again, and SciPy loops."""
    solved = np.empty(factors.shape[:2])
    for row in range(len(right)):
        known = np.einsum("gj,gj->g", factors[:, row, :row], solved[:, :row])
        solved[:, row] = (right[row] - known) / factors[:, row, row]
    return solved
