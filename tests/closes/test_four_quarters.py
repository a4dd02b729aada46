"""Four closes running, on simulated files, held against those files."""

import numpy as np
import pandas as pd
import pytest

import engine
from engine.accounting import allowance as rules
from engine.views.close.accounts import tabulate_ties

QUARTERS = range(4)


def cents(amounts):
    return round(100 * float(np.sum(amounts)))


def book_of(closed, quarter):
    rows = closed.periods[quarter]
    return rows[(rows["as_of_date"] == rows["as_of_date"].max()) & (rows["balance"] > 0)]


def test_each_opening_is_the_last_closing(closed):
    moved = [each.record.roll_forward for each in closed.closes]
    assert [each.opening for each in moved] == [closed.booked, *(each.closing for each in moved[:-1])]
    for before, after in zip(closed.closes[:2], closed.closes[1:3], strict=True):
        assert after.table("roll_forward")["opening"].tolist() == before.table("roll_forward")["closing"].tolist()
        stages = [each.table("allowance_by_stage").set_index("movement") for each in (before, after)]
        assert stages[1].loc["Opening"].tolist() == stages[0].loc["Closing"].tolist()


@pytest.mark.parametrize("quarter", QUARTERS)
def test_charge_offs_and_recoveries_are_the_files(closed, quarter):
    close, rows = closed.closes[quarter], closed.periods[quarter]
    moved = close.record.roll_forward
    assert (cents(moved.charge_offs), cents(moved.recoveries)) == (cents(rows["charge_off"]), cents(rows["recovery"]))
    assert moved.charge_offs > 0 and moved.recoveries > 0
    if quarter < 3:
        by_segment = close.table("roll_forward").set_index("segment")[["charge_offs", "recoveries"]]
        own = rows.groupby("channel")[["charge_off", "recovery"]].sum().loc[by_segment.index]
        np.testing.assert_allclose(by_segment, own, atol=0.001)
    year = closed.rows[closed.rows["as_of_date"].between(close.as_of[:4], close.as_of)]
    made = year["origination_date"].dt.year
    own = year["charge_off"].groupby(made.astype(str).where(made > int(close.as_of[:4]) - 5, "Prior")).sum()
    shown = close.table("charge_offs_by_vintage").iloc[0]
    np.testing.assert_allclose(shown, own.reindex(shown.index, fill_value=0), atol=0.001)


@pytest.mark.parametrize("quarter", QUARTERS)
def test_every_table_ties_to_the_book_and_the_allowance(closed, quarter):
    close, book = closed.closes[quarter], book_of(closed, quarter)
    assert cents(close.record.balance) == cents(book["balance"]) and len(close.table("loans")) == len(book)
    checks = tabulate_ties(close)
    assert len(checks) == 10 and not checks["difference"].any()

    ages = pd.cut(book["days_past_due"], [-1, 29, 59, 89, 179, np.inf])
    np.testing.assert_allclose(
        close.table("ageing").iloc[:, 1:].sum(), book["balance"].groupby(ages, observed=False).sum()
    )
    assert cents(close.table("nonaccrual")["balance"]) == cents(book.query("days_past_due >= 90")["balance"])
    vintages = close.table("vintages").set_index("grade")
    chosen = book[book["credit_score"].between(700, 739) & (book["origination_date"].dt.year == 2021)]
    assert cents(vintages.at["700 to under 740", "2021"]) == cents(chosen["balance"]) > 0

    rows = close.table("roll_forward")
    closing = rows["opening"] + rows["transfers"] - rows["charge_offs"] + rows["recoveries"] + rows["provision"]
    np.testing.assert_allclose(closing, rows["closing"], rtol=0, atol=0.001)
    for name in ("allowance_by_stage", "balance_by_stage"):
        stages = close.table(name).set_index("movement")
        np.testing.assert_allclose(stages.iloc[:-1].sum(), stages.loc["Closing"], rtol=0, atol=0.001)
        transfers = stages.filter(like="Transfers", axis=0)
        assert (np.diag(transfers) > 0).all() and not transfers.sum(axis=1).round(2).any()


@pytest.mark.parametrize("quarter", QUARTERS)
def test_the_provision_is_its_steps_and_the_overlays_and_net_charge_offs(closed, quarter):
    close, rows = closed.closes[quarter], closed.periods[quarter]
    steps = close.table("bridge").set_index("step")["change"].drop(["Overlays", "Individual assessments"])
    overlays = close.table("overlays")
    parts = [steps, overlays["amount"] - overlays["previous"], rows["charge_off"], -rows["recovery"]]
    assert sum(map(cents, parts)) == cents(close.record.roll_forward.provision)
    assert steps["Loans charged off"] < 0 < steps["New loans"] and steps["Run-off"] < 0
    assert (abs(steps["The model"]) > 0.01) == (quarter == 3)


def test_the_bridge_and_the_figure_are_those_of_the_allowance(closed):
    run, first = engine.open_run(closed.workspace, "run"), closed.closes[0]
    own = engine.allowance_bridge(run, "ifrs9", as_of=first.as_of, since="2022-09-30")
    steps = first.table("bridge").set_index("step")["change"]
    steps["Run-off"] += steps["Loans charged off"]
    np.testing.assert_allclose(steps[own["step"][1:]], own["change"][1:], rtol=0, atol=5)
    assert first.record.model_allowance == pytest.approx(own["total"].iloc[-1], abs=0.006)


