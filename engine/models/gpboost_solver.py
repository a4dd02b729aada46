"""The paper's own solver: GPBoost, with a Vecchia approximation. It is the reference, and slow."""

import json
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from engine.base.errors import FrailtyError
from engine.base.progress import Progress, scale_progress
from engine.models import native
from engine.models.covariance import Covariance
from engine.models.features import build_linear_design
from engine.models.fitted import FittedModel
from engine.models.frailty import Frailty, Padding, widen_prior
from engine.models.hazards import Hazard, LinearHazard, TreeHazard, build_tree_parameters, find_categorical_positions
from engine.models.posterior import shift_mode_to_mean
from engine.models.scale import MapScale
from engine.models.settings import NEWTON_RATE, FitSettings
from engine.models.training import TrainingSet

MAX_ITERATIONS = 1000
MAX_RESTARTS = 20
ATTEMPTS = 3
TOLERANCE, RELATIVE_TOLERANCE = 0.02, 1e-6
"""A restart gains nothing if it is within the grid solver's tolerance in log-likelihood, or within GPBoost's own."""
UNIT_KM = 100.0
PAST_ONLY = "latent_order_obs_first_cond_obs_only"
JOINT = "latent_order_obs_first_cond_all"


class _Expansion(NamedTuple):
    """The likelihood's expansion at GPBoost's mode, for forecasts of other years. Arrays are periods × areas."""

    weight: np.ndarray
    skew: np.ndarray
    residual: np.ndarray


def solve(training: TrainingSet, settings: FitSettings, progress: Progress) -> FittedModel:
    """Fit the predictor function, the covariance parameters and the frailty. A fit that cannot converge is refused.

    Where the frailty is faint, a range can drift until GPBoost gives up. Another seed takes another way.
    """
    gpboost = native.load("gpboost")
    for attempt in range(ATTEMPTS):
        seeded = settings.model_copy(update={"seed": (settings.seed + attempt) % 2**31})
        try:
            hazard, frailty = _fit(gpboost, training, seeded, progress)
        except gpboost.basic.GPBoostError as error:
            failure = error
        else:
            return FittedModel(settings=settings, areas=training.areas, hazard=hazard, frailty=frailty, converged=True)
    raise FrailtyError(f"GPBoost stopped: {failure}. Try the grid solver.") from failure


def _fit(gpboost: Any, training: TrainingSet, settings: FitSettings, progress: Progress) -> tuple[Hazard, Frailty]:
    """The maps come before the restarts, so that a restart which finds nothing leaves no trace in them."""
    process = create_process(gpboost, training, settings)
    fit = fit_trees if settings.kind.boosted else fit_linear
    hazard = fit(gpboost, process, training, settings, scale_progress(progress, 0, 0.85))

    def mapped(hazard: Hazard) -> tuple[Hazard, Frailty]:
        if settings.kind.frailty == "none":
            return hazard, Frailty.none(training.coordinates_km, settings.first_year)
        progress(0.85, "Mapping the frailty and its uncertainty")
        return hazard, _extract_frailty(process, hazard, training, settings)

    first = mapped(hazard)
    if process is None or not _restart_until_settled(process, hazard, training):
        return first
    return mapped(hazard if settings.kind.boosted else _extract_linear_hazard(process, training))


def _restart_until_settled(process: Any, hazard: Hazard, training: TrainingSet) -> bool:
    """Restart L-BFGS from where it stopped, until that gains nothing. True if it had stopped short. Trees are held.

    GPBoost returns alike from convergence, a failed line search and its last iteration, and has no public status.
    Its `max_num_restarts_lbfgs` applies the same test, but before every tree, and keeps the verdict private too.
    """
    if isinstance(hazard, LinearHazard):
        data = {"X": _with_intercept(training)}
    else:
        data = {"offset": hazard.log_odds(training.matrix)}
    for restart in range(MAX_RESTARTS):
        before = process.get_current_neg_log_likelihood()
        start = {"init_coef": np.ravel(process.get_coef(format_pandas=False))} if "X" in data else None
        process.fit(y=training.default.astype(float), params=start, **data)
        gain = before - process.get_current_neg_log_likelihood()
        if restart == 0:  # a failed line search can leave a value that its parameters do not have
            gain = abs(gain)
        if gain < max(TOLERANCE, RELATIVE_TOLERANCE * before):
            return restart > 0
    raise FrailtyError(
        f"The fit did not converge: GPBoost's likelihood had not settled after {MAX_RESTARTS} restarts. "
        "Try the grid solver."
    )


