"""Comparisons out of time and against univariate models, by Python, by command and on the page."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import engine
from engine.cli import main
from engine.joint import validation
from engine.joint.model import fit_joint_model
from engine.joint.settings import JointSettings
from engine.joint.simulate import draw_histories
from engine.views.joint_tables import describe_out_of_time, tabulate_folds
from engine.workspace.joint import Comparison
from pages.widgets import joint_controls
from tests.harness.pages import open_page


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    """On the paper's simulation, where both outcomes drive the hazard."""
    workspace = engine.Workspace(tmp_path_factory.mktemp("compared"))
    later = engine.simulate_histories(workspace, "later", kind="paper", loans=300, seed=1)
    data = engine.simulate_histories(workspace, "earlier", kind="paper", loans=300)
    return engine.compare_joint(data, models=["cox", "jm2"], univariate=True, folds=3, holdout=later)


@pytest.mark.parametrize(
    ("model", "settings"), [("cox", JointSettings(model="cox")), ("uni-2", JointSettings(outcomes=("y2",)))]
)
def test_a_folds_own_fit_is_scored_on_all_the_later_loans(compared, model, settings):
    second_fold = validation._make_splits(draw_histories("paper", 300, 0), folds=3, seed=0)[1]
    fitted = fit_joint_model(second_fold.train, settings).model
    expected = validation.compute_window_scores(fitted, draw_histories("paper", 300, 1), start=12, horizon=12)
    scores = compared.scores(out_of_time=True).set_index(["model", "fold", "start", "horizon"])
    assert scores.loc[(model, "2", 12, 12), ["auc", "error"]].tolist() == pytest.approx(expected, rel=1e-4)


def test_the_out_of_time_tests_are_of_the_out_of_time_folds(compared):
    summary = compared.summary()
    errors = pd.DataFrame(summary["out_of_time_folds"]).pivot(index="fold", columns="model", values="error")
    assert errors.index.tolist() == ["1", "2", "3"]
    gains = (errors["cox"] - errors["jm2"]).to_numpy()
    tests = pd.DataFrame(summary["out_of_time_tests"]).set_index(["score", "first", "second"])
    expected = [*validation.run_correlated_t_test(gains), -gains.mean()]
    assert tests.loc["error", "jm2", "cox"].tolist() == pytest.approx(expected)


def test_the_tests_reach_the_papers_verdicts_on_its_table_3():
    aucs = {
        "cox": [5531, 5531, 5533, 5532, 5549, 5509, 5534, 5519, 5506, 5532],
        "cox-lag": [5520, 5523, 5525, 5521, 5523, 5520, 5513, 5520, 5527, 5522],
        "jm2": [5664, 5647, 5629, 5689, 5710, 5691, 5629, 5694, 5658, 5687],
    }
    by_fold = (pd.DataFrame(aucs) / 1e4).reset_index(names="fold").melt("fold", var_name="model", value_name="auc")
    found = validation.run_tests(by_fold.assign(error=np.nan)).set_index(["first", "second"])
    assert found.loc[("cox-lag", "cox"), "equivalent"] > 0.99
    assert found.loc[("jm2", "cox"), "first_better"] > 0.97
    assert found.loc[("jm2", "cox"), "difference"] == pytest.approx(0.5670 - 0.5528, abs=1e-4)


def test_two_outcomes_that_both_matter_beat_each_alone(compared):
    assert compared.summary()["univariate"] == {"uni-1": "y1", "uni-2": "y2"}
    tests = compared.tests().query("first == 'jm2' and second != 'cox'")
    assert len(tests) == 4
    assert (tests["first_better"] > 0.9).all()


def test_the_out_of_time_table_averages_the_folds_without_the_fit_on_all(compared):
    table = tabulate_folds(compared, out_of_time=True).rows.set_index("Fold")
    assert table.index.tolist() == ["Average", "1", "2", "3", "One fit on all"]
    assert table.columns[:4].tolist() == ["Cox AUC", "Uni_1 AUC", "Uni_2 AUC", "JM2 AUC"]
    assert table.loc["Average"].tolist() == pytest.approx(table.loc[["1", "2", "3"]].mean().tolist())
    assert table.loc["One fit on all", "JM2 AUC"] == compared.summary()["out_of_time"]["jm2"]["auc"]


