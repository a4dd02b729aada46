import hashlib
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import engine
from engine.workspace.formats.fitted_model import write_model

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures").glob("workspace-*.zip"))


@pytest.fixture(params=FIXTURES, ids=lambda path: path.stem)
def released(request, workspace):
    with zipfile.ZipFile(request.param) as stored:
        stored.extractall(workspace.home)
    return workspace


def test_each_record_is_written_with_the_keys_and_values_of_its_fixture(released):
    for shelf in released.shelves.values():
        for stored in shelf.scan()[0]:
            on_disk = json.loads((stored.folder / "record.json").read_text(encoding="utf-8"))
            written = json.loads(json.dumps(shelf.format.write(stored.record)))
            assert shelf.format.read(written) == stored.record
            if on_disk["format"] == shelf.format.number:
                assert written | {"created": ""} == on_disk | {"created": ""}


def test_no_field_of_a_record_is_left_out_of_its_format(released):
    def keys(value):
        if isinstance(value, dict):
            return {key: keys(item) for key, item in value.items()}
        return [keys(item) for item in value] if isinstance(value, list | tuple) else None

    for shelf in released.shelves.values():
        for stored in shelf.scan()[0]:
            assert keys(shelf.format.write(stored.record)) == keys(stored.record.model_dump())


@pytest.mark.parametrize("name", ["linear", "boosted-layered"])
def test_a_model_is_written_with_the_arrays_of_its_fixture(released, tmp_path, name):
    run = engine.open_run(released, name)
    write_model(run.model, tmp_path)
    with np.load(tmp_path / "arrays.npz") as written, np.load(run.folder / "arrays.npz") as on_disk:
        np.testing.assert_equal(dict(written), dict(on_disk))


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
