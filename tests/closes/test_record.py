"""A close is locked, travels whole, survives a kill, and says what differs."""

import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import engine
from engine.accounting import allowance as rules
from engine.api.housekeeping import list_problems
from engine.cli import main

KILLED_WHILE_STORING = """
import os, sys
import engine
from engine.workspace.close import Close, store_close

workspace = engine.Workspace()
last = engine.open_close(workspace, "q4")
tables = {name: last.table(name) for name in last.table_names}
draft = Close(last.record, workspace, tables=tables, sources=(engine.open_dataset(workspace, "bank"),))
steps = 0

def kill(event, arguments):
    global steps
    if event in ("open", "os.rename", "os.mkdir") and str(workspace.home) in str(arguments[0]):
        steps += 1
        if steps == last_step:
            os._exit(9)

for last_step in range(1, 10_000, 7):
    if (child := os.fork()) == 0:
        sys.addaudithook(kill)
        store_close(draft, f"killed at {last_step}")
        os._exit(0)
    if os.waitpid(child, 0)[1] == 0:
        break
print(last_step)
"""


def test_what_a_close_rests_on_is_locked(lender, frailty, closed, tmp_path):
    closed.periods[0].to_csv(tmp_path / "other.csv", index=False)
    for command in (
        ["fit", "bank", "--name", "run", "--replace"],
        ["remove", "run"],
        ["remove", "bank", "--with-runs"],
        ["import", tmp_path / "other.csv", "--name", "bank", "--replace"],
        ["remove", "q3", "--unlock"],
    ):
        assert "is locked by the close" in frailty(*command, refused=True), command
    assert "--unlock" in frailty("remove", "q4", refused=True)
    assert "stored and locked" in frailty("close", "run", "--name", "q4", refused=True)
    assert [each["name"] for each in frailty("list")["closes"]] == ["q4", "q3", "q2", "q1"]
    frailty("remove", "q4", "--unlock")
    frailty("remove", "refit")


def test_an_archive_reruns_in_an_empty_workspace(closed, tmp_path, workspace):
    engine.export(closed.workspace, "q2", tmp_path / "q2.zip")
    with zipfile.ZipFile(tmp_path / "q2.zip") as archive:
        archive.extractall(workspace.home)
        assert {"close-2023-03-31.xlsx", "close-2023-03-31.html"} < set(archive.namelist())
    found = engine.rerun(engine.open_close(workspace, "q2"))
    assert found.matches and found.allowance == closed.closes[1].allowance


def test_a_rerun_names_each_figure_that_differs(lender, monkeypatch, capsys):
    provided, first = (
        rules.compute_allowance,
        engine.open_close(lender, "q3").table("loans").query("stage == 3").iloc[0],
    )

    def one_more(standard, by_loan, stage):
        return provided(standard, by_loan, stage) + 100.0 * (stage == 3) * (np.arange(len(stage)) == 0)

    monkeypatch.setattr(rules, "compute_allowance", one_more)
    with pytest.raises(SystemExit, match="1"):
        main(["rerun", "q3", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert not found["matches"] and found["rerun"]["allowance"] == pytest.approx(found["stored"]["allowance"] + 100)
    (changed,) = [each for each in found["differences"] if each["table"] == "loans" and each["column"] == "model"]
    assert (changed["row"], float(changed["rerun"])) == (first["loan_id"], pytest.approx(first["model"] + 100))


def test_a_changed_copy_is_found(lender):
    close = engine.open_close(lender, "q1")
    (close.stored.folder / "datasets/bank/histories.parquet").write_bytes(b"changed")
    with pytest.raises(engine.StorageError, match=r"damaged.*datasets/bank/histories"):
        engine.rerun(close)


@pytest.mark.skipif(sys.platform == "win32", reason="It forks")
def test_a_kill_at_any_step_of_storing_leaves_the_others_whole(lender):
    killed = subprocess.run([sys.executable, "-c", KILLED_WHILE_STORING], capture_output=True, text=True, check=True)
    assert int(killed.stdout) > 70 and list_problems(lender) == []
    closes = engine.list_closes(lender)
    assert {"q1", "q2", "q3", "q4", f"killed at {int(killed.stdout)}"} <= {each.name for each in closes}
    assert len(closes) < 8
    for close in closes:
        close.inputs()  # raises if a file is not whole
    assert list(lender.scratch.iterdir()) == []
