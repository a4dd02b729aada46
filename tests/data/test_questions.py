"""What would change a count or a balance is read right or asked, and each answer gives its figure."""

import numpy as np
import pandas as pd
import pytest

import engine
from engine.base.errors import Question
from engine.workspace.contracts import read_known_terms
from tests.data.known_areas import counts
from tests.data.known_files import BAD, MONTHS, OPEN, PAID, PANEL, STATUS, TAPE, TODAY, TRUTH, assert_true_panel, said
from tests.data.known_loans import AS_OF
from tests.data.test_one_panel import assert_closes

UNUSED_CODES = ["21335", "26919", "34346", "34513", "35390", "41901"]
BOOK = TAPE[OPEN].iloc[:, :-2]
COUNTS = counts(["AK", "CA", "FL", "NV", "NY", "OH", "TX", "WA"], "state", range(2000, 2016))


@pytest.fixture
def asks(load):
    """Checks that the import asks for this keyword and names its flag. Gives the question."""

    def asks(option, rows, **options):
        with pytest.raises(Question) as asked:
            load(rows, **options)
        question = asked.value
        flag = "--" + option.removesuffix("_months").replace("_", "-")
        assert question.option == option
        assert all(f"{flag} {choice}" in str(question) for choice in question.choices or [""])
        return question

    return asks


def in_forbearance(loans):
    """Files of each shape in which so many of the defaults are of loans in forbearance."""
    ids = TAPE.loc[BAD, "loan_id"].head(loans)

    def flagged(rows):
        return rows.assign(forbearance=np.where(rows["loan_id"].isin(ids), "Y", "N"))

    late_today = TAPE.assign(default_date=TAPE["default_date"].mask(TAPE["loan_id"].isin(ids), "2019-10-15"))
    by_status = MONTHS.drop(columns="dpd").assign(status=np.where(MONTHS["dpd"] >= 90, "90+ days", "Current"))
    dated = MONTHS.merge(TAPE[["loan_id", "default_date"]])
    return {
        "snapshots": flagged(MONTHS),
        "snapshots with a status": flagged(by_status),
        "snapshots with a default date": flagged(dated),
        "panel": flagged(PANEL),
        "tape": flagged(late_today),
        "tape that calls them current": flagged(
            TAPE.assign(
                default_date=TAPE["default_date"].mask(TAPE["loan_id"].isin(ids), ""),
                dpd=120 * TAPE["loan_id"].isin(ids),
                status=STATUS.mask(TAPE["loan_id"].isin(ids), "Current"),
            )
        ),
    }


@pytest.mark.parametrize("shape", in_forbearance(0))
def test_many_defaults_in_forbearance(load, asks, shape):
    rows = in_forbearance(12)[shape]
    assert f"{12 / BAD.sum():.0%} of the defaults" in str(asks("forbearance", rows, as_of=AS_OF))
    assert load(rows, as_of=AS_OF, forbearance="count").record.defaults == BAD.sum()
    ignored = load(rows, as_of=AS_OF, forbearance="ignore")
    assert (ignored.record.defaults, ignored.panel()["prepaid"].sum()) == (BAD.sum() - 12, PAID.sum())


@pytest.mark.parametrize("shape", ["snapshots", "panel", "tape"])
def test_a_handful_of_defaults_in_forbearance_count_with_a_note(load, shape):
    dataset = load(in_forbearance(5)[shape], as_of=AS_OF)
    assert dataset.record.defaults == BAD.sum() and "5 defaults arose in forbearance" in said(dataset)


def test_forbearance_excuses_no_foreclosure_and_no_old_default(load):
    old = TAPE.assign(forbearance=np.where(TAPE["default_date"] < "2018", "Y", "N"))
    foreclosed = in_forbearance(12)["tape"].assign(status=STATUS.replace("Charged off", "Foreclosure"))
    for rows in (old, foreclosed):
        defaults = [load(rows, as_of=AS_OF, forbearance=answer).record.defaults for answer in (None, "ignore")]
        assert defaults == [BAD.sum()] * 2


