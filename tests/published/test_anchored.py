"""Fits that start from the published model."""

import numpy as np
import pytest
from scipy.special import logit

import engine
from engine.api.windows import load_window
from tests.harness.lenders import simulate_lender
from tests.harness.pages import open_page, texts_on
from tests.published.conftest import AS_PUBLISHED


def test_many_defaults_move_it_to_the_truth(lender, anchored, published):
    truth = lender.truth(np.random.default_rng(0), size=60_000)
    own, alone = (engine.allowance(run, economy="given") for run in (anchored, published))  # its truth has no crash
    assert own.loans.query("status != 'default'")["pd_12m"].sum() == pytest.approx(truth["pd"].sum(), rel=0.3)
    assert alone.loans.query("status != 'default'")["pd_12m"].sum() < 0.7 * truth["pd"].sum()
    assert own.range[0] < truth["loss"].sum() < own.range[1] < 3 * own.range[0]
    assert anchored.summary()["own_weight"] > 0.9


def test_a_calm_history_still_feels_a_stress(lender, anchored):
    truth = lender.truth(np.random.default_rng(0), adverse=True, months=27, size=60_000)["loss"].sum()
    found = engine.project(anchored, years=3, scenario="fed-severely-adverse", paths=100)
    assert found.quarters["loss"][:9].sum() == pytest.approx(truth, rel=0.35)


@pytest.mark.parametrize("years", [10, 1])
def test_with_no_default_it_stays_near_the_published_model(workspace, years):
    lender = simulate_lender(3, 0.4, AS_PUBLISHED._replace(level=0.1))
    dataset = engine.import_loans(workspace, lender.rows, "history")
    assert dataset.record.defaults == 0
    run, alone = (
        engine.fit(dataset, model, train=(2026 - years, 2025), name=str(model)) for model in (None, "published")
    )
    assert run.record.settings.model == "boosted-layered"
    assert 0.35 < engine.predict(run)["pd"].sum() / engine.predict(alone)["pd"].sum() < 1.05
    assert "too little to be credible alone" in engine.experience(run).words[0]
    with pytest.raises(engine.InputError, match="No loan defaulted"):
        engine.fit(dataset, anchor="none", name="alone")


def test_few_defaults_alone_are_said_to_be_too_few(workspace):
    dataset = engine.import_loans(workspace, simulate_lender(2, 6, AS_PUBLISHED).rows, "history")
    found = engine.allowance(engine.fit(dataset, anchor="none", name="run"))
    assert found.assumptions.severity == "anchored" and found.range is None
    assert any("too few for a credible estimate" in each for each in found.warnings)


def test_only_the_layered_models_of_mortgages_start_from_it(anchored, frailty):
    def anchor(*options):
        return frailty("fit", "history", "--name", "run", "--replace", "--no-prepare", "--trees", 5, *options)["anchor"]

    assert [anchor(), anchor("--model", "linear-layered"), anchor("--event", "prepayment")] == ["published"] * 3
    assert [anchor("--anchor", "none"), anchor("--model", "boosted"), anchor("--drop", "credit_score")] == ["none"] * 3
    assert anchor("--model", "linear-spatial", "--anchor", "published") == "published"
    refused = frailty("fit", "history", "--name", "x", "--solver", "gpboost", "--anchor", "published", refused=True)
    assert "GPBoost cannot start" in refused


def test_shap_adds_up(anchored, published):
    for run in (anchored, published):
        table = engine.explain(run).table
        parts = table.filter(like="shap_").sum(axis=1) + table["base"] + table["frailty"]
        assert parts.to_numpy() == pytest.approx(table["log_odds"].to_numpy(), abs=1e-4)
        assert engine.explain(run).ranking().index[0] == "credit_score"
    rows = load_window(anchored.dataset, anchored.record.settings)
    assert engine.explain(anchored).table["base"][0] == pytest.approx(anchored.model.log_odds(rows).mean(), abs=1e-4)
    scores = engine.predict(published).set_index("loan_id")["pd"]
    some = [engine.explain_loan(published, loan).table["log_odds"][0] for loan in scores.index[:5]]
    assert np.ptp(logit(scores[:5]) - some) < 0.1


