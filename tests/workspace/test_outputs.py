"""What `--out` may write over, and what it keeps of an earlier output."""

import errno
import os
import shutil
import stat
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import engine
from engine.workspace import downloads
from tests.data.known_areas import counts, districts

CASES = Path(__file__).parents[1] / "fixtures/cases"
PANEL = "loan_id,year,zip3,balance,default\nA,2010,021,1200,0\nA,2011,021,1100,1\nB,2010,331,2500,0\n"
IMPORTED = "it is a file that was imported"


@pytest.fixture
def loans(workspace, tmp_path):
    """The user's own file, which is stored as "book"."""
    (path := tmp_path / "private-folder/loans.csv").parent.mkdir()
    path.write_text(PANEL)
    engine.import_loans(workspace, path, "book")
    return path


@pytest.fixture
def refusal(frailty):
    def export_over(path):
        before = path.read_bytes()
        message = frailty("export", "book", "--out", path, refused=True)
        assert path.read_bytes() == before
        return message

    return export_over


@pytest.fixture
def earlier(loans, tmp_path):
    (path := tmp_path / "earlier.csv").write_text("An earlier output\n")
    return path


def is_export(path):
    return len(pd.read_csv(path)) == 3


def test_an_imported_file_is_refused_by_any_name(refusal, loans, tmp_path, monkeypatch):
    monkeypatch.chdir(loans.parent)
    (tmp_path / "soft.csv").symlink_to(loans)
    (tmp_path / "hard.csv").hardlink_to(loans)
    for path in (loans, Path("../private-folder/loans.csv"), tmp_path / "soft.csv", tmp_path / "hard.csv"):
        assert IMPORTED in refusal(path)
    assert IMPORTED in refusal(loans.rename("moved.csv"))


def test_an_imported_file_that_was_saved_again_is_refused(refusal, loans):
    loans.unlink()
    loans.write_text(PANEL + "C,2010,331,900,0\n")
    assert IMPORTED in refusal(loans)


def test_the_name_of_an_imported_file_is_free_elsewhere_and_once_it_is_deleted(frailty, loans, tmp_path):
    loans.rename(tmp_path / "kept.csv")
    (tmp_path / "loans.csv").write_text("Another file\n")
    for path in (tmp_path / "loans.csv", loans, loans):
        frailty("export", "book", "--out", path)
        assert is_export(path)


def test_the_files_of_an_imported_folder_are_refused_and_new_ones_are_not(frailty, workspace, refusal, tmp_path):
    (tmp_path / "delivery/2011").mkdir(parents=True)
    (tmp_path / "delivery/2011/part.csv").write_text(PANEL)
    (tmp_path / "delivery/readme.txt").write_text("Not data")
    engine.import_loans(workspace, tmp_path / "delivery", "book")
    assert IMPORTED in refusal(tmp_path / "delivery/2011/part.csv")
    assert IMPORTED in refusal(tmp_path / "delivery/readme.txt")
    for _ in range(2):
        assert frailty("export", "book", "--out", tmp_path / "delivery/new.csv")


def test_shapes_the_economy_and_histories_are_refused(workspace, refusal, loans, tmp_path):
    districts().to_file(tmp_path / "districts.shp")
    engine.import_loans(workspace, counts(), "counts", areas=tmp_path / "districts.shp")
    economy = Path(shutil.copy(CASES / "economy_monthly_date_ur_state.csv", tmp_path))
    engine.import_economy(workspace, economy)
    histories = Path(shutil.copy(CASES / "joint_calendar_time_two_exits.csv", tmp_path))
    engine.import_histories(workspace, histories, "histories", mapping={"event": "payoff_time"})
    for path in (tmp_path / "districts.shp", tmp_path / "districts.dbf", economy, histories):
        assert IMPORTED in refusal(path)


def test_an_earlier_releases_import_is_known_by_its_name(frailty, workspace, refusal, loans, tmp_path):
    (part := tmp_path / "delivery/part.csv").parent.mkdir()
    part.write_text(PANEL)
    engine.import_loans(workspace, part.parent, "delivered")
    (workspace.home / "user-files.json").unlink(missing_ok=True)
    (tmp_path / "soft.csv").symlink_to(loans)
    for path in (loans, tmp_path / "soft.csv"):
        assert '"book" was imported from "loans.csv"' in refusal(path)
    assert '"delivered" was imported from "delivery"' in refusal(part)
    for path in 2 * [tmp_path / "loans.csv", part.with_name("new.csv")]:
        assert frailty("export", "book", "--out", path)
    engine.import_loans(workspace, tmp_path / "loans.csv", "of the same name")
    assert IMPORTED in refusal(tmp_path / "loans.csv")
    assert '"book" was imported from "loans.csv"' in refusal(loans)


