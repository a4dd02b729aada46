import pytest

import engine
from engine.api.access import Access


def test_a_served_dashboard_reads_no_path_unless_a_folder_is_named(tmp_path):
    assert Access.from_environment("127.0.0.1").check_path(f' "{tmp_path}" ') == tmp_path
    for access in (Access.from_environment("0.0.0.0"), Access.from_environment(None), Access(read_only=True)):
        with pytest.raises(engine.InputError, match="does not read the server's files"):
            access.check_path(str(tmp_path))


def test_paths_stay_inside_the_named_folder(tmp_path, monkeypatch):
    (tmp_path / "open/linked").mkdir(parents=True)
    (tmp_path / "open/linked/link.csv").symlink_to(tmp_path / "secret.csv")
    monkeypatch.setenv("FRAILTY_IMPORT_FOLDER", str(tmp_path / "open"))
    access = Access.from_environment("0.0.0.0")
    assert access.check_path("book.csv") == tmp_path / "open/book.csv"
    for typed in ("../secret.csv", str(tmp_path / "secret.csv"), "linked/link.csv", "linked"):
        with pytest.raises(engine.InputError, match="leads outside"):
            access.check_path(typed)
