"""Why the allowance changed between two dates."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from engine.accounting.allowance import DEFAULT_SICR_RATIO, Allowance, Standard
from engine.accounting.roll_forward import INTO_THE_FILTER, OUT_OF_THE_FILTER
from engine.api.allowances import AllowanceBasis, Weights, compute_allowance_result, resolve_basis
from engine.api.lifetime_request import LifetimeKeywords
from engine.api.macro_histories import load_macro_history
from engine.api.outlooks import ForecastLike
from engine.api.request import Request
from engine.base.errors import InputError
from engine.base.formatting import format_day
from engine.base.progress import Progress, ignore_progress, scale_progress
from engine.data.columns import list_predictors
from engine.data.loan_months import to_last_day
from engine.models.published.loans import follow_predictors
from engine.workspace.dataset import Dataset
from engine.workspace.run import Run


class BridgeEnd(NamedTuple):
    """One end of a bridge."""

    basis: AllowanceBasis
    loans: pd.DataFrame
    """With each `loan_id`, its `stage` and its `allowance`."""


def allowance_bridge(
    run: Run,
    standard: Standard = "cecl",
    *,
    since: int | str | date | None = None,
    since_dataset: Dataset | None = None,
    since_run: Run | None = None,
    since_prepayment: Run | str | None = None,
    since_forecast: ForecastLike | None = None,
    scenarios: Weights = None,
    stage_ratio: float = DEFAULT_SICR_RATIO,
    progress: Progress = ignore_progress,
    **life: Unpack[LifetimeKeywords],
) -> pd.DataFrame:
    """`step`, `change` and `total`: the opening allowance, and five steps whose last total is the closing one. Loans
    that are held at both dates, and meet the filters at only one, add a step for those that leave and that enter.

    The closing allowance is that of `allowance`. The opening one is of the date or year `since`, by default a year
    earlier, and differs besides in whatever is given of its data set, its run and its prepayment run. A `forecast` is
    the closing one's alone. Loans are matched by their ids.

    `attrs` has the closing `assumptions`, the `opening_assumptions`, and the `warnings` on both.
    """

    def work_out_side(of: Run, keywords: LifetimeKeywords, start: float, end: float) -> tuple[BridgeEnd, Allowance]:
        basis = resolve_basis(of, standard, scenarios, stage_ratio, keywords)
        found = compute_allowance_result(basis, scale_progress(progress, start, end))
        return BridgeEnd(basis, found.loans), found

    closing, at_the_close = work_out_side(run, life, 0, 0.25)
    if since is None and since_dataset is None:
        since = to_last_day(closing.basis.request.portfolio.month - 12)
    dataset, old_run = life.get("dataset") or run.dataset, since_run or run
    before: LifetimeKeywords = life | {"year": None, "as_of": None, "dataset": since_dataset or dataset}
    before |= {
        "forecast": since_forecast,
        "supportable": life.get("supportable") if since_forecast is not None or life.get("forecast") is None else None,
    }
    before |= {"year": int(str(since))} if str(since).isdecimal() else {"as_of": None if since is None else str(since)}
    if since_prepayment is not None:
        before |= {"prepayment": since_prepayment, "cpr": None, "psa": None}
    if dataset.record.counts or (since_dataset or dataset).record.counts:
        raise InputError("Counts do not track loans from year to year, so they have no bridge.")
    opening, at_the_opening = work_out_side(old_run, before, 0.25, 0.5)
    start, end = format_day(at_the_opening.as_of), format_day(at_the_close.as_of)
    if at_the_opening.as_of > at_the_close.as_of:
        raise InputError(f"The bridge starts on {start}, after its end on {end}.")
    if at_the_opening.currency != at_the_close.currency:
        raise InputError("The two books are in different currencies, so their allowances cannot be bridged.")

    unchanged = closing
    if since_run is not None or since_prepayment is not None:
        now: LifetimeKeywords = before | {"year": None, "as_of": at_the_close.as_of, "dataset": dataset}
        now |= {"forecast": life.get("forecast"), "supportable": life.get("supportable")}
        unchanged = work_out_side(old_run, now, 0.5, 0.7)[0]
    progress(0.7, "Computing the bridge")
    changes = pd.Series({start: at_the_opening.total} | compute_bridge_steps(opening, unchanged, at_the_close.total))
    table = pd.DataFrame({"change": changes, "total": changes.cumsum()}).reset_index(names="step")
    warnings = [*warn_on_ids(opening.basis.request, closing.basis.request), *at_the_close.warnings]
    warnings += [f"At the opening: {each}" for each in at_the_opening.warnings if each not in warnings]
    table.attrs = {
        "closing": end,
        "assumptions": at_the_close.assumptions,
        "opening_assumptions": at_the_opening.assumptions,
        "warnings": warnings,
    }
    return table


def warn_on_ids(opening: Request, closing: Request) -> list[str]:
    then, now = (
        pd.concat([each.portfolio.loans["loan_id"], each.filtered_out["loan_id"]]) for each in (opening, closing)
    )
    return [] if then.isin(now).any() else ["No loan has the same id in both books, so all count as new."]


def find_filter_crossers(opening: Request, closing: Request) -> dict[str, pd.Index]:
    """The ids of the loans that are held at both dates and meet the filters at only one, by which way they went."""

    def chosen_only_by(request: Request, other: Request) -> pd.Index:
        return pd.Index(request.portfolio.loans["loan_id"]).intersection(other.filtered_out["loan_id"])

    return {OUT_OF_THE_FILTER: chosen_only_by(opening, closing), INTO_THE_FILTER: chosen_only_by(closing, opening)}


def compute_bridge_steps(opening: BridgeEnd, unchanged: BridgeEnd, closing_total: float) -> dict[str, float]:
    """The change in each step, in order. `unchanged` is the closing book, by the opening models."""
    old, new = (each.loans.set_index("loan_id") for each in (opening, unchanged))
    both = new.index.intersection(old.index)
    sound = both[(old.loc[both, "stage"] < 3) & (new.loc[both, "stage"] < 3)]
    impaired = both.difference(sound)
    rolled, borrowers = _compute_middle_steps(opening, unchanged, sound)
    crossed = find_filter_crossers(opening.basis.request, unchanged.basis.request)
    left, entered = crossed[OUT_OF_THE_FILTER], crossed[INTO_THE_FILTER]

    def total(loans: pd.DataFrame, ids: pd.Index) -> float:
        return float(loans.loc[ids, "allowance"].sum())

    of_the_filter = {OUT_OF_THE_FILTER: -total(old, left), INTO_THE_FILTER: total(new, entered)}
    return {
        "Run-off": rolled - total(old, sound) - total(old, old.index.difference(both).difference(left)),
        "New loans": total(new, new.index.difference(both).difference(entered)),
        **{step: change for step, change in of_the_filter.items() if len(crossed[step])},
        "Credit quality": borrowers - rolled + total(new, impaired) - total(old, impaired),
        "The economy": total(new, sound) - borrowers,
        "The model": closing_total - total(new, new.index),
    }


def _compute_middle_steps(opening: BridgeEnd, closing: BridgeEnd, ids: pd.Index) -> tuple[float, float]:
    """The allowance of the loans that perform at both dates, in the opening economy: once they have aged and paid
    down, and once they have their new borrowers' values, statuses and stages too."""
    if ids.empty:
        return 0.0, 0.0
    request = opening.basis.request
    first, last = opening.basis.run_offs[0], closing.basis.run_offs[0]
    before, after = (
        each.portfolio.select_rows(pd.Index(each.portfolio.loans["loan_id"]).get_indexer(ids)) for each in (first, last)
    )
    then, now = before.loans, after.loans
    old_stage, new_stage = (each.loans.set_index("loan_id").loc[ids, "stage"].to_numpy() for each in (opening, closing))

    predictor_dynamics, shared = (
        load_macro_history(request.run.dataset).predictor_dynamics,
        [name for name in list_predictors(now.columns) if name in then],
    )
    paid_down = (now["balance"] / then["balance"].replace(0, np.nan)).fillna(1)
    of_economy = {name: then[name] for name in shared if name in (*predictor_dynamics.series, "rate_spread")}
    of_economy |= {name: then[name] * paid_down for name in shared if name in first.setting.aging.marked}
    old_economy = now.assign(year=then["year"], **of_economy)
    of_borrower = {
        name: then[name] for name in shared if name not in (*of_economy, *predictor_dynamics.steps, "current_ltv")
    }

    old_status = before.terms.filter(["status", "days_past_due", "months_since"])

    def allowance_of(loans: pd.DataFrame, terms: pd.DataFrame, stage: np.ndarray) -> float:
        loans = follow_predictors(loans, now, economy=then)
        return float(
            opening.basis.compute_performing_allowances(replace(before, loans=loans, terms=terms), stage).sum()
        )

    rolled = allowance_of(old_economy.assign(**of_borrower), after.terms.assign(**old_status), old_stage)
    return rolled, allowance_of(old_economy, after.terms, new_stage)
