"""LightGBM with the same trees and no frailty: the floor."""

import lightgbm
import numpy as np

from benchmarks.cases import Case
from engine.models.hazards import build_tree_parameters
from engine.models.settings import NEWTON_RATE


def predict(case: Case) -> np.ndarray:
    train, test = case.matrices()
    parameters = build_tree_parameters((), case.settings.boosting, 0) | {
        "objective": "binary",
        "learning_rate": NEWTON_RATE,
    }
    data = lightgbm.Dataset(train, case.train["default"])
    return np.asarray(lightgbm.train(parameters, data, case.settings.boosting.trees).predict(test))
