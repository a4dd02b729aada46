"""A tape with no outcomes, scored by the published model alone."""

import numpy as np
import pandas as pd
import pytest

import engine
from engine.api.losses import simulate_loss_if_independent
from engine.models.published.equations import compute_transitions
from engine.scenario.presets import build_recession
from tests.harness.pages import figures_on, open_page, texts_on

LOAN = {
    "as_of_date": "2025-12-31",
    "zip3": "606",
    "origination_date": "2022-12-15",
    "term_months": 360,
    "interest_rate": 6.0,
    "credit_score": 720,
    "original_ltv": 80,
    "market_ltv": 75,
    "original_balance": 250_000,
    "balance": 250_000,
    "channel": "Retail",
}


def scored(workspace, *changes, copies=3):
    """The allowance of some loans, each of which differs from `LOAN` in one way."""
    loans = pd.DataFrame([LOAN | change for change in changes] * copies)
    loans = loans.assign(loan_id=[f"L{at:03}" for at in range(len(loans))])
    run = engine.fit(engine.import_loans(workspace, loans, "tape", keep=["channel", "market_ltv"]), name="run")
    return engine.allowance(run).loans.sort_values("loan_id").head(len(changes)).reset_index(drop=True)


def test_its_pd_is_that_of_the_printed_chain_with_the_recent_vintages_term(workspace):
    values = {"credit_score": 720, "retail": 1, "origination_spread": 1.8, "updated_ltv": 75, "hpi_change_1y": 0.03}
    values |= {"vintage_2012_plus": 1, "log_loan_size": np.log(250_000), "yield_curve_spread": 1}
    current, expected = 1.0, 0.0
    for age in (36, 39, 42, 45):
        step = compute_transitions("FRM", values | {"age_months": age})
        expected += current * step.current_to_delinquent
        current *= 1 - step.current_to_delinquent - step.current_to_payoff
    assert scored(workspace, {}, {"credit_score": 700}).at[0, "pd_12m"] == pytest.approx(expected, rel=0.06)


def test_the_lgd_knows_the_loan(workspace):
    high = {
        "original_ltv": 95,
        "market_ltv": 95,
        "combined_ltv": 95,
        "lien": 1,
        "guarantor": "None",
        "insurance_percent": 0,
    }
    junior = {"lien": 2, "original_ltv": 19, "market_ltv": 19, "original_balance": 50_000, "balance": 50_000}
    kinds = {
        "plain": {},
        "equity": {"market_ltv": 55},
        "insured": {"insurance_percent": 30},
        "FHA": {"guarantor": "FHA"},
        "VA": {"guarantor": "VA"},
        "junior": junior,
        "junior, by its combined LTV": junior | {"original_ltv": 95, "market_ltv": 95},
        "small": {"original_balance": 60_000, "balance": 60_000},
    }
    lgd = dict(zip(kinds, scored(workspace, *(high | each for each in kinds.values()))["lgd"], strict=True))
    assert lgd["equity"] < lgd["plain"] / 4
    assert lgd["FHA"] == pytest.approx(lgd["plain"] / 10, rel=0.01)
    assert lgd["FHA"] < lgd["insured"] < lgd["VA"] < lgd["plain"] / 2
    assert min(lgd["junior"], lgd["small"]) > 1.5 * lgd["plain"]
    assert lgd["junior"] == pytest.approx(lgd["junior, by its combined LTV"], rel=0.2)