def test_a_live_books_late_loans_in_forbearance(load, asks):
    late = np.arange(len(BOOK)) < 10
    book = BOOK.assign(balance=TODAY, dpd=120 * late, status=np.where(late, "Forbearance", "Current"))
    asks("forbearance", book, as_of=AS_OF)
    kept = [load(book, as_of=AS_OF, forbearance=answer).record.loans for answer in ("count", "ignore")]
    assert kept == [len(BOOK) - 10, len(BOOK)]


@pytest.mark.parametrize(("unit", "size"), [("thousands", 1000), ("millions", 1e6), ("cents", 0.01)])
@pytest.mark.parametrize(("rows", "column"), [(TAPE, "original_balance"), (PANEL, "balance"), (MONTHS, "balance")])
def test_amounts_in_another_unit(load, asks, rows, column, unit, size):
    rows = rows.assign(**{column: (rows[column] / size).round(0 if unit == "cents" else 8)})
    assert unit in asks("amounts_in", rows, as_of=AS_OF).choices
    assert_true_panel(load(rows, as_of=AS_OF, amounts_in=unit))


def test_a_unit_holds_for_every_amount_or_is_confirmed(load):
    tape = TAPE.assign(balance=TODAY, realized_loss=np.where(BAD, 40_000, np.nan))
    amounts = ["balance", "original_balance", "realized_loss"]
    small = tape.assign(**{name: tape[name] / 1000 for name in amounts})
    scaled, plain = load(small, as_of=AS_OF, amounts_in="thousands"), load(tape, as_of=AS_OF)
    pd.testing.assert_frame_equal(scaled.panel(), plain.panel())
    pd.testing.assert_frame_equal(scaled.table("losses"), plain.table("losses"))
    confirmed = load(small, as_of=AS_OF, amounts_in="units").reconciliation
    assert (confirmed.read.balance, confirmed.warnings) == (small["original_balance"].sum(), ())


def test_the_kind_of_loan_says_which_balances_are_plausible(load, asks):
    book = BOOK.assign(balance=TODAY / 300).drop(columns="original_balance")
    assert load(book.assign(term=24), as_of=AS_OF).reconciliation.warnings == ()
    asks("amounts_in", book.assign(term=360, balance=TODAY / 100), as_of=AS_OF)
    assert load(book.assign(balance=TODAY * 100 + 0.5), as_of=AS_OF).reconciliation.warnings == ()


def test_counts_are_judged_by_the_balance_of_each_loan(load, asks):
    rows = COUNTS.assign(total_balance=COUNTS["at_risk"] * (200 + COUNTS.index))
    asks("amounts_in", rows)
    assert load(rows, amounts_in="thousands").panel()["balance"].sum() == 1000 * rows["total_balance"].sum()


def test_rates_in_basis_points(load, asks):
    tape = TAPE.assign(interest_rate=100 * TAPE["interest_rate"])
    asks("rates_in", tape, as_of=AS_OF)
    assert_true_panel(load(tape, as_of=AS_OF, rates_in="bps"))
    assert load(tape, as_of=AS_OF, rates_in="percent").table("records")["rate"].min() >= 350


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (TAPE.rename(columns={"original_balance": "Original balance (€)"}), {}),
        (TAPE, {"currency": "EUR"}),
        (TAPE.assign(zip=TAPE["zip"].mask(TAPE.index < 24, np.resize(UNUSED_CODES, len(TAPE)))), {}),
    ],
    ids=["header", "option", "unused codes"],
)
def test_postcodes_that_may_be_no_zip_codes(load, asks, rows, options):
    asks("areas", rows, as_of=AS_OF, **options)
    assert [load(rows, as_of=AS_OF, areas=kind, **options).areas.kind for kind in ("zip3", "none")] == ["zip3", "none"]


def test_one_code_that_stands_for_no_address_is_no_question(load):
    dataset = load(TAPE.assign(zip=TAPE["zip"].mask(TAPE.index < 24, UNUSED_CODES[0])), as_of=AS_OF)
    assert dataset.reconciliation.unplaced.loans == 24 and "not in use" not in said(dataset)


