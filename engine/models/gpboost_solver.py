"""The paper's own solver: GPBoost, with a Vecchia approximation. It is the reference, and slow."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

from engine.base.errors import FrailtyError
from engine.base.progress import Progress, portion
from engine.models import native
from engine.models.covariance import START, Covariance, distances
from engine.models.features import linear_design
from engine.models.fitted import FittedModel
from engine.models.frailty import Frailty
from engine.models.hazards import Hazard, LinearHazard, TreeHazard, categorical_positions, tree_parameters
from engine.models.posterior import mode_to_mean
from engine.models.settings import NEWTON_RATE, FitSettings
from engine.models.toeplitz import BlockToeplitz, solve_weighted, whiten
from engine.models.training import Training

MAX_ITERATIONS = 1000
UNIT_KM = 100.0
PAST_ONLY, JOINT = "latent_order_obs_first_cond_obs_only", "latent_order_obs_first_cond_all"


def solve(training: Training, settings: FitSettings, progress: Progress) -> FittedModel:
    """Fit the predictor function, the covariance parameters and the frailty."""
    gpboost = native.load("gpboost")
    try:
        process = new_process(gpboost, training, settings)
        fit = fit_trees if settings.kind.boosted else fit_linear
        hazard, converged = fit(gpboost, process, training, settings, portion(progress, 0, 0.85))
        if settings.kind.frailty == "none":
            frailty = Frailty.none(training.coordinates_km, settings.first_year)
        else:
            progress(0.85, "Mapping the frailty and its uncertainty")
            frailty = _frailty(process, hazard, training, settings)
    except gpboost.basic.GPBoostError as error:
        raise FrailtyError(f"GPBoost stopped: {error}. Try the grid solver.") from error
    return FittedModel(settings, hazard, frailty, converged)


def validate(
    training: Training, held_out: Training, settings: FitSettings, metric: str, patience: int
) -> tuple[int, float]:
    """Grow trees until GPBoost's `metric` on `held_out` stops improving. Gives their best number and its score."""
    gpboost = native.load("gpboost")
    if (process := new_process(gpboost, training, settings)) is not None:
        process.set_prediction_data(gp_coords_pred=_points(training, settings, held_out.period, held_out.area))
    categorical = categorical_positions(training.features)
    data = gpboost.Dataset(training.matrix, training.default.astype(float), categorical_feature=categorical)
    booster = gpboost.train(
        _boosting(process, training, settings) | {"metric": metric},
        data,
        settings.boosting.trees,
        gp_model=process,
        categorical_feature=categorical,
        valid_sets=[data.create_valid(held_out.matrix, held_out.default.astype(float))],
        early_stopping_rounds=patience,
        verbose_eval=False,
    )
    return booster.best_iteration, next(iter(booster.best_score["valid_0"].values()))


def _boosting(process: Any, training: Training, settings: FitSettings) -> dict[str, Any]:
    parameters, rate = (
        tree_parameters(training.features, settings.boosting, settings.seed),
        settings.boosting.learning_rate,
    )
    if process is None:  # without a Gaussian process GPBoost takes Newton steps, like LightGBM
        return parameters | {"objective": "binary", "learning_rate": rate or NEWTON_RATE}
    # By default a gradient step as long as that Newton step for an average loan.
    return parameters | {"learning_rate": rate or min(10.0, NEWTON_RATE / training.default.var())}


def _points(training: Training, settings: FitSettings, period: np.ndarray, area: np.ndarray) -> np.ndarray:
    place = training.coordinates_km[area] / UNIT_KM
    return np.column_stack([period, place]) if settings.kind.frailty == "spacetime" else place


def new_process(gpboost: Any, training: Training, settings: FitSettings) -> Any:
    if settings.kind.frailty == "none":
        rows = len(training.default)
        return None if settings.kind.boosted else gpboost.GPModel("bernoulli_logit", num_data=rows)
    in_time = settings.kind.frailty == "spacetime"
    vecchia = {
        "gp_approx": "vecchia",
        "num_neighbors": settings.gpboost_neighbours,
        "vecchia_ordering": "time_random_space" if in_time else "random",
        "matrix_inversion_method": "iterative" if in_time else "cholesky",
    }
    process = gpboost.GPModel(
        "bernoulli_logit",
        gp_coords=_points(training, settings, training.period, training.area),
        cov_function="matern_space_time" if in_time else "matern",
        cov_fct_shape=1.5,
        seed=settings.seed,
        **(vecchia if settings.gpboost_neighbours else {}),
    )
    # GPBoost's own start for a short window is a range of weeks. The likelihood is flat there, so it stays.
    (start,) = START[settings.kind.frailty]
    values = [start.variance, *([start.range_years] if in_time else []), start.range_km / UNIT_KM]
    process.set_optim_params({"init_cov_pars": np.array(values), "maxit": MAX_ITERATIONS})
    return process


