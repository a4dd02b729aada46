"""A file that is read in parts equals the same file read at once, and is exported in pieces."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest

import engine
from engine.base import memory
from engine.data import joining
from engine.data.agency import build as agency_build
from engine.data.loans.files import source_files
from engine.data.tables import content
from engine.data.tables.read import build_table_from_frame
from engine.data.tables.table import ParseOptions
from engine.demo.panel import simulate_demo
from engine.workspace import dataset as stored
from engine.workspace import downloads
from tests.data.known_files import BAD, MONTHS, OPEN, STATUS, TAPE, TODAY
from tests.data.known_lives import simulated_lives, write_agency_files
from tests.data.known_loans import AS_OF


@pytest.fixture(scope="module")
def rows():
    """With a rare first year, loans off the map, faulty and repeated rows, a rare level, and a row number."""
    panel = simulate_demo(6000, 0).panel.query("2004 <= year <= 2011").reset_index(drop=True)
    panel = panel[["loan_id", "year", "zip3", "balance", "default", "credit_score", "occupancy", "current_ltv"]]
    early = panel.query("year == 2004").head(1).assign(year=2003, default=0)
    panel = pd.concat([early, panel, panel.iloc[[50, 900]]], ignore_index=True).astype({"occupancy": "str"})
    panel.loc[panel["loan_id"].isin(panel["loan_id"][100:110]), "zip3"] = "090"
    panel.loc[[7, 3000], "balance"] = -5
    panel.loc[[20, 21], "occupancy"] = ["Houseboat", None]
    return panel.assign(line=np.arange(len(panel)))


@pytest.fixture
def in_parts(monkeypatch):
    def switch_on():
        monkeypatch.setattr(source_files, "ONE_PART_BYTES", 0)
        monkeypatch.setattr(source_files, "PART_BYTES", 600_000)
        monkeypatch.setattr(source_files, "PIECE_BYTES", 30_000)

    return switch_on


def written(rows, folder, kind):
    if kind == "by year":
        for year, own in rows.drop(columns="line").groupby("year"):
            own.drop(columns="year").to_csv(folder / f"book {year}.csv", index=False)
        return folder
    if kind == "parquet":
        rows.assign(loan_id=pd.factorize(rows["loan_id"])[0]).to_parquet(folder / "book.parquet")
    else:
        rows.to_csv(folder / "book.csv", index=False)
    return folder / f"book.{kind}"


@pytest.mark.parametrize("kind", ["csv", "parquet", "by year"])
def test_parts_give_the_same_data_set(rows, workspace, tmp_path_factory, in_parts, kind):
    source = written(rows, tmp_path_factory.mktemp("files"), kind)
    whole = engine.import_loans(workspace, source, "whole")
    in_parts()
    parts = engine.import_loans(workspace, source, "parts")

    assert "were read in" in parts.record.notes[0]
    pd.testing.assert_frame_equal(parts.panel(), whole.panel())
    pd.testing.assert_frame_equal(parts.by_year(), whole.by_year())
    for name in ("loans", "predictors", "dropped", "roles", "left_out", "ltv_basis"):
        assert getattr(parts.record, name) == getattr(whole.record, name), name
    ours, theirs = parts.reconciliation, whole.reconciliation
    assert ours.unplaced == theirs.unplaced and ours.unplaced.loans == 10
    assert dict(ours.read) == pytest.approx(dict(theirs.read))
    for of in ("loans", "balance"):
        pd.testing.assert_frame_equal(ours.by_year(of), theirs.by_year(of))
    for name, keys in (("records", ["loan_id"]), ("set_aside", ["file", "row"]), ("unplaced", ["loan_id"])):
        tables = (each.table(name).sort_values(keys, ignore_index=True) for each in (parts, whole))
        pd.testing.assert_frame_equal(*(table.replace(r"\.0$", "", regex=True) for table in tables))


@pytest.mark.parametrize("odd", ["", "n/a", "NaN", " 712 ", "7.12e2", "inf", "712\xa0"])
def test_a_late_cell_that_is_no_plain_number_reads_as_in_a_small_file(rows, workspace, tmp_path, in_parts, odd):
    texts = rows.drop(columns="line").astype("str").fillna("")
    texts.loc[len(texts) - 900, "credit_score"] = odd
    texts.loc[len(texts) - 2000, "balance"] = "$1,200.50"
    texts.loc[len(texts) - 3000] = ""
    texts.loc[len(texts) - 4000, "current_ltv"] = ""
    texts.to_csv(path := tmp_path / "book.csv", index=False)
    whole = engine.import_loans(workspace, path, "whole")
    in_parts()
    parts = engine.import_loans(workspace, path, "parts")

    assert "were read in" in parts.record.notes[0]
    pd.testing.assert_frame_equal(parts.panel(), whole.panel())
    assert list(parts.table("set_aside")["row"].sort_values()) == list(whole.table("set_aside")["row"].sort_values())


def test_parts_ask_about_their_unit_and_take_one_answer(rows, workspace, tmp_path, in_parts):
    rows.assign(balance=rows["balance"] / 1000).to_csv(path := tmp_path / "book.csv", index=False)
    in_parts()
    with pytest.raises(engine.InputError, match="--amounts-in thousands"):
        engine.import_loans(workspace, path, "asked")
    parts = engine.import_loans(workspace, path, "parts", amounts_in="thousands")
    assert "were read in" in parts.record.notes[0]
    assert parts.reconciliation.read.balance == pytest.approx(rows["balance"].clip(0).sum())


def test_the_first_part_settles_the_predictors_for_all(rows, workspace, tmp_path, in_parts):
    """By itself, the part with the one value would have a predictor that the others lack."""
    rows.assign(rare=np.where(rows.index == 5, 1.5, np.nan)).to_csv(tmp_path / "book.csv", index=False)
    in_parts()
    assert "were read in" in engine.import_loans(workspace, tmp_path / "book.csv", "parts").record.notes[0]


def test_parts_that_disagree_are_read_at_once_or_refused(rows, workspace, tmp_path, in_parts, monkeypatch):
    rows.assign(year=rows["year"].mask(rows.index == 5, 2012)).to_csv(tmp_path / "book.csv", index=False)
    in_parts()
    assert engine.import_loans(workspace, tmp_path / "book.csv", "whole", vanished="prepaid").years[-1] == 2012
    monkeypatch.setattr(memory, "read_memory_limit", lambda: 1000)
    with pytest.raises(engine.InputError, match=r"GB of memory.*differ in its years"):
        engine.import_loans(workspace, tmp_path / "book.csv", "refused", vanished="prepaid")


SHAPES = {
    "tape": TAPE,
    "book": TAPE.iloc[:, :2].assign(upb=TODAY.mask(BAD, 50_000), status=STATUS.replace("Charged off", "REO")),
    "book without ids": TAPE[OPEN].iloc[:, 1:2].assign(upb=TODAY),
    "monthly": MONTHS,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_is_read_in_parts_to_the_same_loans(workspace, tmp_path, monkeypatch, shape):
    SHAPES[shape].to_csv(path := tmp_path / "loans.csv", index=False)
    whole = engine.import_loans(workspace, path, "whole", as_of=AS_OF)
    monkeypatch.setattr(source_files, "ONE_PART_BYTES", 0)
    monkeypatch.setattr(source_files, "PART_BYTES", 3 * path.stat().st_size)
    monkeypatch.setattr(source_files, "PIECE_BYTES", max(path.stat().st_size // 4, 5000))
    monkeypatch.setattr(content, "MAX_TABLE_BYTES", 10_000)
    monkeypatch.setattr(memory, "read_memory_limit", lambda: 1000)
    assert_the_same_loans(engine.import_loans(workspace, path, "parts", as_of=AS_OF), whole)


def test_agency_files_are_read_in_parts_to_the_same_loans(workspace, tmp_path, monkeypatch):
    paths = write_agency_files(simulated_lives(np.random.default_rng(0), 150), tmp_path)
    whole = engine.import_loans(workspace, paths, "whole")
    monkeypatch.setattr(agency_build, "PART_BYTES", sum(path.stat().st_size for path in paths) // 3 + 1)
    parts = engine.import_loans(workspace, paths, "parts")
    assert_the_same_loans(parts, whole)
    assert (parts.record.read, parts.reconciliation.statuses) == (whole.record.read, whole.reconciliation.statuses)


def test_a_part_may_run_out_of_loans_before_the_file_ends(workspace, tmp_path, monkeypatch):
    lives = simulated_lives(np.random.default_rng(0), 400)
    last = lives.groupby("id")["month"].transform("max")
    survivor = lives["id"][last == last.max()].iloc[0]
    paths = write_agency_files(lives[(last < pd.Period("2022-01", "M")) | (lives["id"] == survivor)], tmp_path)
    whole = engine.import_loans(workspace, paths, "whole")
    monkeypatch.setattr(agency_build, "PART_BYTES", sum(path.stat().st_size for path in paths) // 3 + 1)
    assert_the_same_loans(engine.import_loans(workspace, paths, "parts"), whole)


def test_agency_parts_that_disagree_are_read_whole(workspace, tmp_path, monkeypatch):
    paths = write_agency_files(simulated_lives(np.random.default_rng(0), 400), tmp_path)
    monkeypatch.setattr(agency_build, "PART_BYTES", sum(path.stat().st_size for path in paths) // 2 + 1)
    monkeypatch.setattr(joining, "OTHER_UNIT", 0.5)
    assert not any("parts" in note for note in engine.import_loans(workspace, paths, "loans").record.notes)


def assert_the_same_loans(parts, whole):
    assert any("were read in 3 parts" in note for note in parts.record.notes)
    pd.testing.assert_frame_equal(parts.panel(), whole.panel())
    ours, theirs = parts.reconciliation, whole.reconciliation
    day = f"{theirs.as_of}-01"
    pd.testing.assert_frame_equal(parts.loans_on(day), whole.loans_on(day), check_categorical=False)
    assert (parts.record.dropped, ours.years, ours.as_of) == (whole.record.dropped, theirs.years, theirs.as_of)
    assert {status: each.rows for status, each in ours.held.items()} == {
        status: each.rows for status, each in theirs.held.items()
    }


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz", "out.parquet"])
def test_an_export_in_pieces_comes_back_whole(rows, workspace, tmp_path, monkeypatch, name):
    monkeypatch.setattr(stored, "ROW_GROUP", 300)
    monkeypatch.setattr(downloads, "BLOCK_ROWS", 700)
    odd = rows.assign(occupancy=rows["occupancy"].mask(rows.index == 4000, 'Let, "furnished"'))
    first = engine.import_loans(workspace, odd, "first")
    assert len(list(first.pieces())) > 2
    engine.export(workspace, "first", tmp_path / name)
    pd.testing.assert_frame_equal(engine.import_loans(workspace, tmp_path / name, "again").panel(), first.panel())


def test_a_table_is_freed_without_the_garbage_collector():
    table = build_table_from_frame(pd.DataFrame({"balance": ["1", "2"]}), "book", ParseOptions())
    assert table.columns["balance"].frequent == {"1": 1, "2": 1}
    frame = weakref.ref(table.frame)
    gc.disable()
    try:
        del table
        assert frame() is None
    finally:
        gc.enable()
