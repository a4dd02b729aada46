"""Prepayment runs, and projections against what happened."""

import numpy as np
import pytest
from statsmodels.duration.survfunc import CumIncidenceRight

import engine
from engine.api.events import load_event_panel
from engine.models.lgd.model import LgdModel
from engine.projection.lifetime.observed import tabulate_observed_years


def test_prepayment_is_learned_from_the_loans_that_could_prepay(lives, pair):
    panel = load_event_panel(lives, "prepayment", None, None)
    could = (lives.panel()["default"] == 0) & (panel["age_months"] < 108)
    assert (panel["default"].notna() == could).all()
    assert (panel["default"][could] == panel["prepaid"][could]).all()

    loan = lives.panel(2008, 2008).head(1)
    for run, name, slope in ((pair[0], "x1", 0.7), (pair[1], "x1", 0), (pair[1], "x2", 0.4)):
        change = run.model.log_odds(loan.assign(**{name: 1.0})) - run.model.log_odds(loan.assign(**{name: 0.0}))
        assert change.item() == pytest.approx(slope, abs=0.06)


def test_constraints_follow_the_event(layered):
    prepayment, loans = engine.open_run(layered.workspace, "prepayment"), layered.dataset.panel(2010, 2010)
    wider = prepayment.model.log_odds(loans.assign(rate_spread=loans["rate_spread"] + 1))
    change = wider - prepayment.model.log_odds(loans)
    assert change.min() >= 0 and change.mean() > 0.2


def test_a_prepayment_run_has_a_map_drivers_and_a_backtest_but_no_loss(lives, pair):
    assert engine.frailty_map(pair[1])["mean"].std() > 0.1
    assert engine.explain(pair[1]).ranking().index[0] in ("x2", "frailty")
    found = engine.backtest(lives, years=(2009, 2010), models=["linear"], event="prepayment", paths=200)
    assert found.league().at["linear", "auc"] > 0.58
    assert "default" not in " ".join(found.verdict()).lower()
    with pytest.raises(engine.InputError, match="forecasts prepayment, and a loss needs"):
        engine.loss(pair[1])


def test_data_without_prepayments_says_so(steady, frailty):
    said = frailty("fit", "steady", "--event", "prepayment", "--train", "2000:2001", "--name", "p", refused=True)
    assert "shows no prepayments" in said
    assert "shows no prepayments in 2000–2001" in frailty("project", "steady", refused=True)


def test_observed_incidence_agrees_with_statsmodels(lives, pair):
    rows = lives.panel(2008, 2012)
    rows = rows[rows["loan_id"].isin(lives.panel(2008, 2008)["loan_id"])]
    sold_after = 2008 + rows["loan_id"].astype(int) % 9
    rows = rows[rows["year"] <= sold_after]
    found = tabulate_observed_years(rows, 120 - rows["age_months"], LgdModel())

    last = rows.sort_values("year").groupby("loan_id").last()
    cause = np.select([last["default"] == 1, last["prepaid"] == 1, last["age_months"] == 108], [1, 2, 3], 0)
    theirs = CumIncidenceRight(last["year"].to_numpy(float), cause)
    assert set(cause) == {0, 1, 2, 3}
    np.testing.assert_allclose(found["default_incidence"], theirs.cinc[0], rtol=1e-10)
    np.testing.assert_allclose(found["prepayment_incidence"], theirs.cinc[1], rtol=1e-10)


def test_a_projection_shows_what_became_of_its_book(lives, pair):
    seen = engine.project(pair[0], prepayment=pair[1], severity="whole", paths=1000).summary()["observed"]
    later = lives.panel(2008, 2012)
    later = later[later["loan_id"].isin(lives.panel(2008, 2008)["loan_id"])]
    assert (seen["last_year"], seen["defaults"]) == (2012, later["default"].sum())
    assert seen["loss"] == pytest.approx(later["balance"] @ later["default"])
    assert seen["prepayments"] == pytest.approx(seen["expected_prepayments"], rel=0.25)
    shocked = engine.Scenario.of(shocks=[{"kind": "frailty", "size": 1}])
    assert engine.project(pair[0], scenario=shocked, years=2, severity=0.3, paths=100).observed is None


def test_prepayments_that_cannot_be_seen_are_not_counted_as_none(lives, pair):
    panel = lives.panel().drop(columns="prepaid")
    unflagged = engine.import_loans(lives.workspace, panel, "unflagged")  # its last year cannot show who leaves
    found = engine.project(pair[0], dataset=unflagged, year=2011, cpr=0.2, severity=0.3, paths=100)
    assert list(found.observed["prepayments"].isna()) == [False, True]
    assert found.against_what_happened()["expected_prepayments"] == pytest.approx(found.years["prepayments"][0])


def test_lending_clubs_book_of_2012(frailty, reference_data):
    frailty("import", reference_data / "loans/lendingclub_loan_years.csv.gz", "--name", "club")
    for event in ("default", "prepayment"):
        frailty("fit", "club", "--train", "2008:2011", "--event", event, "--name", event, "--no-prepare")
    found = frailty("project", "default", "--severity", "whole", "--paths", 500)
    assert found["observed"]["defaults"] == 4326
    assert sum(year["defaults"] for year in found["years"]) == pytest.approx(4326, rel=0.12)
