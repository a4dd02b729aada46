import numpy as np
import pandas as pd
import pytest

import engine
from engine.base.formatting import format_money
from engine.scenario.presets import build_recession
from tests.harness.lenders import simulate_lender
from tests.harness.pages import figures_on, open_page, texts_on


def last(found, name):
    return found.economy[name].iloc[-1]


@pytest.mark.parametrize("name", ["anchored", "alone"])
def test_a_short_boom_is_not_the_long_run(runs, name):
    found = engine.allowance(runs[name], economy="given")
    assert found.economy["hpi_growth"][0] > 5
    assert (last(found, "hpi_growth"), last(found, "unemployment_rate")) == pytest.approx((3, 6.1), abs=0.05)
    assert "2014–2025 is too short a history" in " ".join(found.conventions)
    boom = engine.allowance(runs[name], economy="given", history=(2016, 2025))
    assert last(boom, "hpi_growth") > 6 and boom.total < 0.9 * found.total
    assert "only 10 years, which may be all boom" in " ".join(boom.warnings)


def test_the_longest_history_counts_even_if_it_is_stored_later(anchored, long_history):
    before = engine.project(anchored, years=8).assumptions.long_run
    long_history()
    found = engine.project(anchored, years=8)
    nation = engine.economy(anchored.workspace).groupby(["series", "year"])["value"].mean()
    assert found.assumptions.long_run != before
    assert last(found, "hpi_growth") == pytest.approx(100 * np.expm1(np.log1p(nation["hpi_growth"] / 100).mean()))
    assert last(found, "unemployment_rate") == pytest.approx(nation["unemployment_rate"].mean(), abs=0.05)
    assert "the average of 1980–2025" in " ".join(found.conventions)


@pytest.mark.parametrize(("page", "at"), [("overview", 2), ("lifetime", 0)])
def test_an_open_page_follows_an_economy_that_is_stored_meanwhile(anchored, long_history, page, at):
    app = open_page(page, "data=history&run=anchored")
    before = figures_on(app)[at]
    long_history()
    assert before != figures_on(app.run())[at] == format_money(engine.project(anchored).expected_loss)


def test_so_does_a_visitors_own_scenario(anchored, long_history):
    app = open_page("lifetime", "data=history&run=anchored&fall=20&paths=2000")
    before = figures_on(app)[0]
    long_history()
    stressed = engine.project(anchored, scenario=build_recession(0, -20, 2, 2, 3), paths=1000)
    assert before != figures_on(app.run())[0] == format_money(stressed.expected_loss)


def test_a_damaged_economy_does_not_stop_the_map(anchored):
    (record,) = anchored.workspace.economy.folder.glob("*/record.json")
    record.write_text("{")
    app = open_page("map", "data=history&run=anchored")
    assert app.get("deck_gl_json_chart") and not app.error


def test_a_history_may_be_longer_than_the_window(anchored, long_history):
    with pytest.raises(engine.InputError, match="import a longer history"):
        engine.allowance(anchored, history=(1990, 2009))
    long_history()
    found = engine.project(anchored, history=(1990, 2009), years=6, paths=100)
    assert last(found, "hpi_growth") == pytest.approx(100 * (1.04**0.5 - 1))
    assert found.summary()["history"] == [1990, 2009]


def test_an_earlier_book_knows_no_later_year(anchored, long_history):
    long_history()
    found = engine.project(anchored, as_of="2019-12-31", years=2, paths=100)
    assert "the average of 1980–2019" in " ".join(found.conventions)
    assert found.past_economy["date"].max() < "2019-12-31"


@pytest.mark.parametrize("name", ["anchored", "tape"])
def test_a_long_run_can_be_set(runs, name):
    usual = engine.allowance(runs[name], economy="given")
    for series, level in (("hpi_growth", 0), ("unemployment_rate", 10), ("mortgage_rate", 8)):
        found = engine.allowance(runs[name], economy="given", long_run={series: level})
        assert last(found, series) == pytest.approx(level, abs=0.05)
        assert found.total > 1.01 * usual.total


def test_the_path_is_in_the_terminal_the_files_and_the_pages(anchored, frailty, capsys, tmp_path):
    for command in ("project", "allowance"):
        found = frailty(command, "anchored", "--long-run", "unemployment=7", "--economy-out", tmp_path / "path.csv")
        written = pd.read_csv(tmp_path / "path.csv")
        assert list(written["path"].unique()) == ["History", "Baseline"]
        ahead = written[written["path"] == "Baseline"]
        for name in ("unemployment_rate", "house_prices", "mortgage_rate"):
            np.testing.assert_allclose(ahead[name], [row[name] for row in found["economy"]])
        assert ahead["unemployment_rate"].iloc[-1] == pytest.approx(7, abs=0.05)
        with pytest.raises(SystemExit):
            engine.cli.main([command, "anchored"])
        said = capsys.readouterr().out
        assert "house prices rise 3.0% a year" in said and "Mortgage rate (%)" in said
    page = open_page("lifetime", "run=anchored&data=history&paths=2000&lifetime=economy&long-run-hpi_growth=1.5")
    assert "house prices rise 1.5% a year" in texts_on(page) and len(page.get("plotly_chart")) == 4


def test_a_turn_in_the_latest_quarter_carries_on(workspace, tmp_path):
    quarters = pd.period_range("2020Q1", "2025Q4", freq="Q")
    growth = pd.DataFrame({"date": quarters.astype(str), "state": "US", "hpi_growth": [3] * 21 + [3, 1, -5]})
    growth.to_csv(tmp_path / "prices.csv", index=False)
    engine.import_economy(workspace, tmp_path / "prices.csv")
    run = engine.fit(engine.import_loans(workspace, simulate_lender(1, 10).tape, "tape"), name="tape")
    reverting = np.array([0.5, 4 / 3, 13 / 6, 3, 3])
    found = engine.allowance(run)
    np.testing.assert_allclose(
        found.economy["hpi_growth"][:5], reverting - 5.5 * np.array([0, 1, 0.75, 0.5, 0]), atol=1e-6
    )
    assert "−5.5 points from the year's" in " ".join(found.conventions)
