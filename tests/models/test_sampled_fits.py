"""A window that does not suit the memory is fitted on every event and a weighted sample of the rest."""

import pandas as pd
import pytest

import engine
from engine.api.preparing import prepare
from engine.api.windows import load_window
from engine.base import memory
from engine.models.settings import FitSettings
from engine.workspace import dataset as stored
from engine.workspace.dataset import sum_panel


@pytest.mark.parametrize("event", ["default", "prepayment"])
def test_every_area_and_year_keeps_its_totals(workspace, monkeypatch, event):
    monkeypatch.setattr(stored, "ROW_GROUP", 1000)
    demo = engine.create_demo(workspace, loans=10_000)
    whole, sample = (
        load_window(demo, FitSettings(first_year=2005, last_year=2015, event=event, one_in=one_in)) for one_in in (1, 5)
    )
    whole, kept = whole[whole["default"].notna()], ["year", "zip3", "outcomes", "defaults"]
    pd.testing.assert_frame_equal(sum_panel(sample, kept[:2])[kept], sum_panel(whole, kept[:2])[kept])
    assert len(sample) < 0.6 * len(whole)
    assert (sample["credit_score"] * sample["at_risk"]).sum() == pytest.approx(whole["credit_score"].sum(), rel=0.003)


def test_a_sampled_fit_is_close_to_the_full_one_and_says_so(stocked, frailty):
    asked = ["fit", "demo", "--model", "linear-spatial", "--train", "2005:2010", "--no-prepare"]
    full, sampled = frailty(*asked, "--name", "full"), frailty(*asked, "--name", "sampled", "--most-rows", 8000)
    assert (full["one_in"], sampled["one_in"], sampled["rows"]) == (1, 4, full["rows"])
    assert sampled["next_year_auc"] == pytest.approx(full["next_year_auc"], abs=0.01)
    losses = [engine.loss(engine.open_run(stocked, name), paths=100).expected_loss for name in ("full", "sampled")]
    assert losses[1] == pytest.approx(losses[0], rel=0.05)
    run = engine.open_run(stocked, "sampled")
    prepare(run)
    assert "1 in 4 other loan-years" in run._repr_html_()
    assert "at_risk" not in engine.explain(run).loans


def test_little_memory_samples_a_fit_and_refuses_a_backtest(stocked, monkeypatch):
    demo = engine.open_dataset(stocked, "demo")
    monkeypatch.setattr(memory, "read_memory_limit", lambda: 20_000_000)
    assert engine.fit(demo, "linear", train=(2005, 2010), name="small").record.settings.one_in > 1
    with pytest.raises(engine.InputError, match="A backtest holds a whole data set in memory"):
        engine.backtest(demo, years=(2009, 2010))
