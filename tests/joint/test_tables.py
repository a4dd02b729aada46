"""What a user's table of histories means: its time, its exits, and the columns that must stay out."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import engine
from engine.api.joint import compute_expected_events

CASE = Path(__file__).parents[1] / "fixtures/cases/joint_calendar_time_two_exits.csv"


@pytest.fixture
def table():
    """90 loans in calendar periods up to 30. A third prepay, a third default and a third stay open."""
    return pd.read_csv(CASE).rename(columns={"payoff_time": "prepaid"})


@pytest.fixture
def by_age(table):
    return table.assign(loan_age=table["time"] - table["orig_time"]).drop(columns=["time", "orig_time", "res_time"])


@pytest.fixture
def read(workspace):
    return lambda table, **options: engine.import_histories(workspace, table, "h", replace=True, **options)


def as_dates(periods, layout):
    return periods.map(lambda period: (pd.Period("2015-01") + period).strftime(layout))


def test_calendar_time_and_two_exits(frailty, workspace, tmp_path):
    stored = frailty("joint", "import", CASE, "--name", "case", "--map", "event=payoff_time", "--outcome", "ltv")
    assert (stored["roles"]["month"], stored["roles"]["origination_date"]) == ("time", "orig_time")
    assert (stored["covariates"], set(stored["left_out"])) == (["fico_orig"], {"res_time", "default_time"})
    histories = engine.open_histories(workspace, "case").histories
    assert (histories.month.max(), histories.loans.at["8", "fico_orig"]) == (19, 674)
    frailty("joint", "fit", "case", "--name", "run", "--model", "cox")
    assert frailty("joint", "predict", "run", "--out", tmp_path / "out.csv")["rows"] == 30
    forecast = pd.read_csv(tmp_path / "out.csv")
    assert set(forecast["loan_id"]) == set(pd.read_csv(CASE).query("time == 30")["id"])
    ahead = compute_expected_events(engine.open_joint_run(workspace, "run")).iloc[-1]
    assert ahead["share"] == pytest.approx(forecast["probability"].mean())
    frailty("export", "case", "--out", tmp_path / "saved.csv")
    assert frailty("joint", "import", tmp_path / "saved.csv", "--name", "again")["open_loans"] == 30


def test_time_that_could_be_either_is_a_question(read, table):
    table = table.drop(columns="orig_time")
    for header in ("time", "month"):
        with pytest.raises(engine.InputError, match=r"--time age.*--time calendar"):
            read(table.rename(columns={"time": header}))
    assert read(table, time="age").histories.month.max() == 30
    assert read(table, time="calendar").histories.month.max() == table.groupby("id").size().max()


def test_the_same_ages_and_open_loans_however_time_is_written(read, table):
    table = table.drop(columns="default_time")
    expected = read(table).histories
    assert expected.is_open.sum() == 30
    age, bare = table["time"] - table["orig_time"], table.drop(columns=["time", "orig_time"])
    for times in [
        {"date": as_dates(table["time"], "%Y-%m-28"), "orig_date": as_dates(table["orig_time"], "%Y-%m-15")},
        {"month": as_dates(table["time"], "%Y%m"), "loan_age": age},
        {"loan_age": age, "as_of": as_dates(table["time"], "%Y%m%d")},
        {"loan_age": age, "orig_date": as_dates(table["orig_time"], "%m/%Y")},
        {"period": table["time"], "age": age},
        {"mob": age, "period": table["time"]},
    ]:
        found = read(bare.assign(**times).sample(frac=1, random_state=0)).histories
        pd.testing.assert_frame_equal(found.rows, expected.rows)
        assert (found.gone, found.covariates) == (expected.gone, ["fico_orig"]), list(times)
        assert found.loans.at["8", "fico_orig"] == 674


@pytest.mark.parametrize(
    ("header", "written"),
    [
        ("charged_off", {0: "N", 1: "Y"}),
        ("bad", {0: 0, 1: 1}),
        ("zb", {0: "", 1: "09"}),
        ("status", {0: "Paying", 1: "Charged Off"}),
        ("default_date", {0: "", 1: "2019-03-31"}),
    ],
)
def test_another_exit_in_any_form(read, by_age, header, written):
    table = by_age.assign(**{header: by_age.pop("default_time").map(written)})
    record = read(table).record
    assert (record.open_loans, record.outcomes, record.covariates) == (30, ("ltv",), ("fico_orig",))
    assert read(table, mapping={"other_exit": ""}).record.open_loans == 60


def test_a_mark_of_censoring_is_no_exit(read, table):
    assert read(table.assign(end=(table["time"] == 30).astype(int))).record.open_loans == 30


def test_the_event_chooses_its_column(read, table):
    record = read(table, event="default").record
    assert (record.roles["event"], record.left_out["prepaid"]) == ("default_time", "marks another exit")


def test_hindsight_and_dates_stay_out(read, table):
    loans = table.groupby("id")
    prepays = loans["prepaid"].transform("max") == 1
    extra = {
        "fee": np.where(table["prepaid"] == 1, 100.0 + table["id"], 0),
        "new_rate": (3 + table["id"] / 100).where(prepays),
        "seen_until": loans["time"].transform("max"),
        "due": as_dates(table["time"] + 1, "%Y%m01").astype(int),
        "boarded": as_dates(table["orig_time"], "%Y%m").astype(int),
        "note_dt": 42_000 + 30 * table["orig_time"],
        "term_left": 360 - table["time"] + table["orig_time"],
    }
    record = read(table.assign(**extra, amount=200_000 + 1000 * (table["id"] % 7))).record
    assert set(extra) <= set(record.left_out)
    assert (record.outcomes, record.covariates) == (("ltv",), ("fico_orig", "amount"))


def test_what_few_loans_ever_show_is_still_an_outcome(read, table):
    late = (table["id"].isin([1, 4]) & table["time"].between(17, 20)).astype(int) * 2
    assert read(table.assign(late=late)).record.outcomes == ("ltv", "late")


def test_a_loan_that_left_in_a_month_did_not_survive_it(read, table):
    run = engine.fit_joint(read(table), "cox", name="run")
    assert "2" in set(engine.predict_joint(run, month=9)["loan_id"])
    assert "2" not in set(engine.predict_joint(run, month=10)["loan_id"])  # it defaulted at that age


def test_histories_of_format_1_say_what_they_lack(read, table, workspace):
    file = read(table).folder / "record.json"
    stored = json.loads(file.read_text())
    del stored["roles"], stored["notes"], stored["open_loans"], stored["checksums"]["gone.parquet"]
    file.write_text(json.dumps(stored | {"format": 1}))
    old = engine.open_histories(workspace, "h")
    assert old.histories.is_open.sum() == 60
    assert "Import the histories again" in old.warnings[0]
