"""Roll rates, against exact chains and published figures."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import engine
from engine.api.lifetime_request import resolve_lifetime_request
from engine.api.run_offs import assemble_run_off
from engine.models import roll_rates
from engine.models.delinquency import DelinquencyModel, RollRateChain
from engine.models.hazards import LinearHazard
from engine.models.lgd.liquidation import LiquidationModel
from engine.models.lgd.model import LgdModel
from engine.projection.open_defaults import project_open_defaults

NEVER = np.array([[0.975, 0.012, 0, 0, 0.013], [0.35, 0.39, 0.25, 0, 0.01], [0.1, 0.1, 0.35, 0.445, 0.005]])
CURED = np.array([[0.942, 0.05, 0, 0, 0.008], [0.3, 0.395, 0.3, 0, 0.005], [0.08, 0.1, 0.315, 0.5, 0.005]])
ENDS = np.array([0.05, 0.005, 0.03, 0.915])
CONSTANT = roll_rates.RollRates(
    np.array([NEVER, CURED, CURED, CURED]), np.tile(ENDS, (5, 1)), np.ones((4, 3)), np.ones(5)
)


def exact(rates, state, months):
    """The chances of a default and of a payoff so far, after each month."""
    matrix = np.vstack([rates, np.eye(5)[3:]])
    return np.array([np.linalg.matrix_power(matrix, month)[state, 3:] for month in range(1, months + 1)])


@pytest.fixture
def request_for(run):
    """For one loan of this status, and of a term so long that it hardly matters."""

    def made(status, months_since):
        request = resolve_lifetime_request(run, severity="whole", cpr=0)
        one = request.portfolio.select_rows(slice(0, 1))
        terms = one.terms.assign(status=status, months_since=months_since, months_left=600, interest_only_left=600)
        return request, replace(one, terms=terms)

    return made


@pytest.mark.parametrize(
    ("status", "state", "months_since"),
    [("current", 0, np.nan), ("30", 1, np.nan), ("60", 2, np.nan), ("cured", 0, 2), ("cured", 0, 50), ("60", 2, 7)],
)
def test_constant_roll_rates_give_the_exact_chain(run, request_for, status, state, months_since):
    usual = np.linalg.matrix_power(NEVER[:, :3], 200)[0]
    default, paid_off = usual / usual.sum() @ np.array([exact(NEVER, each, 12)[-1] for each in range(3)])
    flat = engine.fit(run.dataset, "linear", name=f"flat {status} {months_since}")
    request, portfolio = request_for(status, months_since)
    request = replace(
        request,
        run=flat,
        assumptions=request.assumptions.model_copy(update={"cpr": paid_off / (1 - default), "reversion": 50}),
    )
    model = replace(flat.model, hazard=LinearHazard((), float(logit(default)), np.empty(0)))
    flat.__dict__["model"] = model
    calibration = np.tile([0, 0, 0, RollRateChain.of(CONSTANT).mean_default_rate], (7, 1))
    scored_book = replace(
        request.scored_book, model=model, portfolio=portfolio, delinquency=DelinquencyModel(CONSTANT, calibration)
    )

    found = assemble_run_off(request, engine.Scenario(), scored_book, years=10).expected.by_quarter
    truth = exact(NEVER if np.isnan(months_since) else CURED, state, 120)[2::3]
    np.testing.assert_allclose(found["defaults"].cumsum(), truth[:, 0], rtol=0.01)
    np.testing.assert_allclose(found["prepayments"].cumsum()[3::4], truth[3::4, 1], rtol=0.01)


def test_an_open_default_follows_the_exact_chain_too(request_for):
    request, portfolio = request_for("default", 14)
    probability = ENDS[2] / (1 - ENDS[3])
    severity = LgdModel(share=0.4, liquidation=LiquidationModel(logit(probability)))
    found = project_open_defaults(replace(request.scored_book, portfolio=portfolio, severity=severity), CONSTANT, ())
    lost = 0.4 * portfolio.loans["balance"].item() * ENDS[2] * ENDS[3] ** np.arange(120)
    np.testing.assert_allclose(found.charge_offs, lost.reshape(-1, 3).sum(axis=1), rtol=0.01)
    discount = (1 + portfolio.terms["rate"].item() / 1200) ** -np.arange(1.0, 121)
    assert found.discounted.item() == pytest.approx(lost @ discount, rel=0.01)


@pytest.mark.parametrize("step", [1, 3], ids=["monthly", "quarterly"])
def test_roll_rates_are_recovered_from_snapshots(workspace, step):
    rng, state, rows = np.random.default_rng(0), np.zeros(12_000, int), []
    cumulative = np.vstack([NEVER, np.eye(5)[3:]]).cumsum(axis=1)
    for at, month in enumerate(pd.date_range("2018-12-31", "2021-12-31", freq="ME")):
        if at % step == 0:
            held = np.flatnonzero(state < 4)
            rows.append(pd.DataFrame({"loan_id": held, "as_of_date": month, "days_past_due": 30 * state[held]}))
        state = (rng.random((len(state), 1)) > cumulative[state]).sum(axis=1)
    dataset = engine.import_loans(workspace, pd.concat(rows).assign(balance=2e5, zip3="021"), "chain")
    found = engine.delinquency(engine.fit(dataset, "linear", name="run")).roll_rates
    shown = found[["current", "30", "60", "default", "paid off"]][:3].to_numpy()
    np.testing.assert_allclose(shown[0], NEVER[0], atol=0.0015)
    np.testing.assert_allclose(shown[1:], NEVER[1:], atol=0.04 if step == 1 else 0.08)  # a standard error is 0.011


def test_the_prior_fits_the_published_figures():
    prior = roll_rates.estimate_roll_rates(None)
    late = np.linalg.matrix_power(prior.performing[0, :, :3], 100)[0, 1:]
    in_a_quarter = late / late.sum() @ np.linalg.matrix_power(prior.build_matrix(0), 3)[1:3]
    assert prior.performing[0, 0, 1] == pytest.approx(0.008)  # CoreLogic, before the pandemic
    assert in_a_quarter[3] == pytest.approx(0.235, abs=0.015)  # the New York Fed, 2012
    assert 1 - (1 - prior.ends[0, 0]) ** 3 == pytest.approx(0.21, abs=0.02)  # the Federal Reserve's model, in calm
    assert 0.35 < 1 - prior.project_liquidations()[0].sum() < 0.65  # Freddie Mac's cures, 2003 to 2015


def test_thin_data_leans_on_the_prior(workspace):
    months = pd.date_range("2019-12-31", "2021-12-31", freq="ME")
    rows = pd.DataFrame([(loan, month) for loan in range(40) for month in months], columns=["loan_id", "as_of_date"])
    late = np.where(rows["loan_id"] == 0, (30 * (rows.index % 25 - 10)).to_numpy().clip(0), 0)
    dataset = engine.import_loans(workspace, rows.assign(days_past_due=late, balance=2e5, zip3="021"), "thin")
    found = engine.delinquency(engine.fit(dataset, "linear", name="run")).roll_rates
    assert found.at[1, "loan_months"] == 1
    assert roll_rates.PRIOR[1, 2] < found.at[1, "60"] < roll_rates.PRIOR[1, 2] + 0.05
