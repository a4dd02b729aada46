"""What a supervisor asks of one year's forecast: tests by risk grade, and Basel's capital."""

from typing import Unpack

import pandas as pd

from engine.accounting.capital import LEVEL, Capital, compute_irb_capital, compute_irb_capital_in_default
from engine.api.losses import compute_loss
from engine.api.questions import ask
from engine.api.request import BookKeywords, Request, check_forecasts_default, resolve, resolve_loss_request
from engine.base.errors import InputError
from engine.portfolio.rows import compute_balance_per_loan
from engine.projection.caveats import collect_warnings
from engine.projection.one_year.simulation import Simulation, ensure_enough_paths
from engine.projection.open_defaults import project_open_defaults
from engine.scenario.scenario import Scenario
from engine.validation.grades import tabulate_by_grade
from engine.workspace.run import Run


def capital(run: Run, *, paths: int = 100_000, seed: int = 0, **book: Unpack[BookKeywords]) -> Capital:
    """The `economic` capital of one year at 99.9%, and Basel's `irb` capital from the same PD and LGD."""
    check_forecasts_default(run)
    request = resolve(run, **book)
    ask([*request.questions_on_the_book, *request.question_on_the_lgd])
    result = compute_loss(request, Scenario(), Simulation.of(paths=ensure_enough_paths(paths, [LEVEL]), seed=seed))
    basel = compute_basel_capital(request)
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


def compute_basel_capital(request: Request) -> pd.DataFrame:
    """The `balance` and the IRB `capital` of each `part`: the performing loans, and those in default."""
    performing, in_default, of_performing = request.portfolio.performing.loans, request.in_default.loans, 0.0
    if len(performing):
        risk, balance = request.scored_book.baseline, compute_balance_per_loan(performing).to_numpy(float)
        of_performing = risk.loans @ compute_irb_capital(risk.predict_pd(), risk.amount, balance)
    of_defaults = 0.0
    if len(in_default):
        found = project_open_defaults(request.in_default, request.roll_rates, [])
        of_defaults = compute_irb_capital_in_default(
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
    request = resolve_loss_request(run, **book)
    scored_book = request.scored_book
    if scored_book.loans["default"].isna().all():
        raise InputError(
            f"The outcomes after {request.assumptions.as_of} are not known yet, so its forecast cannot be tested."
        )
    default = scored_book.loans["default"].to_numpy(float)
    table = tabulate_by_grade(scored_book.baseline, default, Simulation.of(paths=paths, seed=seed))
    table.attrs = {"warnings": collect_warnings(scored_book), "assumptions": request.assumptions}
    return table
