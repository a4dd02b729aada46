"""The default solver: the exact covariance on the grid of years and areas. See docs/methods/pd.md."""

from typing import NamedTuple

import numpy as np

from engine.base.errors import FrailtyError, InputError
from engine.base.progress import Progress, scale_progress
from engine.base.threads import use_one_blas_thread
from engine.models import designs, native
from engine.models.area_pairs import AreaPairs
from engine.models.cells import Cells, CountCells
from engine.models.covariance import Layer, build_covariance, compute_distances
from engine.models.covariance_search import CovarianceSearch
from engine.models.fitted import FittedModel
from engine.models.frailty import Frailty
from engine.models.hazards import (
    Hazard,
    LinearHazard,
    TreeHazard,
    build_anchored_parameters,
    build_tree_parameters,
    count_parameters,
    find_categorical_positions,
)
from engine.models.laplace import Design, Iterate, ModeFinder
from engine.models.layered import LayeredFrailty
from engine.models.national.prior import UNANCHORED, NationalPrior
from engine.models.published import frailty as anchored
from engine.models.published.anchor import AnchorPrior
from engine.models.scale import MapScale
from engine.models.settings import NEWTON_RATE, FitSettings
from engine.models.training import TrainingSet

MAX_COVARIANCE_STEPS = 300
RESTART_EVERY = 30
# Tolerances are gains in log-likelihood. A gain of 0.02 is a step of a fifth of a standard error.
COVARIANCE_TOLERANCE = 0.02
ROUGH_MODE, FINAL_MODE = 0.5, 1e-4
WEIGHT_DRIFT = 0.5
"""The covariance is judged again if the final mode moves this share of the cells' weights. Where the predictors all but
separate the outcomes, a mode that is close in likelihood can still have many times the weight."""
FEW_EVENTS, MOST_YEAR_PRECISION = 20, 8.0
"""With about so few events a year, an anchored fit holds the year effects closer, where their likelihood is normal."""


class _Grid(NamedTuple):
    """The training rows, sorted into the cells that the frailty tells apart."""

    cells: Cells
    matrix: np.ndarray
    """rows × features, in the order of `cells`"""
    areas: np.ndarray
    """The grid's areas, as positions among all areas. Those without a loan are left out."""
    order: np.ndarray | slice
    """Of the training rows"""


def solve(training: TrainingSet, settings: FitSettings, progress: Progress) -> FittedModel:
    """Fit the predictor function, the covariance parameters and the frailty. A fit that cannot converge is refused."""
    try:
        return _solve(training, settings, progress)
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise FrailtyError(
            "The fit did not converge: its equations ran out of precision. That can happen where an area has millions "
            "of events in a year. Check the counts, or try smaller areas or a model with a simpler frailty."
        ) from error