def test_states_that_agree_show_that_postcodes_are_zip_codes(load):
    book = BOOK.assign(zip="02134", state="MA", balance_eur=TODAY)
    assert load(book, as_of=AS_OF).reconciliation.warnings == ()


@pytest.mark.parametrize(("column", "option", "value"), [("term", "term_months", 240), ("interest_rate", "rate", 4)])
@pytest.mark.parametrize(("rows", "options"), [(TAPE, {}), (BOOK, {"balances": "scheduled"})], ids=["tape", "book"])
def test_a_schedule_needs_a_term_and_a_rate(load, asks, rows, options, column, option, value):
    full = rows.assign(**{column: value})
    asks(option, full.assign(**{column: full[column].where(full.index % 9 == 0)}), as_of=AS_OF, **options)
    asks(option, full.drop(columns=column), as_of=AS_OF, **options)
    answered = load(full.drop(columns=column), as_of=AS_OF, **options, **{option: value})
    given = load(full, as_of=AS_OF, **options)
    assert answered.panel()["balance"].equals(given.panel()["balance"])
    pd.testing.assert_frame_equal(answered.table("records"), given.table("records"))


def test_loans_that_repay_nothing_need_no_term_or_rate(load):
    panel = load(TAPE.drop(columns=["term", "interest_rate"]), as_of=AS_OF, balances="original").panel()
    assert (panel["balance"] == panel["original_balance"]).all()


@pytest.mark.parametrize(
    "rows", [PANEL, MONTHS, BOOK.iloc[:, :2].assign(balance=TODAY)], ids=["panel", "monthly", "book"]
)
def test_real_balances_need_no_term_or_rate_but_keep_those_given(load, rows):
    assert load(rows, as_of=AS_OF).reconciliation.warnings == ()
    dataset = load(rows, as_of=AS_OF, term_months=240, rate=4.5)
    terms = read_known_terms(dataset, dataset.book(2020))
    assert terms["months_left"].between(100, 240).all() and set(terms["rate"]) == {4.5}


def test_a_live_book_without_current_balances(load, asks):
    assert list(asks("balances", BOOK, as_of=AS_OF).choices) == ["scheduled", "original"]
    owed = [load(BOOK, as_of=AS_OF, balances=answer).panel()["balance"].sum() for answer in ("scheduled", "original")]
    assert owed == pytest.approx([TODAY.sum(), BOOK["original_balance"].sum()])
    undated = BOOK.drop(columns="origination_date")
    assert list(asks("balances", undated, as_of=AS_OF, balances="scheduled").choices) == ["original"]
    new = load(BOOK.assign(origination_date="2019-12-15"), as_of=AS_OF)
    assert (new.panel()["balance"].sum(), new.reconciliation.warnings) == (BOOK["original_balance"].sum(), ())


def test_a_live_books_default_flag(load, asks):
    book = BOOK.assign(balance=TODAY, default=1 * (np.arange(len(BOOK)) < 4))
    asks("timing", book, as_of=AS_OF, outcomes=False)
    kept = [load(book, as_of=AS_OF, outcomes=False, timing=answer).record.loans for answer in ("start", "end")]
    assert kept == [len(BOOK), len(BOOK) - 4]


CURTAILED = TAPE.assign(current_balance=(0.7 * TODAY).round(2), ltv=80)


def test_a_tapes_own_balances_make_its_last_book_and_no_earlier_one(load):
    real, scheduled = (load(rows, as_of=AS_OF) for rows in (CURTAILED, CURTAILED.drop(columns="current_balance")))
    book = real.book(2020)
    assert book["balance"].sum() == pytest.approx(CURTAILED["current_balance"].sum(), abs=0.01)
    assert book["current_ltv"].tolist() == pytest.approx((0.7 * scheduled.book(2020)["current_ltv"]).tolist())
    pd.testing.assert_frame_equal(*(each.panel().query("year < 2020") for each in (real, scheduled)))
    assert real.reconciliation.warnings == ()
    assert_closes(real)


