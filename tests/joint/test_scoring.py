"""What the models may see of a loan, and how their predictions are scored."""

import numpy as np
import pandas as pd
import pytest

from engine.joint import validation
from engine.joint.histories import Histories
from engine.joint.model import fit_joint_model
from engine.joint.settings import JointSettings
from engine.joint.simulate import draw_histories


@pytest.fixture(scope="module")
def histories():
    return draw_histories("paper", 300, 0)


def spells(last, event):
    """Loans that are seen from month 1 to their last."""
    rows = [
        {"loan_id": loan, "month": month, "event": int(happened and month == end)}
        for loan, (end, happened) in enumerate(zip(last, event, strict=True))
        for month in range(1, end + 1)
    ]
    return Histories.of(pd.DataFrame(rows), pd.DataFrame(index=range(len(last))))


@pytest.mark.parametrize(("model", "lag", "row"), [("cox", 6, 13), ("cox-lag", 6, 8), ("cox-lag", 3, 11)])
def test_cox_lag_uses_the_value_of_lag_months_before_and_cox_the_last(histories, model, lag, row):
    """Month 13's hazard takes the value of month 13 − lag, which the next month's row holds."""
    fitted = fit_joint_model(histories, JointSettings(model=model, lag=lag)).model
    loan = histories.select_loan(histories.pick_example(with_event=False))

    def survival(changed_row):
        rows = loan.rows.assign(y1=loan.rows["y1"].mask(loan.rows["month"] == changed_row, 5))
        return fitted.survival(Histories(rows, loan.loans), np.array([12]), np.array([1]))[0, 0]

    unchanged = survival(changed_row=0)
    assert [month for month in range(1, 20) if survival(month) != unchanged] == [row]


def test_a_censored_loan_is_scored_by_its_chance_and_not_as_a_survivor():
    class TenPercentAMonth:
        def survival(self, histories, survived, ahead):
            return 0.9 ** np.broadcast_to(ahead, (len(survived), 1))

    # In months 3 to 8: an event, a survivor, and a loan that is lost from sight with four months to go.
    loans = spells(last=[5, 10, 4], event=[True, False, False])
    events = np.mean([1, 0, 1 - 0.9**4])
    _, error = validation.compute_window_scores(TenPercentAMonth(), loans, start=2, horizon=6)
    assert error == pytest.approx(-events * np.log(1 - 0.9**6) - (1 - events) * np.log(0.9**6))


def test_kaplan_meier_counts_a_loan_as_at_risk_in_its_last_month():
    table = spells(last=[1, 2, 3, 3], event=[True, False, True, False]).by_age()
    assert table["at_risk"].tolist() == [4, 3, 2]
    assert table["survival"].tolist() == pytest.approx([3 / 4, 3 / 4, 3 / 8])


def test_each_loan_is_scored_once_by_a_fit_that_never_saw_it(histories, monkeypatch):
    trained_on, scored = {}, []

    def fit(train, settings):
        fitted = fit_joint_model(train, settings)
        trained_on[fitted.model.estimate.tobytes()] = set(train.loans.index)
        return fitted

    def score(model, test, start, horizon):
        scored.append((trained_on[model.estimate.tobytes()], set(test.loans.index)))
        return 0.5, 0.5

    monkeypatch.setattr(validation, "fit_joint_model", fit)
    monkeypatch.setattr(validation, "compute_window_scores", score)
    monkeypatch.setattr(validation, "list_windows", lambda *_: [(12, 12)])
    validation.cross_validate(histories, {"cox": JointSettings(model="cox")}, None, 3, 12, 0, lambda *_: None)
    assert sorted(loan for _, test in scored for loan in test) == list(histories.loans.index)
    assert all(train == set(histories.loans.index) - test for train, test in scored)


def test_start_months_count_by_their_survival_and_only_if_scored():
    scores = pd.DataFrame({"model": "cox", "fold": "1", "horizon": [12, 12, 12, 3], "weight": [0.9, 0.3, 0.3, 1]})
    scores = scores.assign(auc=[0.8, 0.4, np.nan, 0], error=[0.1, 0.2, 0.5, 9])
    assert validation.summarize_scores(scores, 12).loc[0, ["auc", "error"]].tolist() == pytest.approx([0.7, 0.2])


def test_the_better_model_has_the_higher_auc_and_the_lower_error():
    by_fold = pd.DataFrame({"model": ["cox"] * 3 + ["jm2"] * 3, "fold": list("123123")})
    by_fold = by_fold.assign(auc=[0.6, 0.61, 0.6, 0.7, 0.7, 0.71], error=[0.4, 0.41, 0.4, 0.3, 0.3, 0.31])
    found = validation.run_tests(by_fold)
    assert found[["score", "first"]].to_numpy().tolist() == [["auc", "jm2"], ["error", "jm2"]]
    assert (found["first_better"] > 0.95).all()