def _solve(training: TrainingSet, settings: FitSettings, progress: Progress) -> FittedModel:
    kind = settings.kind
    grid = _sort_into_cells(training, settings)
    periods, areas = grid.cells.shape
    scale = MapScale.of_book(training)
    start = _start(training, grid, settings)
    layers = scale.start(kind.frailty) if start is None else anchored.build_prior_layers(kind.frailty)
    if kind.frailty == "layered" and areas == 1:  # all that happens in the one place is nationwide
        layers = ()
    pairs = AreaPairs(compute_distances(training.coordinates_km[grid.areas]))

    features = training.features
    lined = designs.find_lined_positions(features, settings.is_anchored) if settings.boosting.monotone else []
    own = (
        designs.build_linear_terms_design(features, grid.matrix, lined, settings)
        if kind.boosted
        else designs.build_linear_model_design(features, grid.matrix, settings)
    )
    year_precision = UNANCHORED.year_precision
    if start:
        year_precision = min(year_precision + FEW_EVENTS * periods / (start.anchor.seen + 1), MOST_YEAR_PRECISION)
    by_cell = designs.build_intercept_design(periods * areas, settings)
    if kind.frailty == "layered":
        by_cell = Design(matrix=np.repeat(np.eye(periods), areas, axis=0), precision=year_precision).append_columns(
            by_cell
        )
    offset, by_row = (start.offset, own.append_columns(start.design)) if start else (None, own)
    mode = ModeFinder(grid.cells, by_row, by_cell, build_covariance(layers, pairs, periods), offset)
    bounds, layer_precision = (anchored.BOUNDS, anchored.LAYER_SD**-2) if start else (scale.bounds(kind.frailty), 0.0)
    search = CovarianceSearch(mode, layers, bounds, pairs, settings.seed, layer_precision)

    trees_share = 0.7 if kind.boosted else 0.0
    if kind.boosted:
        _settle_mode(mode, ROUGH_MODE)
        trees = _grow_trees(
            training, grid.matrix, offset, settings, mode, search, scale_progress(progress, 0, trees_share)
        )
    _settle_covariance(mode, search, scale_progress(progress, trees_share, 0.9))

    beta, gamma = mode.coefficients()
    point, layers = mode.point, search.layers
    del mode, search, pairs  # the posterior needs their memory
    intercept, (beta, of_anchor) = float(gamma[-1]), np.split(beta, [own.matrix.shape[1]])
    hazard: Hazard
    if kind.boosted:
        slopes = np.zeros(len(training.features))
        slopes[lined] = beta
        hazard = TreeHazard(features=training.features, intercept=intercept, trees=trees, coefficients=slopes)
    else:
        hazard = LinearHazard(features=training.features, intercept=intercept, coefficients=beta)

    if kind.frailty != "none":
        progress(0.9, "Mapping the frailty and its uncertainty")
        prior = anchored.build_national_prior(intercept, year_precision) if start else UNANCHORED
        frailty = _build_frailty(point, gamma[:-1], layers, grid.areas, training.coordinates_km, settings, prior)
    else:
        frailty = Frailty.none(training.coordinates_km, settings.first_year)
    anchor = start.anchor.with_coefficients(of_anchor) if start else None
    return FittedModel(settings, training.areas, hazard, frailty, converged=True, anchor=anchor)


def _start(training: TrainingSet, grid: _Grid, settings: FitSettings) -> AnchorPrior | None:
    if training.published is None:
        return None
    at_risk = None if training.at_risk is None else training.at_risk[grid.order]
    return AnchorPrior.of(training.published.select_rows(grid.order), settings.event, grid.cells.default, at_risk)


def _sort_into_cells(training: TrainingSet, settings: FitSettings) -> _Grid:
    """A frailty that is constant in time has one period, and a model without frailty has one cell."""
    frailty = settings.kind.frailty
    area = np.zeros_like(training.area) if frailty == "none" else training.area
    areas, cell = np.unique(area, return_inverse=True)
    periods = 1
    if frailty in ("spacetime", "layered"):
        periods = settings.years
        cell = training.period * len(areas) + cell
    in_order = (np.diff(cell) >= 0).all()
    order = slice(None) if in_order else np.argsort(cell, kind="stable")  # a slice copies nothing
    shape = (periods, len(areas))
    starts = np.searchsorted(cell[order], np.arange(periods * len(areas) + 1))
    cells: Cells
    if training.at_risk is None:
        cells = Cells(default=training.default[order], starts=starts, shape=shape)
    else:
        cells = CountCells(default=training.default[order], starts=starts, shape=shape, at_risk=training.at_risk[order])
    return _Grid(cells=cells, matrix=training.matrix[order], areas=areas, order=order)


def _build_frailty(
    mode: Iterate,
    year_effects: np.ndarray,
    layers: tuple[Layer, ...],
    fitted_areas: np.ndarray,
    coordinates_km: np.ndarray,
    settings: FitSettings,
    prior: NationalPrior,
) -> Frailty:
    """The posterior over all areas, from the mode over those that had loans."""

    def on_all_areas(values: np.ndarray) -> np.ndarray:
        everywhere = np.zeros((len(values), len(coordinates_km)))
        everywhere[:, fitted_areas] = values
        return everywhere

    weight = on_all_areas(mode.sums.weight)
    skew = on_all_areas(mode.sums.skew)
    alpha = on_all_areas(mode.alpha)
    if settings.kind.frailty != "layered":
        return Frailty.from_mode(layers, coordinates_km, settings.first_year, weight=weight, skew=skew, alpha=alpha)
    return LayeredFrailty.from_year_effects(
        layers,
        coordinates_km,
        settings.first_year,
        weight=weight,
        skew=skew,
        alpha=alpha,
        year_effects=year_effects,
        prior=prior,
    )


