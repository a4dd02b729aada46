"""The summary statistics of predictors, for loans and for counts."""

import numpy as np
import pandas as pd
import pytest

import engine
from tests.harness.pages import open_page

AT_RISK = [1, 40, 3, 7, 2, 11]
COUNTS = pd.DataFrame(
    {
        "state": ["CA", "FL", "TX"] * 2,
        "year": [2010] * 3 + [2011] * 3,
        "at_risk": AT_RISK,
        "defaults": [0, 2, 0, 1, 0, 1],
        "income": [10.5, 80.25, np.nan, 30.5, 20.75, 50.5],
        "channel": ["Broker", "Retail", "Broker", None, "Broker", "Online"],
        "insured": [1, 0, 1, 1, np.nan, 0],
    }
)


def one_per_row():
    loans = COUNTS.loc[COUNTS.index.repeat(AT_RISK)]
    default = (loans.groupby(level=0).cumcount() < loans["defaults"]).astype(int)
    ids = [f"L{number}" for number in range(len(loans))]
    return loans.drop(columns=["at_risk", "defaults"]).assign(loan_id=ids, balance=1000, default=default)


@pytest.mark.parametrize("rows", [COUNTS, one_per_row()], ids=["counts", "loans"])
def test_each_loan_year_counts_once_and_missing_values_stand_apart(workspace, frailty, rows):
    engine.import_loans(workspace, rows.reset_index(drop=True), "book", areas="none")
    incomes = one_per_row()["income"].dropna()
    for _ in ("computed", "from the cache"):
        found = frailty("describe", "book")
        (income,) = found["numeric"]
        assert income == pytest.approx(
            {
                "predictor": "income",
                **dict(zip(["min", "q25", "median", "q75", "max"], incomes.quantile(np.arange(5) / 4), strict=True)),
                "mean": incomes.mean(),
                "missing": 3,
                "missing_share": 3 / 64,
            }
        )
        assert [tuple(row.values()) for row in found["categorical"]] == [
            (predictor, level, count, count / 64)
            for predictor, counts in {
                "channel": {"Retail": 40, "Online": 11, "Broker": 6, None: 7},
                "insured": {"0": 51, "1": 11, None: 2},
            }.items()
            for level, count in counts.items()
        ]


def test_a_quartile_between_two_rows_of_counts_is_interpolated(workspace):
    rows = COUNTS.assign(at_risk=[2, 2, 2, 2, 2, 2], defaults=1, income=[1.5, 2.5, 3.5, 4.5, 5.5, 6.5])
    found = engine.describe_predictors(engine.import_loans(workspace, rows, "book", areas="none"))
    assert found.numeric.loc[0, ["q25", "median", "q75"]].tolist() == [2.5, 4, 5.5]


def test_the_quality_report_shows_both_tables(workspace):
    engine.import_loans(workspace, COUNTS, "book", areas="none")
    numeric, categorical = (table.value for table in open_page("data", "section=quality").dataframe[-2:])
    assert numeric[["Predictor", "Median"]].to_numpy().tolist() == [["Income", 80.25]]
    assert categorical.iloc[3].tolist() == ["Channel", "(missing)", 7, 7 / 64]


def test_without_predictors_both_tables_are_empty(workspace, frailty):
    engine.import_loans(workspace, COUNTS[["state", "year", "at_risk", "defaults"]], "book")
    found = frailty("describe", "book")
    assert (found["loan_years"], found["numeric"], found["categorical"]) == (64, [], [])
    assert "Predictors" not in [each.value for each in open_page("data", "section=quality").subheader]
