"""Histories from stored data sets: monthly snapshots, and agency data with or without loan records."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import engine
from engine.data.areas.places import place_on_zip3_map
from engine.data.loan_months import to_first_day
from engine.data.panel import ImportedPanel
from engine.data.reconciliation import Source
from engine.data.records import LoanRecords, to_panel
from engine.workspace.dataset import store_dataset

CASES = Path(__file__).parents[1] / "fixtures/cases"
START, END, LOANS = 545, 587, 300  # June 2015 and December 2018


def snapshots(dated=True):
    """By its number, a loan stays open, prepays, defaults and is liquidated, or is sold. It is last seen before."""
    rng = np.random.default_rng(0)
    kind = np.arange(LOANS) % 4
    left = np.where(kind == 0, np.nan, START + rng.integers(12, 40, LOANS))
    loans = pd.DataFrame(
        {
            "loan_id": [f"L{number:03d}" for number in range(LOANS)],
            "made": START - 5.0 if dated else np.nan,
            "first_seen": float(START),
            "defaulted": np.where(kind == 2, left - 2, np.nan),
            "default_end": np.where(kind == 2, "liquidated", ""),
            "left": left,
            "exit": np.array(["", "prepaid", "liquidated", "other"])[kind],
        }
    )
    months = pd.DataFrame({"loan": np.arange(LOANS)}).merge(pd.DataFrame({"month": range(START, END + 1)}), "cross")
    months = months[~(months["month"] >= left[months["loan"]])]
    loan, month = months["loan"].to_numpy(), months["month"].to_numpy()
    months["balance"] = (1e5 + 100 * loan) * (1 - rng.uniform(0.001, 0.004, LOANS)[loan] * (month - START))
    months["months_late"] = np.fmax(month - loans["defaulted"].to_numpy()[loan] + 3, rng.random(len(loan)) < 0.05)
    seen = months[month % 12 == 11]
    zip3 = pd.Series("606", seen.index)
    places = place_on_zip3_map(zip3, zip3)
    observations = seen[["loan", "balance"]].assign(
        entry=seen["loan"],
        year=seen["month"] // 12 + 1971,
        **places.to_columns(),
        credit_score=rng.integers(600, 800, LOANS).astype(float)[seen["loan"]],
        channel=pd.Categorical(rng.choice(["Branch", "Broker"], LOANS)[seen["loan"]]),
        officer=pd.Categorical((seen["loan"] % 37).astype(str)),
        savings=rng.random(len(seen)),
        unemployment_rate=rng.random(LOANS)[seen["loan"]],
    )
    imported = to_panel(
        LoanRecords(
            areas=places.areas,
            loans=loans,
            observations=observations,
            entries=loans[["loan_id"]].assign(balance=1e5, reason=None),
            known_until=END,
            source=Source(shape="monthly", unit="loans", balance="first balance"),
        )
    )
    histories = months.assign(loan_id=loans["loan_id"].to_numpy()[loan], month=to_first_day(month), rate=np.nan)
    return replace(imported, tables=imported.tables | {"histories": histories.drop(columns="loan")}), loans


@pytest.mark.parametrize(("event", "ends"), [("prepayment", "left"), ("default", "defaulted")])
def test_monthly_snapshots(workspace, event, ends):
    imported, loans = snapshots()
    dataset = store_dataset(workspace, "own", imported, source="snapshots")
    data = engine.import_histories(workspace, dataset, "h", event=event)
    record, rows = data.record, data.histories.rows
    assert (record.loans, record.events, record.open_loans) == (300, 75, 75)
    assert record.outcomes == ("balance_ratio", "months_late")
    assert record.covariates == ("credit_score", "channel", "log_amount")
    ended = loans[1 if event == "prepayment" else 2 :: 4]
    assert rows.query("event == 1")["month"].tolist() == (ended[ends] - ended["made"]).tolist()
    if event == "default":
        assert set(rows.query("event == 1")["months_late"]) == {2}  # as known at the month's start
    run = engine.fit_joint(data, name="run")
    assert run.record.converged
    forecast = engine.predict_joint(run)
    assert forecast["loan_id"].tolist() == loans["loan_id"][::4].tolist()
    assert set(forecast["month"]) == {END - START + 5}


def test_snapshots_without_an_origination(workspace):
    dataset = store_dataset(workspace, "own", snapshots(dated=False)[0], source="snapshots")
    data = engine.open_histories(workspace, dataset.name)
    assert (data.histories.month.min(), data.histories.month.max()) == (1, END - START)
    assert "For 300 loans without an origination date, age counts from the first snapshot." in data.record.notes


def test_a_file_of_snapshots(workspace):
    dataset = engine.import_loans(workspace, CASES / "monthly_snapshots_with_dpd.csv", "own")
    record = engine.import_histories(workspace, dataset, "h", event="default").record
    assert (record.loans, record.events, record.open_loans) == (14, 2, 9)


def test_agency_loans_that_have_left_are_not_open(workspace):
    """Two are liquidated, and the history of a third stops years before the file's end."""
    new = engine.import_loans(workspace, sorted(CASES.glob("freddie_outcomes_*")), "new")
    tables = {name: new.table(name) for name in ("histories", "loans")}
    old = store_dataset(workspace, "old", ImportedPanel(panel=new.panel(), tables=tables), source="without records")
    for dataset in (new, old):
        histories = engine.open_histories(workspace, dataset.name).histories
        assert histories.loans.index[histories.is_open].tolist() == ["F19Q19000002"]
    assert engine.import_histories(workspace, new, "defaults", event="default").record.events == 4