def _settle_mode(mode: ModeFinder, tolerance: float) -> None:
    if not mode.settle(tolerance):
        raise FrailtyError(
            "The fit did not converge: the search for its coefficients and frailty stalled. Look for a predictor that "
            "leaks the outcome or has extreme values, and import the data without it, or widen the window."
        )


def _settle_covariance(mode: ModeFinder, search: CovarianceSearch, progress: Progress) -> None:
    """Improve the mode and the covariance parameters in turn, until both settle.

    A rough mode between the steps is enough for most books. Where it is not, the search goes on from exact ones.
    """
    if not search.layers:
        _settle_mode(mode, FINAL_MODE)
        return
    tolerance = ROUGH_MODE
    for step in range(MAX_COVARIANCE_STEPS):
        progress(1 - 0.7**step, "Estimating the frailty's variance and ranges")
        if step and step % RESTART_EVERY == 0:
            search.restart()
            tolerance = FINAL_MODE
        mode.settle(tolerance)
        if search.step(COVARIANCE_TOLERANCE):
            weight = mode.point.sums.weight
            if mode.settle(FINAL_MODE) and np.abs(mode.point.sums.weight - weight).sum() < WEIGHT_DRIFT * weight.sum():
                return
            tolerance = FINAL_MODE
    raise FrailtyError(
        f"The fit did not converge: the frailty's variance and ranges still moved after {MAX_COVARIANCE_STEPS} steps. "
        "The book may have too few events to estimate them. Widen the window, or try a model with a simpler frailty."
    )


def _plan_schedule(trees: int) -> tuple[set[int], set[int]]:
    """The trees before which the mode is refreshed, and those before which the covariance takes a step.

    The gap between refreshes starts at 2 and grows by a fifth each time. The steps come with the refreshes nearest
    to 10% and 40% of the trees.
    """
    gaps = 2 * 1.2 ** np.arange(40)
    refreshes = set(np.round(np.cumsum(gaps)).astype(int))
    covariance_steps = {min(refreshes, key=lambda tree: abs(tree - share * trees)) for share in (0.1, 0.4)}
    return refreshes, covariance_steps


@native.translate_lightgbm_errors()
def _grow_trees(
    training: TrainingSet,
    matrix: np.ndarray,
    published: np.ndarray | None,
    settings: FitSettings,
    mode: ModeFinder,
    search: CovarianceSearch,
    progress: Progress,
) -> str:
    """Boost with Newton steps at the current mode, which is refreshed often at first and rarely later."""
    lightgbm = native.load("lightgbm")
    count = settings.boosting.trees
    rate = settings.boosting.learning_rate or NEWTON_RATE
    if rate > 1:
        raise InputError(f"The learning rate is {rate:g}. The grid solver takes Newton steps: use at most 1.")
    parameters = build_tree_parameters(training.features, settings.boosting, settings.seed, settings.event) | {
        "objective": "none",
        "learning_rate": rate,
        "max_delta_step": 3.0,
    }
    if training.at_risk is not None:
        parameters |= count_parameters(settings.boosting, mode.cells.default_rate)
    if settings.is_anchored:
        parameters |= build_anchored_parameters()
    categorical = find_categorical_positions(training.features)
    data = lightgbm.Dataset(
        matrix, mode.cells.default, init_score=published, categorical_feature=categorical, params=parameters
    )
    booster = lightgbm.Booster(parameters, data)
    gradient, hessian = np.empty((2, len(matrix)), np.float32)
    refreshes, covariance_steps = _plan_schedule(count)

    def objective(offset: np.ndarray, _: object) -> tuple[np.ndarray, np.ndarray]:
        if tree in refreshes:
            mode.set_offset(offset)
            mode.improve()
        if tree in covariance_steps:
            search.step(COVARIANCE_TOLERANCE)
        mode.write_derivatives(offset, gradient, hessian)
        return gradient, hessian

    def keep_offset(offset: np.ndarray, _: object) -> tuple[str, float, bool]:
        mode.set_offset(offset)
        return "", 0.0, False

    with use_one_blas_thread():
        for tree in range(count):
            progress(tree / count, f"Growing tree {tree + 1} of {count}")
            nothing_to_split = booster.update(fobj=objective)
            if nothing_to_split:
                break
    booster.eval_train(keep_offset)  # the public way to LightGBM's running training scores
    return str(booster.model_to_string())