def test_a_tapes_balances_of_midyear_go_back_to_january_and_not_into_the_past(load):
    scheduled = CURTAILED.drop(columns="current_balance")
    pd.testing.assert_frame_equal(*(load(rows, as_of="2016-12-31").panel() for rows in (CURTAILED, scheduled)))
    real, plain = (load(rows, as_of="2020-06-30").book(2020)["balance"].sum() for rows in (CURTAILED, scheduled))
    assert 0.7 < real / plain < 0.73


def test_a_tapes_balances_in_another_unit_than_its_original_ones(load):
    with pytest.raises(Question, match=r"not a current balance in the same unit.*--map balance="):
        load(TAPE.assign(balance=TODAY / 1000), as_of=AS_OF)


SOLD = TAPE["loan_id"][(TAPE.index % 3 > 0) & (TAPE["origination_date"] < "2016") & OPEN | PAID & (TAPE.index % 3 > 0)]
SOLD = SOLD[SOLD.isin(PANEL.query("year == 2017")["loan_id"]) & SOLD.isin(PANEL.query("year == 2016")["loan_id"])]
SALES = {
    "panel": PANEL[~(PANEL["loan_id"].isin(SOLD) & (PANEL["year"] > 2016))],
    "snapshots": MONTHS[~(MONTHS["loan_id"].isin(SOLD) & (MONTHS["as_of_date"] > "2016-07"))],
    "tape": TAPE.drop(columns="payoff_date").assign(
        closed_date=TAPE["payoff_date"].mask(TAPE["loan_id"].isin(SOLD), "2016-07-15")
    ),
}


@pytest.mark.parametrize("shape", SALES)
def test_a_mass_of_loans_that_vanish(load, asks, shape):
    assert "at once in 2016" in str(asks("vanished", SALES[shape], as_of=AS_OF))
    paid, sold = (load(SALES[shape], as_of=AS_OF, vanished=answer) for answer in ("prepaid", "other"))
    paid_years, sold_years = (each.reconciliation.by_year() for each in (paid, sold))
    assert paid_years.at[2016, "prepaid"] >= len(SOLD) <= sold_years.at[2016, "other_exits"]
    pd.testing.assert_frame_equal(paid_years.drop(2016), sold_years.drop(2016))
    assert sold.book(2016).query("default == 0")["prepaid"].isna().all() == (shape == "panel")
    assert_closes(sold)


def test_first_years_without_any_exit(load, asks):
    survivors = PANEL[PANEL.groupby("loan_id")["year"].transform("max") >= 2016]
    asks("early_years", survivors)
    assert load(survivors, early_years="keep").years[0] == 2010
    assert_true_panel(load(survivors, early_years="drop"), TRUTH[TRUTH["year"] >= 2016])


def test_open_loans_that_have_long_stopped_paying(load, asks):
    stopped = (pd.to_datetime(TAPE["default_date"]) - pd.DateOffset(months=4)).where(TAPE["default_date"] < "2019")
    tape = TAPE.assign(
        default_date=TAPE["default_date"].where(stopped.isna(), ""),
        last_payment_date=stopped.mask(OPEN, pd.Timestamp(AS_OF)),
    )
    asks("unpaid", tape, as_of=AS_OF)
    assert_true_panel(load(tape, as_of=AS_OF, unpaid="default"))
    assert load(tape, as_of=AS_OF, unpaid="open").record.defaults == BAD.sum() - stopped.count()


def test_a_column_that_may_mark_further_defaults(load):
    tape = TAPE.assign(sent_to_foreclosure=np.where(OPEN & (TAPE.index % 4 == 0), "2019-03-15", ""))
    with pytest.raises(Question, match='--map liquidation_date="sent_to_foreclosure"'):
        load(tape, as_of=AS_OF)
    assert_true_panel(load(tape, as_of=AS_OF, mapping={"liquidation_date": ""}))
    marked = load(tape, as_of=AS_OF, mapping={"liquidation_date": "sent_to_foreclosure"})
    assert marked.record.defaults == BAD.sum() + (tape["sent_to_foreclosure"] != "").sum()


def test_a_panel_in_which_many_defaults_owe_nothing(asks):
    asks("timing", PANEL.assign(balance=PANEL["balance"].mask((PANEL["default"] == 1) & (PANEL.index % 3 == 0), 0)))


