"""A posterior in the data's own units."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.joint.parameters import JointParameters, ParameterSpace
from engine.joint.posterior import JointPosterior
from engine.models.features import Feature

DRAWS = 6000
Draws = dict[tuple[str, str], np.ndarray]
"""The draws of each parameter and term."""


class _DesignColumn(NamedTuple):
    """A column of a design, which holds (value − center) / scale."""

    name: str
    center: float = 0.0
    scale: float = 1.0


def summarize(space: ParameterSpace, posterior: JointPosterior) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`mean`, `sd`, `low` and `high` (95%) for each `parameter` and its `term`; and for the baseline in each `month`.

    The baseline is the monthly hazard of a loan with average covariates whose outcomes follow the average line.
    """
    vectors, walk_sd = posterior.draw(DRAWS, np.random.default_rng(0))
    unpacked = [space.unpack(vector) for vector in vectors]
    draws = JointParameters._make(np.array(field) for field in zip(*unpacked, strict=True))  # each field is draws × …
    scaling = space.scaling

    found: Draws = {}
    for at, outcome in enumerate(scaling.outcomes):
        found["association", outcome.name] = draws.association[:, at] / outcome.spread
    for at, term in enumerate(_list_terms(scaling.covariates)):
        found["hazard", term.name] = draws.hazard[:, at] / term.scale
    if space.settings.joint:
        found |= _extract_outcome_draws(space, draws)
    found["baseline_sd", ""] = walk_sd
    index = pd.MultiIndex.from_tuples(found, names=["parameter", "term"])
    table = _summarize_spread(np.transpose(list(found.values()))).set_index(index)

    hazards = expit(draws.baseline @ scaling.build_basis(scaling.last_month).T)  # draws × months
    baseline = _summarize_spread(hazards).rename_axis("month")
    return table.reset_index(), baseline.loc[scaling.first_month :].reset_index()


def _summarize_spread(draws: np.ndarray) -> pd.DataFrame:
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    return pd.DataFrame({"mean": draws.mean(axis=0), "sd": draws.std(axis=0), "low": low, "high": high})


def _list_terms(features: tuple[Feature, ...]) -> list[_DesignColumn]:
    """A number has one column. A category has one for each level but the first, and its rarest may share the last."""
    terms = []
    for feature in features:
        if feature.levels:
            last = feature.levels[-1] if len(feature.levels) == feature.codes else "others"
            levels = [*feature.levels[1 : feature.codes - 1], last]
            terms += [_DesignColumn(name=f"{feature.name}: {level}") for level in levels]
        else:
            terms.append(_DesignColumn(name=feature.name, center=feature.fill, scale=feature.scale))
    return terms


def _extract_outcome_draws(space: ParameterSpace, draws: JointParameters) -> Draws:
    factors = np.array([space.factor(root) for root in draws.root])
    covariance = np.linalg.inv(factors @ factors.transpose(0, 2, 1))  # draws × effects × effects
    sd = np.sqrt(covariance.diagonal(axis1=1, axis2=2))
    found: Draws = {}
    for at, outcome in enumerate(space.scaling.outcomes):
        found |= _extract_fixed_line(space, at, draws.fixed[:, at])
        spreads = {
            "noise": outcome.spread * np.exp(-0.5 * draws.log_noise_precision[:, at]),
            "intercept": outcome.spread * sd[:, 2 * at],
            "slope": outcome.spread * sd[:, 2 * at + 1] / space.scaling.span,
        }
        for kind, values in spreads.items():
            found[f"{kind}_sd", outcome.name] = values
            found[f"{kind}_precision", outcome.name] = values**-2

    names = [f"{outcome.name} {kind}" for outcome in space.scaling.outcomes for kind in ("intercept", "slope")]
    for one, other in combinations(range(len(names)), 2):
        same_outcome = one // 2 == other // 2
        if same_outcome or space.settings.model == "jm2":
            correlation = covariance[:, one, other] / (sd[:, one] * sd[:, other])
            found["correlation", f"{names[one]} and {names[other]}"] = correlation
    return found


def _extract_fixed_line(space: ParameterSpace, at: int, fixed: np.ndarray) -> Draws:
    """An outcome's intercept and monthly slope where its covariates are zero, and each covariate's effect on them.

    `fixed` is draws × (intercept, slope) × (1, covariates).
    """
    outcome = space.scaling.outcomes[at]
    terms = _list_terms(space.scaling.outcome_covariates)
    centers = np.array([term.center for term in terms])
    scales = np.array([term.scale for term in terms])

    def unscaled(kind: str, coefficients: np.ndarray, common: float, months: int) -> Draws:
        effects = outcome.spread * coefficients[:, 1:] / scales / months
        at_centers = (common + outcome.spread * coefficients[:, 0]) / months
        found = {(kind, outcome.name): at_centers - effects @ centers}
        for term, effect in zip(terms, effects.T, strict=True):
            found[kind, f"{outcome.name} by {term.name}"] = effect
        return found

    line = unscaled("intercept", fixed[:, 0], common=outcome.level, months=1)
    if outcome.name not in space.settings.no_trend:
        line |= unscaled("slope", fixed[:, 1], common=outcome.trend, months=space.scaling.span)
    return line
