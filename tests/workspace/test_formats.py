import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import engine
from engine.workspace.formats.fitted_model import write_model

NEWEST = max((Path(__file__).parents[1] / "fixtures").glob("workspace-*.zip"))


@pytest.fixture
def released(workspace):
    with zipfile.ZipFile(NEWEST) as stored:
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
