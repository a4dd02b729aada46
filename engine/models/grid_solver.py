"""The default solver: the exact covariance on the grid of years and areas. See docs/method.md."""

import numpy as np

from engine.base.errors import InputError
from engine.base.progress import Progress, portion
from engine.base.threads import one_blas_thread
from engine.data.columns import ECONOMY, RISK_DIRECTION
from engine.models import native
from engine.models.cells import Cells
from engine.models.covariance import START, distances, summed_blocks
from engine.models.covariance_search import CovarianceSearch
from engine.models.features import Feature, linear_design
from engine.models.fitted import FittedModel
from engine.models.frailty import Frailty
from engine.models.hazards import Hazard, LinearHazard, TreeHazard, categorical_positions, tree_parameters
from engine.models.laplace import Design, ModeFinder
from engine.models.layered import YEAR_PRECISION, LayeredFrailty
from engine.models.settings import NEWTON_RATE, FitSettings
from engine.models.training import Training

MAX_COVARIANCE_STEPS = 30
# Tolerances are gains in log-likelihood. A gain of 0.02 is a step of a fifth of a standard error.
COVARIANCE_TOLERANCE = 0.02
ROUGH_MODE, FINAL_MODE = 0.5, 1e-4
INTERCEPT_PRECISION = 1e-6
LINE_SD = 0.1
"""Of the prior for a line's slope, in log-odds per point. It tames windows in which the economy barely moved."""


def solve(training: Training, settings: FitSettings, progress: Progress) -> FittedModel:
    """Fit the predictor function, the covariance parameters and the frailty."""
    kind = settings.kind
    layers = START[kind.frailty]
    periods = settings.years if any(layer.range_years for layer in layers) else 1
    areas, area = np.unique(training.area if layers else training.area * 0, return_inverse=True)
    cell = (training.period if periods > 1 else 0) * len(areas) + area
    order = np.argsort(cell, kind="stable") if (np.diff(cell) < 0).any() else slice(None)
    cells = Cells.of_sorted(cell[order], training.default[order], (periods, len(areas)))
    matrix = training.matrix[order]

    distance_km = distances(training.coordinates_km[areas])
    lined = _lined(training.features) if settings.boosting.monotone else []
    design = (
        _lines(training.features, matrix, lined) if kind.boosted else Design(linear_design(training.features, matrix))
    )
    by_cell = _levels(periods, len(areas), year_effects=kind.frailty == "layered")
    mode = ModeFinder(cells, design, by_cell, summed_blocks(layers, distance_km, periods))
    search = CovarianceSearch(mode, layers, distance_km, settings.seed)

    trees_share = 0.7 if kind.boosted else 0.0
    if kind.boosted:
        mode.settle(ROUGH_MODE)
        trees = _grow_trees(training, matrix, settings, mode, search, portion(progress, 0, trees_share))
    converged = _settle_covariance(mode, search, portion(progress, trees_share, 0.9))
    point, (beta, gamma) = mode.point, mode.coefficients()
    hazard: Hazard
    if kind.boosted:
        slopes = np.zeros(len(training.features))
        slopes[lined] = beta
        hazard = TreeHazard(training.features, float(gamma[-1]), trees, slopes)
    else:
        hazard = LinearHazard(training.features, float(gamma[-1]), beta)
    if not layers:
        return FittedModel(settings, hazard, Frailty.none(training.coordinates_km, settings.first_year), converged)

    progress(0.9, "Mapping the frailty and its uncertainty")
    weight, skew, alpha = np.zeros((3, periods, len(training.coordinates_km)))
    weight[:, areas], skew[:, areas], alpha[:, areas] = point.sums.weight, point.sums.skew, point.alpha
    found = (search.layers, training.coordinates_km, settings.first_year, weight, skew, alpha)
    if kind.frailty == "layered":
        return FittedModel(settings, hazard, LayeredFrailty.from_year_effects(*found, gamma[:-1]), converged)
    return FittedModel(settings, hazard, Frailty.from_mode(*found), converged)


def _lined(features: tuple[Feature, ...]) -> list[int]:
    return [at for at, feature in enumerate(features) if feature.name in ECONOMY and not feature.levels]


def _lines(features: tuple[Feature, ...], matrix: np.ndarray, lined: list[int]) -> Design:
    """Straight lines in the economy, to lie under the trees.

    The frailty takes up a bad place and year before any tree can, so trees alone find almost no effect of the
    economy. A coefficient that is estimated jointly with the frailty does.
    """
    chosen = tuple(features[at] for at in lined)
    return Design(
        linear_design(chosen, matrix[:, lined]),
        np.array([(LINE_SD * feature.scale) ** -2 for feature in chosen]),
        np.array([RISK_DIRECTION[feature.name] for feature in chosen]),
    )


def _levels(periods: int, areas: int, year_effects: bool) -> Design:
    """The intercept, after an effect for each year if there are any."""
    years = np.repeat(np.eye(periods), areas, axis=0)[:, : periods if year_effects else 0]
    precision = np.r_[np.full(years.shape[1], YEAR_PRECISION), INTERCEPT_PRECISION]
    return Design(np.column_stack([years, np.ones(len(years))]), precision)


def _settle_covariance(mode: ModeFinder, search: CovarianceSearch, progress: Progress) -> bool:
    settled = not search.layers
    for step in range(0 if settled else MAX_COVARIANCE_STEPS):
        progress(1 - 0.7**step, "Estimating the frailty's variance and ranges")
        mode.settle(ROUGH_MODE)
        if settled := search.step(COVARIANCE_TOLERANCE):
            break
    return mode.settle(FINAL_MODE) and settled


def _grow_trees(
    training: Training,
    matrix: np.ndarray,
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
    parameters = tree_parameters(training.features, settings.boosting, settings.seed) | {
        "objective": "none",
        "learning_rate": rate,
        "max_delta_step": 3.0,
    }
    categorical = categorical_positions(training.features)
    data = lightgbm.Dataset(matrix, mode.cells.default, categorical_feature=categorical, params=parameters)
    booster = lightgbm.Booster(parameters, data)
    gradient, hessian = np.empty((2, len(matrix)), np.float32)
    refreshes = set(np.round(np.cumsum(2 * 1.2 ** np.arange(40))).astype(int))
    covariance_steps = {min(refreshes, key=lambda tree: abs(tree - share * count)) for share in (0.1, 0.4)}

    def objective(offset: np.ndarray, _: object) -> tuple[np.ndarray, np.ndarray]:
        if tree in refreshes:
            mode.set_offset(offset)
            mode.settle(ROUGH_MODE, max_steps=1)
        if tree in covariance_steps:
            search.step(COVARIANCE_TOLERANCE)
        mode.derivatives(offset, gradient, hessian)
        return gradient, hessian

    def keep_offset(offset: np.ndarray, _: object) -> tuple[str, float, bool]:
        mode.set_offset(offset)
        return "", 0.0, False

    with one_blas_thread():
        for tree in range(count):
            progress(tree / count, f"Growing tree {tree + 1} of {count}")
            if booster.update(fobj=objective):
                break
    booster.eval_train(keep_offset)  # the public way to LightGBM's running training scores
    return str(booster.model_to_string())
