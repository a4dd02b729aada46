"""Every loan at any month's end, with nothing that became known later."""

import re

import numpy as np
import pandas as pd
import pytest

import engine
from engine.base.formatting import format_money
from engine.views.report.build import render_report
from engine.workspace.mortgages import as_mortgages
from tests.data.known_files import TAPE
from tests.data.known_loans import AS_OF
from tests.harness.servicer import STATUSES
from tests.quarter_ends.conftest import TREES


def on(servicer, day):
    return servicer.rows[(servicer.rows["as_of_date"] == day) & (servicer.rows["balance"] > 0)]


def test_with_no_date_every_loan_of_the_latest_is_covered(servicer, allowance):
    assert allowance.as_of == "2023-09-30"
    assert allowance.balance == pytest.approx(on(servicer, "2023-09-30")["balance"].sum(), abs=0.01)
    status = allowance.loans.set_index("loan_id")["status"][(100_000 + servicer.loans.number).astype(str)]
    cured_unseen = (servicer.loans.status == 4) & (servicer.loans.since >= 117)  # before the file begins
    assert list(status) == list(np.array(STATUSES)[np.where(cured_unseen, 0, servicer.loans.status)])
    assert (allowance.loans["vintage"] == "2023").sum() > 200
    pds = allowance.loans.groupby("status")["pd_12m"].mean()
    assert pds["current"] < pds["cured"] < pds["30"] < pds["60"] < pds["default"] == 1


def test_each_month_has_its_own_loans_and_figure(servicer, run):
    found = [engine.allowance(run, as_of=day) for day in ("2021-03-31", "2021-09", "2021-11-30")]
    for each in found:
        assert each.balance == pytest.approx(on(servicer, each.as_of)["balance"].sum(), abs=0.01)
    assert len({round(each.total) for each in found}) == 3
    assert engine.allowance(run, year=2022).total == engine.allowance(run, as_of="2021-12-31").total


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"as_of": "2023-09-15"}, "not a month end. Use 2023-08-31 or 2023-09-30"),
        ({"as_of": "2023-12-31"}, "does not show its loans in 2023-12. The nearest month is 2023-09"),
        ({"as_of": "last quarter"}, "is not a date"),
        ({"as_of": "2021-12-31", "year": 2022}, "either a year or a date"),
    ],
)
def test_a_date_that_the_data_does_not_show_is_refused(run, asked, words):
    with pytest.raises(engine.InputError, match=words):
        engine.allowance(run, **asked)


def test_cutting_the_file_at_the_date_changes_nothing(servicer, run, workspace):
    rows = servicer.rows.copy()
    modified = (rows["loan_id"] % 7 == 0) & (rows["as_of_date"] > "2021-12-31")
    rows.loc[modified, "term_months"] = 480
    found = []
    for name, kept in (("whole", rows), ("cut", rows[rows["as_of_date"] <= "2021-09-30"])):
        fitted = engine.fit(engine.import_loans(workspace, kept, name), train=(2014, 2020), name=name, boosting=TREES)
        found.append(engine.allowance(fitted, "ifrs9", as_of="2021-09-30").loans)
    pd.testing.assert_frame_equal(*found, rtol=1e-5)


def test_a_live_book_gives_what_its_history_does(servicer, run, allowance):
    book = on(servicer, "2023-09-30").drop(columns=["status", "charge_off"])
    live = engine.allowance(run, dataset=engine.import_loans(run.workspace, book, "live"))
    assert (live.as_of, live.balance) == (allowance.as_of, pytest.approx(allowance.balance))
    ours, theirs = (each.loans.set_index("loan_id").sort_index() for each in (allowance, live))
    earlier = servicer.rows.loc[servicer.rows["days_past_due"] >= 90, "loan_id"].astype(str)
    only_the_history_knows = ours.index.isin(earlier) & (ours["status"] != "default")
    assert 0.8 < (~only_the_history_knows).mean() < 1
    pd.testing.assert_frame_equal(ours[~only_the_history_knows], theirs[~only_the_history_knows], rtol=1e-5)


@pytest.mark.parametrize("standard", ["cecl", "ifrs9"])
@pytest.mark.parametrize(
    "segments",
    [
        ["state=CA,TX,FL", "state=MA,NY,GA,IL,CO,AZ,WA"],
        ["vintage=:2012", "vintage=2013:"],
        ["status=default", "status=current,30,60,cured"],
    ],
)
def test_segments_add_up(run, standard, segments):
    whole, *parts = (engine.allowance(run, standard, where=where) for where in ([], *([each] for each in segments)))
    assert sum(part.total for part in parts) == pytest.approx(whole.total, rel=1e-5)
    assert sum(part.balance for part in parts) == pytest.approx(whole.balance)


def test_a_bridge_opens_on_the_last_closing(run, allowance):
    steps = engine.allowance_bridge(run, since="2023-06-30")
    assert (steps["step"][0], steps.attrs["closing"]) == ("June 30, 2023", "September 30, 2023")
    assert steps["total"].iloc[0] == engine.allowance(run, as_of="2023-06-30").total
    assert steps["total"].iloc[-1] == pytest.approx(allowance.total)


