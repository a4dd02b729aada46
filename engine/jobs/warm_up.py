"""Loading libraries and compiled kernels ahead of time, so that no later click waits for them."""

import importlib
from contextlib import suppress

import numpy as np

from engine.base.errors import FrailtyError
from engine.models.forecast import Forecast
from engine.risk.portfolio import Portfolio
from engine.risk.sketch import sketch


def warm_up() -> None:
    one_area = Forecast(mean=np.zeros(1), covariance=np.ones((1, 1)))
    sketch(Portfolio(log_odds=np.zeros(1), area=np.zeros(1, int), amount=np.ones(1), forecast=one_area))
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
