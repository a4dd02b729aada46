import numpy as np
import pandas as pd
import pytest

import engine
from engine.data.amortization import compute_share_outstanding
from tests.harness.board import board_files
from tests.harness.pages import figures_on, open_page

FOUR_LOANS = pd.DataFrame(
    [
        (770, 70, 600e3, "2021-05-15", 3.0, 0.078, 0.353),
        (760, 80, 400e3, "2024-05-15", 7.0, 0.357, 1.948),
        (700, 80, 250e3, "2024-05-15", 7.0, 0.954, 4.766),
        (660, 95, 200e3, "2024-05-15", 7.25, 3.750, 13.931),
    ],
    columns=[
        "credit_score",
        "original_ltv",
        "original_balance",
        "origination_date",
        "interest_rate",
        "Baseline",
        "Severely_Adverse",
    ],
)
"""With the nine-quarter losses in percent that another implementation gave on the final scenarios of 2026."""


def tape(workspace, name="tape", **columns):
    rows = FOUR_LOANS.iloc[:, :5].assign(loan_id=list("abcd"), term_months=360, zip3="021")
    left = compute_share_outstanding(rows["interest_rate"].to_numpy(), 360, np.array([55, 19, 19, 19]))
    rows = rows.assign(balance=(rows["original_balance"] * left).round(2)).assign(**columns)
    return engine.import_loans(workspace, rows, name, as_of="2025-12-31")


@pytest.fixture
def adverse(tmp_path):
    return board_files(tmp_path)[0]


@pytest.mark.parametrize("scenario", ["Baseline", "Severely_Adverse"])
@pytest.mark.parametrize("with_the_economy", [False, True])
def test_the_four_loans_of_the_reference(workspace, reference_data, frailty, scenario, with_the_economy):
    if with_the_economy:
        engine.import_economy(workspace, reference_data / "economy/2026_Final_Historic_Domestic.csv")
    tape(workspace)
    path = reference_data / f"economy/2026_Final_Supervisory_{scenario}_Domestic.csv"
    for loan_id, expected in zip("abcd", FOUR_LOANS[scenario], strict=True):
        found = frailty("dfast", "tape", "--scenario", path, "--where", f"loan_id={loan_id}")
        assert 100 * found["loss_existing"] / found["balance"] == pytest.approx(expected, rel=0.03)
        assert not found["warnings"]


def test_new_lending_replaces_what_leaves(workspace, adverse, frailty, tmp_path):
    tape(workspace)
    found = frailty("dfast", "tape", "--scenario", adverse, "--out", tmp_path / "quarters.csv")
    quarters = pd.read_csv(tmp_path / "quarters.csv")
    assert quarters["quarter"].iloc[[0, -1]].tolist() == ["2026-03-31", "2028-03-31"]
    assert (
        found["loss"] == pytest.approx(quarters["loss"].sum()) == pytest.approx(found["loss_rate"] * found["balance"])
    )
    assert quarters["loss"][0] == 0 and (quarters["loss_new"] > 0).tolist() == [False] * 2 + [True] * 7
    assert 0.8 * found["loss"] < found["loss_existing"] < found["loss"]


def test_late_loans_and_those_in_default(workspace, adverse):
    def quarters(days):
        found = engine.dfast(tape(workspace, str(days), days_past_due=[0, 0, 0, days]), adverse, where=["loan_id=d"])
        return found.quarters["loss_existing"].to_numpy()

    current, sixty, late, in_default = map(quarters, (0, 60, 120, 210))
    np.testing.assert_array_equal(current, sixty)
    assert late[0] > late[1] > current[1]
    np.testing.assert_allclose(in_default, [in_default[0]] * 6 + [0] * 3)
    assert in_default.sum() > late.sum()


def test_it_keeps_its_caution_and_leaves_out_other_loans(workspace, adverse):
    plain = engine.dfast(tape(workspace), adverse)
    assert engine.dfast(tape(workspace, "insured", insurance_percent=30), adverse).loss == plain.loss
    mixed = engine.dfast(tape(workspace, "mixed", lien=[1, 1, 2, 1], guarantor=["", "", "", "FHA"]), adverse)
    two = engine.dfast(engine.open_dataset(workspace, "tape"), adverse, where=["loan_id=a,b"])
    assert (mixed.loans, mixed.loss) == (3, pytest.approx(two.loss)) and mixed.balance > two.balance
    assert "Junior liens" in mixed.conventions[0] and "with no loss" in mixed.conventions[1]
    arms = tape(workspace, "arms", rate_type="ARM", first_reset_date="2026-06-01")
    assert engine.dfast(arms, adverse).loss != pytest.approx(plain.loss, rel=0.02)


def test_the_users_own_model_stands_beside_it(anchored, adverse):
    found = engine.dfast(anchored.dataset, adverse)
    own = engine.project(anchored, scenario=adverse, years=3, where=["lien=1"], paths=100)
    assert found.own.run == "anchored"
    assert found.own.loss == pytest.approx(own.quarters["loss"][:9].sum() + own.in_default["loss"], rel=1e-4)
    assert "nine_quarter_loss_rate" not in own.summary()
    page = open_page("stress", "run=anchored&data=history&stress=nine")
    assert f"{engine.dfast(anchored.dataset, 'fed-severely-adverse').loss_rate:.2%}" in figures_on(page)


def test_a_scenario_of_year_ends_says_so_and_is_close(workspace, adverse):
    book = tape(workspace)
    engine.import_economy(workspace, adverse.with_name("2026_Final_Historic_Domestic.csv"))
    joined = engine.join_economy(book, "joined")
    rebuilt = engine.dfast(joined, engine.find_scenario(workspace, adverse))
    assert "year-ends" in rebuilt.warnings[0]
    assert rebuilt.loss == pytest.approx(engine.dfast(joined, adverse).loss, rel=0.15)


def test_what_it_cannot_run_is_named(workspace, adverse, frailty, tmp_path):
    tape(workspace)
    assert "not a path of the national economy" in frailty("dfast", "tape", "--scenario", "housing-crash", refused=True)
    assert "shows no other date" in frailty(
        "dfast", "tape", "--scenario", adverse, "--as-of", "2025-06-30", refused=True
    )
    pd.read_csv(adverse).head(6).to_csv(adverse, index=False)
    assert "for 9 or more" in frailty("dfast", "tape", "--scenario", adverse, refused=True)
    tape(workspace, "unscored", credit_score=np.nan)
    assert "credit score" in frailty("dfast", "unscored", "--scenario", adverse, refused=True)
