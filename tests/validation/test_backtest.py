import socket
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import engine
from engine.api import backtests
from engine.demo.plain import simulate_plain_panel
from engine.models.settings import FitSettings
from engine.validation import league, runners, tuning, verdict
from engine.validation.folds import Fold, forecast_fold
from engine.views.backtest_tables import tabulate_verdict
from tests.harness.cluster import two_workers

TREES = engine.TreeSettings(trees=15)
PLAN = {"years": (2003, 2005), "models": ["linear", "boosted", "boosted-layered"], "boosting": TREES, "paths": 1000}


@pytest.fixture(scope="module")
def panel():
    rng = np.random.default_rng(0)
    return simulate_plain_panel(rng.normal(0, 0.3, (6, 30)), 2500, rng, base_log_odds=-3)[0]


@pytest.fixture
def dataset(workspace, panel):
    return engine.import_loans(workspace, panel, "loans")


def test_the_test_years_outcomes_do_not_reach_the_forecast(panel):
    search = engine.Tuning(seconds=1e-9)
    fold = Fold(
        FitSettings(model="boosted-layered", first_year=2000, last_year=2003, boosting=TREES, tuning=search), 500
    )
    panel = panel.assign(x1=panel["x1"].mask(panel.index % 7 == 0))
    changed = panel.assign(default=panel["default"].mask(panel["year"] >= 2004, 1 - panel["default"]))
    changed.loc[changed["year"] > 2004, "x1"] = 99
    one, other = forecast_fold(panel, fold), forecast_fold(changed, fold)
    pd.testing.assert_frame_equal(one, other, check_exact=True)
    assert [one.attrs[name] == other.attrs[name] for name in ("var_99", "trees", "realized_loss")] == [
        True,
        True,
        False,
    ]


def test_by_command_with_a_rolling_window_and_a_failing_fit(frailty, dataset, monkeypatch):
    def fit(past, settings, areas):
        if (settings.model, settings.last_year) == ("linear-spatial", 2001):
            raise engine.InputError("It broke down.")
        return tuning.tune_and_fit(past, settings, areas=areas)

    monkeypatch.setattr("engine.validation.folds.tune_and_fit", fit)
    options = ["--years", "2002:2005", "--models", "linear,linear-spatial", "--window", 3, "--paths", 500]
    found = frailty("backtest", "loans", *options)
    assert found["years"] == [2003, 2004, 2005]
    assert found["failures"] == ["linear-spatial, 2002: It broke down."]
    assert 0.65 < found["models"]["linear"]["auc"] < 0.78
    assert engine.open_backtest(dataset.workspace, found["name"]).folds()["first_year"].max() == 2002
    assert "can test 2001–2005" in frailty("backtest", "loans", "--years", "2000:2009", refused=True)


def test_a_stopped_backtest_resumes(dataset, monkeypatch):
    def stop(share, step):
        if step.startswith("4 of"):
            raise KeyboardInterrupt

    plan = PLAN | {"models": ["linear", "boosted"]}
    with pytest.raises(KeyboardInterrupt):
        engine.backtest(dataset, **plan, progress=stop)
    fitted = []
    monkeypatch.setattr(
        backtests,
        "run_locally",
        lambda panel, folds, areas: fitted.extend(folds) or runners.run_locally(panel, folds, areas),
    )
    assert len(engine.backtest(dataset, **plan).folds()) == 6
    assert len(fitted) == 2


def test_a_cluster_gives_the_same_scores_although_a_worker_is_killed(dataset, tmp_path):
    with two_workers(tmp_path) as cluster:

        def kill_a_worker(share, step):
            if step.startswith("3 of"):
                cluster.workers[0].kill()

        remote = engine.backtest(dataset, **PLAN, scheduler=cluster.address, progress=kill_a_worker).league()
        assert cluster.workers[0].wait(10) < 0
    dataset.workspace.cache.forget(dataset.record.id)
    local = engine.backtest(dataset, **PLAN).league()
    assert list(local["years"]) == [3, 3, 3]
    pd.testing.assert_frame_equal(remote.drop(columns="seconds"), local.drop(columns="seconds"), rtol=1e-6)


def test_an_unreachable_scheduler(frailty, dataset):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert f"{address} cannot be reached" in frailty(
            "backtest", "loans", "--years", "2005", "--scheduler", address, refused=True
        )


@pytest.mark.parametrize("solver", ["grid", "gpboost"])
def test_tuning_stops_early_and_finds_the_depth_that_an_interaction_needs(panel, solver, monkeypatch):
    pytest.importorskip("gpboost")
    monkeypatch.setattr(tuning, "DEFAULT_GRID", [(10, 50, 1, None), (10, 50, 3, None)])
    risky = (panel["x1"] > 0.3) ^ (panel["x2"] > 0.3)
    panel = panel.assign(default=1.0 * (np.random.default_rng(1).random(len(panel)) < 0.02 + 0.25 * risky))
    search = engine.Tuning(metric="log_loss", seconds=1000)
    chosen = tuning.tune(
        panel, FitSettings(model="boosted-spatial", first_year=2003, last_year=2005, solver=solver, tuning=search)
    )
    assert chosen.max_depth == 3
    assert 10 < chosen.trees < 500


