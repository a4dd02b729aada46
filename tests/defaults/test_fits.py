"""A fit goes on until it converges, and its SHAP values are measured from the average loan."""

import json

import numpy as np
import pytest

import engine
from engine.data import geography
from engine.demo.field import draw_field
from engine.demo.plain import simulate_plain_panel
from engine.joint import posterior
from engine.models import gpboost_solver, grid_solver
from engine.models.covariance import Covariance
from engine.models.features import encode
from engine.models.fit import fit_model
from engine.models.settings import FitSettings
from tests.harness.banks import bank_panel


def small_book(seed):
    rng = np.random.default_rng(seed)
    areas = np.sort(rng.choice(len(geography.load_areas()), rng.choice([4, 12, 40]), replace=False))
    truth = Covariance(variance=rng.choice([0.05, 1, 4]), range_km=rng.choice([100, 800]), range_years=2.6)
    field = draw_field(truth, geography.load_coordinates_km()[areas], int(rng.choice([3, 6])), rng)
    return simulate_plain_panel(
        field, int(rng.choice([150, 1500])), rng, areas=areas, base_log_odds=rng.choice([-6, -4])
    )[0]


def fitted(panel, model="linear-spacetime", **settings):
    return fit_model(panel, FitSettings(model=model, first_year=2000, last_year=panel["year"].max(), **settings))


def test_a_book_with_two_defaults_converges():
    assert fitted(small_book(122)).converged


def test_a_fit_that_cannot_converge_is_not_stored(workspace, monkeypatch):
    monkeypatch.setattr(grid_solver, "MAX_COVARIANCE_STEPS", 1)
    bank = engine.import_loans(workspace, bank_panel(1000), "bank")
    with pytest.raises(engine.FrailtyError, match="The fit did not converge"):
        engine.fit(bank, "linear-spacetime", train=(2010, 2018), name="run")
    assert "run" not in workspace.runs


def test_nor_is_a_joint_model(workspace, monkeypatch):
    monkeypatch.setattr(posterior, "MAX_ROUNDS", 1)
    with pytest.raises(engine.FrailtyError, match="The fit did not converge"):
        engine.fit_joint(engine.simulate_histories(workspace, "histories", kind="paper", loans=100), name="run")


def test_gpboost_goes_on_from_where_its_search_stopped(monkeypatch):
    pytest.importorskip("gpboost")
    rng, areas = np.random.default_rng(1), np.arange(0, len(geography.load_areas()), 30)
    field = draw_field(
        Covariance(variance=1.5, range_km=900, range_years=None), geography.load_coordinates_km()[areas], 1, rng
    )
    panel = simulate_plain_panel(field.repeat(3, axis=0), 1500, rng, areas=areas, base_log_odds=-3)[0]
    settings = {"model": "linear-spatial", "solver": "gpboost", "gpboost_neighbours": 0}
    whole = fitted(panel, **settings)
    monkeypatch.setattr(gpboost_solver, "MAX_ITERATIONS", 3)
    interrupted = fitted(panel, **settings)
    assert interrupted.converged
    assert interrupted.frailty.layers[0].parameters() == pytest.approx(whole.frailty.layers[0].parameters(), rel=0.05)


def test_a_stored_run_that_did_not_converge_still_scores(bare):
    before, record = engine.loss(bare, paths=1000).expected_loss, bare.folder / "record.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"converged": False}))
    again = engine.open_run(bare.workspace, "bare")
    assert not again.record.converged
    assert engine.loss(again, paths=1000).expected_loss == pytest.approx(before)


@pytest.mark.parametrize("model", ["linear", "boosted"])
@pytest.mark.parametrize("most_rows", [None, 3000])
def test_shap_values_are_measured_from_the_average_loan(lender, model, most_rows):
    run = engine.fit(lender.dataset, model, train=(2005, 2014), name="fit", most_rows=most_rows)
    hazard, table = run.model.hazard, engine.explain(run).table
    average = hazard.log_odds(encode(hazard.features, lender.dataset.panel(2005, 2014))).mean()
    assert (run.record.settings.one_in > 1) == (most_rows is not None)
    assert table["base"].to_numpy() == pytest.approx(average, abs=0.01)
    assert table.filter(regex="^(base|shap_|frailty)").sum(axis=1).to_numpy() == pytest.approx(
        table["log_odds"], abs=1e-4
    )


@pytest.mark.parametrize("model", ["linear", "boosted"])
def test_a_row_of_counts_weighs_as_its_loans(workspace, model):
    loans = bank_panel(3000).assign(credit_score=lambda rows: rows["credit_score"].round(-1))
    counts = loans.groupby(["year", "zip3", "credit_score"])["default"].agg(at_risk="size", defaults="sum")
    run = engine.fit(
        engine.import_loans(workspace, counts.reset_index(), "counts"), model, name="run", train=(2010, 2020)
    )
    hazard = run.model.hazard
    average = hazard.log_odds(encode(hazard.features, loans)).mean()
    assert engine.explain(run).table["base"].to_numpy() == pytest.approx(average, abs=0.01)
