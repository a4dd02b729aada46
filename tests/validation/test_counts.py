"""Scores, folds and tuning on counts, against the same loans written one per row."""

import numpy as np
import pandas as pd
import pytest

import engine
from engine.models.settings import FitSettings
from engine.validation import folds, scores, tuning
from engine.validation.folds import Fold, forecast_fold
from engine.validation.league import score_folds
from tests.risk.worlds import counts_on, grid_map, one_per_row

MAP = grid_map(4)
COUNTS = counts_on(MAP)


def fold(model, year=2005, paths=20_000):
    return Fold(FitSettings(model=model, first_year=2000, last_year=year - 1), paths)


def test_every_score_of_probabilities_is_equal():
    rng = np.random.default_rng(0)
    counts = COUNTS.assign(one=rng.beta(1, 9, len(COUNTS)).round(2).clip(0.01), other=0.02 + COUNTS["grade"] / 30)

    def scored(rows, at_risk):
        default, one, other = (rows[name].to_numpy() for name in ("default", "one", "other"))
        edges = scores.compute_quantile_edges(one, at_risk=at_risk)
        (test,) = scores.run_delong_tests(default, {"one": one, "other": other}, at_risk)
        return [
            *scores.compute_loan_scores(default, one, at_risk).values(),
            *edges,
            *scores.compute_calibration(default, one, edges, at_risk).to_numpy().ravel(),
            scores.compute_calibration_error(default, one, edges, at_risk),
            test.difference,
            np.log(test.p_value),
            scores.compute_psi(one, other, at_risk, at_risk),
        ]

    assert scored(counts, counts["at_risk"].to_numpy()) == pytest.approx(scored(one_per_row(counts), None), rel=1e-9)


def test_a_backtests_tables_are_equal():
    plan = [fold(model, year) for model in ("linear", "linear-layered") for year in (2004, 2005)]
    counts, loans = (
        score_folds(panel, {each: forecast_fold(panel, each, MAP) for each in plan})
        for panel in (COUNTS, one_per_row(COUNTS))
    )
    for name in ("yardstick", "delong", "calibration"):
        pd.testing.assert_frame_equal(counts[name], loans[name], rtol=1e-3)
    exact = [
        "loans",
        "balance",
        "realized_loss",
        "expected_loss",
        "auc",
        "h_measure",
        "log_loss",
        "brier",
        "ece",
        "psi",
    ]
    pd.testing.assert_frame_equal(
        counts["folds"][[*exact, "areas_inside"]], loans["folds"][[*exact, "areas_inside"]], rtol=1e-3
    )
    simulated = ["var_99", "band_from", "band_to", "crps", "crps_bp"]
    pd.testing.assert_frame_equal(counts["folds"][simulated], loans["folds"][simulated], rtol=0.04)
    np.testing.assert_allclose(counts["folds"]["percentile"], loans["folds"]["percentile"], atol=1.5)


@pytest.mark.parametrize("metric", ["auc", "binary_logloss"])
def test_tuning_judges_a_candidate_alike(metric):
    settings = FitSettings(
        model="boosted", first_year=2000, last_year=2004, boosting=engine.TreeSettings(trees=12, max_depth=2)
    )
    counts, loans = (
        tuning._judge(panel, settings, MAP, held_out_year=2005, metric=metric)(settings)
        for panel in (COUNTS, one_per_row(COUNTS))
    )
    assert counts == pytest.approx(loans, rel=1e-4)


@pytest.mark.parametrize("model", ["linear-spacetime", "linear-layered"])
def test_leaving_out_areas_without_loans_changes_no_forecast(model, monkeypatch):
    """One area has its first loans in the test year, and another has its last the year before."""
    wide = grid_map(8)
    panel = counts_on(wide.among(pd.Series(wide.ids[:20])))
    arrives, vanishes = panel["area"] == "A0019", panel["area"] == "A0003"
    panel = panel[~(arrives & (panel["year"] < 2005)) & ~(vanishes & (panel["year"] == 2005))]
    whole = forecast_fold(panel, fold(model), wide)
    monkeypatch.setattr(folds, "LARGE_MAP", 10)
    part = forecast_fold(panel, fold(model), wide)
    np.testing.assert_allclose(part["pd"], whole["pd"], rtol=2e-3)
    assert part.attrs["var_99"] == pytest.approx(whole.attrs["var_99"], rel=0.04)
    assert part.attrs["areas"] == whole.attrs["areas"] == 19
