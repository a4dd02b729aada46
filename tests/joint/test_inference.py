import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import approx_fprime
from scipy.special import expit, logsumexp

import engine
from engine.joint.cox import CoxLikelihood
from engine.joint.histories import Histories
from engine.joint.likelihood import JointLikelihood
from engine.joint.model import fit_joint_model
from engine.joint.parameters import ParameterSpace
from engine.joint.scaling import learn_scaling
from engine.joint.settings import JointSettings
from engine.joint.simulate import draw_histories

PAPER_MODEL = JointSettings(no_trend=("y1", "y2"))
# The true values of the paper's Table 1.
TRUTH = pd.Series(
    {
        ("hazard", "z"): -0.5,
        ("intercept", "y1"): -1,
        ("intercept", "y2"): 1,
        ("association", "y1"): 0.5,
        ("association", "y2"): -0.5,
        ("noise_precision", "y1"): 25,
        ("noise_precision", "y2"): 25,
        ("intercept_precision", "y1"): 4,
        ("intercept_precision", "y2"): 4,
        ("slope_precision", "y1"): 25,
        ("slope_precision", "y2"): 25,
        ("correlation", "y1 intercept and y1 slope"): -0.3,
        ("correlation", "y1 intercept and y2 intercept"): 0.3,
        ("correlation", "y1 intercept and y2 slope"): 0.3,
        ("correlation", "y1 slope and y2 intercept"): 0.3,
        ("correlation", "y1 slope and y2 slope"): 0.3,
        ("correlation", "y2 intercept and y2 slope"): -0.3,
    }
).rename_axis(["parameter", "term"])
# The standard deviations of Table 1, for 500, 1,000 and 1,500 loans.
TABLE_1 = {
    "intercept": (0.02, 0.014, 0.012),
    "hazard": (0.06, 0.04, 0.03),
    "noise_precision": (0.315, 0.24, 0.185),
    "intercept_precision": (0.255, 0.18, 0.14),
    "slope_precision": (1.6, 1.05, 0.81),
    "correlation": (0.04, 0.03, 0.02),
    "association": (0.04, 0.03, 0.02),
}


def ragged(histories, seed=0):
    """With late entry, missing months and missing values."""
    rng, rows = np.random.default_rng(seed), histories.rows
    entry = rng.choice([1, 10, 20], len(histories.loans))[histories.loan]
    inner = (rows["month"] != entry) & (rows["month"] != histories.spells[1][histories.loan])
    rows = rows[(rows["month"] >= entry) & ~(inner & (rng.random(len(rows)) < 0.4))]
    return Histories.of(rows.assign(y2=rows["y2"].mask(rng.random(len(rows)) < 0.3)), histories.loans)


def estimates(histories):
    fitted = fit_joint_model(histories, PAPER_MODEL)
    assert fitted.model.converged
    return fitted.tables()[0].set_index(["parameter", "term"]).loc[TRUTH.index]


@pytest.mark.parametrize("size", range(3))
def test_estimates_are_like_table_1(size):
    found = estimates(draw_histories("paper", 500 * (size + 1), seed=size))
    assert ((found["mean"] - TRUTH).abs() < 3.5 * found["sd"]).all()
    for parameter, sds in TABLE_1.items():
        np.testing.assert_allclose(found.loc[parameter, "sd"], sds[size], rtol=0.4, err_msg=parameter)


def test_late_entry_and_gaps_leave_the_estimates_unbiased():
    found = estimates(ragged(draw_histories("paper", 3000, 5)))
    assert ((found["mean"] - TRUTH).abs() < 3.5 * found["sd"]).all()