def test_curves_as_differences_pair_the_folds():
    """The first fold lacks Cox's AUC at the longer horizon, so JM2's there must not count either."""
    scores = pd.MultiIndex.from_product(
        [["cox", "jm2"], ["1", "2"], [12], [12, 24]], names=["model", "fold", "start", "horizon"]
    ).to_frame(index=False)
    scores = scores.assign(auc=[0.6, np.nan, 0.7, 0.5, 0.7, 0.9, 0.9, 0.55], error=0.3)
    found = validation.tabulate_curves(scores, 12, against="cox").set_index(["model", "along", "months"])["auc"]
    assert found["jm2"].to_dict() == pytest.approx({("horizon", 12): 0.15, ("horizon", 24): 0.05, ("start", 12): 0.15})


def test_differences_from_a_model_that_was_not_compared(compared):
    with pytest.raises(engine.InputError, match=r'no model "jm1"\. Use one of: cox, uni-1, uni-2, jm2'):
        compared.curves(against="jm1")


def test_by_command_without_later_loans(frailty, capsys):
    frailty("joint", "simulate", "--name", "sim", "--kind", "paper", "--loans", 100)
    command = ["joint", "compare", "sim", "--folds", "2", "--models", "cox"]
    assert "univariate already" in frailty(*command, "--univariate", "--outcome", "y2", refused=True)
    found = frailty(*command, "--univariate")
    assert set(found["models"]) == {row["model"] for row in found["folds"]} == {"cox", "uni-1", "uni-2"}
    assert found["out_of_time_folds"] == found["out_of_time_tests"] == []
    with pytest.raises(SystemExit):
        main(command)
    assert "Nothing was scored out of time" in capsys.readouterr().out
    assert "Nothing was scored" in open_page("prepayment", "prepayment=compare&joint-sample=later").info[0].value


def test_the_page_shows_the_chosen_sample_and_differences(compared, monkeypatch):
    monkeypatch.setenv("FRAILTY_HOME", str(compared.folder.parents[1]))
    for scored, out_of_time in (("folds", False), ("later", True)):
        app = open_page("prepayment", f"histories=earlier&prepayment=compare&joint-sample={scored}&joint-against=cox")
        expected = compared.tests(out_of_time=out_of_time)["difference"]
        assert app.dataframe[1].value["A less B"].tolist() == pytest.approx(expected.tolist())
        assert "AUC less Cox" in app.get("plotly_chart")[2].proto.spec


def test_the_page_asks_for_the_univariate_models(workspace, monkeypatch):
    engine.simulate_histories(workspace, "sim", loans=50)
    asked = {}
    monkeypatch.setattr(joint_controls, "start_joint", lambda *_, **options: asked.update(options))
    monkeypatch.setattr(joint_controls.jobs, "follow", lambda job: None)
    app = open_page("prepayment", "prepayment=compare")
    app.main.checkbox[0].check()
    next(button for button in app.button if button.label == "Compare the models").click().run()
    assert asked["univariate"] is True


def test_a_released_comparison_opens_on_the_page(workspace):
    with zipfile.ZipFile(Path(__file__).parents[1] / "fixtures/workspace-1.zip") as archive:
        archive.extractall(workspace.home)
    histories = workspace.comparisons.open("comparison").record.histories
    app = open_page("prepayment", f"histories={histories}&prepayment=compare")
    assert app.dataframe[0].value["Fold"].tolist() == ["Average", "1", "2"]


def test_format_1_keeps_its_one_out_of_time_fit_and_says_what_it_lacks(compared):
    old = Comparison(compared.record.model_copy(update={"format": 1}), compared.folder)
    assert old.summary()["out_of_time"] == compared.summary()["out_of_time"]
    assert old.summary()["out_of_time_tests"] == []
    assert "stored without out-of-time tests" in describe_out_of_time(old)
    assert tabulate_folds(old, out_of_time=True).rows["Fold"].tolist() == ["One fit on all"]
    curve = old.curves(out_of_time=True).query("model == 'cox' and along == 'start'")
    one_fit = old.scores().query("model == 'cox' and fold == 'out-of-time' and horizon == 12")
    assert curve["auc"].tolist() == one_fit["auc"].tolist()
