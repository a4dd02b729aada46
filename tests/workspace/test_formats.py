import hashlib
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import engine
from engine.base.errors import StorageError
from engine.models.settings import Tuning
from engine.workspace.formats.fitted_model import write_model

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures").glob("workspace-*.zip"))


@pytest.fixture(params=FIXTURES, ids=lambda path: path.stem)
def released(request, workspace):
    with zipfile.ZipFile(request.param) as stored:
        stored.extractall(workspace.home)
    return workspace


def leaves(value, path=()):
    """Each value of a JSON document, under the keys that lead to it."""
    if not value or not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {at: leaf for key, item in items for at, leaf in leaves(item, (*path, key)).items()}


def test_each_record_is_written_with_the_keys_and_values_of_its_fixture(released):
    for object_store in released.object_stores.values():
        for stored in object_store.scan()[0]:
            on_disk = json.loads((stored.folder / "record.json").read_text(encoding="utf-8"))
            on_disk["created"] = on_disk["created"].replace("Z", "+00:00")
            written = json.loads(object_store.format.write(stored.record))
            assert object_store.format.read(written) == stored.record
            assert leaves(written) | leaves(on_disk) == leaves(written)
            if on_disk["format"] == object_store.format.number:
                assert written == on_disk


def test_the_keys_that_no_fixture_has():
    assert list(Tuning().model_dump()) == ["metric", "seconds", "full_grid"]


def test_what_the_first_formats_did_not_store_keeps_its_meaning(workspace):
    with zipfile.ZipFile(FIXTURES[0]) as stored:
        stored.extractall(workspace.home)
    book, backtest = workspace.datasets.open("book").record, workspace.backtests.open("backtest").record
    plan, settings = backtest.plan, workspace.runs.open("linear").record.settings
    assert (book.currency, book.counts, book.areas, book.in_us, book.ltv_basis) == ("$", False, None, True, None)
    assert (backtest.currency, plan.severity, plan.event, plan.keep, plan.drop) == ("$", "whole", "default", (), ())
    assert (settings.event, settings.one_in, settings.left_out) == ("default", 1, ())


@pytest.mark.parametrize(
    ("fixture", "damage"),
    [
        (0, lambda record: record.pop("id")),
        (0, lambda record: record.pop("plan")),
        (0, lambda record: record.update(plan=[])),
        (-1, lambda record: record["plan"].pop("severity")),
        (-1, lambda record: record["plan"].update(paths="many")),
    ],
)
def test_a_record_with_a_missing_or_wrong_key_is_damaged(workspace, fixture, damage):
    with zipfile.ZipFile(FIXTURES[fixture]) as stored:
        stored.extractall(workspace.home)
    path = workspace.home / "backtests/backtest/record.json"
    record = json.loads(path.read_text(encoding="utf-8"))
    damage(record)
    path.write_text(json.dumps(record), encoding="utf-8")
    with pytest.raises(StorageError, match=r'^The backtest "backtest" is damaged: its record\.json cannot be read'):
        workspace.backtests.open("backtest")


@pytest.mark.parametrize("name", ["linear", "boosted-layered"])
def test_a_model_is_written_with_the_arrays_of_its_fixture(released, tmp_path, name):
    run = engine.open_run(released, name)
    write_model(run.model, tmp_path)
    with np.load(tmp_path / "arrays.npz") as written, np.load(run.folder / "arrays.npz") as on_disk:
        found, stored = dict(written), dict(on_disk)
    if "parts" in stored and len(stored["parts"]) == 3:  # format 1, whose forecast is made anew
        found, stored = (
            each | {key: each[key][..., :-1, :] for key in ("mean", "sd", "parts")} for each in (found, stored)
        )
    np.testing.assert_equal(found, stored)


def test_a_mapping_that_a_release_remembered_still_applies(workspace):
    with zipfile.ZipFile(FIXTURES[0]) as stored:
        stored.extractall(workspace.home)
    columns = ["balance", "loan_id", "went_sour", "year", "zip"]
    path = workspace.home / "mappings" / f"{hashlib.sha256(json.dumps(columns).encode()).hexdigest()[:16]}.json"
    path.write_text(json.dumps({"format": 1, "mapping": {"default": "Went sour"}}))
    rows = {"Loan ID": "A", "Year": [2010, 2011], "Zip": "02134", "Balance": 9000, "Went sour": [0, 1]}
    assert engine.import_loans(workspace, pd.DataFrame(rows), "new").record.defaults == 1


def test_a_data_set_of_format_1_still_exports_fits_and_reports(workspace, tmp_path):
    with zipfile.ZipFile(FIXTURES[0]) as stored:
        stored.extractall(workspace.home)
    old = engine.open_dataset(workspace, "book")
    assert (old.record.format, old.summary()["reconciliation"]) == (1, None)
    engine.export(workspace, "book", tmp_path / "book.parquet")
    assert pd.read_parquet(tmp_path / "book.parquet").shape == old.panel().shape
    run = engine.fit(engine.join_economy(old, "copy"), "linear", train=(2005, 2009), name="new")
    engine.write_report(run, tmp_path / "report.html", scenarios=[], paths=200)
    assert "Reconciliation of copy" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_layered_run_of_format_1_keeps_its_trees_and_maps_and_forecasts_as_todays_do(workspace):
    with zipfile.ZipFile(FIXTURES[0]) as stored:
        stored.extractall(workspace.home)
    run = engine.open_run(workspace, "boosted-layered")
    with np.load(run.folder / "arrays.npz") as arrays:
        for name in ("mean", "sd"):
            fitted = engine.frailty_map(run).query("year <= 2009")
            np.testing.assert_allclose(fitted[name], arrays[name][:-1].ravel(), atol=1e-6)
    assert run.model.hazard.trees == (run.folder / "trees.txt").read_text(encoding="utf-8")

    again = engine.fit(
        run.dataset,
        "boosted-layered",
        train=(2005, 2009),
        name="again",
        anchor="none",
        boosting=engine.TreeSettings(trees=5),
    )
    assert run.dynamics.keys() == again.dynamics.keys()
    old, new = (engine.project(each, years=3, severity=0.3, cpr=0.1, rate=5, term_months=360) for each in (run, again))
    assert old.expected_loss == pytest.approx(new.expected_loss, rel=0.3)
