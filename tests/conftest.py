import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real files that may not be redistributed."""
    folder = os.environ.get("FRAILTY_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FRAILTY_REFERENCE_DATA does not name a folder of reference files")
    return Path(folder).resolve()
