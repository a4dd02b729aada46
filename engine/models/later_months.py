"""A fitted frailty, after what loans have done since its window ended: in whole years, and in the running one.

The predictors' effects and the covariance stay. A part of a year multiplies each loan's odds by its share. The new
cells' likelihood is made Gaussian around their own mode, and the training years keep theirs. With r the new cells'
pull at the old posterior, W the weights of all cells, Z the years' indicators and P the year effects' precision:

    Δα = (K + W⁻¹)⁻¹ (W⁻¹ r − Z Δγ)        Zᵀ Δα = P Δγ
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from engine.models.covariance import varies_in_time
from engine.models.frailty import Frailty, Padding, widen_prior
from engine.models.layered import LayeredFrailty

NATIONWIDE_SD = 0.4
"""How far a new year's mode may lie from the forecast in all areas at once."""


class PartYearOutcomes(NamedTuple):
    """Of the loans at risk on one 1 January."""

    log_odds: np.ndarray
    """Before frailty, for the part of the year that has passed"""
    area: np.ndarray
    default: np.ndarray


def with_later_years(frailty: Frailty, years: list[PartYearOutcomes]) -> Frailty:
    """`years` follow the window without a gap."""
    layered = isinstance(frailty, LayeredFrailty)
    weight, pull, skew = np.array([_expand_at_the_mode(frailty, outcomes) for outcomes in years]).transpose(1, 0, 2)
    if not layered and not varies_in_time(frailty.layers):  # one period holds all years
        weight, pull, skew = (each.sum(axis=0, keepdims=True) for each in (weight, pull, skew))
        prior = widen_prior(frailty.layers, frailty.coordinates_km, frailty.weight + weight, Padding())
        alpha = frailty.alpha + prior.solve_alpha((pull - weight * frailty.mean)[:, None], accuracy=1e-4)[:, 0]
        return Frailty.from_mode(frailty.layers, frailty.coordinates_km, frailty.first_year, prior.weight, skew, alpha)

    earlier, added = Padding(before=len(frailty.weight)), Padding(after=len(years))
    weight, pull, skew = (earlier.widen(each) for each in (weight, pull, skew))
    prior = widen_prior(frailty.layers, frailty.coordinates_km, added.widen(frailty.weight) + weight, Padding())
    alpha = added.widen(frailty.alpha)
    pulls = (pull - weight * prior.multiply(alpha))[:, None]
    if not isinstance(frailty, LayeredFrailty):
        alpha = alpha + prior.solve_alpha(pulls, accuracy=1e-4)[:, 0]
        return Frailty.from_mode(frailty.layers, frailty.coordinates_km, frailty.first_year, prior.weight, skew, alpha)

    periods = len(prior.weight)
    of_effects = prior.weight[:, None] * np.eye(periods)[:, :, None]
    solved = prior.solve_alpha(np.concatenate([pulls, of_effects], axis=1).astype(np.float32), accuracy=1e-4)
    totals = solved.sum(axis=2, dtype=float)
    change = np.linalg.solve(frailty.prior.year_precision * np.eye(periods) + totals[:, 1:], totals[:, 0])
    return LayeredFrailty.from_year_effects(
        frailty.layers,
        frailty.coordinates_km,
        frailty.first_year,
        weight=prior.weight,
        skew=skew,
        alpha=alpha + solved[:, 0] - np.einsum("tis,i->ts", solved[:, 1:], change),
        year_effects=np.pad(frailty.year_effects, (0, len(years))) + change,
        prior=frailty.prior,
    )


def _expand_at_the_mode(frailty: Frailty, outcomes: PartYearOutcomes) -> np.ndarray:
    """Each area's weight, pull (the slope of its Gaussian likelihood at 0) and skew, under next year's forecast."""
    count = len(frailty.coordinates_km)
    log_odds, area, default = (values[outcomes.area < count] for values in outcomes)
    held, forecast = np.unique(area), frailty.mean[-1]
    covariance = frailty.next_covariance[np.ix_(held, held)].astype(float)
    if isinstance(frailty, LayeredFrailty):
        covariance += NATIONWIDE_SD**2
    mode = forecast.copy()
    for _ in range(30):
        probability = expit(log_odds + mode[area])
        weight = np.bincount(area, probability * (1 - probability), count)
        pull = np.bincount(area, default - probability, count) + weight * mode
        alpha = np.linalg.solve(np.eye(len(held)) + weight[held, None] * covariance, (pull - weight * forecast)[held])
        step = forecast[held] + covariance @ alpha - mode[held]
        if not (np.abs(step) > 0.01).any():
            break
        mode[held] += step / max(np.abs(step).max(), 1)
    return np.array([weight, pull, np.bincount(area, probability * (1 - probability) * (1 - 2 * probability), count)])
