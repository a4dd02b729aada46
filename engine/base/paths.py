"""Where the dashboard and its assets are, in a checkout and in an installed wheel, and where the workspace is."""

import os
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).resolve().parents[1]

DASHBOARD = _PACKAGE / "dashboard" if (_PACKAGE / "dashboard").is_dir() else _PACKAGE.parent
ASSETS = DASHBOARD / "assets"


def find_workspace_home(given: str | Path | None = None) -> Path:
    home = given or os.environ.get("FRAILTY_HOME") or platformdirs.user_data_path("frailty-atlas", False)
    return Path(home).expanduser().absolute()
