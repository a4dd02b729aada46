"""Ordinary files are read right, or the import asks. The cases' loans are invented, and so their results are known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import engine
from engine.base.errors import Question
from engine.data.loans.files import source_files
from tests.data.known_files import BAD, MONTHS, OPEN, PANEL, STATUS, TAPE, TODAY, assert_true_panel, said
from tests.data.known_loans import AS_OF

CASES = Path(__file__).parents[1] / "fixtures/cases"
END_OF_2023 = {"as_of": "2023-12-31"}
LATE_BOOK = (34, 34, {}, 0, 34, 7_744_504)
DUE_MONTHS = (18, 42, {2022: 2, 2023: 2}, 4, 10, 2_004_169)
ESMA = (24, 57, {2022: 1, 2023: 5}, 6, 12, 2_416_828)
RIGHT = {  # options; then loans, loan-years, defaults by year, prepayments, and the last year's loans and balance
    "monthly_next_due_date": ({}, DUE_MONTHS),
    "monthly_next_due_date_no_status": ({}, DUE_MONTHS),
    "book_next_due_date": (END_OF_2023, LATE_BOOK),
    "book_pay_history_string": (END_OF_2023, LATE_BOOK),
    "book_days_delinquent_old_and_new": (END_OF_2023, LATE_BOOK),
    "tape_active_but_next_due_long_past": (
        END_OF_2023,
        (80, 236, {2020: 1, 2021: 7, 2022: 6, 2023: 6}, 20, 40, 8_955_210),
    ),
    "ginnie_months_stacked": ({}, (14, 31, {2022: 1, 2023: 3}, 4, 6, 1_611_171)),
    "esma_quarters_stacked": ({}, ESMA),
    "esma_with_unique_identifier": ({}, ESMA),
    "book_branch_subtotals": (END_OF_2023, (34, 34, {}, 0, 34, 6_763_361)),
    "book_unlabelled_subtotals": (END_OF_2023, (34, 34, {}, 0, 34, 6_763_361)),
    "monthly_liquidation_flag_on_payoffs": ({}, (14, 30, {2022: 3, 2023: 1}, 4, 6, 1_189_402)),
    "ecb_months_in_arrears_nd5": ({}, (24, 53, {2022: 1, 2023: 5}, 6, 12, 2_681_780)),
    "cas_delinquency_xx": (
        {"mapping": {"months_late": "Current Loan Delinquency Status"}, "statuses": {"01": "prepaid", "09": "default"}},
        (18, 42, {2022: 3, 2023: 1}, 4, 10, 2_676_502),
    ),
    "hmda_exempt": (END_OF_2023 | {"outcomes": False}, (37, 37, {}, 0, 37, 9_106_000)),
    "tape_yymmdd": ({"as_of": "1999-12-31"}, (60, 220, {1996: 4, 1997: 1, 1998: 2, 1999: 5}, 15, 33, 7_880_236)),
    "monthly_ids_gain_leading_zeros": ({}, (20, 45, {2022: 2, 2023: 3}, 5, 10, 2_358_321)),
    "book_participations_sold_as_negative_rows": (END_OF_2023, (34, 34, {}, 0, 34, 6_889_469)),
}
ASKED = {
    "book_days_delinquent_old_and_new": ("--map days_late=", {"mapping": {"days_late": "days_delinquent_new"}}),
    "monthly_liquidation_flag_on_payoffs": ("--liquidations exits", {"liquidations": "exits"}),
}
BOOK = TAPE[OPEN].iloc[:, :4].assign(upb=TODAY).reset_index(drop=True)


def result(dataset):
    years = dataset.by_year()
    defaults = {year: count for year, count in years["defaults"].items() if count}
    last = years["loans"].iloc[-1], pytest.approx(years["balance"].iloc[-1], abs=3)
    return dataset.record.loans, dataset.record.loan_years, defaults, dataset.panel()["prepaid"].sum(), *last


@pytest.fixture
def asks(load):
    def asks(source, words, **options):
        with pytest.raises(Question) as question:
            load(source, **options)
        assert words in str(question.value)

    return asks


@pytest.mark.parametrize("name", RIGHT)
def test_a_case(load, asks, name):
    (options, right), path = RIGHT[name], CASES / f"{name}.csv"
    if name in ASKED:
        asks(path, ASKED[name][0], **options)
        options = options | ASKED[name][1]
    dataset = load(path, **options)
    assert result(dataset) == right
    assert dataset.reconciliation.warnings == ()
    if right == LATE_BOOK:
        assert dataset.reconciliation.held["default"].rows == 5


def test_sas_day_11900_is_a_day(load):
    found = result(load(CASES / "tape_sas_day_11900.csv", epoch="sas", **END_OF_2023))
    assert (*found[:2], sum(found[2].values()), *found[3:]) == (61, 981, 13, 15, 33, 4_493_538)


DAYS_PAST_DUE = np.resize([0] * 17 + [35, 65, 120], len(BOOK))
LIENS = np.resize([1, 1, 1, 2], len(BOOK))


@pytest.mark.parametrize("header", ["Days Delq", "DELQ_DAYS", "Del Days", "DaysDlnq", "Days Behind"])
def test_a_core_systems_short_headers_give_delinquency_and_liens(load, header):
    dataset = load(BOOK.assign(**{header: DAYS_PAST_DUE, "Lien Pos": LIENS}), as_of=AS_OF)
    assert dataset.reconciliation.count_held("default") == (DAYS_PAST_DUE >= 90).sum() > 0
    assert dataset.summary()["roles"]["lien"] == "Lien Pos"
    assert "every loan is taken as current" not in said(dataset)


@pytest.mark.parametrize("header", ["Days PD", "Days Past", "Aging"])
def test_days_that_few_loans_have_are_a_question(load, asks, header):
    book = BOOK.assign(**{header: DAYS_PAST_DUE})
    asks(book, f'"{header}" could be the days past due', as_of=AS_OF)
    assert "every loan is taken as current" in said(load(book, as_of=AS_OF, mapping={"days_late": ""}))


def test_liens_under_an_unknown_header_are_a_question(asks):
    asks(BOOK.assign(**{"Lien Seq": LIENS}), '--map lien="Lien Seq"', as_of=AS_OF)


def test_a_column_called_k_is_in_no_unit(load):
    assert load(CASES / "counts_k_of_n.csv", mapping={"at_risk": "n", "defaults": "k"}).record.defaults == 471


def with_totals(label, *, on_top=False, grand=True):
    """`BOOK`, with a total for each twenty loans."""
    parts = []
    for number, loans in BOOK.groupby(BOOK.index // 20):
        total = pd.DataFrame([{"loan_id": label.format(number), **loans[["original_balance", "upb"]].sum()}])
        parts += [total, loans] if on_top else [loans, total]
    return pd.concat([*parts, *[pd.DataFrame([{"upb": BOOK["upb"].sum()}])] * grand], ignore_index=True)


def saved(rows, kind, folder, title=""):
    if kind == "xlsx":
        with pd.ExcelWriter(folder / "book.xlsx") as writer:
            rows.to_excel(writer, index=False, startrow=2 if title else 0)
            if title:
                writer.sheets["Sheet1"].write(0, 0, title)
        return folder / "book.xlsx"
    return rows if kind == "frame" else (f'"{title}"\n\n' if title else "") + rows.to_csv(index=False)


@pytest.mark.parametrize("kind", ["csv", "xlsx", "frame"])
@pytest.mark.parametrize("label", ["", "Branch {} Total", "Total for branch {}", "Office {}"])
def test_subtotals_are_found_by_their_sums(load, tmp_path, label, kind):
    dataset = load(saved(with_totals(label), kind, tmp_path), as_of=AS_OF)
    pd.testing.assert_frame_equal(dataset.panel(), load(BOOK, as_of=AS_OF).panel())
    assert "add up to its totals" in said(dataset)


def test_so_are_those_above_their_loans_and_those_in_another_piece(load, monkeypatch):
    monkeypatch.setattr(source_files, "PIECE_BYTES", 300)
    monkeypatch.setattr(source_files, "read_in_pieces", _in_small_pieces)
    assert load(with_totals("", on_top=True).to_csv(index=False), as_of=AS_OF).record.loans == len(BOOK)


def _in_small_pieces(path, parse_options, recognize, *_):
    table = source_files.read_table(path, parse_options, recognize)
    return (
        table.select_rows(np.arange(len(table.frame)) // 15 == piece) for piece in range(-(-len(table.frame) // 15))
    )


def test_a_loan_with_many_blanks_is_no_total(load):
    sparse = BOOK.assign(**{name: BOOK[name].mask(BOOK.index % 30 == 7) for name in ("zip", "origination_date")})
    assert load(sparse.to_csv(index=False), as_of=AS_OF).panel()["balance"].sum() == pytest.approx(BOOK["upb"].sum())


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("where", ["row", "title"])
def test_a_total_that_the_loans_do_not_tie_to_is_a_question(load, asks, tmp_path, kind, where):
    def stating(total):
        if where == "title":
            return saved(BOOK, kind, tmp_path, f"Loan trial balance. Total principal balance: ${total:,.2f}")
        return saved(pd.concat([BOOK, pd.DataFrame([{"loan_id": "Total", "upb": total}])]), kind, tmp_path)

    assert load(stating(BOOK["upb"].sum()), as_of=AS_OF).record.loans == len(BOOK)
    asks(stating(BOOK["upb"].sum() + 25_000), "--totals ignore", as_of=AS_OF)
    assert load(stating(1e9), as_of=AS_OF, totals="ignore").record.loans == len(BOOK)


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "title",
    [
        "Trial balance as of 09/30/2020",
        "Printed 2021-01-04. Portfolio at September 30, 2020",
        "Loans made since 1 March 2009, month ending 30 Sep 2020",
    ],
)
def test_a_titles_date_is_the_files(load, tmp_path, title, kind):
    dataset = load(saved(BOOK, kind, tmp_path, title))
    assert (dataset.years, dataset.reconciliation.as_of) == ([2020], "2020-09-30")


@pytest.mark.parametrize("title", ["# Exported: 2015-06-01", "Template of June 2015"])
def test_a_titles_date_that_the_loans_contradict_does_not_wind_them_back(load, tmp_path, title):
    tape = TAPE.assign(last_payment_date=np.where(STATUS == "Current", AS_OF, ""))
    assert load(saved(tape, "csv", tmp_path, title)).years == load(tape).years


@pytest.mark.parametrize(
    "headers", [{"loan_id": "Obligation"}, {"as_of_date": "Cycle"}, {"loan_id": "A", "as_of_date": "B"}]
)
def test_stacked_periods_under_unknown_headers_are_a_question(load, asks, headers):
    rows = MONTHS.rename(columns=headers)
    asks(rows, "seems to stack several periods")
    roles = {"loan_id": headers.get("loan_id", "loan_id"), "snapshot_date": headers.get("as_of_date", "as_of_date")}
    assert_true_panel(load(rows, mapping=roles))


def test_a_date_of_liquidation_on_payoffs_is_a_question(load, asks):
    tape = TAPE.iloc[:, :-2].assign(status=STATUS, liquidation_date=TAPE["default_date"] + TAPE["payoff_date"])
    asks(tape, "--liquidations exits", as_of=AS_OF)
    assert_true_panel(load(tape, as_of=AS_OF, liquidations="exits"))


@pytest.mark.parametrize("code", ["ND5", "ND,5", "ND4-2020-06-30", "XX", "Exempt"])
def test_no_data_codes_are_blanks(load, code):
    assert_true_panel(
        load(TAPE.replace("", code).assign(dti=np.where(BAD | (TAPE.index % 2 == 0), code, "35")), as_of=AS_OF)
    )


@pytest.mark.parametrize("layout", ["%y%m%d", "1%y%m%d", "%m%d%y"])
@pytest.mark.parametrize("as_numbers", [False, True])
def test_dates_of_six_and_seven_digits(load, layout, as_numbers):
    def packed(days):
        texts = pd.to_datetime(days).dt.strftime(layout).fillna("")
        return texts.str.lstrip("0") if as_numbers else texts

    names = ("origination_date", "default_date", "payoff_date")
    rows = TAPE.assign(**{name: packed(TAPE[name]) for name in names}).to_csv(index=False)
    try:
        dataset = load(rows, as_of=AS_OF)
    except Question as question:
        assert question.option == "date_order"
        dataset = load(rows, as_of=AS_OF, date_order="mdy" if layout == "%m%d%y" else "ymd")
    assert_true_panel(dataset)


def test_an_overpayment_owes_nothing(load):
    overpaid = pd.concat([BOOK, BOOK.head(9).assign(loan_id=list("ABCDEFGHI"), upb=-12.5)])
    dataset = load(overpaid, as_of=AS_OF)
    assert dataset.record.loans == len(BOOK) and "9 rows, -112.50 in all" in said(dataset)


def test_other_negative_rows_are_a_question(load, asks):
    ledger = BOOK.assign(upb=-BOOK["upb"])
    asks(ledger, "--negative-balances positive", as_of=AS_OF)
    assert load(ledger, as_of=AS_OF, negative_balances="positive").panel()["balance"].sum() == pytest.approx(
        TODAY.sum()
    )
    some = BOOK.assign(upb=BOOK["upb"].mask(BOOK.index < 9, -5e4))
    assert load(some, as_of=AS_OF, negative_balances="omit").record.dropped == {"a negative balance": 9}


def test_any_number_of_bad_rows_can_be_set_aside(load, asks):
    rows = TAPE.assign(origination_date=TAPE["origination_date"].mask(TAPE.index < 30, "tbc")).to_csv(index=False)
    asks(rows, "--bad-rows set-aside", as_of=AS_OF)
    assert load(rows, as_of=AS_OF, bad_rows="set-aside").reconciliation.set_aside.rows == 30


def test_a_header_that_comes_twice(load, asks):
    rows = PANEL.assign(other=PANEL["balance"] + 1, a=1, b=2).to_csv(index=False).replace("other", "balance")
    asks(rows.replace(",a,b", ",note,note"), '--map balance="balance (column 6)"')
    assert_true_panel(load(rows.replace(",a,b", ",note,note"), mapping={"balance": "balance"}))


def test_monthly_rows_without_an_id_are_read_and_set_aside(load):
    account = load(pd.concat([MONTHS, MONTHS.tail(3).assign(loan_id="")])).reconciliation
    assert (account.read.rows, account.set_aside.rows, account.warnings) == (len(TAPE) + 3, 3, ())


def test_na_and_null_can_be_ids(load):
    names = {"K0001": "NA", "K0002": "null"}
    for rows in (TAPE, MONTHS):
        dataset = load(rows.replace({"loan_id": names}).to_csv(index=False), as_of=AS_OF)
        assert set(names.values()) <= set(dataset.panel()["loan_id"]) and dataset.reconciliation.reasons == {}


def test_loan_numbers_are_no_predictors(load):
    rng = np.random.default_rng(0)
    numbers = {
        "Servicer Loan No": rng.permutation(10**6)[:300] + 10**7,
        "legacy": 4_100_000 + 7 * rng.permutation(300),
        "income": rng.integers(30_000, 200_000, 300),
    }
    record = load(TAPE.assign(**numbers), as_of=AS_OF).record
    assert record.left_out == {"Servicer Loan No": "an identifier", "legacy": "an identifier"}


def test_what_a_loan_is_is_kept(load):
    product = {
        "Lien Position": ["1st", "Second"],
        "CLTV": [0.8, 0.95],
        "Rate Type": ["Fixed", "5/1 ARM"],
        "First Rate Reset Date": ["", "2024-06-01"],
        "IO Months": [0, 120],
        "Balloon Flag": ["N", "Y"],
        "Guarantor": ["FHA", "None"],
    }
    records = load(BOOK.join(pd.DataFrame(product).loc[BOOK.index % 2].reset_index(drop=True)), as_of=AS_OF).table(
        "records"
    )
    kept = ["lien", "combined_ltv", "rate_type", "interest_only_months", "balloon", "guarantor"]
    assert records[kept].head(2).to_numpy().tolist() == [
        [1, 80, "fixed", 0, 0, "FHA"],
        [2, 95, "adjustable", 120, 1, "none"],
    ]
    assert records["first_reset"].head(2).tolist() == [pd.NaT, pd.Timestamp("2024-06-01")]


def test_a_charge_off_amount_is_a_loss_net_of_recoveries(load):
    booked = {"Charge Off Amount": 30_000.5 * BAD, "Recoveries": 1000 * BAD, "Charge Off Date": TAPE["default_date"]}
    dataset = load(TAPE.assign(**booked).to_csv(index=False), as_of=AS_OF)
    assert dataset.table("losses")["realized_loss"].tolist() == [29_000.5] * BAD.sum()
    entries = dataset.table("charge_offs").query("charge_off > 0").set_index("loan_id")
    assert entries["month"].dt.strftime("%Y-%m-15").tolist() == TAPE["default_date"][BAD].tolist()
    assert engine.loss(engine.fit(dataset, "linear", name="run"), paths=1000).assumptions.severity == "estimated"


@pytest.mark.parametrize("amounts", [lambda rows: 40_000.25 + rows, lambda rows: 20_000 + 150 * rows])
def test_amounts_under_a_bare_header_are_no_day_numbers(load, amounts):
    booked = amounts(np.arange(len(TAPE))) * BAD
    dataset = load(TAPE.assign(charge_off=booked, recovery=booked / 2).to_csv(index=False), as_of=AS_OF)
    assert dataset.table("charge_offs")[["charge_off", "recovery"]].sum().tolist() == [booked.sum(), booked.sum() / 2]


@pytest.mark.parametrize("amounts", [[0, 4000, 0, 6000], [0, 4000, 4000, 10_000]], ids=["by month", "a running total"])
def test_charge_offs_in_snapshots_are_booked_in_their_months(load, amounts):
    months = [f"2019-{month:02d}-28" for month in (7, 8, 9, 10)]
    loan = {
        "loan_id": "X",
        "as_of_date": months,
        "zip": "02134",
        "balance": [2e4, 16e3, 16e3, 0],
        "dpd": [90, 120, 150, 0],
    }
    dataset = load(pd.concat([MONTHS, pd.DataFrame(loan).assign(charge_off_amount=amounts)]))
    assert dataset.table("charge_offs")["charge_off"].tolist() == [4000, 6000]
    assert dataset.table("losses").to_numpy().tolist() == [["X", 10_000]]
    assert dataset.table("records").set_index("loan_id").at["X", "exit"] == "liquidated"


def test_due_dates_that_are_long_past_for_sound_loans_are_a_question(load, asks):
    book = BOOK.assign(status="Current", next_due=np.where(BOOK.index < 9, "2019-03-01", "2020-01-01"))
    asks(book, "--unpaid default", as_of=AS_OF)
    asks(book.drop(columns="status"), "Most loans are past due", as_of="2020-12-31")
    held = [load(book, as_of=AS_OF, unpaid=answer).record.loans for answer in ("open", "default")]
    assert held == [len(BOOK), len(BOOK) - 9]


@pytest.mark.parametrize(
    "late", ["CCCCCCCCC369", "963CCCCCCCCC", "000000000123", "321000000000", "0000000000000000010203"]
)
def test_a_pay_history_in_either_order_and_any_usual_code(load, late):
    current = ("C" if "C" in late else "0") * len(late)
    book = BOOK.assign(payment_history=np.where(BOOK.index < 5, late, current))
    assert load(book.to_csv(index=False), as_of=AS_OF).reconciliation.held["default"].rows == 5


def test_a_pay_history_that_shows_no_order_is_a_question(load, asks):
    book = BOOK.assign(payment_history=np.where(BOOK.index < 5, "CCCCCCCCCCC3", "C" * 12))
    asks(book, "--history-order", as_of=AS_OF)
    assert load(book, as_of=AS_OF, history_order="newest-last").reconciliation.held["30"].rows == 5


def test_the_last_years_other_exits_leave_the_book(load):
    last = PANEL.query("year == 2019 and default == 0").index[:7]
    rows = PANEL.query("year < 2020").assign(status=lambda rows: np.where(rows.index.isin(last), "Sold", ""))
    account = load(rows).reconciliation
    for of, amounts in (("loans", pd.Series(1, PANEL.index)), ("balance", PANEL["balance"])):
        year = account.by_year(of).loc[2019]
        assert year["other_exits"] == pytest.approx(amounts[last].sum())
        assert year["closing"] == pytest.approx(amounts[PANEL.query("year == 2019 and default == 0").index[7:]].sum())
