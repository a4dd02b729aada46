import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import engine
from engine.api.lifetime_request import resolve_lifetime, resolve_lifetime_request
from engine.api.run_offs import build_run_off
from engine.scenario.presets import build_recession
from tests.harness.board import BASELINE, board_files

QUARTERS = ["2026 Q1", "2026 Q2", "2026 Q3", "2026 Q4"]
TYPED = {"unemployment_rate": [5, 6, 7, 8], "hpi_growth": [-4, -4, -4, -4], "mortgage_rate": [5, 5.5, 6, 6.5]}


def read(run, forecast, **more):
    return dict(resolve_lifetime(run, forecast=forecast, **more).assumptions.forecast)


@pytest.mark.parametrize("name", ["anchored", "alone", "tape"])
def test_a_forecast_is_followed_and_then_reverts(runs, name):
    usual, found = (engine.allowance(runs[name], **asked) for asked in ({}, {"forecast": TYPED, "reversion": 2}))
    path, long_run = found.economy, found.assumptions.long_run.unemployment_rate or 5
    np.testing.assert_allclose(path["unemployment_rate"][1:5], [8, (8 + long_run) / 2, long_run, long_run], atol=0.05)
    np.testing.assert_allclose(path["house_prices"][:4], np.cumprod([100, 0.96, 0.995, 1.03]), atol=0.05)
    today = path["mortgage_rate"][0]
    np.testing.assert_allclose(path["mortgage_rate"][1:4], [6.5, (6.5 + today) / 2, today])
    assert found.total > 1.2 * usual.total


def test_the_default_path_typed_in_changes_nothing(anchored):
    outlook = build_run_off(resolve_lifetime_request(anchored), engine.Scenario()).outlook
    typed = {name: outlook.project_by_quarter(name, 16) for name in TYPED}
    assert engine.allowance(anchored, forecast=typed).total == pytest.approx(engine.allowance(anchored).total, rel=1e-4)


def test_the_first_year_of_a_forecast_moves_stage_1_and_the_loans_in_default(anchored):
    usual, found = (engine.allowance(anchored, "ifrs9", forecast=each).loans for each in (None, TYPED))
    assert found.query("stage < 3")["pd_12m"].sum() > 1.1 * usual.query("stage < 3")["pd_12m"].sum()
    assert found.query("stage == 3")["allowance"].sum() > 1.1 * usual.query("stage == 3")["allowance"].sum()


def test_the_supportable_period_cuts_a_forecast_or_holds_its_end(anchored):
    today = resolve_lifetime(anchored).today
    assert read(anchored, TYPED, supportable=0.5)["unemployment_rate"] == (5, 6)
    held = read(anchored, {"unemployment": [5, 6]}, supportable=1)
    assert held["unemployment_rate"] == (5, 6, 6, 6) and held["hpi_growth"] == (today.hpi_growth,) * 4


@pytest.mark.parametrize(
    "columns",
    [
        {"quarter": QUARTERS, **TYPED},
        {"Quarter": [1, 2, 3, 4], **TYPED},
        {"Year": 2026, "Quarter": ["Q1", "Q2", "Q3", "Q4"], **TYPED},
        {"Date": ["3/31/2026", "6/30/2026", "9/30/2026", "12/31/2026"], **TYPED},
        {"quarter": QUARTERS, **{name: np.divide(values, 100) for name, values in TYPED.items()}},
        {"quarter": QUARTERS, **{name: [f"{each}%" for each in values] for name, values in TYPED.items()}},
        {"quarter": QUARTERS, "Unemployment": [5, None, None, 8], "HPI": 200 * 0.96 ** (np.arange(4) / 4)},
    ],
)
@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_spreadsheet_gives_what_is_typed(anchored, tmp_path, columns, kind):
    table, path = pd.DataFrame(columns)[::-1], tmp_path / f"forecast.{kind}"
    (table.to_csv if kind == "csv" else table.to_excel)(path, index=False)
    found = {name: values for name, values in read(anchored, path).items() if values}
    assert len(found) >= 2
    for name, values in found.items():
        np.testing.assert_allclose(values, TYPED[name], atol=1e-3)


def test_a_years_figures_hold_in_its_quarters(anchored):
    found = read(anchored, pd.DataFrame({"year": [2026, 2027], "unemployment": [5, 6], "hpi_growth": [2, -3]}))
    assert (found["unemployment_rate"], found["hpi_growth"]) == ((5,) * 4 + (6,) * 4, (2,) * 4 + (-3,) * 4)


