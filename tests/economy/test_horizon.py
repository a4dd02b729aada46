import pytest

import engine
from tests.harness.banks import bank_panel
from tests.harness.lenders import simulate_lender
from tests.harness.pages import open_page, texts_on


def test_each_past_book_stands_beside_what_came(workspace, frailty):
    rows = simulate_lender(3, 200).rows
    dataset = engine.import_loans(workspace, rows, "lender")
    engine.fit(dataset, "linear", train=(2016, 2020), name="payoffs", event="prepayment")
    found = frailty("backtest", "lender", "--years", "2021:2024", "--horizon", 3, "--models", "linear", "--paths", 1000)
    books = found["horizon"]
    assert [(each["year"], each["years"]) for each in books] == [(2021, 3), (2022, 3), (2023, 3), (2024, 2)]
    assert [run.name for run in engine.list_runs(workspace)] == ["payoffs"]

    held = rows[(rows["as_of_date"] == "2020-12-31") & (rows["balance"] > 0)]
    later = rows[rows["as_of_date"].between("2021-01-01", "2023-12-31") & rows["loan_id"].isin(held["loan_id"])]
    assert books[0]["charge_offs"] == pytest.approx(later["charge_off"].sum())
    assert books[0]["prepayments"] == pytest.approx((later["status"] == "Paid off").sum(), rel=0.03)

    engine.remove(workspace, "payoffs")
    run = engine.fit(dataset, "linear", train=(2016, 2020), name="then")
    own = engine.project(run, years=3, severity=found["severity"], paths=1000)
    assert books[0]["expected_defaults"] == pytest.approx(own.years["defaults"].sum())
    assert books[0]["expected_charge_offs"] == pytest.approx(own.years["charge_offs"].sum())
    assert books[0]["defaults"] == own.observed["defaults"].sum()
    page = open_page("backtest")
    assert "times the charge-offs that occurred" in texts_on(page) and "Actual defaults" in page.dataframe[1].value


def test_it_asks_what_a_projection_asks(workspace, frailty):
    panel = bank_panel(600).drop(columns=["days_past_due", "term_months", "interest_rate"])
    engine.import_loans(workspace, panel, "bank")
    asked = ("backtest", "bank", "--years", "2015:2016", "--horizon", 2, "--models", "linear", "--paths", 1000)
    assert "--term" in frailty(*asked, refused=True)
    (first, _) = frailty(*asked, "--term", 360, "--rate", 5)["horizon"]
    assert first["defaults"] > 0 and first["charge_offs"] is None
    assert "takes no event" in frailty(*asked, "--event", "prepayment", refused=True)
