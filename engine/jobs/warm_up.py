"""Loading libraries and compiled kernels ahead of time, so that no later click waits for them."""

import importlib
from contextlib import suppress

from engine.base.errors import FrailtyError


def warm_up() -> None:
    with suppress(FrailtyError):  # the page that needs a missing library will say so
        from engine.models import native

        native.load("lightgbm")
        for module in ("engine.views.report.build", "engine.api.joint", "pandas.io.formats.style"):
            importlib.import_module(module)
        from engine.views.lessons import experiments

        experiments.uniform_book_loss(0, 1000)
        experiments.find_shock(1.0, 10_000)
        experiments.explained(0)
        experiments.borrowers()
