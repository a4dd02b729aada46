"""A filter on a value that changes between two dates moves loans that are neither new nor gone."""

import pandas as pd
import pytest

import engine
from engine.views.close.accounts import build_bridge_sheet, tabulate_ties

OPENING, CLOSING = "2023-06-30", "2023-09-30"
INTO, OUT_OF = "Into the filter", "Out of the filter"


@pytest.fixture
def run(closed):
    return engine.open_run(closed.workspace, "run")


def held_on(closed, day):
    return set(closed.rows.query("as_of_date == @day and balance > 0")["loan_id"].astype(str))


@pytest.mark.parametrize("where", ["age_months=12:36", "market_ltv=60:75", "balance=150000:200000", "status=30,60"])
def test_the_bridge_calls_only_new_loans_new(closed, run, where):
    asked = {"where": [where], "economy": "given"}
    table = engine.allowance_bridge(run, since=OPENING, as_of=CLOSING, **asked)
    old, new = (
        engine.allowance(run, as_of=day, **asked).loans.set_index("loan_id")["allowance"] for day in (OPENING, CLOSING)
    )
    was_held, is_held = new.index.isin(held_on(closed, OPENING)), old.index.isin(held_on(closed, CLOSING))
    steps = table.set_index("step")["change"]
    assert steps["New loans"] == pytest.approx(new[~was_held].sum())
    assert steps[OUT_OF] == pytest.approx(-old[is_held & ~old.index.isin(new.index)].sum())
    assert steps.get(INTO, 0) == pytest.approx(new[was_held & ~new.index.isin(old.index)].sum())
    assert table["total"].iloc[-1] == pytest.approx(new.sum())


def test_loans_that_all_crossed_the_filter_are_not_taken_for_other_ids(run):
    table = engine.allowance_bridge(run, since=OPENING, as_of=CLOSING, where=["age_months=20:21"], economy="given")
    assert not [each for each in table.attrs["warnings"] if "same id" in each]
    assert table.set_index("step").at["New loans", "change"] == 0


def test_a_filter_that_no_loan_crosses_adds_no_step(run):
    table = engine.allowance_bridge(run, since=OPENING, as_of=CLOSING, where=["channel=Retail"], economy="given")
    assert list(table["step"][1:]) == ["Run-off", "New loans", "Credit quality", "The economy", "The model"]


def test_closes_by_status_add_up_to_that_of_the_whole_book(closed, lender):
    run, asked = engine.open_run(lender, "run"), {"standard": "ifrs9", "opening": 1000, "economy": "given"}
    whole = engine.close(run, draft=True, **asked)
    filters = {"sound": "status=current,cured", "troubled": "status=30,60,default"}
    parts = [engine.close(run, name=name, where=[where], **asked) for name, where in filters.items()]

    def added_up(table, key):
        return pd.concat([each.table(table) for each in parts]).groupby(key).sum()

    balances, expected = added_up("balance_by_stage", "movement"), whole.table("balance_by_stage").set_index("movement")
    for movement in ("New loans", "Charge-offs"):
        assert balances.loc[movement].sum() == pytest.approx(expected.loc[movement].sum())
    assert balances.loc[INTO].sum() == pytest.approx(-balances.loc[OUT_OF].sum(), rel=0.02)
    for role in ("charge_offs", "recoveries"):
        booked = [getattr(each.record.roll_forward, role) for each in (whole, *parts)]
        assert sum(booked[1:]) == pytest.approx(booked[0])
    assert list(added_up("outcomes", "measure")["actual"]) == pytest.approx(
        list(whole.table("outcomes").sort_values("measure")["actual"])
    )
    for each in parts:
        assert not tabulate_ties(each)["difference"].any()
        assert {INTO, OUT_OF} <= set(build_bridge_sheet(each).tables[0].rows.iloc[:, 0])
    assert engine.rerun(parts[1]).matches


def test_a_loan_that_is_charged_off_after_crossing_is_in_one_close(closed, run):
    """It left at an age that the second filter has, and was on the opening book of the first."""
    gone = closed.periods[3].query("charge_off > 0").iloc[0]
    age = (pd.Period(OPENING, "M") - pd.Period(gone["origination_date"], "M")).n
    parts = [
        engine.close(run, opening=1, where=[f"age_months={ages}"], economy="given", draft=True)
        for ages in (f":{age + 1}", f"{age + 2}:")
    ]
    total = sum(each.record.roll_forward.charge_offs for each in parts)
    assert total == pytest.approx(closed.periods[3]["charge_off"].sum())
