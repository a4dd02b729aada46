import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from engine.models.fit import fit_model
from engine.models.settings import MODELS, FitSettings, TreeSettings

WINDOW = {"first_year": 2000, "last_year": 2004}


def test_linear_equals_scikit_learn(simulate):
    panel = simulate(20, 5, 3000, seed=3)[0]
    x = panel[["x1", "x2", "x3"]].astype(float)
    theirs = LogisticRegression(C=1e6, tol=1e-8).fit(x, panel["default"]).predict_proba(x)[:, 1]
    np.testing.assert_allclose(
        fit_model(panel, FitSettings(model="linear", **WINDOW)).predict_pd(panel), theirs, rtol=1e-3
    )


@pytest.mark.parametrize("model", ["linear-spatial", "linear-spacetime"])
def test_grid_agrees_with_exact_gpboost(simulate, model):
    """The tolerances stand in docs/methods/validation.md."""
    pytest.importorskip("gpboost")
    panel, _, areas = simulate(14, 6, 6000, seed=4)
    grid = fit_model(panel, FitSettings(model=model, **WINDOW))
    exact = fit_model(panel, FitSettings(model=model, solver="gpboost", gpboost_neighbours=0, **WINDOW))

    assert grid.frailty.layers[0].parameters() == pytest.approx(exact.frailty.layers[0].parameters(), rel=0.1)
    np.testing.assert_allclose(grid.frailty.mean[:, areas], exact.frailty.mean[:, areas], atol=0.05)
    np.testing.assert_allclose(grid.frailty.sd[:, areas], exact.frailty.sd[:, areas], rtol=0.05)
    np.testing.assert_allclose(grid.predict_pd(panel), exact.predict_pd(panel), rtol=0.04)
    np.testing.assert_allclose(grid.frailty.forecast(2007).mean, exact.frailty.forecast(2007).mean, atol=0.05)


@pytest.mark.parametrize("model", [name for name, kind in MODELS.items() if kind.frailty != "layered"])
def test_both_solvers_rank_next_year_alike(simulate, model):
    pytest.importorskip("gpboost")
    panel = simulate(30, 6, 2500, seed=5)[0]
    later, scores = panel[panel["year"] == 2005], []
    for solver in ("grid", "gpboost"):
        fitted = fit_model(panel, FitSettings(model=model, solver=solver, boosting=TreeSettings(trees=25), **WINDOW))
        probability = fitted.predict_pd(later)
        scores.append((roc_auc_score(later["default"], probability), probability.mean()))
    assert scores[0][0] == pytest.approx(scores[1][0], abs=0.02)
    assert scores[0][1] == pytest.approx(scores[1][1], rel=0.1)


def test_the_papers_forecast_thins_the_tail(simulate):
    pytest.importorskip("gpboost")
    panel = simulate(5, 5, 30_000, seed=6)[0]

    def variance_of_the_national_mean(**choice):
        settings = FitSettings(model="linear-spacetime", **WINDOW, **choice)
        return fit_model(panel, settings).frailty.next_covariance.mean()

    grid = variance_of_the_national_mean()
    assert variance_of_the_national_mean(solver="gpboost") == pytest.approx(grid, rel=0.35)
    assert variance_of_the_national_mean(solver="gpboost", gpboost_forecast="paper") < 0.7 * grid