def test_a_tape_with_only_a_score_and_an_ltv_is_scored_and_told_what_was_assumed(workspace, lender, frailty, tmp_path):
    lender.tape[["loan_id", "balance", "credit_score", "original_ltv"]].to_csv(tmp_path / "tape.csv", index=False)
    frailty("import", tmp_path / "tape.csv", "--name", "tape")
    assert frailty("fit", "tape", "--name", "run")["model"] == "published"
    found = frailty("allowance", "run", "--term", 300, "--rate", 5)
    assert 0 < found["range"][0] < found["allowance"] < found["range"][1] < 0.05 * found["balance"]
    assert any("house prices rise 3% a year" in each and "Download the economy" in each for each in found["warnings"])
    said = " ".join(found["conventions"])
    assert all(words in said for words in ("a fixed rate, a first lien", "proposed", "does not endorse"))


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda tape: tape.drop(columns="credit_score"), "needs a credit score"),
        (lambda tape: tape.assign(credit_score=tape["credit_score"] / 10), "300 to 850"),
        (lambda tape: tape.drop(columns=["original_ltv", "combined_ltv"]), "needs an LTV"),
        (lambda tape: tape.assign(term_months=72, balance=20_000, original_balance=30_000), "too small or too short"),
        (lambda tape: tape.drop(columns="zip3").rename(columns={"balance": "Balance (EUR)"}), "in the United States"),
    ],
)
def test_other_loans_are_refused_with_the_reason(workspace, lender, change, why):
    with pytest.raises(engine.InputError, match=why):
        engine.fit(engine.import_loans(workspace, change(lender.tape), "tape"), "published", name="run")


def test_its_tail_is_not_that_of_independent_loans(published):
    tied, apart = (
        each(published, severity="whole", paths=20_000) for each in (engine.loss, simulate_loss_if_independent)
    )
    assert tied.losses.mean() == pytest.approx(apart.losses.mean(), rel=0.05)
    assert tied.value_at_risk().value > 1.8 * apart.value_at_risk().value


def test_a_deeper_recession_loses_more_and_raises_the_lgd(published):
    def allowance(jobless, prices):
        return engine.allowance(published, scenarios=[(build_recession(jobless, prices), 1)], economy="given").loans

    calm, mild, deep, jobless = (allowance(*each) for each in ((0, 0), (0, -10), (0, -30), (3, 0)))
    assert (calm["allowance"] <= mild["allowance"]).all() and (mild["allowance"] <= deep["allowance"]).all()
    assert deep["lgd"].mean() > 2 * calm["lgd"].mean()
    assert (jobless["allowance"] > calm["allowance"])[calm["status"] == "current"].all()


def test_a_year_is_the_first_of_a_projection_whatever_its_horizon(published):
    for scenario in (None, "fed-severely-adverse"):
        year = engine.loss(published, scenario=scenario, paths=100).expected_loss
        first = [
            engine.project(published, years=years, scenario=scenario, paths=100).years["loss"][0] for years in (1, 5)
        ]
        assert first == pytest.approx([year, year], rel=0.03)


def test_it_learns_nothing_from_a_history(lending, published):
    of_history = engine.fit(engine.open_dataset(lending, "history"), "published", name="with history")
    tape, history = (engine.predict(run).set_index("loan_id") for run in (published, of_history))
    never_defaulted = history.index[history["status"] != "cured"]
    assert history.loc[never_defaulted, "pd"].sum() == pytest.approx(tape.loc[never_defaulted, "pd"].sum(), rel=0.02)


@pytest.mark.parametrize(
    ("page", "query"),
    [
        *((page, "") for page in ("overview", "fit", "map", "losses", "stress", "backtest")),
        *(("drivers", f"view={view}") for view in ("ranking", "dependence", "loan", "published", "lgd")),
        *(("lifetime", f"lifetime={view}") for view in ("loss", "late", "economy", "parts", "allowance")),
        ("lifetime", "path=(replay)"),
        ("map", "show=all"),
    ],
)
def test_every_page_takes_it(lending, page, query):
    app = open_page(page, f"data=tape&{query}")
    assert [each.value for each in app.error] == []
    if query == "lifetime=allowance":
        assert "90% range" in texts_on(app) and len(figures_on(app)) == 6


def test_its_report(published, tmp_path):
    engine.write_report(published, tmp_path / "report.html", paths=1000, scenarios=["mild-recession"])
    text = (tmp_path / "report.html").read_text()
    assert "does not endorse" in text and "90% range of" in text and "learned from 0" not in text
