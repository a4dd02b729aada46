"""Running out of memory or disk gives one line that says so."""

import errno
import os
import struct
import tempfile
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pytest

import engine
from engine.data.database import open_database
from engine.jobs import tasks
from engine.models.settings import FitSettings
from engine.validation.folds import Fold, forecast_fold
from engine.workspace.jobs import Job
from tests.harness.pages import open_page

LOANS = pd.DataFrame({"loan_id": ["A", "B"], "year": 2010, "zip3": "021", "balance": 1200.0, "default_flag": [0, 1]})
NO_MEMORY = "There is not enough memory"


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def ask_numpy_for_too_much(*_, **__):
    return np.empty(2**62, np.uint8)


def is_one_line(said, cause):
    return len(said.splitlines()) == 1 and cause in said


def test_a_command(frailty, tmp_path, monkeypatch):
    def ask_duckdb_for_too_much(*_, **__):
        with open_database(tmp_path, "10MB") as database:
            database.execute("SELECT list(range) FROM range(100_000_000)").fetchall()

    for work in (raising(MemoryError()), ask_numpy_for_too_much, ask_duckdb_for_too_much):
        monkeypatch.setattr("engine.api.datasets.simulate_demo", work)
        assert is_one_line(frailty("demo", refused=True), NO_MEMORY)


def test_a_job(workspace, monkeypatch, capsys):
    monkeypatch.setitem(tasks.TASKS, "fit", ask_numpy_for_too_much)
    job_id, started = workspace.jobs.make_folder().name, psutil.Process().create_time()
    workspace.jobs.put(Job(id=job_id, title="Fit", task="fit", arguments={}, pid=os.getpid(), process_started=started))
    tasks.run_job(workspace, job_id)
    assert is_one_line(workspace.jobs.get(job_id).status.message, NO_MEMORY)
    assert capsys.readouterr().err == ""


def test_a_page(workspace, monkeypatch):
    engine.import_loans(workspace, LOANS, "book")
    monkeypatch.setattr("pages.widgets.frame.list_problems", ask_numpy_for_too_much)
    (error,) = open_page("data").error
    assert is_one_line(error.value, NO_MEMORY)


def test_a_fit_of_a_backtest(monkeypatch):
    monkeypatch.setattr("engine.validation.folds.tune_and_fit", ask_numpy_for_too_much)
    fold = Fold(FitSettings(model="linear", first_year=2009, last_year=2009), paths=100)
    assert is_one_line(forecast_fold(LOANS.assign(default=0), fold), NO_MEMORY)


def test_lightgbm(frailty, workspace, monkeypatch):
    engine.create_demo(workspace, loans=2000)
    monkeypatch.setattr(lightgbm.Dataset, "construct", raising(lightgbm.basic.LightGBMError("std::bad_alloc")))
    said = frailty("fit", "demo", "--model", "boosted", "--train", "2008:2010", "--name", "run", refused=True)
    assert said.splitlines()[-1].startswith("Error: LightGBM stopped: std::bad_alloc. If memory ran out")


@pytest.mark.parametrize(
    ("name", "save", "reader", "error"),
    [
        ("loans.parquet", pd.DataFrame.to_parquet, "pandas.read_parquet", pa.ArrowMemoryError("malloc failed")),
        ("loans.dta", pd.DataFrame.to_stata, "pyreadstat.read_dta", MemoryError()),
        ("loans.xlsx", pd.DataFrame.to_excel, "openpyxl.load_workbook", MemoryError()),
    ],
)
def test_a_sound_file_is_neither_called_damaged_nor_misread(frailty, tmp_path, monkeypatch, name, save, reader, error):
    save(LOANS, tmp_path / name)
    monkeypatch.setattr(reader, raising(error))
    assert is_one_line(frailty("import", tmp_path / name, "--name", "book", refused=True), NO_MEMORY)


def test_a_file_that_claims_more_rows_than_it_has_bytes_is_damaged(frailty, tmp_path):
    LOANS.to_stata(path := tmp_path / "loans.dta", version=117, byteorder="little")
    path.write_bytes(path.read_bytes().replace(b"<N>" + struct.pack("<I", 2), b"<N>" + struct.pack("<I", 10**6)))
    assert "damaged (it claims 1,000,000 rows)" in frailty("import", path, "--name", "book", refused=True)


def test_a_workbook_on_a_full_disk(frailty, workspace, tmp_path, monkeypatch):
    engine.import_loans(workspace, LOANS, "book")
    full, path = raising(OSError(errno.ENOSPC, "No space left on device")), tmp_path / "book.xlsx"
    monkeypatch.setattr(tempfile, "mkstemp", full)
    frailty("export", "book", "--out", path)
    monkeypatch.setattr(Path, "write_bytes", full)
    assert is_one_line(frailty("export", "book", "--out", path, refused=True), "the disk is full")
    assert len(pd.read_excel(path, engine="openpyxl")) == len(LOANS)
