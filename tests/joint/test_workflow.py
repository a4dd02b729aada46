import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import log_loss, roc_auc_score

import engine
from engine.joint import validation
from engine.joint.model import fit_joint_model
from engine.joint.settings import JointSettings
from engine.joint.simulate import draw_histories

TABLE = pd.DataFrame({"loan_id": np.repeat(list("abcd"), 5), "month": [1, 2, 3, 4, 5] * 4, "event": [0] * 19 + [1]})
TABLE["score"] = np.random.default_rng(0).normal(size=20)


def test_by_command(frailty, tmp_path):
    assert frailty("joint", "simulate", "--name", "sim", "--loans", 600)["simulated"]
    frailty("export", "sim", "--out", tmp_path / "sim.csv")
    pd.read_csv(tmp_path / "sim.csv").sample(frac=1, random_state=0).to_csv(
        tmp_path / "saved.csv", sep=";", decimal=",", encoding="utf-16", index=False
    )
    imported = frailty("joint", "import", tmp_path / "saved.csv", "--name", "own")
    assert (imported["outcomes"], imported["covariates"]) == (
        ["cumulative_balance_ratio", "log_score"],
        ["interest_rate", "loan_purpose"],
    )
    expected = []
    for data in ("sim", "own"):
        assert frailty("joint", "fit", data, "--name", f"on {data}", "--model", "JM1", "--prior", "wishart_degrees=5")[
            "converged"
        ]
        expected.append(
            frailty("joint", "predict", f"on {data}", "--out", tmp_path / "out.csv", "--month", 12)["expected_events"]
        )
    rows = pd.read_csv(tmp_path / "sim.csv")
    assert expected[0] == pytest.approx(expected[1], rel=1e-3)
    assert expected[0] == pytest.approx(rows.loc[rows["month"].between(13, 24), "event"].sum(), rel=0.3)
    assert "needed by the runs" in frailty("remove", "sim", refused=True)

    compared = frailty("joint", "compare", "sim", "--folds", 3, "--models", "cox,Cox_Lag,jm2")
    assert set(compared["models"]) == set(compared["out_of_time"]) == {"cox", "cox-lag", "jm2"}
    assert compared["out_of_time"]["jm2"]["auc"] > 0.6
    assert all(0.2 < scores["error"] < 0.45 for scores in compared["out_of_time"].values())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"event": 0}, "No loan has the event"),
        ({"score": 7}, "no number changes within loans. Constant in each: score"),
        ({"month": [1, 2, 2, 4, 5] * 4}, r'row 3: "month" is "2". That month is repeated'),
        ({"event": [0, 0, 1, 0, 0] * 4}, "row 4: .* after this loan's event"),
        ({"month": TABLE["month"] / 2}, "whole periods"),
    ],
)
def test_refusals(workspace, change, message):
    with pytest.raises(engine.InputError, match=message):
        engine.fit_joint(engine.import_histories(workspace, TABLE.assign(**change), "h"), name="run")


def test_a_named_outcome_that_is_constant(workspace):
    with pytest.raises(engine.InputError, match='"score" is constant'):
        engine.fit_joint(engine.import_histories(workspace, TABLE.assign(score=7), "h", outcomes=["score"]), name="run")


def test_dates_count_as_ages(workspace):
    dated = TABLE.assign(month=[f"{name} 2019" for name in ("Feb", "Mar", "Apr", "May", "Jun")] * 4)
    pd.testing.assert_frame_equal(
        *(engine.import_histories(workspace, each, str(at)).histories.rows for at, each in enumerate([TABLE, dated]))
    )


@pytest.mark.parametrize("name", ["jm2", "cox", "cox-lag"])
def test_predictions_use_nothing_later_and_scores_equal_scikit_learns(name):
    histories = draw_histories("paper", 300, 0)
    model, (_, last, event) = fit_joint_model(histories, JointSettings(model=name)).model, histories.spells
    loans = histories.select_loans(last > 12)
    risk = 1 - model.survival(loans, np.full(len(loans.loans), 12), np.array([12]))[:, 0]
    blanked = type(loans)(loans.rows.assign(y1=loans.rows["y1"].mask(loans.rows["month"] > 13, 99)), loans.loans)
    np.testing.assert_array_equal(risk, 1 - model.survival(blanked, np.full(len(risk), 12), np.array([12]))[:, 0])
    happened = (event & (last <= 24))[last > 12]
    assert validation.compute_window_scores(model, histories, 12, 12) == pytest.approx(
        (roc_auc_score(happened, risk), log_loss(happened, risk))
    )


def test_a_censored_loan_counts_by_its_chance():
    event, risk = np.array([1, 0, 0.25, 0]), np.array([0.5, 0.5, 0.2, 0.1])
    pairs = [
        (event[i] * (1 - event[j]), (np.sign(risk[i] - risk[j]) + 1) / 2) for i in range(4) for j in range(4) if i != j
    ]
    weights, wins = zip(*pairs, strict=True)
    assert validation.compute_weighted_auc(event, risk) == pytest.approx(np.average(wins, weights=weights))


def test_the_correlated_t_test_on_the_papers_table_2():
    cox = np.array([0.6081, 0.6352, 0.5504, 0.6156, 0.5523, 0.6136, 0.6459, 0.5944, 0.7076, 0.5721])
    jm2 = np.array([0.5869, 0.6135, 0.6051, 0.6191, 0.5408, 0.7009, 0.6764, 0.6016, 0.7703, 0.6195])
    posterior = stats.t(9, (jm2 - cox).mean(), np.sqrt((0.1 + 0.1 / 0.9) * (jm2 - cox).var(ddof=1)))
    expected = (posterior.sf(0.01), posterior.cdf(0.01) - posterior.cdf(-0.01), posterior.cdf(-0.01))
    assert validation.run_correlated_t_test(jm2 - cox) == pytest.approx(expected)


def test_fannie_maes_real_histories_fit_and_predict(frailty, workspace, reference_data, tmp_path):
    pair = [reference_data / "loans" / name for name in ("Performance_2007Q3.txt_0", "Acquisition_2007Q3.txt")]
    frailty("import", *pair, "--name", "fannie")
    assert frailty("joint", "fit", "fannie", "--name", "run")["converged"]
    exits = engine.open_dataset(workspace, "fannie").table("loans")["exit_reason"]
    assert engine.open_histories(workspace, "fannie").record.events == (exits == "prepaid").sum()
    # Of the 40 that did not prepay, 16 left in another way, and the file cuts one history short in 2007.
    assert frailty("joint", "predict", "run", "--out", tmp_path / "out.csv")["rows"] == 23
    frailty("joint", "predict", "run", "--out", tmp_path / "out.csv", "--month", 12)
    assert 0.08 < pd.read_csv(tmp_path / "out.csv")["probability"].mean() < 0.35
    assert frailty("joint", "import", *pair, "--name", "late", "--event", "default")["events"] == 31