def validate(
    training: TrainingSet, held_out: TrainingSet, settings: FitSettings, metric: str, patience: int
) -> tuple[int, float]:
    """Grow trees until GPBoost's `metric` on `held_out` stops improving. Gives their best number and its score."""
    gpboost = native.load("gpboost")
    process = create_process(gpboost, training, settings)
    if process is not None:
        process.set_prediction_data(gp_coords_pred=_build_points(training, settings, held_out.period, held_out.area))
    categorical = find_categorical_positions(training.features)
    data = gpboost.Dataset(training.matrix, training.default.astype(float), categorical_feature=categorical)
    scores: dict[str, dict[str, list[float]]] = {}
    booster = gpboost.train(
        _build_boosting_parameters(process, training, settings) | {"metric": metric},
        data,
        settings.boosting.trees,
        gp_model=process,
        categorical_feature=categorical,
        valid_sets=[data.create_valid(held_out.matrix, held_out.default.astype(float))],
        valid_names=["held out"],
        early_stopping_rounds=patience,
        evals_result=scores,
        verbose_eval=False,
    )
    (by_tree,) = scores["held out"].values()
    return booster.best_iteration, by_tree[booster.best_iteration - 1]


def _build_boosting_parameters(process: Any, training: TrainingSet, settings: FitSettings) -> dict[str, Any]:
    parameters = build_tree_parameters(training.features, settings.boosting, settings.seed, settings.event)
    rate = settings.boosting.learning_rate
    if process is None:  # without a Gaussian process GPBoost takes Newton steps, like LightGBM
        return parameters | {"objective": "binary", "learning_rate": rate or NEWTON_RATE}
    # By default a gradient step as long as that Newton step for an average loan.
    return parameters | {"learning_rate": rate or min(10.0, NEWTON_RATE / training.default.var())}


def _build_points(training: TrainingSet, settings: FitSettings, period: np.ndarray, area: np.ndarray) -> np.ndarray:
    """GPBoost's coordinates, a row per point: the period if the frailty varies in time, and then x and y."""
    place = training.coordinates_km[area] / UNIT_KM
    return np.column_stack([period, place]) if settings.kind.frailty == "spacetime" else place


def create_process(gpboost: Any, training: TrainingSet, settings: FitSettings) -> Any:
    """GPBoost's model of the frailty, not yet fitted. Trees without frailty need none."""
    if settings.kind.frailty == "none":
        rows = len(training.default)
        return None if settings.kind.boosted else gpboost.GPModel("bernoulli_logit", num_data=rows)
    in_time = settings.kind.frailty == "spacetime"
    approximation = {}
    if settings.gpboost_neighbours:
        approximation = {
            "gp_approx": "vecchia",
            "num_neighbors": settings.gpboost_neighbours,
            "vecchia_ordering": "time_random_space" if in_time else "random",
            "matrix_inversion_method": "iterative" if in_time else "cholesky",
        }
    process = gpboost.GPModel(
        "bernoulli_logit",
        gp_coords=_build_points(training, settings, training.period, training.area),
        cov_function="matern_space_time" if in_time else "matern",
        cov_fct_shape=1.5,
        seed=settings.seed,
        **approximation,
    )
    # GPBoost's own start for a short window is a range of weeks. The likelihood is flat there, so it stays.
    start = MapScale.of_book(training).build_field(settings.kind.frailty)
    process.set_optim_params({"init_cov_pars": to_covariance_parameters(start), "maxit": MAX_ITERATIONS})
    return process


def to_covariance_parameters(layer: Covariance) -> np.ndarray:
    """A layer's parameters in GPBoost's order and units."""
    if layer.range_years is None:
        return np.array([layer.variance, layer.range_km / UNIT_KM])
    return np.array([layer.variance, layer.range_years, layer.range_km / UNIT_KM])


def _extract_fitted_layer(process: Any, in_time: bool) -> Covariance:
    """The reverse of `to_covariance_parameters`."""
    values = np.ravel(process.get_cov_pars(format_pandas=False))
    return Covariance(variance=values[0], range_km=values[-1] * UNIT_KM, range_years=values[1] if in_time else None)


def _with_intercept(training: TrainingSet) -> np.ndarray:
    return np.column_stack([np.ones(len(training.matrix)), build_linear_design(training.features, training.matrix)])


def _extract_linear_hazard(process: Any, training: TrainingSet) -> LinearHazard:
    coefficients = np.ravel(process.get_coef(format_pandas=False))
    if not np.isfinite(coefficients).all():
        raise FrailtyError("The fit did not converge: GPBoost's coefficients are not finite. Try the grid solver.")
    return LinearHazard(features=training.features, intercept=float(coefficients[0]), coefficients=coefficients[1:])


def fit_linear(gpboost: Any, process: Any, training: TrainingSet, settings: FitSettings, progress: Progress) -> Hazard:
    progress(0.05, "GPBoost is fitting the linear model, and reports no progress until it ends")
    process.fit(y=training.default.astype(float), X=_with_intercept(training))
    return _extract_linear_hazard(process, training)


