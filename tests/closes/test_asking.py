"""What a close asks for, what it refuses, and what is entered by hand."""

import numpy as np
import pandas as pd
import pytest

import engine
from engine.accounting.capital import compute_irb_capital, compute_irb_capital_in_default, compute_irb_share
from engine.accounting.cents import round_to_cents
from engine.accounting.overlay_table import read_overlays
from engine.api.closes import find_last_close
from engine.api.request import resolve
from engine.base.errors import Question
from engine.cli import main
from engine.views.close.accounts import tabulate_ties
from tests.harness.quarters import between

IFRS = ("--standard", "ifrs9")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--since", "q3", *IFRS], 'up for review: "Brokers"'),
        (["--since", "q3", *IFRS, "--keep-overlay", "Storm"], 'no overlay "Storm"'),
        (["--since", "q3"], 'standard (--standard) of "q3" is "IFRS 9"'),
        (["--since", "q3", *IFRS, "--where", "state=FL"], "choice of loans"),
        (["--since", "q4", *IFRS], "Add the new quarter's file first"),
        (["--since", "q3", "--opening", "5"], "not both"),
        (["--charge-offs", "5"], "needs the last close"),
        (["--opening", "1.250,50"], "with a decimal point"),
        (["--opening", "5", "--opening-date", "2023-09-30"], "before 2023-09-30"),
        (["--by", "colour"], '--by is "colour". Use one of'),
        (["--out", "close.csv"], "workbook (.xlsx)"),
    ],
)
def test_a_request_that_cannot_be_right_is_refused(lender, frailty, flags, message):
    assert message in frailty("close", "run", *flags, refused=True)
    assert len(engine.list_closes(lender)) == 4


@pytest.mark.parametrize(
    ("overlay", "message"),
    [
        ({"amount": 5, "reason": " "}, "every overlay needs one"),
        ({"amount": 5, "bps": 5}, "exactly one"),
        ({"amount": -1e9}, "is their allowance"),
        ({"bps": 5, "segment": "Wholesale"}, "Name a segment"),
        ({"bps": 5, "segment": "state=AK"}, "No loan is left"),
        ({"loan_id": 1, "collateral": 5}, "not on the books"),
    ],
)
def test_an_overlay_that_cannot_be_right_is_refused(closed, overlay, message):
    with pytest.raises(engine.InputError, match=message):
        engine.close(
            engine.open_run(closed.workspace, "run"), overlays=[{"name": "A", "reason": "B"} | overlay], draft=True
        )


def test_a_close_in_progress_holds_its_run(closed, workspace):
    run = engine.fit(engine.import_loans(workspace, closed.rows, "bank"), "published", name="run")
    with pytest.raises(engine.InputError, match=r'while it is in use \("Closing q"\)'):
        engine.close(run, name="q", progress=lambda *_: engine.remove(workspace, "run"))
    engine.remove(workspace, "run")


def test_overlays_come_from_a_spreadsheet_as_it_is_saved(tmp_path):
    text = "Overlay;Segment;Amount ($);Basis points;Loan No;Collateral value;Selling costs;Reason;Owner\r\n"
    text += "Storm;state=FL;;12,5;;;;Floods;Risk\r\nBuffer;;(1.200,50);;;;;Bias;\r\n"
    text += ";;;;0042;150.000;8%;Fire;\r\n;;;;;;;;\r\n"
    (tmp_path / "overlays.csv").write_text(text, encoding="utf-8-sig")
    storm, buffer, fire = read_overlays(tmp_path / "overlays.csv")
    assert (storm.bps, buffer.amount, fire.loan_id, fire.net_collateral) == (12.5, -1200.5, "0042", 138_000)
    with pytest.raises(engine.InputError, match='unclear what the column "States"'):
        read_overlays(pd.DataFrame({"name": ["A"], "reason": "B", "bps": 5, "States": "FL"}))


def test_a_terminal_leaves_out_the_columns_of_prose(lender, capsys):
    with pytest.raises(SystemExit):
        main(["close", "run", "--draft", "--where", "state=FL"])
    printed = capsys.readouterr().out
    assert "This model" in printed and "without overlays" not in printed


def test_amounts_that_the_file_lacks_are_asked_for_and_entered(closed, workspace, frailty):
    rows = closed.rows.drop(columns=["charge_off", "recovery"])
    dataset = engine.import_loans(workspace, between(rows, "2020-12", "2023-09-30"), "bare")
    run = engine.fit(dataset, "published", name="run")
    with pytest.raises(Question, match="does not date all charge-offs and recoveries since December 31, 2022"):
        engine.close(run, as_of="2023-03-31", opening=900_000)
    first = ["--as-of", "2023-03-31", "--opening", "$900,000.00", "--by", "Channel", "--recoveries", "0"]
    frailty("close", "run", *first, "--charge-offs", "retail=1000.25", "--charge-offs", "Broker=500")
    found = frailty("close", "run", "--since", "2023-03-31", "--charge-offs", "70", "--recoveries", "20")[
        "roll_forward"
    ]
    assert found["provision"] == round(found["closing"] - found["opening"] + 50, 2)
    later, earlier = engine.list_closes(workspace)
    assert earlier.table("roll_forward").set_index("segment")["charge_offs"][["Retail", "Broker"]].tolist() == [
        1000.25,
        500,
    ]
    assert later.table("roll_forward").iloc[-1][["segment", "provision"]].tolist() == ["Not allocated", 50]
    assert later.table("charge_offs_by_vintage").sum(axis=1).item() == 1570.25
    assert not tabulate_ties(later)["difference"].any() and engine.rerun(later).matches


