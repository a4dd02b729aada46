"""A posterior in the data's own units."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.joint.parameters import Layout, Parameters
from engine.joint.posterior import Posterior
from engine.models.features import Feature

DRAWS = 6000


def summarise(layout: Layout, posterior: Posterior) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`mean`, `sd`, `low` and `high` (95%) for each `parameter` and its `term`; and for the baseline in each `month`.

    The baseline is the monthly hazard of a loan with average covariates whose outcomes follow the average line.
    """
    vectors, walk_sd = posterior.draw(DRAWS, np.random.default_rng(0))
    draws = Parameters._make(map(np.array, zip(*map(layout.unpack, vectors), strict=True)))
    scaling = layout.scaling
    found = {
        ("association", each.name): draws.association[:, at] / each.spread for at, each in enumerate(scaling.outcomes)
    }
    names, _, scale = _terms(scaling.covariates)
    found |= {("hazard", name): draws.hazard[:, at] / scale[at] for at, name in enumerate(names)}
    if layout.settings.joint:
        found |= _outcomes(layout, draws)
    found["baseline_sd", ""] = walk_sd
    table = _spread(np.transpose(list(found.values()))).set_index(
        pd.MultiIndex.from_tuples(found, names=["parameter", "term"])
    )
    baseline = _spread(expit(draws.baseline @ scaling.basis(scaling.last_month).T)).rename_axis("month")
    return table.reset_index(), baseline.loc[scaling.first_month :].reset_index()


def _spread(draws: np.ndarray) -> pd.DataFrame:
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    return pd.DataFrame({"mean": draws.mean(axis=0), "sd": draws.std(axis=0), "low": low, "high": high})


def _terms(features: tuple[Feature, ...]) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The name, centre and scale of each column of a design."""
    columns = []
    for each in features:
        levels = (
            [*each.levels[1 : each.codes - 1], each.levels[-1] if len(each.levels) == each.codes else "others"]
            if each.levels
            else []
        )
        columns += [(f"{each.name}: {level}", 0.0, 1.0) for level in levels] or [(each.name, each.fill, each.scale)]
    return [column[0] for column in columns], np.array([c[1] for c in columns]), np.array([c[2] for c in columns])


def _outcomes(layout: Layout, draws: Parameters) -> dict[tuple[str, str], np.ndarray]:
    scaling, found = layout.scaling, {}
    names, centre, scale = _terms(scaling.outcome_covariates)
    factors = np.array([layout.factor(root) for root in draws.root])
    covariance = np.linalg.inv(factors @ factors.transpose(0, 2, 1))
    sd = np.sqrt(np.einsum("dii->di", covariance))
    for at, each in enumerate(scaling.outcomes):
        spreads = {"noise": each.spread * np.exp(-0.5 * draws.log_noise_precision[:, at])}
        for part, (kind, line, per) in enumerate([("intercept", each.level, 1), ("slope", each.trend, scaling.span)]):
            spreads[kind] = each.spread * sd[:, 2 * at + part] / per
            if part and each.name in layout.settings.no_trend:
                continue
            effects = each.spread * draws.fixed[:, at, part, 1:] / scale / per
            found[kind, each.name] = (line + each.spread * draws.fixed[:, at, part, 0]) / per - effects @ centre
            found |= {(kind, f"{each.name} by {name}"): effect for name, effect in zip(names, effects.T, strict=True)}
        for kind, values in spreads.items():
            found |= {(f"{kind}_sd", each.name): values, (f"{kind}_precision", each.name): values**-2}
    effects_named = [f"{each.name} {kind}" for each in scaling.outcomes for kind in ("intercept", "slope")]
    for one, other in combinations(range(len(effects_named)), 2):
        if layout.settings.model == "jm2" or one // 2 == other // 2:
            term = f"{effects_named[one]} and {effects_named[other]}"
            found["correlation", term] = covariance[:, one, other] / (sd[:, one] * sd[:, other])
    return found
