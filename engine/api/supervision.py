"""What a supervisor asks of one year's forecast: tests by risk grade, and Basel's capital."""

from typing import Unpack

import pandas as pd

from engine.accounting.capital import LEVEL, Capital, irb_capital, irb_capital_in_default
from engine.api.losses import loss_of
from engine.api.questions import ask
from engine.api.request import BookKeywords, Request, check_forecasts_default, loss_request, resolve
from engine.base.errors import InputError
from engine.portfolio.rows import balance_per_loan
from engine.projection.caveats import warnings_for
from engine.projection.one_year.simulation import Simulation, enough_paths
from engine.projection.open_defaults import open_defaults
from engine.scenario.scenario import Scenario
from engine.validation.grades import by_grade
from engine.workspace.run import Run


def capital(run: Run, *, paths: int = 100_000, seed: int = 0, **book: Unpack[BookKeywords]) -> Capital:
    """The `economic` capital of one year at 99.9%, and Basel's `irb` capital from the same PD and LGD."""
    check_forecasts_default(run)
    request = resolve(run, **book)
    ask([*request.questions_on_the_book, *request.question_on_the_lgd])
    result = loss_of(request, Scenario(), Simulation.of(paths=enough_paths(paths, [LEVEL]), seed=seed))
    basel = basel_capital(request)
    irb = float(basel["capital"].sum())
    return Capital(
        economic=result.value_at_risk(LEVEL).value - result.expected_loss,
        irb=irb,
        risk_weighted_assets=12.5 * irb,
        balance=float(basel["balance"].sum()),
        meaning=result.meaning,
        assumptions=request.assumptions,
        warnings=result.warnings,
    )


def basel_capital(request: Request) -> pd.DataFrame:
    """The `balance` and the IRB `capital` of each `part`: the performing loans, and those in default."""
    performing, in_default, of_performing = request.portfolio.performing.loans, request.in_default.loans, 0.0
    if len(performing):
        risk, balance = request.exposure.baseline, balance_per_loan(performing).to_numpy(float)
        of_performing = risk.loans @ irb_capital(risk.probabilities(), risk.amount, balance)
    of_defaults = 0.0
    if len(in_default):
        found = open_defaults(request.in_default, request.roll_rates, [])
        of_defaults = irb_capital_in_default(
            found.loss, found.without_cure, in_default["balance"].to_numpy(float)
        ).sum()
    return pd.DataFrame(
        {
            "part": ["Performing", "In default"],
            "balance": [performing["balance"].sum(), in_default["balance"].sum()],
            "capital": [of_performing, of_defaults],
        }
    )


def grade_tests(run: Run, *, paths: int = 10_000, seed: int = 0, **book: Unpack[BookKeywords]) -> pd.DataFrame:
    """For each PD band: the p-value of the `jeffreys` test, and that `under_frailty`.

    `attrs` has the `warnings` and the `assumptions` of `loss`.
    """
    request = loss_request(run, **book)
    exposure = request.exposure
    if exposure.loans["default"].isna().all():
        raise InputError(
            f"The outcomes after {request.assumptions.as_of} are not known yet, so its forecast cannot be tested."
        )
    default = exposure.loans["default"].to_numpy(float)
    table = by_grade(exposure.baseline, default, Simulation.of(paths=paths, seed=seed))
    table.attrs = {"warnings": warnings_for(exposure), "assumptions": request.assumptions}
    return table