def fit_trees(
    gpboost: Any, process: Any, training: TrainingSet, settings: FitSettings, progress: Progress, estimate: bool = True
) -> Hazard:
    """Without `estimate`, the process keeps the covariance parameters that it starts from."""
    count = settings.boosting.trees
    parameters = _build_boosting_parameters(process, training, settings)
    categorical = find_categorical_positions(training.features)

    def report(state: Any) -> None:
        progress((state.iteration + 1) / count, f"GPBoost has grown {state.iteration + 1} of {count} trees")

    progress(0.0, "GPBoost is estimating the covariance for its first tree")
    default = training.default.astype(float)
    data = gpboost.Dataset(training.matrix, default, categorical_feature=categorical, free_raw_data=False)
    booster = gpboost.train(
        parameters,
        data,
        count,
        gp_model=process,
        categorical_feature=categorical,
        callbacks=[report],
        train_gp_model_cov_pars=estimate,
    )
    saved = booster.model_to_string()
    trees = saved if process is None else json.loads(saved)["booster_str"]  # the rest is the process and its rows
    no_lines = np.zeros(len(training.features))
    return TreeHazard(features=training.features, intercept=0.0, trees=trees, coefficients=no_lines)


def predict_field(
    process: Any,
    hazard: Hazard,
    training: TrainingSet,
    settings: FitSettings,
    cells: tuple[np.ndarray, np.ndarray],
    conditioning: str,
    **wanted: bool,
) -> Any:
    """GPBoost's prediction of the frailty at these periods and areas."""
    if settings.gpboost_neighbours:
        process.set_prediction_data(vecchia_pred_type=conditioning, num_neighbors_pred=settings.gpboost_neighbours)
    period, area = cells
    if isinstance(hazard, LinearHazard):
        data = {"X_pred": np.zeros((len(area), 1 + len(hazard.coefficients)))}  # zeros leave the frailty alone
    else:
        data = {"y": training.default.astype(float), "offset": hazard.log_odds(training.matrix)}
    points = _build_points(training, settings, period, area)
    return process.predict(gp_coords_pred=points, predict_response=False, **wanted, **data)


def _extract_frailty(process: Any, hazard: Hazard, training: TrainingSet, settings: FitSettings) -> Frailty:
    """GPBoost's maps, with the weights and α from which `Frailty` works out any other year."""
    in_time = settings.kind.frailty == "spacetime"
    padding = Padding(after=1) if in_time else Padding()
    mean, variance, next_covariance = _predict_maps(process, hazard, training, settings)
    layer = _extract_fitted_layer(process, in_time)
    weight, skew, residual = _expand_at(mean, hazard.log_odds(training.matrix), training)
    prior = widen_prior((layer,), training.coordinates_km, padding.trim(weight), padding)
    alpha = prior.solve_alpha((weight * mean + residual)[:, None, :], accuracy=1e-4)[:, 0]
    if settings.gpboost_forecast != "paper":
        shift = shift_mode_to_mean(prior, skew, variance)
        mean = mean + prior.multiply(shift)
        alpha = alpha + shift
    return Frailty(
        layers=(layer,),
        coordinates_km=training.coordinates_km,
        first_year=settings.first_year,
        weight=padding.trim(weight),
        alpha=padding.trim(alpha),
        mean=mean,
        sd=np.sqrt(variance.clip(0)),
        next_covariance=next_covariance.astype(np.float32),
    )


def _predict_maps(
    process: Any, hazard: Hazard, training: TrainingSet, settings: FitSettings
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The frailty's mode and variance (periods × areas), and its covariance in the last period (areas × areas).

    The periods are the training years and the next one, or a single one if the frailty is constant in time.
    """
    in_time = settings.kind.frailty == "spacetime"
    years = settings.years
    areas = len(training.coordinates_km)
    predict = partial(predict_field, process, hazard, training, settings)

    conditioning = JOINT if in_time and settings.gpboost_forecast == "joint" else PAST_ONLY
    next_cells = (np.full(areas, years), np.arange(areas))
    ahead = predict(next_cells, conditioning, predict_cov_mat=True)
    mode = ahead["mu"][None]
    variance = ahead["cov"].diagonal()[None]
    if in_time:
        training_cells = np.divmod(np.arange(years * areas), areas)
        past = predict(training_cells, PAST_ONLY, predict_var=True)
        mode = np.vstack([past["mu"].reshape(years, areas), mode])
        variance = np.vstack([past["var"].reshape(years, areas), variance])
    return mode, variance, ahead["cov"]


def _expand_at(mode: np.ndarray, log_odds: np.ndarray, training: TrainingSet) -> _Expansion:
    """The cells' sums at `mode` (periods × areas), from which α = K⁻¹ (K⁻¹ + W)⁻¹ (W mode + residual)."""
    periods, areas = mode.shape
    cell = training.period * areas + training.area if periods > 1 else training.area
    p = expit(log_odds + mode.ravel()[cell])

    def by_cell(rows: np.ndarray) -> np.ndarray:
        return np.bincount(cell, rows, mode.size).reshape(mode.shape)

    weight = by_cell(p * (1 - p))
    skew = by_cell(p * (1 - p) * (1 - 2 * p))
    return _Expansion(weight=weight, skew=skew, residual=by_cell(training.default - p))
