"""Loans that come in several files or sheets, or in a file too large to read at once."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import engine
from engine.data.loans.files import source_files
from tests.data.known_files import BAD, MONTHS, OPEN, PAID, STATUS, TAPE, TRUTH, assert_true_panel
from tests.data.known_loans import AS_OF


def test_a_zip_with_other_things_in_it(load, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "delivery.zip", "w") as archive:
        archive.writestr("dictionary.csv", "Field,Meaning\n" + "".join(f"{name},The {name}\n" for name in TAPE))
        archive.writestr("load.sas", "proc import datafile='tape.csv'; run;\n")
        archive.writestr("totals.csv", "year,balance\n2019,100\n")
        for vintage, part in TAPE.groupby(TAPE["origination_date"].str[:4]):
            renamed = part.rename(columns={"zip": "Property Zip"}).assign(channel="Web") if vintage > "2014" else part
            archive.writestr(f"tape_{vintage}.csv", renamed.to_csv(index=False))
    dataset = load(path, as_of=AS_OF)
    assert_true_panel(dataset)
    assert "Skipped, since they are not loan tables: dictionary.csv, load.sas, totals.csv." in dataset.record.notes


def test_each_file_has_its_own_units_and_event_columns(load, tmp_path):
    (folder := tmp_path / "tapes").mkdir()
    TAPE[OPEN].iloc[:, :-2].assign(interest_rate=TAPE["interest_rate"].map("{}%".format)[OPEN]).to_csv(
        folder / "active.csv", index=False
    )
    other_units = TAPE.assign(term=TAPE["term"] // 12, interest_rate=TAPE["interest_rate"] / 100)
    other_units[PAID].drop(columns="default_date").to_csv(folder / "paid.csv", index=False)
    TAPE[BAD].drop(columns="payoff_date").to_csv(folder / "written off.csv", index=False)
    assert_true_panel(load(folder, as_of=AS_OF))
    TAPE[BAD].rename(columns={"original_balance": "Orig bal ($000)"}).to_csv(folder / "written off.csv", index=False)
    with pytest.raises(engine.InputError, match="in another unit"):
        load(folder, as_of=AS_OF)


def test_a_loan_keeps_its_identity_where_a_spreadsheet_drops_its_zeros(load, tmp_path):
    (folder := tmp_path / "years").mkdir()
    numbered = TRUTH.assign(loan_id=TRUTH["loan_id"].str[1:])
    for year, rows in numbered.drop(columns="prepaid").groupby("year"):
        rows.astype({"loan_id": int if year % 2 else str}).to_csv(folder / f"{year}.csv", index=False)
    assert load(folder).record.loans == len(TAPE)


@pytest.mark.parametrize("sheets", ["by status", "a copy"])
def test_loans_on_several_sheets_are_all_read_once(load, tmp_path, sheets):
    parts = dict(list(TAPE.groupby(STATUS))) if sheets == "by status" else {"Raw": TAPE, "Checked": TAPE[:250]}
    with pd.ExcelWriter(path := tmp_path / "tape.xlsx") as workbook:
        for title, rows in parts.items():
            rows.to_excel(workbook, sheet_name=title, index=False)
    assert_true_panel(load(path, as_of=AS_OF))


def test_a_damaged_loan_file_among_others_is_not_skipped(load, tmp_path):
    (folder := tmp_path / "tapes").mkdir()
    (folder / "a.csv").write_text(TAPE[:150].to_csv(index=False))
    (folder / "b.csv").write_text(TAPE[150:].to_csv(index=False)[:-30])
    with pytest.raises(engine.InputError, match=r"b\.csv.*cut short"):
        load(folder)


@pytest.mark.parametrize("split", [False, True], ids=["one file", "a file per year"])
def test_large_snapshots_are_read_in_pieces(load, tmp_path, monkeypatch, split):
    monkeypatch.setattr(source_files, "ONE_PART_BYTES", 0)
    monkeypatch.setattr(source_files, "PART_BYTES", 2_000_000)
    monkeypatch.setattr(source_files, "PIECE_BYTES", 60_000)
    (folder := tmp_path / "months").mkdir()
    rows = MONTHS.sort_values("as_of_date", kind="stable")
    rows = pd.concat([rows, rows.tail(1).assign(loan_id="Z", balance="tbc")])
    for name, part in rows.groupby(rows["as_of_date"].str[:4] if split else np.zeros(len(rows), int)):
        (folder / f"{name}.csv").write_text("Monthly extract\n" + part.to_csv(index=False))
    dataset = load(folder)
    assert_true_panel(dataset)
    assert "were read in 3 parts" in dataset.record.notes[0]
    assert dataset.table("set_aside")[["loan_id", "row"]].to_numpy().tolist() == [["Z", len(part) + 2]]
