"""The Federal Reserve's stress test of first liens, by its own equations."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from engine.api.anchoring import explain_why_not_published
from engine.api.books import stored_portfolio
from engine.api.dates import check_date
from engine.api.lifetime_request import LifetimeKeywords, apply_scenario_defaults, resolve_lifetime_request
from engine.api.outline import list_runs_on
from engine.api.run_offs import build_run_off, project_loans_in_default
from engine.api.scenarios import BoardScenario, find_supervisory
from engine.base.errors import InputError
from engine.base.formatting import format_count, format_day, format_money
from engine.data.columns import DERIVED
from engine.models.published import UNADAPTED_SOURCE
from engine.models.published.loans import JUDICIAL_SHARE
from engine.models.published.stress_test import QUARTERS, StressTestBook
from engine.projection.dfast import DfastResult, OwnModelLoss, build_stress_test_economy, project_losses_by_quarter
from engine.scenario.scenario import Scenario
from engine.workspace.dataset import Dataset
from engine.workspace.portfolios import list_dates
from engine.workspace.run import Run, open_run
from engine.workspace.stress_test_book import OF_THE_TEST, build_stress_test_book

CONVENTIONS = (
    UNADAPTED_SOURCE,
    "It is conservative by design, and not a forecast: recent vintages and mortgage insurance earn no credit, no "
    "balance amortizes, and every loan that reaches 180 days past due is liquidated, 22 months later. 20/28 of its "
    "LGD is recognized, at once. Losses on loans already 180 days past due are spread over six quarters.",
    "The balance sheet is constant: payoffs and losses are replaced by new originations that mirror those since 2008. "
    "Every area follows the national changes.",
    f"Where the Board publishes no value: {JUDICIAL_SHARE:.0%} judicial foreclosures, a score of "
    f"{OF_THE_TEST.credit_score:g} and an LTV of {OF_THE_TEST.original_ltv:g} for a loan that lacks them. For fields "
    "that the data lacks, a loan is a retail purchase of an owner-occupied single-family home, with full "
    "documentation.",
)


def dfast(
    dataset: Dataset,
    /,
    scenario: BoardScenario | Scenario | str | Path,
    *,
    run: Run | str | None = None,
    **life: Unpack[LifetimeKeywords],
) -> DfastResult:
    """The nine-quarter loss of a data set's first liens `as_of` a date, by default its latest, and `where` they are.

    `scenario` is one of the Board's files, with its history beside it, or the name of one that is stored. Beside the
    figure stands that of a `run`, by default the data set's newest, which takes the other keywords of `project`.
    """
    if why := explain_why_not_published(dataset):
        raise InputError(f'The published model does not apply to "{dataset.name}". {why}')
    board, as_of, year = find_supervisory(dataset.workspace, scenario), life.get("as_of"), life.get("year")
    day = list_dates(dataset)[-1] if as_of is None and year is None else check_date(dataset, year, as_of)
    where = life.get("where") or ()
    portfolio = stored_portfolio(dataset, day).select_segment(
        [where] if isinstance(where, str) else where, dataset.areas
    )
    history = board.supervisory.quarters.loc[: board.supervisory.start - 1]
    is_real = len(history) > 4 and not dataset.record.simulated
    book = build_stress_test_book(dataset, portfolio, history if is_real else history.iloc[:0])
    is_first = book.loans.junior == 0
    if not book.balance[is_first].sum():
        raise InputError("The model is for first liens, and these loans have none.")

    economy = build_stress_test_economy(board.supervisory, portfolio.month)
    quarters = project_losses_by_quarter(
        book.select_rows(is_first & (book.loans.guaranteed == 0)), economy, portfolio.month
    )
    warnings = [
        *board.warnings,
        *_warn_on_start_date(board, day, is_real or dataset.record.simulated),
        *portfolio.omissions,
    ]
    own = None
    if chosen := _find_own_run(dataset, run):
        try:
            own = _project_own_model(chosen, board.scenario, life | {"dataset": dataset, "as_of": day, "year": None})
        except InputError as error:
            warnings.append(f'The run "{chosen.name}" is left out of the comparison. {error}')
    return DfastResult(
        scenario=board.supervisory.name,
        as_of=str(day),
        loans=int(is_first.sum()),
        balance=float(book.balance[is_first].sum()),
        quarters=quarters.assign(own_loss=own.by_quarter if own else np.nan),
        own=own,
        conventions=(*_warn_on_other_loans(book), *CONVENTIONS),
        warnings=tuple(warnings),
    )


def _find_own_run(dataset: Dataset, run: Run | str | None) -> Run | None:
    if run is None:
        return next((each for each in list_runs_on(dataset) if each.event == "default"), None)
    return open_run(dataset.workspace, run) if isinstance(run, str) else run


def _project_own_model(run: Run, scenario: Scenario, life: LifetimeKeywords) -> OwnModelLoss:
    """Of the same first liens, with no new lending."""
    request = resolve_lifetime_request(run, **apply_scenario_defaults(life, [scenario]))

    def is_first(loans: pd.DataFrame) -> np.ndarray:
        return loans[DERIVED + "junior"].to_numpy() == 0

    run_off, by_quarter = build_run_off(request, scenario, years=3), np.zeros(QUARTERS)
    if (rows := is_first(run_off.scored_book.loans)).any():
        losses = run_off.build_part(rows).compute_expected(run_off.draw_mean_samples()).by_quarter["loss"][:QUARTERS]
        by_quarter[: len(losses)] = losses
    in_default = project_loans_in_default(request, scenario).loss[is_first(request.in_default.loans)]
    return OwnModelLoss(run.name, by_quarter, float(in_default.sum()))


def _warn_on_start_date(board: BoardScenario, day: date, has_history: bool) -> Sequence[str]:
    found, jump_off = [], board.supervisory.start - 1
    if pd.Period(day, "Q") != jump_off and not board.warnings:
        found.append(f"The scenario starts from {jump_off}. Its changes are applied from {format_day(day)}.")
    if not has_history and not board.warnings:
        found.append(
            "The Board's Historic Domestic file was not given with the scenario. So prices and rates since "
            "origination are the data set's, or else those that the published model assumes."
        )
    return found


def _warn_on_other_loans(book: StressTestBook) -> list[str]:
    kinds = {
        "Junior liens have another model, and are left out": book.loans.junior > 0,
        "Government-insured loans are in the balance, with no loss": (book.loans.guaranteed > 0)
        & (book.loans.junior == 0),
    }
    return [
        f"{words}: {format_count(int(rows.sum()), 'loan')} with {format_money(book.balance[rows].sum())}."
        for words, rows in kinds.items()
        if rows.any()
    ]