def test_a_new_scenario_is_the_economys_step(closed):
    second = closed.closes[1]
    alone = second.table("scenarios").set_index("scenario")["allowance"]
    added = second.record.model_allowance - alone["Baseline"]
    assert second.table("bridge").set_index("step").at["The economy", "change"] > 0.6 * added > 0


def test_overlays_stand_apart_and_are_reviewed(closed):
    tables = [each.table("overlays").set_index("name") for each in closed.closes]
    assert [each["decision"].to_dict() for each in tables] == [
        {"Storm": "New"},
        {"Storm": "Kept", "Brokers": "New", "Fire": "New"},
        {"Brokers": "Kept", "Storm": "Released", "Fire": "Released"},
        {"Brokers": "Changed"},
    ]
    assert tables[3].at["Brokers", "since"] == "2023-03-31"
    in_florida = book_of(closed, 0).query("zip3 == '331'")["balance"].sum()
    assert tables[0].at["Storm", "amount"] == round(0.0025 * in_florida, 2)
    loans = closed.closes[1].table("loans").set_index("loan_id")
    assessed = loans.loc[str(closed.late["loan_id"])]
    assert (assessed["allowance"], assessed["overlay"]) == (pytest.approx(closed.late["balance"] - 9000), 0)
    assert (closed.closes[3].table("loans")["allowance"] >= 0).all()


def test_the_first_close_reruns_exactly_after_the_fourth(closed, lender, frailty):
    found = frailty("rerun", "q1")
    assert found["matches"] and found["rerun"]["allowance"] == closed.closes[0].allowance


def test_the_forecast_stands_beside_what_came(closed):
    before, rows = book_of(closed, 1).query("days_past_due < 90")["loan_id"], closed.periods[2]
    rows = rows[rows["loan_id"].isin(before)]
    defaulted = rows.query("days_past_due >= 90")["loan_id"].unique()
    paid = rows[(rows["status"] == "Paid off") & ~rows["loan_id"].isin(defaulted)]
    came = closed.closes[2].table("outcomes")
    assert came["actual"][:2].tolist() == [len(defaulted), len(paid)]
    assert came["expected"][0] == pytest.approx(closed.closes[1].table("outlook")["defaults"][0])
    assert came["expected"][2] == pytest.approx(came["actual"][2], rel=0.02)


def test_sensitivities_point_the_right_way_and_match_a_whole_run(closed):
    close = closed.closes[2]
    rows = close.table("sensitivities").set_index("assumption")
    for name in (
        "PD",
        "LGD",
        "Prepayment",
        "House prices, from now on",
        "Long-run house-price growth",
        "SICR threshold",
    ):
        assert rows.at[name, "low_change"] < 0 < rows.at[name, "high_change"], name
    run = engine.open_run(closed.workspace, "run")
    growth = close.record.assumptions.long_run.hpi_growth - 1
    whole = engine.allowance(run, "ifrs9", as_of=close.as_of, long_run={"hpi_growth": growth}).total
    change = rows.at["Long-run house-price growth", "high_change"]
    assert change == pytest.approx(whole - close.record.model_allowance, rel=0.15)


def test_the_challengers_are_the_published_model_and_the_lenders_own_loss_rate(closed, lender):
    close = engine.close(engine.open_run(lender, "run"), draft=True)
    found = close.table("challengers")["allowance"]
    published = engine.fit(engine.open_dataset(lender, "bank"), "published", name="published")
    assert found[1] == pytest.approx(engine.allowance(published).total, rel=1e-4)
    later = closed.rows[closed.rows["as_of_date"] > "2018-12-31"]
    rate = (later["charge_off"].sum() - later["recovery"].sum()) / (later["balance"].sum() / 12)
    quarters = engine.project(engine.open_run(lender, "run"), as_of=close.as_of, paths=100).quarters
    life = quarters["balance"].sum() / 4 / quarters["balance"][0] - 1 / 8
    assert found[2] == pytest.approx(rate * life * close.record.balance, rel=0.02)


def test_drift_is_seen_in_the_predictor_that_moved(closed, lender):
    last = closed.periods[3].query("as_of_date == '2023-09-30' and balance > 0")
    later = last.assign(as_of_date="2023-10-31", credit_score=last["credit_score"] - 40)
    engine.add_loans(engine.open_dataset(lender, "bank"), later)
    close = engine.close(engine.open_run(lender, "refit"), "ifrs9", since="q4", keep_overlays="all", draft=True)
    psi = close.table("drift").set_index("measure")["opening"]
    assert psi["Credit score"] > 0.25 and psi["12-month PD"] > 0.1 and psi["Interest rate"] < 0.01


def test_what_an_upgrade_changes_in_the_opening_is_the_models_step(closed, monkeypatch):
    provided, before = rules.compute_allowance, closed.closes[1]
    monkeypatch.setattr(
        rules,
        "compute_allowance",
        lambda standard, by_loan, stage: provided(standard, by_loan, stage) * np.where(stage < 3, 1.1, 1),
    )
    asked = {"as_of": "2023-06-30", "since": before, "release_overlays": "all", "draft": True}
    steps = engine.close(engine.open_run(closed.workspace, "run"), "ifrs9", **asked).table("bridge").set_index("step")
    assert steps.at["The model", "change"] == pytest.approx(
        0.1 * before.table("loans").query("stage < 3")["model"].sum(), abs=1
    )
