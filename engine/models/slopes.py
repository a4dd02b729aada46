"""How well a fit knows its slopes, once the frailty is allowed to explain the same defaults.

A small change δ of the slopes adds x · δ to each row's log-odds. With X̄ the cells' mean predictors, the loans'
information on δ is the scatter of x within the cells, plus X̄ᵀ (W⁻¹ + K)⁻¹ X̄. So a series that a whole state shares
is known from the number of places and years, and not from the number of loans.

The fit takes the frailty as smooth, and reads every jump at a state's border as the effect of a state's series. Real
frailty jumps there too, with laws and programmes. So the errors allow for a further frailty that is shared by state,
as large and as lasting as the fitted one.

Trees have no slopes. Their error is taken to be that of a linear term in each predictor that a shock can move. An
anchored model has the published parts' slopes in their place.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from engine.data.columns import RISK_DIRECTION, get_loans_per_row
from engine.models.covariance import sum_blocks, varies_in_time
from engine.models.designs import ANCHORED_LINE_SD, compute_line_precision, compute_linear_precision
from engine.models.features import build_linear_design, encode
from engine.models.fitted import FittedModel
from engine.models.frailty import Padding, widen_prior
from engine.models.hazards import LINED, LinearHazard, compute_line_input
from engine.models.laplace import RIDGE
from engine.models.layered import LayeredFrailty
from engine.models.published.anchor import SLOPE_SD
from engine.models.published.forecast import SLOPED, split_log_odds
from engine.models.published.loans import PublishedLoans
from engine.models.toeplitz import compute_lags_between
from engine.models.training import read_published_inputs, select_window_rows


@dataclass(frozen=True)
class SlopeErrors:
    """Of the columns of `build_slope_design`."""

    covariance: np.ndarray
    anchor: np.ndarray
    """The mean row of the defaults that set the forecast's level. There the slopes' errors cancel."""
    anchor_weight: float
    """Σ p (1 − p) over those rows: the last year's if the frailty varies in time, and else the window's."""


class _DesignSums(NamedTuple):
    weight: np.ndarray
    """periods × areas"""
    means: np.ndarray
    """periods × areas × columns"""
    scatter: np.ndarray
    """Within the cells: columns × columns"""


def build_slope_design(model: FittedModel, matrix: np.ndarray, published: PublishedLoans | None) -> np.ndarray:
    """From rows × features to the columns whose slopes are uncertain."""
    own = _build_own_design(model, matrix)
    if published is None:
        return own
    by_name = split_log_odds(published, model.settings.event)
    return np.column_stack([own, *(by_name[name] for name in SLOPED[model.settings.event])])


def compute_prior_errors() -> SlopeErrors:
    """Of the published model alone."""
    columns = len(SLOPED["default"])
    return SlopeErrors(SLOPE_SD**2 * np.eye(columns), anchor=np.zeros(columns), anchor_weight=0.0)


def _build_own_design(model: FittedModel, matrix: np.ndarray) -> np.ndarray:
    hazard = model.hazard
    if isinstance(hazard, LinearHazard):
        return build_linear_design(hazard.features, matrix)
    movable, bent = _find_uncertain(model)
    straight = build_linear_design(tuple(hazard.features[at] for at in movable), matrix[:, movable])
    return np.column_stack([straight, *(compute_line_input(hazard.features[at], matrix[:, at]) for at in bent)])


def compute_slope_errors(model: FittedModel, panel: pd.DataFrame) -> SlopeErrors:
    """From the panel that the model was fitted on."""
    cells = _sum_by_cell(model, select_window_rows(panel, model.settings))
    periods, areas, columns = cells.means.shape
    by_year = isinstance(model.frailty, LayeredFrailty)

    # Levels: an effect for each year, or one for all. Centering X̄ on them keeps rough solves from blurring the two.
    levels = np.eye(periods) if by_year else np.ones((periods, 1))
    level_weight = np.maximum(levels.T @ cells.weight.sum(axis=1), 1e-12)
    level_means = levels.T @ np.einsum("ts,tsk->tk", cells.weight, cells.means) / level_weight[:, None]
    centered = cells.means - (levels @ level_means)[:, None, :]
    design = np.concatenate([centered, np.repeat(levels[:, None, :], areas, axis=1)], axis=2)
    solved = _solve_design(model, cells.weight, design)
    information = np.tensordot(design, solved, axes=([0, 1], [0, 1]))
    information = (information + information.T) / 2
    information[:columns, :columns] += cells.scatter + np.diag(_compute_prior_precision(model))

    # The fit gave the year effects a wide prior. Its errors follow from their real spread: a sandwich.
    curvature, noise = information, information
    if isinstance(model.frailty, LayeredFrailty):
        to_effects = np.hstack([-level_means, np.eye(periods)])
        to_effects -= to_effects.mean(axis=0)  # the intercept takes their mean
        squares = to_effects.T @ to_effects
        precision = model.frailty.prior.year_precision
        curvature = information + precision * squares
        noise = information + precision**2 * model.frailty.year_effects.var(ddof=min(periods - 1, 1)) * squares
    noise = noise + _compute_regional_covariance(model, solved)
    inverse = np.linalg.pinv(curvature, hermitian=True)

    last = np.flatnonzero(cells.weight.any(axis=1))[-1]
    return SlopeErrors(
        covariance=(inverse @ noise @ inverse)[:columns, :columns],
        anchor=cells.weight[last] @ cells.means[last] / cells.weight[last].sum(),
        anchor_weight=float(cells.weight[last].sum()),
    )


def _find_uncertain(model: FittedModel) -> tuple[list[int], list[int]]:
    """Of trees: the positions of the features that a shock can move, and of those of them whose own line is bent."""
    features, names = model.hazard.features, ANCHORED_LINE_SD if model.anchor else RISK_DIRECTION
    movable = [at for at, each in enumerate(features) if each.name in names and not each.levels]
    return movable, [at for at in movable if features[at].name == "market_ltv"]


def _compute_prior_precision(model: FittedModel) -> np.ndarray:
    features, is_anchored = model.hazard.features, model.settings.is_anchored
    if isinstance(model.hazard, LinearHazard):
        own = compute_linear_precision(features, is_anchored)
    else:
        chosen = [features[at] for positions in _find_uncertain(model) for at in positions]
        own = np.array(
            [compute_line_precision(each, features, is_anchored) if each.name in LINED else RIDGE for each in chosen]
        )
    return np.append(own, np.full(len(model.anchor.slopes) if model.anchor else 0, SLOPE_SD**-2))


def _sum_by_cell(model: FittedModel, rows: pd.DataFrame) -> _DesignSums:
    """A year at a time, so that a large book's design is never whole in memory."""
    frailty, hazard = model.frailty, model.hazard
    periods, areas = frailty.weight.shape
    in_time = isinstance(frailty, LayeredFrailty) or varies_in_time(frailty.layers)
    columns = len(_compute_prior_precision(model))
    weight, totals = np.zeros((periods, areas)), np.zeros((periods, areas, columns))
    squares = np.zeros((columns, columns))
    for year, loans in rows.groupby("year"):
        matrix, area = encode(hazard.features, loans), model.locate_areas(loans)
        period = int(year) - frailty.first_year if in_time else 0
        odds = np.exp(model.log_odds(loans) + frailty.mean[period, area])
        at_risk = get_loans_per_row(loans)
        own = odds / (1 + odds) ** 2 * (1 if at_risk is None else at_risk)
        design = build_slope_design(model, matrix, read_published_inputs(loans, model.settings))
        weight[period] += np.bincount(area, own, areas)
        totals[period] += scipy.sparse.csr_array((own, (area, np.arange(len(area)))), shape=(areas, len(area))) @ design
        squares += (design.T * own) @ design
    means = totals / np.maximum(weight, 1e-300)[:, :, None]
    return _DesignSums(weight=weight, means=means, scatter=squares - np.einsum("tsj,tsk->jk", totals, means))


