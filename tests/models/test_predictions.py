import numpy as np
import pandas as pd
import pytest
import shap
from scipy import integrate, stats
from scipy.special import expit

import engine
from engine.models.features import encode, learn_features
from engine.models.forecast import probability_moments


@pytest.mark.parametrize("sd", [0.05, 0.7, 2.5])
def test_probability_is_the_integral_over_the_frailty(sd):
    expected = integrate.quad(lambda b: expit(-4 + b) * stats.norm.pdf(b, 0.3, sd), -25, 25, points=[0.3])[0]
    found = probability_moments(np.array([-4.0]), np.array([0]), np.array([0.3]), np.array([sd]))
    assert found[0, 0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["linear", "boosted-spacetime"])
def test_shap_values_and_frailty_add_up(stocked, name):
    run = engine.open_run(stocked, name)
    explanation = engine.explain(run)
    parts = explanation.table["base"] + explanation.values.sum(axis=1) + explanation.table["frailty"]
    loans = explanation.loans
    assert len(loans) == 10_000
    np.testing.assert_allclose(parts, run.model.log_odds(loans) + run.model.frailty_mean(loans), atol=1e-6)
    assert explanation.values["credit_score"].corr(loans["credit_score"]) < -0.8
    assert explanation.ranking()["credit_score"] > 5 * explanation.ranking()["units"]


def test_tree_shap_values_equal_the_shap_packages(run):
    explanation, hazard = engine.explain(run), run.model.hazard
    hazard.booster.params["objective"] = "regression"
    matrix = encode(hazard.features, explanation.loans.head(50))
    means, scales = np.array([(feature.fill, feature.scale) for feature in hazard.features]).T
    lines = shap.LinearExplainer((hazard.coefficients / scales, 0), means[None]).shap_values(matrix)
    theirs = shap.TreeExplainer(hazard.booster).shap_values(matrix) + lines
    np.testing.assert_allclose(explanation.values.head(50), theirs, atol=1e-9)


def test_missing_values_and_new_levels_get_the_training_windows_usual_ones():
    train = pd.DataFrame({"size": [1.0, 3.0, np.nan], "kind": pd.Categorical(["a", "b", "b"])})
    later = pd.DataFrame({"size": [np.nan, 100.0], "kind": pd.Categorical(["new", "a"])})
    np.testing.assert_array_equal(encode(learn_features(train), later), [[2, 0], [100, 1]])


@pytest.mark.parametrize(
    ("model", "train", "message"),
    [
        ("linear", (1990, 2005), "outside the data, which has outcomes for 2000–2022"),
        ("boosted-spacetime", (2004, 2005), "needs at least 3 years"),
        ("linear", (2006, 2005), "ends before it starts"),
        ("forest", (2000, 2005), "choose one of linear"),
    ],
)
def test_windows_that_cannot_be_fitted(stocked, model, train, message):
    with pytest.raises(engine.InputError, match=message):
        engine.fit(engine.open_dataset(stocked, "demo"), model, train=train, name="new")
    assert "new" not in stocked.runs


def test_a_window_without_defaults(workspace):
    loans = pd.DataFrame({"loan_id": 1, "year": [2000, 2001], "zip3": "021", "balance": 9, "default": [0, 1]})
    with pytest.raises(engine.InputError, match="No loan defaulted in 2000–2000"):
        engine.fit(engine.import_loans(workspace, loans, "book"), "linear", train=(2000, 2000), name="run")