def test_a_file_without_its_column_of_recoveries_does_not_make_them_0(closed, lender):
    later = closed.periods[3].query("as_of_date == '2023-09-30' and balance > 0").assign(as_of_date="2023-10-31")
    engine.add_loans(engine.open_dataset(lender, "bank"), later.drop(columns="recovery"))
    with pytest.raises(Question, match="all recoveries since September 30, 2023"):
        engine.close(engine.open_run(lender, "run"), "ifrs9", since="q4", keep_overlays="all")


def test_liquidations_whose_amounts_are_all_blank_are_a_question(closed, workspace):
    rows = closed.rows.assign(charge_off=closed.rows["charge_off"].where(closed.rows["as_of_date"] <= "2023-06-30"))
    run = engine.fit(engine.import_loans(workspace, between(rows, "2020-12", "2024"), "blank"), "published", name="run")
    with pytest.raises(Question, match="does not date all charge-offs"):
        engine.close(run, opening=1e6)


def test_a_charge_off_that_is_restated_into_a_closed_quarter_falls_into_the_next(closed, lender):
    september = closed.periods[3].query("as_of_date == '2023-09-30'").copy()
    october = september.query("balance > 0").assign(as_of_date="2023-10-31")
    september.loc[september.query("days_past_due >= 180 and balance > 0").index[0], "charge_off"] = 777.0
    engine.add_loans(engine.open_dataset(lender, "bank"), pd.concat([september, october]), overlap="replace")
    close = engine.close(engine.open_run(lender, "refit"), "ifrs9", since="q4", keep_overlays="all", draft=True)
    assert close.record.roll_forward.charge_offs == 777
    assert any("777.00 that the file dates in earlier quarters" in each for each in close.record.warnings)


def test_a_live_book_closes_from_its_booked_allowance_and_then_from_that_close(closed, workspace):
    def book(day):
        rows = closed.rows.query("as_of_date == @day and balance > 0").drop(
            columns=["charge_off", "recovery", "status"]
        )
        return engine.import_loans(workspace, rows, day)

    run = engine.fit(book("2023-06-30"), name="run")
    first = engine.close(run, "ifrs9", opening=5e5, charge_offs=100, recoveries=0)
    assert first.table("bridge")["step"][0] == "Not explained"
    by_stage = first.table("balance_by_stage").set_index("movement").sum(axis=1)
    assert by_stage["New loans"] == 0 and by_stage["Not explained"] == pytest.approx(first.record.balance + 100)
    next_tape = book("2023-09-30")
    request = resolve(run, dataset=next_tape)
    assert find_last_close(request, [first]).name == first.name
    second = engine.close(run, "ifrs9", dataset=next_tape, since=first, charge_offs=0, recoveries=0)
    assert second.record.roll_forward.opening == first.allowance
    assert not pd.concat([tabulate_ties(first), tabulate_ties(second)])["difference"].any()


def test_segments_closed_apart_add_up_to_the_files_amounts(closed):
    run, rows = engine.open_run(closed.workspace, "run"), closed.periods[3]
    moved = engine.close(run, opening=1, where=["channel=Retail"], draft=True).record.roll_forward
    own = rows.query("channel == 'Retail'")
    assert [moved.charge_offs, moved.recoveries] == pytest.approx([own["charge_off"].sum(), own["recovery"].sum()])


def test_with_no_opening_it_is_the_allowance_alone(lender, frailty):
    found, alone = frailty("close", "run", *IFRS), frailty("allowance", "run", *IFRS, "--as-of", "2023-09-30")
    assert found["roll_forward"] is None and found["name"] == "2023-09-30"
    assert [found["allowance"], found["balance"]] == pytest.approx([alone["allowance"], alone["balance"]], abs=0.006)
    assert any('"q3" of June 30, 2023 is the last' in each for each in found["warnings"])
    basel = engine.open_close(lender, "2023-09-30").table("capital")
    assert basel["capital"].sum() == pytest.approx(alone["capital"]["irb"]) and (basel["capital"] > 0).all()
    assert alone["capital"]["balance"] == pytest.approx(alone["balance"])


def test_basels_floors_and_defaulted_loans():
    balance = np.full(2, 1000.0)
    found = compute_irb_capital(np.array([1e-5, 0.01]), np.array([300.0, 10.0]), balance)
    assert found == pytest.approx(1000 * compute_irb_share(np.array([0.0005, 0.01]), np.array([0.3, 0.05])))
    assert compute_irb_capital_in_default(np.array([200.0, 10.0]), np.array([260.0, 20.0]), balance).tolist() == [
        60,
        40,
    ]


def test_cents_add_up_to_the_rounded_sum():
    amounts = np.random.default_rng(0).normal(0, 3, 10_000)
    found = round_to_cents(amounts)
    assert round(100 * found.sum()) == round(100 * amounts.sum()) and np.abs(found - amounts).max() < 0.01
    assert np.array_equal(round_to_cents(found), found)