def fit_linear(
    gpboost: Any, process: Any, training: Training, settings: FitSettings, progress: Progress
) -> tuple[Hazard, bool]:
    progress(0.05, "GPBoost is fitting the linear model, and reports no progress until it ends")
    design = np.column_stack([np.ones(len(training.matrix)), linear_design(training.features, training.matrix)])
    process.fit(y=training.default.astype(float), X=design)
    coefficients = np.ravel(process.get_coef(format_pandas=False))
    hazard = LinearHazard(training.features, float(coefficients[0]), coefficients[1:])
    return hazard, bool(process._get_num_optim_iter() < MAX_ITERATIONS and np.isfinite(coefficients).all())


def fit_trees(
    gpboost: Any, process: Any, training: Training, settings: FitSettings, progress: Progress, estimate: bool = True
) -> tuple[Hazard, bool]:
    """Without `estimate`, the process keeps the covariance parameters that it starts from."""
    count, parameters = settings.boosting.trees, _boosting(process, training, settings)
    categorical = categorical_positions(training.features)

    def report(state: Any) -> None:
        progress((state.iteration + 1) / count, f"GPBoost has grown {state.iteration + 1} of {count} trees")

    progress(0.0, "GPBoost is estimating the covariance for its first tree")
    data = gpboost.Dataset(training.matrix, training.default.astype(float), categorical_feature=categorical)
    booster = gpboost.train(
        parameters,
        data,
        count,
        gp_model=process,
        categorical_feature=categorical,
        callbacks=[report],
        train_gp_model_cov_pars=estimate,
    )
    booster.has_gp_model = False  # or the text would hold the process, and with it every training row
    hazard = TreeHazard(training.features, 0.0, booster.model_to_string(), np.zeros(len(training.features)))
    return hazard, process is None or not estimate or bool(process._get_num_optim_iter() < MAX_ITERATIONS)


def predict_field(
    process: Any,
    hazard: Hazard,
    training: Training,
    settings: FitSettings,
    cells: tuple[np.ndarray, np.ndarray],
    conditioning: str,
    **wanted: bool,
) -> Any:
    """GPBoost's prediction of the frailty at these periods and areas."""
    if settings.gpboost_neighbours:
        process.set_prediction_data(vecchia_pred_type=conditioning, num_neighbors_pred=settings.gpboost_neighbours)
    if isinstance(hazard, LinearHazard):
        rest = {"X_pred": np.zeros((len(cells[0]), 1 + len(hazard.coefficients)))}
    else:
        rest = {"y": training.default.astype(float), "offset": hazard.log_odds(training.matrix)}
    return process.predict(gp_coords_pred=_points(training, settings, *cells), predict_response=False, **wanted, **rest)


def _frailty(process: Any, hazard: Hazard, training: Training, settings: FitSettings) -> Frailty:
    in_time, areas = settings.kind.frailty == "spacetime", len(training.coordinates_km)
    periods = settings.years if in_time else 1
    log_odds = hazard.log_odds(training.matrix)

    predict = partial(predict_field, process, hazard, training, settings)
    conditioning = JOINT if in_time and settings.gpboost_forecast == "joint" else PAST_ONLY
    ahead = predict((np.full(areas, periods), np.arange(areas)), conditioning, predict_cov_mat=True)
    mean, variance = ahead["mu"][None], ahead["cov"].diagonal()[None]
    if in_time:
        past = predict(np.divmod(np.arange(periods * areas), areas), PAST_ONLY, predict_var=True)
        mean = np.vstack([past["mu"].reshape(periods, areas), mean])
        variance = np.vstack([past["var"].reshape(periods, areas), variance])

    values = np.ravel(process.get_cov_pars(format_pandas=False))
    layer = Covariance(variance=values[0], range_km=values[-1] * UNIT_KM, range_years=values[1] if in_time else None)
    weight, skew, alpha = _pseudo_data(layer, mean[:periods], log_odds, training)
    if settings.gpboost_forecast != "paper":
        prior = BlockToeplitz(layer.blocks(distances(training.coordinates_km), len(mean)))
        ahead_too = ((0, len(mean) - periods), (0, 0))
        shift = mode_to_mean(prior, np.pad(weight, ahead_too), np.pad(skew, ahead_too), variance)
        mean, alpha = mean + prior(shift), alpha + shift[:periods]
    return replace(
        Frailty.none(training.coordinates_km, settings.first_year),
        layers=(layer,),
        weight=weight,
        alpha=alpha,
        mean=mean,
        sd=np.sqrt(variance.clip(0)),
        next_covariance=ahead["cov"].astype(np.float32),
    )


def _pseudo_data(
    layer: Covariance, mode: np.ndarray, log_odds: np.ndarray, training: Training
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """W, its derivative and α of the likelihood's expansion at GPBoost's mode, for forecasts of other years."""
    cell = (training.period if len(mode) > 1 else 0) * mode.shape[1] + training.area
    p = expit(log_odds + mode.ravel()[cell])
    weight, skew, residual = (
        np.bincount(cell, rows, mode.size).reshape(mode.shape)
        for rows in (p * (1 - p), p * (1 - p) * (1 - 2 * p), training.default - p)
    )
    covariance = BlockToeplitz(layer.blocks(distances(training.coordinates_km), len(mode)))
    right = whiten(weight * mode + residual, weight)[:, None, :]
    return weight, skew, np.sqrt(weight) * solve_weighted(covariance, weight, right, 1e-4)[:, 0]