@pytest.mark.parametrize(
    "settings",
    [
        JointSettings(outcome_covariates=("z",)),
        JointSettings(model="jm1", link="random-effects", no_trend=("y2",)),
        JointSettings(outcomes=("y2",), covariates=()),
        JointSettings(model="cox-lag", lag=3),
    ],
)
def test_gradients_are_exact(settings):
    histories = ragged(draw_histories("paper", 60, 1))
    space = ParameterSpace(learn_scaling(histories, settings), settings)
    point = space.start(0.01) + np.random.default_rng(0).normal(0, 0.3, len(space.start(0.01)))
    for density in ((JointLikelihood if settings.joint else CoxLikelihood)(space, histories), space.compute_log_prior):
        numerical = np.mean(
            [approx_fprime(point, lambda x, density=density: density(x)[0], step) for step in (1e-5, -1e-5)], axis=0
        )
        np.testing.assert_allclose(density(point)[1], numerical, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize(("model", "related"), [("jm1", False), ("jm2", True)])
def test_only_jm2_relates_one_outcomes_effects_to_anothers(model, related):
    fitted = fit_joint_model(draw_histories("paper", 100, 0), JointSettings(model=model)).model
    factor = fitted.space.factor(fitted.space.unpack(fitted.estimate).root)
    assert (factor @ factor.T)[:2, 2:].any() == related


def test_a_late_entrant_is_not_credited_with_the_months_before_it_was_seen():
    """Its chance of being an event or not in its only month must add up to one."""
    histories = draw_histories("paper", 100, 0)
    fitted = fit_joint_model(histories, PAPER_MODEL).model

    def likelihood(event):
        rows = pd.DataFrame({"loan_id": ["late"], "month": 12, "event": event, "y1": np.nan, "y2": np.nan})
        loan = Histories.of(rows, pd.DataFrame({"z": -2.0}, index=["late"]))
        return np.exp(JointLikelihood(fitted.space, loan)(fitted.estimate)[0])

    assert likelihood(event=0) + likelihood(event=1) == pytest.approx(1, abs=0.02)


def test_equation_6_matches_brute_force_and_beats_empirical_bayes():
    histories = draw_histories("paper", 400, 2)
    model = fit_joint_model(
        histories, JointSettings(outcomes=("y1",), covariates=(), link="random-effects", no_trend=("y1",))
    ).model
    scaling, values, months = model.space.scaling, model.space.unpack(model.estimate), np.arange(1, 16)
    factor, outcome = model.space.factor(values.root), scaling.outcomes[0]
    axis = np.linspace(-5, 5, 161)
    effects = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2) @ np.linalg.inv(factor)
    lines = effects @ [np.ones(15), scaling.scale_time(months)]
    survive = np.log1p(-expit((scaling.build_basis(15) @ values.baseline)[1:] + values.association[0] * lines)).cumsum(
        axis=1
    )
    loans, exact = histories.select_loans((histories.spells[1] > 3) & (np.arange(400) < 25)), []
    for _, rows in loans.rows[loans.rows["month"] <= 4].groupby("loan_id"):
        seen = scaling.scale(outcome, rows["y1"].to_numpy(), months[:4]) - values.fixed[0, 0, 0]
        weight = stats.norm.logpdf(seen, lines[:, :4], np.exp(-values.log_noise_precision[0] / 2)).sum(
            axis=1
        ) - 0.5 * np.sum((effects @ factor) ** 2, axis=1)
        exact.append(np.exp(logsumexp(weight + survive[:, 14]) - logsumexp(weight + survive[:, 2])))
    laplace, plain = (
        np.abs(model.survival(loans, np.full(len(exact), 3), np.array([12]), method)[:, 0] - exact)
        for method in ("laplace", "empirical-bayes")
    )
    assert laplace.max() < 1e-3
    assert laplace.mean() < 0.2 * plain.mean()


@pytest.mark.parametrize("model", ["jm2", "cox"])
def test_an_outcomes_units_do_not_change_the_predictions(model):
    histories = draw_histories("loans", 400, 3)
    rescaled = Histories(histories.rows.assign(log_score=5 - 1e4 * histories.rows["log_score"]), histories.loans)
    one, other = (
        fit_joint_model(each, JointSettings(model=model)).model.survival(each, np.full(400, 6), np.array([12]))
        for each in (histories, rescaled)
    )
    np.testing.assert_allclose(one, other, atol=1e-4)


def test_pbc2_agrees_with_jmbayes2(workspace, reference_data):
    visits, per_year = pd.read_csv(reference_data / "joint/pbc2.csv"), 26
    seen = visits.assign(month=1 + np.round(visits["year"] * per_year), bilirubin=np.log(visits["serBilir"]), event=0)
    ends = visits.drop_duplicates("id").assign(
        month=lambda rows: 1 + np.round(rows["years"] * per_year), event=lambda rows: 1 * (rows["status"] != "alive")
    )
    table = (
        pd.concat([seen, ends])
        .groupby(["id", "month"], as_index=False)
        .agg({"bilirubin": "mean", "event": "max", "sex": "first"})
    )
    run = engine.fit_joint(engine.import_histories(workspace, table, "pbc2"), name="pbc2", outcome_covariates=["sex"])
    found = run.parameters().query("term == 'bilirubin'").set_index("parameter")
    assert run.record.converged
    assert 1.078 < found.at["association", "mean"] < 1.414
    assert found.loc["association", ["low", "high"]].tolist() == pytest.approx([1.078, 1.414], abs=0.08)
    assert found.at["noise_sd", "mean"] == pytest.approx(0.347, rel=0.02)
    assert found.at["intercept_sd", "mean"] == pytest.approx(1.003, rel=0.05)
    assert found.at["slope_sd", "mean"] * per_year == pytest.approx(0.183, rel=0.08)
