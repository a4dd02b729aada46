"""Late imports of the compiled tree libraries, with the remedy when the machine cannot load them."""

import importlib
import logging
import sys
from types import ModuleType

from engine.base.errors import MissingLibraryError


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
