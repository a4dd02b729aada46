import numpy as np
import pandas as pd
import pytest
import shap
from scipy import integrate, stats
from scipy.special import expit

import engine
from engine.data import geography
from engine.models.explain import explain_rows
from engine.models.features import encode, learn_features
from engine.models.fit import fit_model
from engine.models.forecast import FrailtyForecast, NationalSurprise, compute_probability_moments
from engine.models.settings import FitSettings
from engine.models.training import prepare_training


@pytest.mark.parametrize("sd", [0.05, 0.7, 2.5])
def test_probability_is_the_integral_over_the_frailty(sd):
    expected = integrate.quad(lambda b: expit(-4 + b) * stats.norm.pdf(b, 0.3, sd), -25, 25, points=[0.3])[0]
    found = compute_probability_moments(np.array([-4.0]), np.array([0]), np.array([0.3]), np.array([sd]))
    assert found[0, 0] == pytest.approx(expected, rel=1e-5)


SWINGING = FrailtyForecast(
    mean=np.array([0.3, -0.2]),
    covariance=np.array([[0.2, 0.1], [0.1, 0.3]]),
    surprise=NationalSurprise(loading=np.array([1.0, 0.5]), levels=np.array([-0.2, 1.8]), weights=np.array([0.9, 0.1])),
)


def test_probabilities_are_averaged_over_the_nationwide_swing_too():
    drawn = expit(-4 + SWINGING.draw(400_000, np.random.default_rng(0)).astype(float))
    found = SWINGING.moments(np.full(2, -4.0), np.arange(2))
    np.testing.assert_allclose(found, [drawn.mean(axis=1), (drawn**2).mean(axis=1)], rtol=0.03)


def test_a_wider_spread_widens_the_swing_as_well_as_the_field():
    spread = np.array([2.0, 3.0])
    wider = SWINGING.alter(SWINGING.mean, spread)
    np.testing.assert_allclose(wider.sd, spread * SWINGING.sd)
    np.testing.assert_allclose(wider.draw(200_000, np.random.default_rng(0)).std(axis=1), wider.sd, rtol=0.02)


def test_a_rows_frailty_is_that_of_its_own_year_and_area(simulate):
    panel = simulate(20, 4, 2000, seed=1)[0]
    model = fit_model(panel, FitSettings(model="linear-spacetime", first_year=2000, last_year=2002))
    expected = model.frailty.mean[panel["year"] - 2000, geography.find_area_index(panel["zip3"])]
    np.testing.assert_array_equal(model.compute_frailty_mean(panel), expected)


def test_linear_shap_values_are_measured_from_the_backgrounds_average(simulate):
    panel = simulate(20, 1, 3000, seed=1)[0]
    model = fit_model(panel, FitSettings(model="linear", first_year=2000, last_year=2000))
    risky = panel[panel["x1"] > 1]
    explanation = explain_rows(model, risky, background=risky)
    np.testing.assert_allclose(explanation.values.mean(), 0, atol=1e-9)
    np.testing.assert_allclose(explanation.table["base"], model.log_odds(risky).mean())


@pytest.mark.parametrize("name", ["linear", "boosted-spacetime"])
def test_shap_values_and_frailty_add_up(stocked, name):
    run = engine.open_run(stocked, name)
    explanation = engine.explain(run)
    parts = explanation.table["base"] + explanation.values.sum(axis=1) + explanation.table["frailty"]
    loans = explanation.loans
    assert len(loans) == 10_000
    np.testing.assert_allclose(parts, run.model.log_odds(loans) + run.model.compute_frailty_mean(loans), atol=1e-6)
    assert explanation.values["credit_score"].corr(loans["credit_score"]) < -0.8
    assert explanation.ranking()["credit_score"] > 5 * explanation.ranking()["units"]


def test_tree_shap_values_equal_the_shap_packages(run):
    explanation, hazard = engine.explain(run), run.model.hazard
    hazard.booster.params["objective"] = "regression"
    matrix = encode(hazard.features, explanation.loans.head(50))
    means, scales = np.array([(feature.fill, feature.scale) for feature in hazard.features]).T
    ltv = [feature.name for feature in hazard.features].index("market_ltv")
    above_80 = np.maximum(encode(hazard.features, explanation.loans)[:, ltv] - 80, 0)
    in_lines = matrix.copy()
    in_lines[:, ltv], means[ltv] = above_80[:50], above_80.mean()
    lines = shap.LinearExplainer((hazard.coefficients / scales, 0), means[None]).shap_values(in_lines)
    theirs = shap.TreeExplainer(hazard.booster).shap_values(matrix) + lines
    off_center = explanation.values["market_ltv"].iloc[0] - theirs[0, ltv]  # that line's mean is approximate
    assert abs(off_center) < 0.03
    theirs[:, ltv] += off_center
    np.testing.assert_allclose(explanation.values.head(50), theirs, atol=1e-9)


def test_missing_values_and_new_levels_get_the_training_windows_usual_ones():
    train = pd.DataFrame({"size": [1.0, 2.0, 9.0, np.nan], "kind": pd.Categorical(["a", "b", "b", "b"])})
    later = pd.DataFrame({"size": [np.nan, 100.0], "kind": pd.Categorical(["new", "a"])})
    np.testing.assert_array_equal(encode(learn_features(train), later), [[2, 0], [100, 1]])


def test_a_predictor_that_the_loans_lack_gets_the_training_windows_median():
    features = learn_features(pd.DataFrame({"size": [1.0, 2.0, 3.0], "score": [500.0, 700.0, 750.0]}))
    np.testing.assert_array_equal(encode(features, pd.DataFrame({"size": [5.0]})), [[5, 700]])


def test_training_takes_only_the_windows_rows_whose_outcome_is_known():
    panel = pd.DataFrame(
        {
            "year": [1999, 2000, 2000, 2001, 2001, 2002],
            "zip3": "021",
            "default": [1, 0, np.nan, 1, 0, 1],
            "size": [1.0, 2.0, 3.0, 4.0, 5.0, 6.0],
        }
    )
    training = prepare_training(panel, FitSettings(model="linear", first_year=2000, last_year=2001))
    np.testing.assert_array_equal(training.matrix[:, 0], [2, 4, 5])
    np.testing.assert_array_equal(training.default, [0, 1, 0])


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
