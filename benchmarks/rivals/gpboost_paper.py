"""GPBoost with the paper's settings: Vecchia with 20 neighbors. It is spared the maps of the training years."""

import numpy as np

from benchmarks.cases import TRUTH, YEARS, Case
from engine.base.progress import ignore_progress
from engine.data import geography
from engine.models import gpboost_solver, native
from engine.models.features import encode
from engine.models.forecast import compute_probability_moments
from engine.models.training import prepare_training


def predict(case: Case, known_covariance: bool = False) -> np.ndarray:
    gpboost = native.load("gpboost")
    settings = case.settings.model_copy(update={"solver": "gpboost"})
    training = prepare_training(case.train, settings)
    process = gpboost_solver.create_process(gpboost, training, settings)
    if known_covariance:
        process.set_optim_params({"init_cov_pars": gpboost_solver.to_covariance_parameters(TRUTH)})
    if settings.kind.boosted:
        hazard = gpboost_solver.fit_trees(
            gpboost, process, training, settings, ignore_progress, estimate=not known_covariance
        )
    else:
        hazard = gpboost_solver.fit_linear(gpboost, process, training, settings, ignore_progress)
    areas = np.arange(len(training.coordinates_km))
    points = np.full(len(areas), YEARS), areas
    ahead = gpboost_solver.predict_field(
        process, hazard, training, settings, points, gpboost_solver.PAST_ONLY, predict_var=True
    )
    log_odds = hazard.log_odds(encode(training.features, case.test))
    area = geography.find_area_index(case.test["zip3"])
    return compute_probability_moments(log_odds, area, ahead["mu"], np.sqrt(ahead["var"]))[0]


def predict_with_true_covariance(case: Case) -> np.ndarray:
    return predict(case, known_covariance=True)