def test_own_against_published(anchored, frailty):
    found = engine.experience(anchored)
    for by in ("credit_score", "ltv", "year"):
        sums = found.by(by)[["loan_years", "seen", "published", "fitted"]].sum()
        assert sums[:3].tolist() == pytest.approx(
            [anchored.record.rows, anchored.record.anchor.seen, anchored.record.anchor.expected]
        )
        assert sums["fitted"] == pytest.approx(sums["seen"], rel=0.05)
    ended = found.lgd.dropna()
    assert ended["balance"] @ ended["modeled"] == pytest.approx(ended["balance"] @ ended["realized"], rel=0.2)
    assert frailty("experience", "anchored")["words"] == list(found.words)
    for view in ("published", "lgd"):
        assert "does not endorse" in texts_on(open_page("drivers", f"data=history&view={view}"))


def test_the_tape_and_the_history_agree_and_segments_add_up(lending, anchored):
    whole = engine.allowance(anchored)
    of_tape = engine.allowance(anchored, dataset=engine.open_dataset(lending, "tape")).loans.set_index("loan_id")
    current = whole.loans.query("status == 'current'").set_index("loan_id")
    assert of_tape.loc[current.index, "allowance"].to_numpy() == pytest.approx(
        current["allowance"].to_numpy(), rel=1e-3
    )
    assert sum(engine.allowance(anchored, where=[f"lien={lien}"]).total for lien in (1, 2)) == pytest.approx(
        whole.total
    )


def test_nothing_after_the_date_counts(lending, lender):
    def allowance(rows, name):
        run = engine.fit(engine.import_loans(lending, rows, name, economy=False), train=(2016, 2021), name=name)
        return engine.allowance(run, as_of="2022-09-30").total

    cut = lender.rows[lender.rows["as_of_date"] <= "2022-09-30"]
    assert allowance(cut, "cut") == pytest.approx(allowance(lender.rows, "whole"), rel=1e-6)


def test_loans_prepay_as_the_history_adjusts_the_published_equation(anchored):
    past = [engine.project(anchored, year=year, years=1, paths=100) for year in (2017, 2020, 2023)]
    expected, seen = (sum(getattr(each, table)["prepayments"][0] for each in past) for table in ("years", "observed"))
    assert expected == pytest.approx(seen, rel=0.2)
    first_year = engine.project(anchored, years=1, paths=100).years.iloc[0]
    cheaper = engine.Scenario(shocks=[engine.Shock(kind="rate_spread", size=1.5)])
    assert (
        engine.project(anchored, years=1, scenario=cheaper, paths=100).years["prepayments"][0]
        > 1.4 * first_year["prepayments"]
    )


def test_a_backtest_has_no_hindsight_but_in_its_labeled_row(anchored):
    def expected(**options):
        found = engine.backtest(anchored.dataset, years=(2022, 2023), paths=200, **options)
        return found, found.folds().set_index(["model", "year"])["expected_loss"]

    found, usual = expected(models=["boosted-layered", "anchored", "published"])
    _, without = expected(models=["boosted-layered"], anchor="none", name="without")
    assert usual["boosted-layered", 2022] == without["boosted-layered", 2022] != usual["anchored", 2022]
    assert usual["boosted-layered", 2023] == usual["anchored", 2023] != without["boosted-layered", 2023]
    page = open_page("backtest", f"data=history&backtest={found.name}")
    assert "Boosted, layered, anchored (hindsight to 2022)" in page.dataframe[0].value["Model"].tolist()


def test_an_estimate_of_its_own_knows_liens_and_guarantors_too(anchored):
    def lgd(where):
        loans = engine.allowance(anchored, severity="estimated", where=where).loans.query("status == 'current'")
        return np.average(loans["lgd"], weights=loans["balance"])

    assert lgd(["guarantor=FHA"]) < lgd(["guarantor=None", "lien=1"]) < lgd(["lien=2"]) / 3
