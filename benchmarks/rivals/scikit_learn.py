"""scikit-learn's logistic regression."""

import numpy as np
from sklearn.linear_model import LogisticRegression

from benchmarks.cases import Case


def predict(case: Case) -> np.ndarray:
    train, test = case.matrices()
    return np.asarray(LogisticRegression(C=100).fit(train, case.train["default"]).predict_proba(test)[:, 1])
