"""What a close opens with, and the bridge from there."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from engine.accounting.allowance import STANDARDS
from engine.accounting.cents import round_to_cents, sum_cents
from engine.accounting.groupings import UNALLOCATED, Grouping
from engine.accounting.ledger import ClosePolicy, build_ledger
from engine.accounting.roll_forward import NO_STAGE, UNEXPLAINED
from engine.api.allowance_changes import BridgeEnd, compute_bridge_steps, find_filter_crossers
from engine.api.allowances import AllowanceBasis, compute_allowance_result
from engine.api.closing.outcomes import tabulate_expected_outcomes
from engine.api.request import Request
from engine.base.errors import InputError
from engine.base.formatting import format_day
from engine.data.histories import find_nearest_month_end
from engine.workspace.close import Close
from engine.workspace.dataset import open_dataset
from engine.workspace.home import Workspace
from engine.workspace.run import Run, open_run

FROM_THE_BOOKED, CHARGED_OFF = "From the booked opening", "Loans charged off"
ADJUSTMENTS = {"assessed": "Individual assessments", "overlay": "Overlays"}
CHECKED_LOANS = 500
_OF_THE_MODEL = (
    *("run", "severity", "prepayment", "published_prepayment", "cpr", "cpr_from_history", "psa"),
    *("history", "reversion", "term_months", "rate"),
)
"""The assumptions whose change is the model's, and not the economy's."""
_COLUMNS = ["loan_id", "segment", "stage", "balance", "pd_12m", "model", "assessed", "overlay", "allowance"]


@dataclass(frozen=True)
class OpeningAllowance:
    as_of: str
    loans: pd.DataFrame
    """With `_COLUMNS`. Under a booked allowance, the three parts do not add up to it."""
    basis: AllowanceBasis | None = None
    """None if the data does not show the loans of that date, like the next."""
    outlook: pd.DataFrame | None = None
    close: Close | None = None

    @property
    def month(self) -> int:
        return find_nearest_month_end(date.fromisoformat(self.as_of))


def load_stored_basis(close: Close, inputs: Workspace) -> AllowanceBasis:
    """From its `inputs`, with every assumption as it was resolved then."""
    record, given = close.record, close.record.assumptions
    run, dataset = open_run(inputs, given.run), open_dataset(inputs, given.dataset)
    prepayment = open_run(inputs, given.prepayment) if given.prepayment else None
    return AllowanceBasis(
        standard=record.standard,
        stage_ratio=record.stage_ratio,
        scenarios=tuple(each.scenario for each in record.scenarios),
        requests=tuple(
            Request(given.model_copy(update={"economy": each.economy}), run, dataset, prepayment)
            for each in record.scenarios
        ),
        shares=np.array([each.weight for each in record.scenarios]),
    )


def check_follows(earlier: Close, basis: AllowanceBasis) -> None:
    record, given = earlier.record, basis.request.assumptions
    if earlier.as_of >= given.as_of:
        raise InputError(
            f'The close "{earlier.name}" is of {format_day(earlier.as_of)}, so one of {format_day(given.as_of)} '
            "cannot follow it. Add the new quarter's file first (`frailty import --add`)."
        )
    differences = {
        "standard (--standard)": (STANDARDS[record.standard], STANDARDS[basis.standard]),
        "currency": (record.currency, basis.request.dataset.currency),
        "choice of loans (--where)": tuple(
            " and ".join(sorted(each.where)) or "all" for each in (record.assumptions, given)
        ),
    }
    for what, (then, now) in differences.items():
        if then != now:
            raise InputError(
                f'The {what} of "{earlier.name}" is "{then}", and here it is "{now}". Use the same, or start again '
                "from the booked allowance (--opening)."
            )


def from_a_close(earlier: Close, segments: Grouping) -> OpeningAllowance:
    basis, loans = load_stored_basis(earlier, earlier.inputs()), earlier.table("loans")
    if segments != earlier.record.segments:
        loans["segment"] = segments.assign_labels(basis.request.portfolio.with_segments)
    return OpeningAllowance(earlier.as_of, loans[_COLUMNS], basis, earlier.table("outlook"), earlier)


def from_the_booked(amount: float, as_of: str, basis: AllowanceBasis | None, policy: ClosePolicy) -> OpeningAllowance:
    """The amount is spread over that date's loans as the model's allowance of them is."""
    if not 0 <= amount < np.inf:
        raise InputError(f"The opening allowance is {amount:g}. Give it as an amount of 0 or more.")
    if basis is not None:
        request = basis.request
        loans = build_ledger(
            compute_allowance_result(basis), request.portfolio, request.run.areas, replace(policy, overlays=())
        )[0]
        weights = loans["model"] if loans["model"].any() else loans["balance"]
        return OpeningAllowance(
            as_of,
            loans.assign(allowance=round_to_cents(amount * weights / weights.sum()))[_COLUMNS],
            basis,
            tabulate_expected_outcomes(basis),
        )
    row = {"loan_id": "", "segment": UNALLOCATED, "stage": NO_STAGE, "allowance": round(amount, 2)}
    return OpeningAllowance(as_of, pd.DataFrame([row]).reindex(columns=_COLUMNS, fill_value=0.0))


def list_unmatched_loans(opening: OpeningAllowance, request: Request) -> pd.DataFrame:
    """The `loan_id` and `reason` of the loans on one side alone that are not known to be new or gone."""
    if opening.basis is None:
        ids = {UNEXPLAINED: pd.Index([*opening.loans["loan_id"], *request.portfolio.loans["loan_id"]])}
    else:
        ids = find_filter_crossers(opening.basis.request, request)
    tables = [pd.DataFrame({"loan_id": each, "reason": reason}, dtype="str") for reason, each in ids.items()]
    return pd.concat(tables, ignore_index=True)


def build_close_bridge(
    opening: OpeningAllowance, basis: AllowanceBasis, loans: pd.DataFrame, booked: pd.DataFrame
) -> pd.DataFrame:
    """Each `step` and its `change`. They add up to the closing allowance less the opening one."""
    before, closing = opening.loans, sum_cents(loans["model"])
    steps: dict[str, float] = {}
    if opening.basis is None:
        steps[UNEXPLAINED] = closing - sum_cents(before["allowance"])
    else:
        if opening.close is None:
            steps[FROM_THE_BOOKED] = sum_cents(before["model"]) - sum_cents(before["allowance"])
        sides = [
            BridgeEnd(each, rows.assign(allowance=rows["model"]))
            for each, rows in ((opening.basis, before), (basis, loans))
        ]
        if opening.close is not None and not _reproduces(opening.basis, before):
            sides[0] = BridgeEnd(opening.basis, compute_allowance_result(opening.basis).loans)
        if (by_the_old := _use_opening_models(opening.basis, basis)) is not None:
            sides[1] = BridgeEnd(by_the_old, compute_allowance_result(by_the_old).loans)
        written_off = pd.Index(booked.loc[booked["charge_off"] > 0, "loan_id"]).difference(loans["loan_id"])
        steps[CHARGED_OFF] = -sum_cents(before.loc[before["loan_id"].isin(written_off), "model"])
        changes = compute_bridge_steps(sides[0], sides[1], closing)
        changes["The model"] += sides[0].loans["allowance"].sum() - sum_cents(before["model"])
        steps |= dict(zip(changes, round_to_cents(np.array(list(changes.values()))), strict=True))
        steps["Run-off"] -= steps[CHARGED_OFF]
    steps |= {title: sum_cents(loans[name]) - sum_cents(before[name]) for name, title in ADJUSTMENTS.items()}
    return pd.DataFrame({"step": list(steps), "change": [round(each, 2) + 0.0 for each in steps.values()]})


def _reproduces(basis: AllowanceBasis, loans: pd.DataFrame) -> bool:
    """Whether this release gives a stored close's figures, by some performing loans and all that are in default."""
    portfolio, stored = basis.request.portfolio, loans.set_index("loan_id")
    if not stored.index.equals(pd.Index(portfolio.loans["loan_id"])):
        return False
    some = portfolio.performing.select_rows(slice(None, None, len(loans) // CHECKED_LOANS + 1))
    stage = stored.loc[some.loans["loan_id"], "stage"].to_numpy()
    again = [basis.compute_allowances_in_default(), basis.compute_performing_allowances(some, stage)]
    then = stored.loc[pd.concat([portfolio.in_default.loans["loan_id"], some.loans["loan_id"]]), "model"]
    return bool(np.allclose(np.concatenate(again), then, rtol=1e-3, atol=0.02))


def _use_opening_models(opening: AllowanceBasis, closing: AllowanceBasis) -> AllowanceBasis | None:
    """The closing book and economy with the opening's runs and their settings; None if those are the closing's."""
    then, now = opening.request, closing.request
    settings = {name: getattr(then.assumptions, name) for name in _OF_THE_MODEL}
    runs = [[each and each.record.id for each in (request.run, request.prepayment)] for request in (then, now)]
    is_same = runs[0] == runs[1] and all(getattr(now.assumptions, name) == value for name, value in settings.items())
    if is_same and opening.stage_ratio == closing.stage_ratio:
        return None
    run = _refresh_run(then.run, now.run.workspace)
    prepayment = then.prepayment and _refresh_run(then.prepayment, now.run.workspace)
    requests = tuple(
        replace(each, assumptions=each.assumptions.model_copy(update=settings), run=run, prepayment=prepayment)
        for each in closing.requests
    )
    return replace(closing, stage_ratio=opening.stage_ratio, requests=requests)


def _refresh_run(run: Run, workspace: Workspace) -> Run:
    """A close's copy knows only the months that it had then."""
    with suppress(InputError):
        if (own := open_run(workspace, run.name)).record.id == run.record.id:
            return own
    return run
