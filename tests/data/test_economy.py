import json

import numpy as np
import pandas as pd
import pytest

import engine

PLAIN = "State;Year;Unemployment rate;HPI growth\nMassachusetts;2009;8,1;-3\nMA;2010;8,3;-1,5\nAlaska;2009;7;1\n"
RATES = "DATE,MORTGAGE30US\n2009-06-04,5.3\n2009-12-31,5.0\n2010-01-07,9.9\n2010-12-30,4.75\n2011-01-06,.\n"
LOANS = "loan_id,year,zip3,balance,default,rate\na,2010,021,1,0,6\na,2011,021,1,1,6\nb,2011,331,1,0,5\n"


@pytest.fixture
def published(tmp_path):
    (folder := tmp_path / "published").mkdir()
    (folder / "states.csv").write_text(PLAIN)
    (folder / "MORTGAGE30US.csv").write_text(RATES)
    return folder


def test_only_what_was_known_on_1_january_is_joined(load, workspace, published):
    without = load(LOANS)
    assert "Not in the file or the economy series: unemployment_rate" in without.record.notes[-1]
    engine.import_economy(workspace, published)
    dataset = load(LOANS)
    panel = dataset.panel()
    np.testing.assert_allclose(panel["unemployment_rate"], [8.1, 8.3, np.nan], rtol=1e-6)
    np.testing.assert_allclose(panel["rate_spread"], [1, 1.25, 0.25])
    assert any("missing for 33.3%" in note for note in dataset.record.notes)
    pd.testing.assert_frame_equal(engine.join_economy(without, "joined").panel(), panel)


@pytest.mark.parametrize("stored_format", [5, 6])
def test_a_later_join_replaces_only_the_notes_on_what_the_economy_lacked(load, workspace, published, stored_format):
    (folder := published.parent / "loans").mkdir()
    (folder / "book.csv").write_text(LOANS)
    (folder / "economy series.csv").write_text("field,meaning\nrate,The note rate\n")
    without = load(folder)
    if stored_format == 5:
        path = without.folder / "record.json"
        record = json.loads(path.read_text(encoding="utf-8"))
        del record["economy_gaps"]
        path.write_text(json.dumps(record | {"format": 5}))
    engine.import_economy(workspace, published)
    notes = engine.join_economy(engine.open_dataset(workspace, without.name), "joined").record.notes
    assert any("economy series.csv" in note for note in notes)
    (lacking,) = [note for note in notes if note.startswith("Not in the file")]
    assert "unemployment_rate" in without.record.notes[-1] and "unemployment_rate" not in lacking


def test_one_bad_file_stores_nothing(frailty, workspace, published):
    (published / "z.csv").write_text(PLAIN.replace("MA", "Atlantis"))
    assert 'z.csv, row 3: "State" is "Atlantis"' in frailty("economy", "import", published, refused=True)
    assert engine.economy(workspace) is None


def test_the_publishers_files_reproduce_the_papers_table(frailty, reference_data, tmp_path):
    folder = reference_data / "economy"
    frailty("economy", "import", *(path for path in folder.iterdir() if not path.name.startswith(("macro", "2026"))))
    frailty("economy", "export", "--out", tmp_path / "ours.csv")
    ours = pd.read_csv(tmp_path / "ours.csv").set_index(["state", "year"])
    paper = pd.read_csv(folder / "macro_data.csv", sep=";").rename(columns={"state_short": "state"})
    paper = paper[~paper["state"].isin(["AK", "HI"])].set_index(["state", "year"])
    gap = (ours.loc[paper.index] - paper.select_dtypes("number")).abs()
    assert gap["hpi_growth"].max(skipna=False) == 0
    assert gap["unemployment_rate"].max(skipna=False) <= 0.2
    assert gap["gdp_growth"].unstack().loc[:, :2019].to_numpy().max() < 0.001
    assert ours.at[("US", 2009), "inflation_rate"] == pytest.approx(-0.356, abs=0.03)
    assert ours.at[("NV", 2025), "unemployment_rate"] > 4  # with October missing
