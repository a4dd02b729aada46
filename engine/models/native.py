"""Late imports of the compiled tree libraries, with the remedy when the machine cannot load them."""

import importlib
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from engine.base.errors import FrailtyError, MissingLibraryError


def load(name: str) -> ModuleType:
    """Import `lightgbm` or `gpboost`. Their messages go to the logger of that name, not to standard output."""
    try:
        library = importlib.import_module(name)
    except ImportError as error:
        remedy = " It has no wheel for Linux on ARM; the grid solver needs none." if name == "gpboost" else ""
        raise MissingLibraryError(
            f"{name} cannot be imported ({error}). Install it with `pip install {name}`.{remedy}"
        ) from error
    except OSError as error:
        remedy = "brew install libomp" if sys.platform == "darwin" else "sudo apt-get install libgomp1"
        raise MissingLibraryError(
            f"{name} cannot be loaded ({error}). It needs the OpenMP library: run `{remedy}`."
        ) from error
    logger = logging.getLogger(name)
    library.register_logger(logger)
    return library


@contextmanager
def translate_lightgbm_errors() -> Iterator[None]:
    """LightGBM has one type for all its errors, also for a lack of memory, so they are shown in its own words."""
    lightgbm = load("lightgbm")
    try:
        yield
    except lightgbm.basic.LightGBMError as error:
        raise FrailtyError(
            f"LightGBM stopped: {str(error).strip()}. If memory ran out (bad_alloc), use fewer loans or years."
        ) from error
