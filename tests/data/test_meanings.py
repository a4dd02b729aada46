"""Kinds of loan file whose meaning needs all of the evidence, or a question."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import engine
from engine.base.errors import Question
from engine.data.loan_months import StatusCode
from engine.data.loans.status.vocabulary import parse_status
from tests.data.known_files import BAD, MONTHS, OPEN, PAID, PANEL, STATUS, TAPE, TODAY, TRUTH, assert_true_panel, said
from tests.data.known_loans import AS_OF, LAST_MONTH


@pytest.mark.parametrize(
    ("meaning", "values"),
    {
        StatusCode.CURRENT: [
            "not delinquent",
            "late (16-30 days)",
            "past due (61-90 days)",
            "<30 days",
            "2 months late",
        ],
        StatusCode.NO_DEFAULT: ["non-default", "no default", "not in default", "not charged off", "never defaulted"],
        StatusCode.LATE: ["late (31-120 days)", "delinquent", "60+", "bankruptcy"],
        StatusCode.DEFAULT: ["non-performing", "not performing", "90+ dpd", "past due (>120 days)", "active - reo"],
        StatusCode.LIQUIDATED: ["chgoff", "charge-off", "closed / written off", "short payoff", "reo sold"],
        StatusCode.PREPAID: ["p i f", "paid off - refinance", "does not meet the credit policy. status:fully paid"],
        StatusCode.UNKNOWN: [
            "unpaid",
            "not paid",
            "paid ahead",
            "reopened",
            "1900",
            "c",
            "3",
            "paid off - foreclosure",
        ],
    }.items(),
    ids=lambda each: getattr(each, "name", ""),
)
def test_whole_statuses_are_matched(meaning, values):
    assert {value: parse_status(value) for value in values} == dict.fromkeys(values, meaning)


def test_an_unknown_status_is_asked_once(frailty, tmp_path):
    closed = TAPE["default_date"] + TAPE["payoff_date"]
    tape = TAPE.iloc[:, :-2].assign(status=STATUS.replace("Charged off", "Stage=3"), closed_date=closed)
    tape.to_csv(path := tmp_path / "tape.csv", index=False)
    asked = ("import", path, "--as-of", AS_OF, "--name")
    assert f'"Stage=3" ({BAD.sum()})' in frailty(*asked, "a", refused=True)
    statuses = frailty(*asked, "a", "--status", "stage=3=default")["reconciliation"]["statuses"]
    assert {"value": "Stage=3", "rows": BAD.sum(), "meaning": "default"} in statuses
    again = frailty(*asked, "b")
    assert again["defaults"] == BAD.sum() and "Remembered" in " ".join(again["notes"])


QUESTIONS = {
    '--map balance="Owing now"': TAPE[OPEN].iloc[:, :-2].assign(**{"Owing now": TODAY}),
    '--map balance="x7"': TAPE[OPEN].iloc[:, :-2].assign(x7=TODAY),
    "--map balance=COLUMN": TAPE[OPEN].iloc[:, :2].assign(beginning_balance=TODAY + 90, ending_balance=TODAY),
    "--map original_balance=COLUMN": TAPE.drop(columns="original_balance").assign(current_balance=TODAY + 1),
    '--map status="Situation"': TAPE.iloc[:, :-2].assign(Situation=STATUS),
    '--map payoff_date="Gone on"': TAPE.rename(columns={"payoff_date": "Gone on"}),
    '--map interest_rate="APR"': TAPE.rename(columns={"interest_rate": "APR"}),
    '--map term_months="nper"': TAPE.rename(columns={"term": "nper"}),
    '--map sold_date="Transfer date"': TAPE.assign(**{"Transfer date": np.where(TAPE.index % 9, "", "2019-01-15")}),
    '--map default_date="Went wrong"': TAPE.rename(columns={"default_date": "Went wrong", "origination_date": "t0"}),
    "no column shows which defaulted": TAPE.drop(columns="default_date"),
    '"Gross balance" and "Net balance"': TAPE.iloc[:, :2].assign(**{"Gross balance": 2, "Net balance": 1.5}),
    "--term-unit": TAPE.assign(term=45, default_date="", payoff_date="", origination_date="2018-03-15"),
    "--undated-exits": TAPE.drop(columns="payoff_date").assign(status=STATUS),
    '"Closed"': TAPE.iloc[:, :-2].assign(status=np.where(OPEN, "Active", "Closed"), closed_date="2019-01-15"),
    '"Delinquent"': TAPE.drop(columns="default_date").assign(status=STATUS.replace("Charged off", "Delinquent")),
    '"4"': TAPE.assign(zero_balance_code=np.select([BAD, PAID], ["4", "1"], "")),
    "--epoch sas or unix": TAPE.assign(origination_date=15_000, default_date="", payoff_date=""),
    "--shape panel": TAPE.iloc[:, :2].assign(balance=1e5, year=TAPE["origination_date"].str[:4], default=1 * BAD),
    "--timing start": PANEL.assign(balance=PANEL["balance"].mask(PANEL["default"] == 1, 0)),
}


@pytest.mark.parametrize("answer", QUESTIONS)
def test_where_the_evidence_runs_out_the_import_asks(load, answer):
    with pytest.raises(Question) as question:
        load(QUESTIONS[answer].to_csv(index=False), as_of=AS_OF)
    assert answer in str(question.value)


def test_a_lonely_late_date_asks_for_the_files_date(load):
    with pytest.raises(Question, match=r"has a date in 2024-03.*--as-of"):
        load(TAPE.assign(payoff_date=TAPE["payoff_date"].mask(TAPE.index == PAID.idxmax(), "2024-03-15")))


DISAGREEING = {
    "flag against date": TAPE.assign(default=0),
    "status against flag": TAPE.iloc[:, :-2].assign(status=STATUS, default=0, closed_date="2019-01-15"),
    "open status against payoff": TAPE.assign(status=STATUS.replace("Paid off", "Current")),
    "current against days": TAPE.drop(columns="default_date").assign(
        status=STATUS.replace("Charged off", "Current"), dpd=120 * BAD
    ),
    "a panel's status against its flag": PANEL.assign(
        default=0, status=np.where(PANEL["default"] == 1, "Foreclosure", "Current")
    ),
}


@pytest.mark.parametrize("case", DISAGREEING)
def test_columns_that_disagree_stop_the_import(load, case):
    with pytest.raises(engine.InputError, match=r"Correct one.*--map \w+="):
        load(DISAGREEING[case], as_of=AS_OF)


def test_a_cured_default_counts_and_is_recorded(load):
    dataset = load(TAPE.assign(status=STATUS.replace("Charged off", "Current")), as_of=AS_OF)
    assert_true_panel(dataset)
    assert dataset.table("records")["default_end"].value_counts()["cured"] == BAD.sum()


def test_days_past_due_date_a_default(load):
    late = (LAST_MONTH.to_timestamp() - pd.to_datetime(TAPE["default_date"]).dt.to_period("M").dt.start_time).dt.days
    days = 90 + 30 * (late / 30.44).round()
    assert_true_panel(load(TAPE.drop(columns="default_date").assign(days_past_due=days.fillna(0)), as_of=AS_OF))


def test_a_sale_is_another_exit_and_a_cancelled_loan_no_fault(load):
    cancelled = TAPE.head(40).assign(loan_id=lambda rows: "X" + rows["loan_id"], origination_date="", status="CANCLD")
    sold = TAPE.assign(status=STATUS.replace("Paid off", "Sold"))
    dataset = load(pd.concat([sold, cancelled]).rename(columns={"payoff_date": "closed_date"}), as_of=AS_OF)
    assert_true_panel(dataset, TRUTH.assign(prepaid=TRUTH["prepaid"] * 0))
    assert dataset.reconciliation.by_year()["other_exits"].sum() == PAID.sum()
    assert dataset.record.dropped == {"never funded": 40}


def test_a_loan_that_matures_is_not_prepaid(load):
    short = TAPE.assign(term=24, default_date="", payoff_date="")
    at_maturity = (pd.to_datetime(short["origination_date"]) + pd.DateOffset(months=24)).where(short.index % 2 == 0)
    dataset = load(short.assign(payoff_date=at_maturity), as_of=AS_OF)
    assert set(dataset.table("records")["exit"]) == {"matured"} and dataset.panel()["prepaid"].sum() == 0


@pytest.mark.parametrize("missing", [np.nan, 0, 999])
def test_a_missing_rate_is_not_zero(load, missing):
    flat = TAPE.assign(interest_rate=5.0)
    holed = load(flat.assign(interest_rate=flat["interest_rate"].mask(flat.index % 4 == 0, missing)), as_of=AS_OF)
    assert holed.panel()["balance"].equals(load(flat, as_of=AS_OF).panel()["balance"])
    assert "is used for 75 loans" in said(holed)


def test_balances_in_thousands(load):
    tape = TAPE.assign(original_balance=TAPE["original_balance"] / 1000)
    assert_true_panel(load(tape.rename(columns={"original_balance": "Original balance ($000)"}), as_of=AS_OF))


def test_a_live_book_sets_closed_loans_aside_and_keeps_those_in_default(load):
    ledger = TAPE.iloc[:, :2].assign(upb=TODAY.mask(BAD, 50_000), status=STATUS.replace("Charged off", "REO"))
    account = load(ledger, as_of=AS_OF).reconciliation
    assert (account.source.shape, account.kept.balance) == ("book", pytest.approx(ledger["upb"].sum()))
    assert account.summary()["reasons"] == {"already paid off or gone": {"rows": PAID.sum(), "balance": 0}}
    in_default = {"rows": BAD.sum(), "balance": 50_000 * BAD.sum()}
    assert account.summary()["outside_panel"] == {"already in default": in_default}
    assert account.summary()["held"]["default"] == in_default


def test_loans_that_are_paid_ahead_stay_in_todays_book(load):
    ahead = np.where(TAPE.index % 5, pd.Timestamp.today(), pd.Timestamp.today() + pd.DateOffset(months=3))
    ledger = TAPE.iloc[:, :3].assign(upb=90_000, status="Current", paid_through=pd.to_datetime(ahead).date)
    assert load(ledger).record.loans == len(TAPE)


def test_hindsight_under_any_name_is_left_out(load):
    rng = np.random.default_rng(0)
    ended = pd.to_datetime(TAPE["default_date"] + TAPE["payoff_date"]).fillna(pd.Timestamp(AS_OF))
    tape = TAPE.assign(
        n17=(ended - pd.to_datetime(TAPE["origination_date"])).dt.days // 30,
        stamp=ended.dt.strftime("%Y%m%d").astype(int),
        k2=np.where(PAID, rng.random(len(TAPE)), np.nan),
        NumLatePmts=rng.poisson(1, len(TAPE)),
        income=rng.normal(size=len(TAPE)),
    )
    record = load(tape, as_of=AS_OF).record
    assert set(record.left_out) == {"n17", "stamp", "k2", "NumLatePmts"} and "income" in record.predictors


@pytest.mark.parametrize("others", ["blank", "absent"])
def test_a_year_with_only_its_defaults_so_far_is_unfinished(load, others):
    panel = PANEL[PANEL["year"] <= 2018]
    sound = (panel["year"] == 2018) & (panel["default"] == 0)
    dataset = load(panel[~sound] if others == "absent" else panel.assign(default=panel["default"].mask(sound)))
    assert dataset.years_with_outcomes[-1] == 2017
    assert dataset.panel()["prepaid"].sum() <= TRUTH.loc[TRUTH["year"] <= 2017, "prepaid"].sum()
    assert "2018 holds only its defaults so far" in said(dataset)


def test_the_running_year_is_unfinished(load):
    panel = PANEL[PANEL["year"] < 2020]
    assert load(panel, as_of="2019-06-30").years_with_outcomes[-1] == 2018
    this_year = date.today().year
    assert load(panel.assign(year=panel["year"] + this_year - 2019)).years_with_outcomes[-1] == this_year - 1


def test_a_flag_that_marks_only_the_defaults(load):
    assert_true_panel(load(PANEL.assign(default=np.where(PANEL["default"] == 1, "Y", ""))))


def test_a_flag_for_the_loans_whole_life_does_not_date_its_default(load):
    ever = PANEL.assign(default=PANEL.groupby("loan_id")["default"].transform("max"))
    with pytest.raises(engine.InputError, match="does not say when"):
        load(ever)


def test_a_panels_prepayments_are_inferred_with_a_note_unless_it_gives_them(load):
    inferred = load(PANEL)
    assert_true_panel(inferred)
    assert f"taken as prepaid: {PAID.sum()}" in said(inferred)
    none = TRUTH.assign(prepaid=TRUTH["prepaid"] * 0)
    assert_true_panel(given := load(none), none)
    assert "prepaid" not in given.record.predictors + load(none, keep=["prepaid"]).record.predictors
    assert load(PANEL[PANEL["year"] < 2020]).book(2019).query("default == 0")["prepaid"].isna().all()


ENDED = TAPE.iloc[:, :-2].assign(closed_date=TAPE["default_date"] + TAPE["payoff_date"])
ALIKE = {
    "1970 for no date": TAPE.replace("", "1970-01-01"),
    "a cross": ENDED.assign(default_flag=np.where(BAD, "X", "")),
    "a database's true": ENDED.assign(Defaulted=-1 * BAD),
    "an amount charged off": ENDED.assign(status=np.where(OPEN, "Open", "Closed"), charge_off_amount=900.5 * BAD),
    "codes before words": ENDED.assign(
        status=STATUS.map({"Current": "1 - Active", "Paid off": "2 - Paid Off"}).fillna("C/O")
    ),
    "the file's date for open loans": ENDED.assign(
        default=1 * BAD, closed_date=ENDED["closed_date"].replace("", AS_OF)
    ),
    "basis points": TAPE.assign(interest_rate=100 * TAPE["interest_rate"]).rename(
        columns={"interest_rate": "rate_bps"}
    ),
    "actual days past due": TAPE.drop(columns="default_date").assign(
        dpd=(90 + (pd.Timestamp(AS_OF) - pd.to_datetime(TAPE["default_date"])).dt.days).fillna(0)
    ),
}


@pytest.mark.parametrize("way", ALIKE)
def test_other_ways_of_writing_a_tape(load, way):
    assert_true_panel(load(ALIKE[way].to_csv(index=False), as_of=AS_OF))


@pytest.mark.parametrize(("rows", "column"), [(PANEL, "zip3"), (MONTHS, "zip")], ids=["panel", "monthly"])
def test_a_zip_code_on_the_first_row_holds_for_the_loan(load, rows, column):
    assert_true_panel(load(rows.assign(**{column: rows[column].mask(rows["loan_id"].duplicated(), "")})))


def test_snapshots_with_a_year_and_a_month(load):
    split = MONTHS.assign(year=MONTHS["as_of_date"].str[:4], month=MONTHS["as_of_date"].str[5:7])
    assert_true_panel(load(split.drop(columns="as_of_date")))
