"""What a supervisor asks of one year's forecast: tests by risk grade, and Basel's capital."""

from typing import Unpack

import pandas as pd

from engine.api.books import BookKeywords, exposure_of
from engine.api.losses import loss
from engine.base.errors import InputError
from engine.lifetime.capital import LEVEL, Capital, irb_share
from engine.risk.simulation import Simulation
from engine.validation.grades import by_grade
from engine.workspace.run import Run


def capital(run: Run, *, paths: int = 100_000, seed: int = 0, **book: Unpack[BookKeywords]) -> Capital:
    """The `economic` capital of one year at 99.9%, and Basel's `irb` capital from the same chances and severity."""
    portfolio, result = exposure_of(run, **book).baseline, loss(run, paths=paths, seed=seed, **book)
    irb = float(portfolio.loans @ irb_share(portfolio.probabilities(), portfolio.amount))
    economic = result.value_at_risk(LEVEL).value - result.expected_loss
    return Capital(economic=economic, irb=irb, risk_weighted_assets=12.5 * irb, balance=result.balance)


def grade_tests(run: Run, *, paths: int = 10_000, seed: int = 0, **book: Unpack[BookKeywords]) -> pd.DataFrame:
    """For each band of the chance of default: the p-value of the `jeffreys` test, and that `under_frailty`."""
    exposure = exposure_of(run, **book)
    if exposure.loans["default"].isna().all():
        raise InputError(f"The outcomes of {exposure.year} are not known yet, so its forecast cannot be tested.")
    return by_grade(exposure.baseline, exposure.loans["default"].to_numpy(float), Simulation.of(paths=paths, seed=seed))
