"""The straight lines in the economy that lie under the trees."""

import numpy as np
import pytest
from scipy.special import expit

import engine
from engine.models.explain import explain_rows
from engine.models.fit import fit_model
from engine.models.settings import FitSettings, TreeSettings


@pytest.fixture(scope="module")
def panel(simulate):
    """Unemployment adds 0.15 log-odds a point. So does GDP growth, which is the wrong way."""
    (rows, field, _), rng = simulate(10, 6, 12_000, seed=8), np.random.default_rng(0)
    place = rows.groupby(["year", "state"]).ngroup().to_numpy()
    jobless, growth = rng.normal(0, 1.5, (2, place.max() + 1))[:, place]
    frailty = field.ravel()[rows.groupby(["year", "zip3"]).ngroup()]
    default = rng.random(len(rows)) < expit(-3.5 + 0.7 * rows["x1"] + 0.15 * (jobless + growth) + frailty)
    return rows.assign(unemployment_rate=6 + jobless, gdp_growth=4 + growth, default=default.astype(float))


def fitted(panel, **trees):
    boosting = TreeSettings(trees=40, **trees)
    return fit_model(panel, FitSettings(model="boosted-spacetime", first_year=2000, last_year=2005, boosting=boosting))


def effect(model, panel, name, points):
    return np.mean(model.log_odds(panel.assign(**{name: panel[name] + points})) - model.log_odds(panel))


def test_an_effect_is_found_beside_the_frailty_and_a_wrong_sign_is_not(panel):
    model = fitted(panel)
    assert model.converged
    assert effect(model, panel, "unemployment_rate", 3) == pytest.approx(0.45, abs=0.15)
    assert effect(model, panel, "unemployment_rate", 30) > effect(model, panel, "unemployment_rate", 20) + 0.5
    assert model.hazard.coefficients[-1] == 0
    assert effect(model, panel, "gdp_growth", 3) <= 0

    table = explain_rows(model, panel.head(200), panel).table
    parts = table.filter(regex="^(base|shap_|frailty)").sum(axis=1)
    np.testing.assert_allclose(parts, table["log_odds"], atol=1e-6)


def test_a_line_that_is_held_at_zero_leaves_no_trace_in_the_other_coefficients(panel):
    """Growth goes with risk here, so a slope that was fitted and only then dropped would take defaults with it."""
    steep = panel.assign(gdp_growth=panel["gdp_growth"] + 3 * panel["x1"])
    model = fitted(steep)
    assert model.hazard.coefficients[-1] == 0
    assert model.predict_pd(steep).sum() == pytest.approx(steep["default"].sum(), rel=0.02)


def test_the_papers_unconstrained_trees_have_no_lines(panel):
    assert not fitted(panel, monotone=False).hazard.coefficients.any()


def test_a_shock_that_the_run_cannot_feel_is_named(panel, workspace):
    book, stumps = engine.import_loans(workspace, panel, "book"), TreeSettings(trees=3, max_depth=1)
    run = engine.fit(book, "boosted", train=(2000, 2004), name="run", boosting=stumps)
    slump = engine.Scenario.of(shocks=[{"kind": "gdp_growth", "size": -1}, {"kind": "unemployment", "size": 1}])
    said = [sentence for sentence in engine.loss(run, paths=100, scenario=slump).warnings if "no effect" in sentence]
    assert said == [
        "GDP growth −1 points does not move the defaulted balance. This run found no effect of it in its training "
        "window."
    ]