@pytest.mark.parametrize("more", [0, 5], ids=["copies", "revised"])
def test_repeated_rows_of_counts(load, asks, more):
    again = COUNTS.tail(16).assign(defaults=lambda rows: rows["defaults"] + more)
    rows = pd.concat([COUNTS, again], ignore_index=True)
    asks("repeated_rows", rows)
    defaults = [load(rows, repeated_rows=answer).record.defaults for answer in ("last", "add")]
    assert defaults == [COUNTS["defaults"].sum() + 16 * more, rows["defaults"].sum()]


def test_large_rows_of_counts_that_are_not_on_the_map(load, asks):
    west = COUNTS[COUNTS["state"].isin(["AK", "CA", "NV", "WA"])].groupby("year", as_index=False).sum()
    rows = pd.concat([COUNTS, west.assign(state="West")], ignore_index=True)
    asks("off_map", rows)
    loans = [load(rows, off_map=answer).record.loan_years for answer in ("totals", "loans")]
    assert loans == [COUNTS["at_risk"].sum(), rows["at_risk"].sum()]


def test_blank_defaults_among_counts(load, asks):
    rows = COUNTS.assign(defaults=COUNTS["defaults"].mask(COUNTS.index % 7 == 0))
    asks("blank_defaults", rows)
    unknown = [load(rows, blank_defaults=answer).panel()["default"].isna().sum() for answer in ("none", "unknown")]
    assert unknown == [0, rows["defaults"].isna().sum()]
    with_a_zero = load(rows.assign(defaults=rows["defaults"].mask(rows.index == 1, 0)))
    assert (with_a_zero.panel()["default"].isna().sum(), with_a_zero.reconciliation.warnings) == (unknown[1], ())


def test_the_command_asks_and_takes_the_answers(frailty, tmp_path):
    tape = in_forbearance(12)["tape"].drop(columns=["term", "interest_rate"])
    tape.assign(original_balance=tape["original_balance"] / 1000).to_csv(tmp_path / "tape.csv", index=False)
    command = ["import", tmp_path / "tape.csv", "--name", "tape", "--as-of", AS_OF]
    for flag, answer in [("--forbearance", "ignore"), ("--term", 360), ("--rate", 5), ("--amounts-in", "thousands")]:
        assert flag in frailty(*command, refused=True)
        command += [flag, answer]
    stored = frailty(*command)
    assert stored["defaults"] == BAD.sum() - 12
    assert stored["reconciliation"]["read"]["balance"] == TAPE["original_balance"].sum()


def test_histories_are_made_without_the_imports_questions(workspace):
    rows = in_forbearance(12)["snapshots"].assign(balance=MONTHS["balance"] / 1000)
    assert engine.import_histories(workspace, rows, "late", event="default").record.events == BAD.sum()


@pytest.mark.parametrize("word", ["N/A", "-"])
def test_a_status_that_says_nothing_is_asked_about_before_the_dates(workspace, word):
    status = pd.Series(np.select([BAD, PAID], ["Default", "Paid off"], "Current"))
    unclear = PAID & (TAPE.index % 3 == 0)
    tape = TAPE.assign(status=status.mask(unclear, word), payoff_date=TAPE["payoff_date"].mask(unclear, ""))
    gone = tape.assign(balance=np.where(OPEN, 1000.0, 0))
    silent = tape.assign(last_payment_date=TAPE["payoff_date"].mask(~unclear, "2019-12-15").mask(BAD | PAID & ~unclear))
    for rows in (gone, silent):
        with pytest.raises(Question, match=f'what is the meaning of "{word}"') as asked:
            engine.import_loans(workspace, rows, "tape")
        assert asked.value.values == {word: unclear.sum()}

    answered = engine.import_loans(workspace, silent, "tape", statuses={word: "prepaid"})
    known = engine.import_loans(workspace, TAPE, "known", as_of="2019-12-31")
    assert answered.panel()["prepaid"].sum() == known.panel()["prepaid"].sum()
    with pytest.raises(Question, match=r'"balance" is "0"\. A loan that has left needs a date'):
        engine.import_loans(workspace, gone.assign(status=status.mask(unclear, "")), "blank")
