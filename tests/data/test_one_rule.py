"""However loans are written, each has the same status and balance on any date that two files share."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import engine
from tests.data.known_lives import LAST_MONTH, NOTATIONS, live_book, simulated_lives, snapshots, write_agency_files
from tests.data.test_one_panel import assert_closes

QUARTER_ENDS = pd.period_range("2020-03", LAST_MONTH, freq="M")[::3]


@pytest.fixture(scope="module", params=range(2))
def lives(request):
    lives = simulated_lives(np.random.default_rng(request.param), 250)
    assert lives.groupby("id")["defaulted"].nunique().max() > 1
    assert set(lives["status"]) == {"current", "30", "60", "default", "cured", "prepaid", "liquidated"}
    return lives


def assert_true_on(dataset, lives, months):
    for month in months:
        truth = lives[(lives["month"] == month) & (lives["balance"] > 0)]
        found = dataset.loans_on(str(month))
        assert (
            found[["loan_id", "status", "balance"]].to_numpy().tolist()
            == truth[["id", "status", "balance"]].to_numpy().tolist()
        )
        assert found["days_past_due"].clip(upper=90).fillna(0).tolist() == (30 * truth["behind"].clip(upper=3)).tolist()
    held = dataset.reconciliation.held
    assert {status: each.rows for status, each in held.items()} == truth["status"].value_counts().to_dict()
    assert sum(each.balance for each in held.values()) == pytest.approx(truth["balance"].sum())
    assert dataset.reconciliation.reasons == {}


def assert_true_defaults(dataset, lives):
    records, defaulted = (
        dataset.table("records").set_index("loan_id"),
        lives.dropna(subset="defaulted").groupby("id")["defaulted"],
    )
    assert records["defaults"][records["defaults"] > 0].to_dict() == defaulted.nunique().to_dict()
    assert records["defaulted"].dropna().dt.year.to_dict() == defaulted.min().dt.year.to_dict()
    assert_closes(dataset)


@pytest.mark.parametrize("notation", NOTATIONS)
@pytest.mark.parametrize("step", [1, 3], ids=["monthly", "quarterly"])
def test_snapshots(load, lives, notation, step):
    dataset = load(snapshots(lives, notation, step).sample(frac=1, random_state=0).to_csv(index=False))
    assert_true_on(dataset, lives, QUARTER_ENDS)
    assert_true_defaults(dataset, lives)


def test_agency_files(load, lives, tmp_path):
    dataset = load(write_agency_files(lives, tmp_path))
    assert_true_on(dataset, lives, pd.period_range("2022-11", LAST_MONTH, freq="M"))
    assert_true_defaults(dataset, lives)


@pytest.mark.parametrize("notation", NOTATIONS)
@pytest.mark.parametrize("month", [pd.Period("2023-02", "M"), LAST_MONTH], ids=str)
def test_a_live_book(load, lives, notation, month):
    book = live_book(lives, notation, month)
    dataset = load(book.to_csv(index=False), as_of=month.end_time.date(), shape="book")
    assert_true_on(dataset, lives, [month])
    assert dataset.reconciliation.kept.balance == pytest.approx(book["Principal Balance"].sum())


def test_the_year_of_a_default_does_not_depend_on_the_files_dates(load, lives):
    monthly = snapshots(lives, "days", 1)
    quarterly = monthly[pd.to_datetime(monthly["Report Date"]).dt.month % 3 == 1]
    every, some = (load(rows).table("records").set_index("loan_id")["defaulted"] for rows in (monthly, quarterly))
    assert some.dropna().to_dict() == every[every <= "2023-07-01"].to_dict()


def test_this_years_loans_are_kept(load, lives):
    dataset = load(snapshots(lives, "days", 1))
    new = int((lives.groupby("id")["month"].min().dt.year == 2023).sum())
    assert dataset.reconciliation.outside_panel["originated since the last 1 January"].rows == new > 10
    assert dataset.reconciliation.kept.rows == lives["id"].nunique() == len(dataset.table("records"))


def test_predictors_are_those_of_the_date(load, lives):
    score = 700 - 10 * (lives["month"].dt.year - 2017) - lives["month"].dt.quarter
    dataset = load(snapshots(lives, "days", 1).assign(FICO=score))
    assert set(dataset.loans_on("2021-08-31")["credit_score"]) == {657}
    assert len(dataset.table("predictors")) < len(dataset.table("histories")) / 2


def test_the_allowance_has_every_loan_in_default_and_a_months_delinquency_in_stage_2(load, lives):
    dataset = load(snapshots(lives, "bucket", 3))
    run = engine.fit(dataset, "linear", train=(2019, 2022), name="run")
    life = {"severity": 0.3, "cpr": 0.1, "term_months": 360, "rate": 5, "stage_ratio": 1000, "as_of": "2022-12-31"}
    loans = engine.allowance(run, "ifrs9", **life).loans.set_index("loan_id")
    truth = lives[lives["month"] == "2022-12"].set_index("id")
    in_default = truth[truth["status"] == "default"]
    assert loans["balance"][loans["stage"] == 3].to_dict() == in_default["balance"].to_dict()
    assert in_default["cured"].notna().any()
    late = truth.index[truth["status"].isin(["30", "60"])]
    assert (
        set(loans.query("stage == 2 and status != 'cured'").index) == set(late)
        and (truth["status"][late] == "30").any()
    )


def test_a_month_that_the_file_does_not_show_is_refused(load, lives):
    with pytest.raises(engine.InputError, match=r"does not show its loans in 2023-08\. The nearest month is 2023-09"):
        load(snapshots(lives, "days", 3)).loans_on("2023-08-31")


@pytest.mark.parametrize("number", [2, 3, 4, 5])
def test_a_data_set_of_an_earlier_format_says_to_import_it_again(workspace, number):
    with zipfile.ZipFile(Path(__file__).parents[1] / f"fixtures/workspace-{number}.zip") as stored:
        stored.extractall(workspace.home)
    with pytest.raises(engine.InputError, match=r"did not keep every loan's status month by month\. Import it again"):
        engine.open_dataset(workspace, "tape").loans_on("2010-12-31")
