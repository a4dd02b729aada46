"""Adding a quarter's file gives what importing everything at once gives."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import engine
from engine.base.errors import Question
from tests.data.known_lives import NOTATIONS, simulated_lives, snapshots
from tests.harness.maps import write_tall_map
from tests.harness.quarters import between
from tests.harness.servicer import servicer_history

ENDS = ["2022-06-30", "2022-09-30", "2023-03-31", "2023-09-30"]


@pytest.fixture(scope="module")
def lives():
    return simulated_lives(np.random.default_rng(3), 250)


@pytest.fixture(scope="module")
def serviced():
    rows = servicer_history(1, 6).rows.query("as_of_date > '2019-12-01'").reset_index(drop=True)
    rows["as_of_date"] = rows["as_of_date"].dt.strftime("%Y-%m-%d")
    return rows.assign(channel=np.where(rows["loan_id"] % 3 == 0, "Broker", "Retail"))


def in_steps(workspace, rows, column, ends=ENDS, **options):
    dataset = engine.import_loans(workspace, between(rows, "", ends[0], column), "steps", **options)
    for after, until in pairwise(ends):
        dataset = engine.add_loans(dataset, between(rows, after, until, column))
    return dataset


def assert_the_same(one, other):
    def ordered(table):
        table = table.astype(dict.fromkeys(table.select_dtypes("category"), "str"))
        return table[sorted(table)].sort_values(list(table.filter(["loan_id", "month", "year"])), ignore_index=True)

    pd.testing.assert_frame_equal(ordered(one.panel()), ordered(other.panel()))
    for name in ("histories", "predictors", "records", "charge_offs", "losses"):
        if (table := other.table(name)) is not None:
            pd.testing.assert_frame_equal(ordered(one.table(name)), ordered(table), obj=name)
    same = {"read", "kept", "reasons", "outside_panel", "as_of", "held", "years"}
    accounts = [each.reconciliation.model_dump_json(include=same) for each in (one, other)]
    first, second = (json.loads(each, parse_float=lambda text: round(float(text), 2)) for each in accounts)
    assert first == second


@pytest.mark.parametrize(
    ("notation", "step"), [*((each, 1) for each in NOTATIONS[::2]), ("days", 3), ("pay history", 3)]
)
def test_defaults_cures_and_exits_carry_across_files(workspace, lives, notation, step):
    rows = snapshots(lives, notation, step)
    assert_the_same(in_steps(workspace, rows, "Report Date"), engine.import_loans(workspace, rows, "whole"))


def test_predictors_charge_offs_and_the_economy_carry_on(workspace, serviced, tmp_path):
    (tmp_path / "jobs.csv").write_text(
        "state,year,unemployment_rate\n" + "".join(f"US,{y},{y - 2015}\n" for y in range(2018, 2024))
    )
    engine.import_economy(workspace, tmp_path / "jobs.csv")
    rows = serviced.assign(
        channel=serviced["channel"].mask(serviced["as_of_date"] > ENDS[2], serviced["channel"].str.upper())
    )
    rows["zip3"] = rows["zip3"].mask(rows["loan_id"] % 50 == 0, "000")
    dataset, whole = in_steps(workspace, rows, "as_of_date"), engine.import_loans(workspace, rows, "whole")
    assert_the_same(dataset, whole)
    assert "unemployment_rate" in dataset.record.predictors
    assert dataset.reconciliation.unplaced == whole.reconciliation.unplaced
    for each in dataset.reconciliation.additions:
        assert each.opening.balance + each.entered.balance - each.left.balance - each.paid_down == pytest.approx(
            each.closing.balance
        )
        assert each.closing.balance == pytest.approx(rows.loc[rows["as_of_date"] == each.as_of, "balance"].sum())


def test_a_running_total_and_a_flag_that_stays_on_are_not_counted_again(workspace, lives):
    rows = snapshots(lives, "days", 1)
    written = (10 * (rows["Days Past Due"] >= 150)).groupby(rows["Loan Number"]).cumsum()
    rows = rows.assign(
        **{
            "Charge Off Amount": written,
            "Default Flag": (rows["Days Past Due"] >= 90).groupby(rows["Loan Number"]).cummax().astype(int),
        }
    )
    dataset = in_steps(workspace, rows, "Report Date")
    assert_the_same(dataset, engine.import_loans(workspace, rows, "whole"))
    assert dataset.table("charge_offs")["charge_off"].sum() == 10 * (rows["Days Past Due"] >= 150).sum()


def test_stored_months_are_a_question_and_then_stay_or_are_restated(workspace, serviced):
    first = between(serviced, "", "2023-06-30")
    restated = serviced.assign(balance=serviced["balance"] * np.where(serviced["as_of_date"] > "2023-05", 1.01, 1))
    restated["days_past_due"] = restated["days_past_due"].mask(restated["as_of_date"] > "2023-05", 0)
    later = between(restated, "2023-04-30", "2023-09-30")
    for answer, rows in {"keep": pd.concat([first, between(later, "2023-06-30", "2024")]), "replace": restated}.items():
        dataset = engine.import_loans(workspace, first, answer)
        with pytest.raises(Question, match=r"2023-05 to 2023-06.*The balance differs in [\d,]+ rows.*--overlap keep"):
            engine.add_loans(dataset, later)
        assert engine.open_dataset(workspace, answer) == dataset
        assert_the_same(
            engine.add_loans(dataset, later, overlap=answer), engine.import_loans(workspace, rows, f"all {answer}")
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[rows["as_of_date"] > "2023-08"], "ends in 2023-06.*begins in 2023-08.*--gap accept"),
        (lambda rows: rows.assign(balance=rows["balance"] * 100), '"balance" is 99.* times.*another unit'),
        (lambda rows: rows.drop(columns="days_past_due"), 'has a column "days_past_due"'),
        (lambda rows: rows.assign(loan_id="N" + rows["loan_id"].astype(str)), "leave at once in 2023-07"),
        (lambda rows: rows.drop(columns="as_of_date"), "which month it is for"),
    ],
)
def test_a_file_that_does_not_follow_on_is_refused(workspace, serviced, change, message):
    dataset = engine.import_loans(workspace, between(serviced, "", "2023-06-30"), "book")
    with pytest.raises(engine.InputError, match=message):
        engine.add_loans(dataset, change(between(serviced, "2023-06-30", "2023-09-30")))
    assert engine.open_dataset(workspace, "book") == dataset


def test_one_month_as_a_spreadsheet_saves_it(workspace, serviced, frailty, tmp_path):
    rows = serviced.assign(loan_id="00" + serviced["loan_id"].astype(str))
    engine.import_loans(workspace, between(rows, "", "2023-08-31"), "book")
    month = between(serviced, "2023-08-31", "2024").drop(columns="as_of_date")
    month.rename(columns={"days_past_due": "DPD"}).to_excel(tmp_path / "Loans September 2023.xlsx", index=False)
    added = frailty("import", tmp_path / "Loans September 2023.xlsx", "--name", "book", "--add")["reconciliation"]
    whole = engine.import_loans(workspace, rows, "whole").reconciliation
    assert added["held"] == whole.summary()["held"]
    assert added["additions"][0]["entered"]["rows"] == 6


def test_a_run_gives_its_earlier_figure_and_scores_the_new_quarter(workspace, serviced):
    dataset = engine.import_loans(workspace, between(serviced, "", "2023-06-30"), "book")
    run = engine.fit(dataset, "linear", name="run")
    before = engine.allowance(run, severity=0.3)
    engine.loss(run, severity="whole")
    engine.add_loans(dataset, between(serviced, "2023-06-30", "2024"))
    with pytest.raises(engine.StorageError, match="added to since it was opened"):
        dataset.table("histories")
    run = engine.open_run(workspace, "run")
    assert engine.allowance(run, severity=0.3, as_of="2023-06-30").total == pytest.approx(before.total)
    assert engine.loss(run, severity="whole").as_of == engine.allowance(run, severity=0.3).as_of == "2023-09-30"


def test_only_snapshots_take_more_months(stocked, serviced):
    with pytest.raises(engine.InputError, match="score it with --dataset"):
        engine.add_loans(engine.open_dataset(stocked, "demo"), serviced)


def test_a_first_wave_of_forbearance_is_a_question_whose_answer_lasts(workspace, serviced):
    is_hit = (serviced["loan_id"] % 3 == 0) & (serviced["as_of_date"] > "2023-07") & (serviced["days_past_due"] == 0)
    rows = serviced.assign(forbearance=is_hit.astype(int), days_past_due=serviced["days_past_due"].mask(is_hit, 90))
    dataset = engine.import_loans(workspace, between(rows, "", "2023-06-30"), "book")
    with pytest.raises(Question, match="--forbearance ignore"):
        engine.add_loans(dataset, between(rows, "2023-06-30", "2023-08-31"))
    engine.add_loans(dataset, between(rows, "2023-06-30", "2023-08-31"), forbearance="ignore")
    with pytest.raises(engine.InputError, match="--forbearance was set when"):
        engine.add_loans(dataset, between(rows, "2023-08-31", "2024"), forbearance="count")
    added = engine.add_loans(dataset, between(rows, "2023-08-31", "2024"))
    whole = engine.import_loans(workspace, rows, "whole", forbearance="ignore")
    assert added.reconciliation.held["default"].rows == whole.reconciliation.held["default"].rows


def test_columns_that_were_named_once_need_no_naming_again(workspace, serviced):
    rows = serviced.rename(columns={"balance": "Saldo 1", "days_past_due": "Mora", "as_of_date": "Corte"})
    mapping = {"balance": "Saldo 1", "days_late": "Mora", "snapshot_date": "Corte"}
    added = in_steps(workspace, rows, "Corte", ENDS[2:], mapping=mapping)
    assert_the_same(added, engine.import_loans(workspace, rows, "whole"))


def test_a_map_of_ones_own_is_asked_for_again(workspace, serviced, tmp_path):
    ids = [f"K{number}" for number in range(9)]
    shapes = write_tall_map(tmp_path / "towns.geojson", ids, [f"{letter}ington" for letter in "ABCDEFGHI"])
    rows = serviced.drop(columns="zip3").assign(area="K" + (serviced["loan_id"] % 9).astype(str))
    dataset = engine.import_loans(workspace, between(rows, "", "2023-06-30"), "book", areas=shapes)
    with pytest.raises(Question, match="--areas FILE"):
        engine.add_loans(dataset, between(rows, "2023-06-30", "2024"))
    added = engine.add_loans(dataset, between(rows, "2023-06-30", "2024"), areas=shapes)
    assert_the_same(added, engine.import_loans(workspace, rows, "whole", areas=shapes))
    assert sorted(added.areas.shapes.areas) == ids