def test_twelve_months_are_a_projections_first_four_quarters(run, allowance):
    year, life = engine.loss(run), engine.project(run, paths=20_000)
    assert life.quarters["loss"][:4].sum() == pytest.approx(year.expected_loss, rel=0.01)
    assert life.years["var_99"][0] == pytest.approx(year.value_at_risk().value, rel=0.05)
    assert life.expected_loss + life.in_default["loss"] == pytest.approx(allowance.total, rel=1e-5)
    assert life.quarters["charge_offs"].sum() == pytest.approx(allowance.total, rel=1e-5)
    assert list(life.quarters["quarter"][:2]) == ["2023-12-31", "2024-03-31"]
    summed = ["defaults", "prepayments", "loss", "charge_offs"]
    np.testing.assert_allclose(life.quarters.groupby("year")[summed].sum(), life.years[summed])
    pds = allowance.loans.merge(engine.predict(run), on="loan_id")
    np.testing.assert_allclose(pds["pd_12m"], pds["pd"], rtol=0.03)


def test_a_year_keeps_the_papers_loans(run):
    rows, found = run.dataset.book(2020), engine.loss(run, year=2020, severity="whole", paths=1000)
    assert found.loans == len(rows) < engine.loss(run, as_of="2019-12-31", paths=1000).loans
    assert found.expected_loss == pytest.approx(
        rows["balance"] @ run.model.predict_pd(as_mortgages(run.dataset, rows)), rel=1e-3
    )
    assert list(engine.predict(run, year=2020)["loan_id"]) == list(rows["loan_id"])


def test_a_report_has_one_quantile_for_the_first_year(run):
    html = render_report(run, scenarios=[], paths=20_000)
    exact, drawn = engine.loss(run, paths=20_000).value_at_risk().value, engine.project(run).years["var_99"][0]
    cells = re.findall(r"<td[^>]*>([^<]*)</td>", html)
    assert format_money(exact) in cells and (
        format_money(drawn) not in cells or format_money(drawn) == format_money(exact)
    )
    assert "Cumulative 99%" not in html and "on September 30, 2023" in html and "Monthly roll rates" in html


def test_a_tape_is_known_in_every_month(workspace):
    tape = engine.import_loans(workspace, TAPE, "tape", as_of=AS_OF)
    run, records = engine.fit(tape, "linear", name="run"), tape.table("records")
    for day in ("2016-05-31", "2017-09-30"):
        found = engine.allowance(run, as_of=day, severity=0.3).loans.set_index("loan_id")
        held = records[(records["made"] <= day) & ~(records["left"] <= day) & ~(records["defaulted"] <= day)]
        assert set(found.index[found["status"] == "current"]) == set(held["loan_id"])
        assert found["vintage"].max() == "2016"
    may, june = (
        tape.loans_on(day).set_index("loan_id").query("status == 'current'")["balance"]
        for day in ("2016-05-31", "2016-06-30")
    )
    assert (june - may).dropna().lt(0).all()


def test_the_commands(run, allowance, frailty, monkeypatch, tmp_path):
    monkeypatch.setenv("FRAILTY_HOME", str(run.workspace.home))
    found = frailty("allowance", "run", "--since", "2023-06-30", "--out", tmp_path / "loans.csv")
    assert (found["as_of"], found["allowance"]) == ("2023-09-30", pytest.approx(allowance.total))
    assert {"status", "pd_12m", "lifetime_pd", "lgd", "allowance", "as_of"} <= set(pd.read_csv(tmp_path / "loans.csv"))
    assert frailty("allowance", "run", "--where", "status=default")["capital"] is None
    quarters = frailty("project", "run", "--as-of", "2022-11-30", "--years", 1, "--paths", 1000)["quarters"]
    assert [each["quarter"] for each in quarters] == ["2023-02-28", "2023-05-31", "2023-08-31", "2023-11-30"]
    late = frailty("delinquency", "run")
    in_default = allowance.by("status").set_index("status").at["default", "balance"] / allowance.balance
    assert (late["by_quarter"][-1]["quarter"], late["by_quarter"][-1]["default"]) == (
        "2023-09-30",
        pytest.approx(in_default),
    )
    assert sum(each["balance"] for each in late["by_vintage"]) == pytest.approx(allowance.balance)


def test_a_late_loans_explanation_reaches_its_pd(run):
    late = engine.predict(run).query("status == '60'").iloc[0]
    found = engine.explain_loan(run, late["loan_id"])
    row = found.table.iloc[0]
    assert row["status"] > 2
    assert row[["base", "status", "frailty"]].sum() + found.values.iloc[0].sum() == pytest.approx(
        row["log_odds"], abs=1e-4
    )
    assert 1 / (1 + np.exp(-row["log_odds"])) == pytest.approx(late["pd"], abs=0.03)
