import errno
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import engine
from engine.data.loans.options import ImportOptions
from engine.data.sources import Upload
from engine.jobs import background
from engine.models.settings import FitSettings
from engine.validation.plan import BacktestPlan
from engine.workspace.records import Record
from tests.harness.kills import knock


def contents(workspace):
    return {path: path.read_bytes() for path in workspace.home.rglob("*") if path.is_file() and path.suffix != ".lock"}


def test_killed_jobs_leave_stored_work_whole(workspace):
    demo = engine.create_demo(workspace, loans=5000)
    upload = Upload("loans.csv", demo.panel(2007, 2011).iloc[:, :9].to_csv(index=False).encode())
    settings = FitSettings(model="linear-spatial", first_year=2007, last_year=2010)
    kinds = [
        lambda n: background.start_import(workspace, [upload], f"import-{n}", ImportOptions()),
        lambda n: background.start_fit(demo, settings, f"fit-{n}"),
        lambda n: background.start_backtest(
            demo, BacktestPlan(first_year=2009, last_year=2010, models=("linear",), seed=n)
        ),
    ]
    ends, faults = knock(workspace, kinds, kills=3, seed=0)
    assert (ends["failed"], faults) == (3, [])


@pytest.mark.parametrize(("code", "message"), [(errno.ENOSPC, "the disk is full"), (errno.EACCES, "no permission")])
def test_a_full_or_unwritable_disk(frailty, stocked, monkeypatch, code, message):
    def refuse(*_, **__):
        raise OSError(code, "refused")

    before = contents(stocked)
    monkeypatch.setattr(pd.DataFrame, "to_parquet", refuse)
    monkeypatch.setattr(np, "savez", refuse)
    assert message in frailty("demo", "--name", "new", "--loans", 100, refused=True)
    assert frailty("loss", "linear")["var_99"] > 0  # although it cannot be cached
    assert contents(stocked) == before


def test_a_workspace_that_cannot_be_made(frailty, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("FRAILTY_HOME", str(tmp_path / "file/home"))
    assert "Cannot write to" in frailty("demo", "--loans", 100, refused=True)


def test_damage_and_newer_formats_spare_the_other_runs(frailty, stocked):
    (stocked.home / "runs/boosted/trees.txt").write_text("tree\n")
    assert "its file trees.txt is missing or has changed" in frailty("loss", "boosted", refused=True)
    record = stocked.home / "runs/boosted/record.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"format": 99}))
    assert "has format 99" in frailty("loss", "boosted", refused=True)
    record.write_text("{")
    listed = frailty("list")
    assert len(listed["runs"]) == 2 and '"boosted" is damaged' in listed["problems"][0]
    assert frailty("loss", "linear", "--paths", 100)["var_99"] > 0
    frailty("remove", "boosted")
    assert frailty("list")["problems"] == []


@pytest.mark.parametrize("replace", [False, True])
def test_two_writers_of_one_name_cannot_mix(workspace, replace):
    def write(mark):
        try:
            workspace.scenarios.put(
                Record(name="same"), lambda folder: [(folder / name).write_text(mark) for name in "abc"], replace
            )
        except engine.InputError:
            return False
        return True

    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(write, "12345678")) == (8 if replace else 1)
    assert len({workspace.scenarios.open("same").file(name).read_text() for name in "abc"}) == 1


def test_a_replacement_killed_between_its_renames_keeps_the_old(stocked, monkeypatch):
    rename, old = Path.rename, stocked.runs.open("linear").record.id

    def die_on_the_draft(path, target):
        if path.name == "draft":
            raise KeyboardInterrupt
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", die_on_the_draft)
    with pytest.raises(KeyboardInterrupt):
        engine.fit(engine.open_dataset(stocked, "demo"), "linear", train=(2001, 2002), name="linear", replace=True)
    assert stocked.runs.open("linear").record.id == old
