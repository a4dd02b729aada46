"""Which value a current LTV stands over, and marking it to market."""

import numpy as np
import pandas as pd
import pytest

import engine

GROWTH = {"NV": {2005: 20, 2006: 10, 2007: -10, 2008: -30}, "TX": {2005: 4, 2006: 5, 2007: 2, 2008: 0}}


def rise(state, made, year):
    return np.prod([1 + GROWTH[state][each] / 100 for each in range(made + 1, year)])


def book():
    """Thirty loans, made in 2005 or 2006, which repay 3% of their first balance each year."""
    rows = []
    for number in range(30):
        state, zip3 = (("NV", "891"), ("TX", "770"))[number % 2]
        made, ltv = 2005 + number % 3 // 2, 60 + number
        for year in range(made + 1, 2010):
            owed = 1 - 0.03 * (year - made)
            rows.append(
                {
                    "loan_id": f"L{number:02}",
                    "year": year,
                    "zip3": zip3,
                    "balance": 200_000 * owed,
                    "default": int(year == 2009 and number < 3),
                    "age_months": 12 * (year - made) - 6,
                    "current_ltv": ltv * owed,
                    "truth": ltv * owed / rise(state, made, year),
                }
            )
    return pd.DataFrame(rows).sort_values(["year", "zip3", "loan_id"], ignore_index=True)


BOOK = book().drop(columns="truth")
MARKET_LTV = book()["truth"]


@pytest.fixture
def prices(workspace, tmp_path):
    lines = [f"{state},{year},{growth}" for state, years in GROWTH.items() for year, growth in years.items()]
    (tmp_path / "prices.csv").write_text("\n".join(["state,year,hpi_growth", *lines]))
    engine.import_economy(workspace, tmp_path / "prices.csv")


@pytest.mark.parametrize(
    ("ltv", "basis"),
    [
        (BOOK["current_ltv"], "origination"),
        (BOOK["current_ltv"].round(), "origination"),
        (BOOK["current_ltv"] / 100, "origination"),
        (BOOK.groupby("loan_id")["current_ltv"].transform("first"), "origination"),
        (MARKET_LTV, "market"),
    ],
    ids=["exact", "whole percents", "fractions", "never updated", "marked"],
)
def test_the_values_show_whether_prices_moved_the_ltv(load, ltv, basis):
    dataset = load(BOOK.assign(current_ltv=ltv))
    assert dataset.record.ltv_basis == dataset.summary()["ltv_basis"] == basis


@pytest.mark.parametrize(("header", "basis"), [("current_ltv", "unknown"), ("MTM LTV", "market")])
def test_in_one_years_rows_only_the_header_can_tell(load, header, basis):
    assert load(BOOK[BOOK["year"] == 2009].rename(columns={"current_ltv": header})).ltv_basis == basis


def test_house_price_series_give_a_market_ltv(load, prices):
    dataset = load(BOOK)
    assert "market_ltv" in dataset.record.predictors
    np.testing.assert_allclose(dataset.panel()["market_ltv"], MARKET_LTV, rtol=1e-5)
    np.testing.assert_allclose(dataset.panel()["current_ltv"], BOOK["current_ltv"], rtol=1e-5)


def test_the_files_own_house_price_growth_gives_the_same(load):
    states = BOOK["zip3"].map({"891": "NV", "770": "TX"})
    growth = [GROWTH[state][year - 1] for state, year in zip(states, BOOK["year"], strict=True)]
    np.testing.assert_allclose(load(BOOK.assign(hpi_growth=growth)).panel()["market_ltv"], MARKET_LTV, rtol=1e-5)


def test_an_ltv_is_never_marked_twice(load, prices):
    assert "market_ltv" not in load(BOOK.assign(current_ltv=MARKET_LTV)).record.predictors
    own = load(BOOK.assign(market_ltv=MARKET_LTV + 1))
    np.testing.assert_allclose(own.panel()["market_ltv"], MARKET_LTV + 1, rtol=1e-5)
    joined = engine.join_economy(load(BOOK), "joined")
    np.testing.assert_allclose(joined.panel()["market_ltv"], MARKET_LTV, rtol=1e-5)


def test_without_the_loans_ages_nothing_is_marked_and_a_note_says_why(load, prices):
    record = load(BOOK.drop(columns="age_months")).record
    assert "market_ltv" not in record.predictors
    assert any("no origination date or age" in note for note in record.notes)


def test_the_demos_market_ltv_is_what_an_import_derives(load, workspace):
    demo = engine.create_demo(workspace, loans=20_000)
    panel = demo.panel()
    derived = load(panel.drop(columns="market_ltv")).panel()
    both = panel.merge(derived, on=["loan_id", "year"])
    assert np.isclose(both["market_ltv_x"], both["market_ltv_y"], atol=0.3).mean() > 0.99
    assert demo.ltv_basis == "origination"