def test_the_workspace_is_refused(frailty, workspace, refusal, loans, tmp_path):
    panel = workspace.home / "datasets/book/panel.parquet"
    (tmp_path / "soft.parquet").symlink_to(panel)
    (tmp_path / "hard.parquet").hardlink_to(panel)
    for path in (panel, tmp_path / "soft.parquet", tmp_path / "hard.parquet"):
        assert "it is in the workspace" in refusal(path)
    with pytest.raises(engine.InputError, match="it is in the workspace"):
        engine.export(workspace, "book", workspace.home / "new.zip")


@pytest.mark.parametrize(
    ("command", "work"),
    [
        ("predict linear", "engine.predict"),
        ("map linear", "engine.frailty_map"),
        ("explain linear", "engine.explain"),
        ("contributions linear", "engine.contributions"),
        ("project linear", "engine.project"),
        ("allowance linear", "engine.allowance"),
        ("report linear", "engine.views.report.build.render_report"),
        ("economy export", "engine.economy"),
        ("joint predict any", "engine.open_joint_run"),
    ],
)
def test_every_command_refuses_before_its_work(frailty, stocked, loans, monkeypatch, command, work):
    monkeypatch.setattr(work, lambda *_, **__: pytest.fail("The work was begun"))
    assert IMPORTED in frailty(*command.split(), "--out", loans, refused=True)


def test_the_scenario_that_a_command_reads_is_refused(frailty, stocked, tmp_path):
    (path := tmp_path / "fall.json").write_text(text := '{"shocks": [{"kind": "house_prices", "size": -25}]}')
    said = frailty("contributions", "linear", "--paths", 1000, "--scenario", path, "--out", path, refused=True)
    assert IMPORTED in said and path.read_text() == text


def test_no_path_travels_in_an_export(workspace, loans, tmp_path):
    engine.export(workspace, "book", tmp_path / "book.zip")
    with zipfile.ZipFile(tmp_path / "book.zip") as archive:
        assert {b"private-folder" in archive.read(name) for name in archive.namelist()} == {False}


@pytest.mark.parametrize("suffix", [".csv", ".csv.gz", ".xlsx", ".parquet", ".zip"])
def test_an_earlier_output_keeps_its_mode(workspace, loans, tmp_path, suffix):
    (path := tmp_path / f"out{suffix}").touch()
    (usual := tmp_path / "usual").touch()
    path.chmod(0o640)
    engine.export(workspace, "book", path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o640 and path.stat().st_size
    engine.export(workspace, "book", tmp_path / f"new{suffix}")
    assert (tmp_path / f"new{suffix}").stat().st_mode == usual.stat().st_mode


def test_the_draft_of_a_private_file_is_private(workspace, earlier, monkeypatch):
    csv_bytes, modes = downloads.render_csv, set()

    def look_around(*arguments, **options):
        modes.update(stat.S_IMODE(path.stat().st_mode) for path in earlier.parent.glob(".*"))
        return csv_bytes(*arguments, **options)

    earlier.chmod(0o600)
    monkeypatch.setattr(downloads, "render_csv", look_around)
    engine.export(workspace, "book", earlier)
    assert modes == {0o600}


@pytest.mark.parametrize("link_to", [Path.symlink_to, Path.hardlink_to])
@pytest.mark.parametrize("old_lines", [1, 1000])
def test_links_stay_links(workspace, earlier, link_to, old_lines):
    earlier.write_text("old\n" * old_lines)
    link_to(link := earlier.with_name("link.csv"), earlier)
    engine.export(workspace, "book", link)
    assert link.samefile(earlier) and is_export(earlier)


@pytest.mark.parametrize("failing", ["engine.workspace.downloads.render_csv", "shutil.copyfileobj"])
def test_a_failed_write_leaves_a_linked_file_whole(refusal, earlier, monkeypatch, failing):
    def fill_the_disk(_, file, *__):
        monkeypatch.undo()
        if failing.startswith("shutil"):
            file.write(b"Half of a new table, and longer than the old one")
        raise OSError(errno.ENOSPC, "No space left on device")

    earlier.with_name("link.csv").hardlink_to(earlier)
    monkeypatch.setattr(failing, fill_the_disk)
    assert "the disk is full" in refusal(earlier)
    assert list(earlier.parent.glob(".*")) == []


def test_a_pipe_is_written_into(workspace, loans, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    keeps_it_open = os.open(pipe, os.O_RDWR)
    with pipe.open() as reader, ThreadPoolExecutor(1) as pool:
        read = pool.submit(reader.read)
        try:
            engine.export(workspace, "book", pipe)
        finally:
            os.close(keeps_it_open)
        assert len(read.result().splitlines()) == 4 and pipe.is_fifo()


def test_standard_output_is_written_into_also_where_it_goes_to_a_file(earlier, tmp_path):
    (link := tmp_path / "stdout").symlink_to("/dev/stdout")  # so that a fault can replace only this link
    with earlier.open("ab") as log:
        subprocess.run([sys.executable, "-m", "engine.cli", "export", "book", "--out", link], stdout=log, check=True)
    first, *table, last = earlier.read_text().splitlines()
    assert (first, len(table), last) == ("An earlier output", 4, f"Wrote {link}.")