def _solve_design(model: FittedModel, weight: np.ndarray, design: np.ndarray) -> np.ndarray:
    """(W⁻¹ + K)⁻¹ design, for a design of periods × areas × columns."""
    solved = weight[:, :, None] * design
    if layers := model.frailty.layers:
        prior = widen_prior(layers, model.frailty.coordinates_km, weight, Padding())
        pulls = np.ascontiguousarray(solved.transpose(0, 2, 1), np.float32)
        solved = prior.solve_alpha(pulls, accuracy=1e-3).transpose(0, 2, 1)
    return solved


def _compute_regional_covariance(model: FittedModel, solved: np.ndarray) -> np.ndarray:
    """The covariance that a frailty shared by region adds to the score, which is `solved`ᵀ × the frailty."""
    periods, _, columns = solved.shape
    region = model.areas.table["region"]
    in_region = pd.get_dummies(region[region != ""]).reindex(region.index, fill_value=False).to_numpy(float)
    if not model.frailty.layers or in_region.shape[1] in (0, 1, len(region)):
        return np.zeros((columns, columns))
    by_region = in_region.T @ solved[:, : len(region)]  # periods × regions × columns
    by_lag = sum_blocks(model.frailty.layers, np.zeros((1, 1), np.float32), periods)[:, 0, 0]
    over_time = by_lag[compute_lags_between(periods)]
    return np.einsum("trj,ts,srk->jk", by_region, over_time, by_region, optimize=True)