def test_fit_with_tune_stores_its_choice(frailty, dataset):
    fitted = frailty(
        "fit",
        "loans",
        "--model",
        "boosted",
        "--train",
        "2000:2004",
        "--name",
        "run",
        "--tune-seconds",
        1,
        "--tune-metric",
        "log_loss",
    )
    assert (
        engine.open_run(dataset.workspace, "run").model.hazard.booster.num_trees() == fitted["boosting"]["trees"] != 150
    )
    assert "needs 4 years" in frailty("fit", "loans", "--train", "2000:2002", "--name", "other", "--tune", refused=True)


@pytest.mark.parametrize(
    ("p_value", "words"), [(0.3, "is not statistically significant"), (0.001, "is statistically significant")]
)
def test_the_verdict_says_when_a_lead_is_too_small(p_value, words):
    folds = pd.DataFrame({"model": ["linear", "boosted"] * 3, "year": [1, 1, 2, 2, 3, 3], "error": None})
    folds = folds.assign(**dict.fromkeys(league.AVERAGED, 0.0), expected_loss=1.0, realized_loss=5.0)
    folds = folds.assign(auc=[0.7, 0.71] * 3, crps=[1, 2, 3, 1, 2, 2.5], var_99=[4, 9] * 3)
    ranking, losses, tail = verdict.judge_league(folds, pd.DataFrame([("linear", "boosted", -0.01, p_value)]))
    assert ranking.startswith("“Boosted” ranks loans best") and words in ranking
    assert "is not statistically significant" in losses
    assert "“Linear” in 3" in tail and "Boosted" not in tail


def test_a_var_that_fails_its_own_test_is_not_called_faultless():
    league = pd.DataFrame({"years": 5, "exceedances": [1, 0], "exceedance_p_value": [0.049, 1]}, ["linear", "boosted"])
    backtest = SimpleNamespace(
        league=lambda: league.assign(crps=1.0, crps_bp=1.0, mae=1.0, rmse=1.0, quantile_loss=1.0, areas_inside=0.95),
        findings=lambda: {"linear": [], "boosted": []},
        yardstick_scores=dict,
        record=SimpleNamespace(currency="$"),
    )
    assert list(tabulate_verdict(backtest).format_rows()["Verdict"]) == ["fails the VaR test", "no fault found"]


@pytest.mark.parametrize("number", [1, 2])
def test_an_earlier_backtest_opens_without_percentiles_and_gets_them_when_run_again(workspace, number):
    with zipfile.ZipFile(Path(__file__).parents[1] / f"fixtures/workspace-{number}.zip") as stored:
        stored.extractall(workspace.home)
    old = engine.open_backtest(workspace, "backtest")
    summary, expected = old.summary(), old.folds()["expected_loss"].to_numpy()
    assert (summary["findings"], summary["yardstick"], len(summary["verdict"])) == ({}, {}, 3)
    assert set(tabulate_verdict(old).format_rows()["Areas in band"]) == {"–"}
    new = backtests.run_plan(engine.open_dataset(workspace, "book"), old.record.plan)
    assert new.name == "backtest" and new.by_year()["percentile"].between(0, 100).all()
    assert new.folds()["expected_loss"].to_numpy() == pytest.approx(expected, rel=1e-3)
    # It had 200 paths, and now gets the 1,000 that a 99% quantile needs.
    assert new.league().at["linear", "crps"] == pytest.approx(summary["models"]["linear"]["crps"], rel=0.02)


def test_a_model_that_cannot_be_fitted_in_a_year_is_refused_before_any_fit(frailty, dataset, monkeypatch):
    monkeypatch.setattr(backtests, "run_locally", None)
    said = frailty("backtest", "loans", "--years", "2001:2005", "--models", "linear,linear-layered", refused=True)
    assert "cannot be fitted to forecast 2002" in said and "start in 2003 (--years)" in said
    with pytest.raises(engine.InputError, match="Tuning holds out the last year"):
        engine.backtest(dataset, years=(2003, 2005), models=["boosted-layered"], tune=True)
    with pytest.raises(engine.InputError, match="needs a predictor"):
        engine.backtest(dataset, years=(2003, 2005), models=["boosted"], drop=dataset.record.predictors)


def test_the_default_models_are_those_that_can_forecast_every_year(dataset):
    found = engine.backtest(dataset, years=(2002, 2002), boosting=TREES, paths=200)
    assert "boosted" in found.record.plan.models and found.failures() == []