def test_the_boards_file_counts_as_changes_from_its_start(anchored, tmp_path, frailty):
    today = resolve_lifetime(anchored).today
    adverse = read(anchored, board_files(tmp_path)[0])
    np.testing.assert_allclose(
        adverse["unemployment_rate"][:3], today.unemployment_rate + np.array([0.5, 1, 1.5]), atol=1e-4
    )
    path = board_files(tmp_path, BASELINE)[0]
    found = frailty("project", "anchored", "--forecast", path, "--years", 4, "--paths", 100)
    assert found["economy"][3]["house_prices"] == pytest.approx(100 * 1.01**12, abs=0.05)
    assert found["options"]["economy"] == "random"
    earlier = frailty("allowance", "anchored", "--forecast", path, "--as-of", "2020-12-31")
    assert "forecast for other dates" in " ".join(earlier["warnings"])


def test_a_results_assumptions_give_it_again(anchored, frailty):
    found = frailty(
        "allowance", "anchored", "--forecast", "unemployment=5,6%,7", "--forecast", "hpa=-2", "--supportable", 2
    )
    given = engine.Assumptions.of(**found["options"])
    again = engine.allowance(anchored, forecast=given.forecast, long_run=given.long_run)
    assert again.total == pytest.approx(found["allowance"])


def test_the_opening_of_a_bridge_has_its_own_forecast(anchored):
    steps = engine.allowance_bridge(anchored, since="2025-09-30", forecast=TYPED).set_index("step")
    assert steps["total"].iloc[0] == pytest.approx(engine.allowance(anchored, as_of="2025-09-30").total)
    rise = engine.allowance(anchored, forecast=TYPED).total - engine.allowance(anchored).total
    assert steps.at["The economy", "change"] > 0.5 * rise


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"forecast": {"inflation": [2]}}, "not a forecast series"),
        ({"forecast": {"unemployment": [0.05]}}, "Give it in percent"),
        ({"forecast": {"unemployment": [5] * 41}}, "at most 40"),
        ({"forecast": "nowhere.csv"}, "is not a file"),
        ({"forecast": pd.DataFrame({"quarter": ["2020 Q1"], "unemployment": [5]})}, "ends in 2020Q1"),
        ({"forecast": pd.DataFrame({"quarter": ["2026 Q1"] * 2, "unemployment": [5, 6]})}, "twice"),
        ({"forecast": pd.DataFrame({"quarter": ["2026 Q1"], "hpi_growth": [0.03]})}, "unclear"),
        ({"forecast": pd.DataFrame({"a": [1], "b": [2]})}, "is not a forecast."),
        ({"supportable": 0.3}, "steps of 0.25"),
        ({"long_run": {"unemployment": 600}}, "Give it in percent"),
        ({"economy": "wild"}, "'random' or 'given'"),
    ],
)
def test_bad_input_is_named(anchored, asked, words):
    with pytest.raises(engine.InputError, match=words):
        engine.allowance(anchored, **asked)


def test_a_forecast_that_the_run_cannot_feel_is_refused(stocked):
    book = engine.import_loans(stocked, engine.open_dataset(stocked, "demo").panel(2009, 2011).iloc[:, :7], "thin")
    run, life = engine.fit(book, "linear", name="thin"), {"severity": 0.3, "cpr": 0.1, "term_months": 360, "rate": 5}
    for asked in ({"forecast": TYPED}, {"long_run": {"unemployment": 7}}, {"long_run": {"hpi_growth": 1}}):
        with pytest.raises(engine.InputError, match="would change nothing"):
            engine.allowance(run, **life, **asked)
    assert engine.allowance(run, **life).assumptions.economy == "given"


@pytest.mark.parametrize("name", ["anchored", "alone", "tape"])
def test_a_deeper_or_longer_recession_never_loses_less(runs, name):
    request = resolve_lifetime_request(runs[name], economy="given")

    def loss(unemployment, fall, onset, length):
        scenario = build_recession(unemployment, -fall, onset, length)
        run_off = build_run_off(request, scenario)
        return run_off.build_part(slice(400)).compute_expected(run_off.draw_mean_samples(16)).by_loan["loss"].sum()

    @settings(max_examples=8, deadline=None, derandomize=True, database=None)
    @given(st.integers(0, 8), st.integers(1, 45), st.integers(1, 5), st.integers(1, 7))
    def check(unemployment, fall, onset, length):
        base = loss(unemployment, fall, onset, length)
        assert loss(unemployment + 1, fall, onset, length) >= base * (1 - 1e-6)
        assert loss(unemployment, fall + 3, onset, length) > base
        assert loss(unemployment, fall, onset, length + 1) > base

    check()


def test_a_recessions_depth_speed_and_length_are_separate():
    jobs, prices = build_recession(4, -19, onset=2, length=3, recovery=2).shocks
    assert (jobs.path, prices.path) == ((2, 4, 4, 4, 2, 0), (-10, -19, -19, -19, -10, 0))
