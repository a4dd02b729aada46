import zipfile
from pathlib import Path

import pytest

import engine
from engine.views.charts import backtests
from engine.views.wording import choose_backtest_words
from tests.pages.test_pages import open_page
from tests.risk.test_any_map import STATES, counts

VIEWS = ["percentiles", "areas", "losses", "differences", "scores&score=crps_bp", "calibration", "fits", "delong"]


def each_view():
    for view in VIEWS:
        app = open_page("backtest", f"tests={view}")
        assert not app.exception and not app.error, view
        yield app


@pytest.mark.parametrize("areas", ["state", "none"])
def test_counts_get_a_verdict_and_a_yardstick(workspace, areas):
    dataset = engine.import_loans(workspace, counts("state", STATES, 50_000), "counts", areas=areas)
    engine.backtest(dataset, years=(2004, 2006), models=["linear", "linear-layered"], paths=500)
    for app in each_view():
        assert app.subheader[0].value == "Verdict"
        assert list(app.dataframe[0].value["Model"])[-1] == "The same as last year"
        assert not any("$" in chart.proto.spec for chart in app.get("plotly_chart"))
    assert app.multiselect[0].value == ["linear-spacetime", "linear-layered"]


def test_differences_are_the_expected_total_less_the_realized_one(workspace):
    rows = counts("state", STATES, 2000)
    dataset = engine.import_loans(workspace, rows, "counts")
    found = engine.backtest(dataset, years=(2005, 2006), models=["linear"], paths=500)
    totals = rows.groupby("year")["defaults"].sum()
    expected = (found.folds()["expected_loss"] - totals[[2005, 2006]].to_numpy()).tolist()
    assert [row["difference"] for row in found.summary()["by_year"]] == pytest.approx(expected)
    assert open_page("backtest", "tests=differences").dataframe[1].value["Linear"].tolist() == pytest.approx(expected)
    words = choose_backtest_words(found.record.plan, found.record.currency)
    model, yardstick = backtests.plot_differences(found.by_year(), found.record.currency, words).data
    assert list(model.y) == pytest.approx(expected)
    assert list(yardstick.y) == pytest.approx([totals[2004] - totals[2005], totals[2005] - totals[2006]])


def test_an_earlier_backtest_says_what_it_lacks(workspace):
    with zipfile.ZipFile(Path(__file__).parents[1] / "fixtures/workspace-1.zip") as stored:
        stored.extractall(workspace.home)
    for app in each_view():
        assert "stored without percentiles" in app.info[0].value
