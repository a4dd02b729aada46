"""Files with one row per loan."""

import numpy as np
import pandas as pd
import pytest

import engine

TAPE = pd.DataFrame(
    {
        "Loan Number": ["bad", "paid", "open", "brief"],
        "Zip": ["02134", "33101", "90210", "07030"],
        "Origination Date": pd.to_datetime(["2007-12-15", "2008-03-02", "2009-06-30", "2009-02-03"]),
        "Default Date": pd.to_datetime(["2009-05-01", None, None, None]),
        "Payoff Date": pd.to_datetime([None, "2011-04-03", None, "2009-11-20"]),
        "Loan Amount": [100_000, 200_000, 300_000, 50_000],
        "Rate": [6.0, 5.0, 4.5, 7.0],
        "Term": 360,
    }
)


def test_a_tape_becomes_loan_years(load):
    dataset = load(TAPE)
    panel = dataset.panel().set_index(["loan_id", "year"]).sort_index()
    assert panel["default"].fillna(-1).to_dict() == {
        **{("bad", 2008): 0, ("bad", 2009): 1, ("open", 2010): 0, ("open", 2011): -1},
        **{("paid", 2009): 0, ("paid", 2010): 0, ("paid", 2011): -1},
    }
    assert panel.at[("bad", 2009), "balance"] == pytest.approx(98_771.99)  # $100,000 at 6% after 12 payments
    assert dataset.record.dropped == {"never active on a 1 January": 1}
    assert load(TAPE, as_of="2011-12-31").by_year()["outcomes"].loc[2011:].tolist() == [2, 0]


@pytest.mark.parametrize(
    "spelling",
    [
        "%m/%d/%Y",
        "%d/%m/%Y",
        "%d.%m.%y",
        "%Y%m%d",
        "%Y%m",
        "%m/%Y",
        "%b-%y",
        "%d-%b-%Y",
        "%B %d, %Y",
        "%Y-%m-%dT00:00:00Z",
        "%d%b%Y",
    ],
)
def test_any_usual_date_spelling(load, spelling):
    pd.testing.assert_frame_equal(load(TAPE.to_csv(index=False, date_format=spelling)).panel(), load(TAPE).panel())


def test_excels_day_numbers(load):
    days = {name: (TAPE[name] - pd.Timestamp("1899-12-30")).dt.days for name in TAPE if "Date" in name}
    pd.testing.assert_frame_equal(load(TAPE.assign(**days).to_csv(index=False)).panel(), load(TAPE).panel())


def test_ambiguous_dates_ask(load):
    text = TAPE.iloc[[1]].to_csv(index=False, date_format="%d/%m/%Y")
    with pytest.raises(engine.InputError, match="--dates mdy or dmy"):
        load(text)
    assert [load(text, date_order=order).panel()["age_months"][0] for order in ("dmy", "mdy")] == [9, 10]


def test_a_default_before_origination_is_refused(load):
    with pytest.raises(engine.InputError, match=r'row 1: "Default Date" is .* before the loan\'s origination'):
        load(TAPE.assign(**{"Default Date": pd.Timestamp("2001-01-01")}))


def test_hindsight_identifiers_and_text_are_left_out_until_overruled(load):
    rng, count = np.random.default_rng(0), 400
    tape = TAPE.sample(count, replace=True, random_state=0).assign(**{"Loan Number": np.arange(count)})
    bad = tape["Default Date"].notna()
    tape = tape.assign(
        Recoveries=1.0 * bad,
        Current_LTV=rng.uniform(0, 90, count),
        x9=np.where(bad & (rng.random(count) < 0.6), 5.0, np.nan),
        Reference=[f"R{n}" for n in range(count)],
        Story=[f"Borrower called about {n}" for n in range(count)],
        Income=rng.normal(size=count),
    )
    record = load(tape).record
    assert {"Recoveries", "Current_LTV", "x9", "Reference", "Story"} <= set(record.left_out)
    assert "gives the defaults away" in record.left_out["x9"]
    overruled = load(tape, keep=["recoveries"], drop=["Income"]).record
    assert "income" in record.predictors and "income" not in overruled.predictors
    assert "recoveries" in overruled.predictors


def test_a_live_book_is_scored_with_warnings(frailty, run, tmp_path):
    book = run.dataset.book(2011).drop(columns=["year", "default", "state"])
    book.to_csv(tmp_path / "same.csv", index=False)
    frailty("import", tmp_path / "same.csv", "--name", "same", "--as-of", "2010-12-31")
    same = frailty("loss", run.name, "--dataset", "same", "--paths", 1000, "--severity", 0.3)  # the rows have no liens
    assert same["expected_loss"] == pytest.approx(engine.loss(run, paths=1000, severity=0.3).expected_loss)
    assert same["realized_loss"] is None
    assert (
        "no loan in this data set has a known outcome"
        in frailty("fit", "same", "--model", "boosted", "--train", "2011", "--name", "x", refused=True).lower()
    )

    book.drop(columns="credit_score").assign(color=1, market_ltv=400, occupancy="Boat").to_csv(
        tmp_path / "odd.csv", index=False
    )
    frailty("import", tmp_path / "odd.csv", "--name", "odd")
    asked = ["predict", run.name, "--dataset", "odd", "--out", tmp_path / "pd.csv", "--assume", "typical-values"]
    said = " ".join(frailty(*asked)["warnings"])
    for words in ("lacks credit score and occupancy", "this run: color.", "LTV is far outside its training range"):
        assert words in said


def test_the_lending_club_tape_reaches_a_loss_with_no_leak(frailty, reference_data, tmp_path):
    imported = frailty("import", reference_data / "loans/lendingclub_tape.csv.gz", "--name", "tape")
    assert imported["loans"] + sum(imported["dropped"].values()) == 42_535
    leaks = ("pymnt", "total_rec", "recover", "out_prncp", "settlement", "last_credit", "hardship", "loan_status")
    assert [name for name in imported["predictors"] if any(word in name for word in leaks)] == []
    fitted = frailty("fit", "tape", "--train", "2008:2011", "--name", "run", "--no-prepare")
    assert 0.65 < fitted["next_year_auc"] < 0.72
    assert frailty("map", "run", "--out", tmp_path / "map.csv")["rows"] > 4000
    loss = frailty("loss", "run", "--paths", 2000)
    assert loss["realized_loss"] == pytest.approx(loss["expected_loss"], rel=0.4)
