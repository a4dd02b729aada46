"""Closing a quarter."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import pandas as pd

from engine.accounting import groupings, roll_forward
from engine.accounting.allowance import DEFAULT_SICR_RATIO, ESTIMATE, Allowance, Standard
from engine.accounting.cents import sum_cents
from engine.accounting.groupings import Grouping
from engine.accounting.ledger import ClosePolicy, build_ledger, summarize_ledger
from engine.accounting.overlay_table import read_overlays
from engine.accounting.overlays import Overlay, review_overlays, with_review
from engine.api.allowance_changes import warn_on_ids
from engine.api.allowances import AllowanceBasis, Weights, compute_allowance_result, resolve_basis
from engine.api.closing import opening as openings
from engine.api.closing import outcomes
from engine.api.closing.booked import Entered, ask_for_amounts, collect_booked_amounts
from engine.api.closing.challengers import run_challengers
from engine.api.closing.opening import OpeningAllowance
from engine.api.closing.sensitivities import compute_sensitivities
from engine.api.dates import parse_date
from engine.api.lifetime_request import LifetimeKeywords
from engine.api.request import Request
from engine.api.supervision import compute_basel_capital
from engine.api.work import build_close_work
from engine.base.errors import InputError, StorageError
from engine.base.formatting import format_day
from engine.base.progress import Progress, ignore_progress, scale_progress
from engine.data import sources
from engine.data.histories import to_month
from engine.data.loan_months import to_last_day
from engine.data.tables.table import to_column_key
from engine.workspace import economy, files
from engine.workspace.close import Close, check_close_name, list_closes, open_close, store_close
from engine.workspace.dataset import Dataset, open_dataset
from engine.workspace.home import Workspace
from engine.workspace.object_store import StoredObject
from engine.workspace.portfolios import list_dates
from engine.workspace.records import CloseRecord, Link, WeightedScenario
from engine.workspace.run import Run, open_run

OverlaysLike: TypeAlias = Sequence[Overlay | Mapping[str, Any]] | pd.DataFrame | str | Path
CONVENTIONS = (
    "The model's figure is an estimate, not an accounting opinion. Overlays and assessments are management's own.",
    "Balances are the file's, and stand for amortized cost. Accrued interest is in neither the balance nor the "
    "allowance, and nor are deferred fees, premiums or discounts. Undrawn commitments are not covered.",
    "A loan is on nonaccrual from its default, at 90 days past due, until it is under 30 days past due again.",
    "The provision is the balancing figure of the roll-forward. A loan's change of segment or stage moves its opening "
    "allowance, and a charge-off or recovery on a loan that has left is in stage 3.",
    "Each loan's amounts are in whole cents, and every table is their sum.",
)


def close(
    run: Run,
    standard: Standard = "cecl",
    *,
    name: str | None = None,
    since: Close | str | None = None,
    opening: float | None = None,
    opening_date: str | date | None = None,
    charge_offs: Entered = None,
    recoveries: Entered = None,
    by: str | None = None,
    grade: str | None = None,
    overlays: OverlaysLike = (),
    keep_overlays: Sequence[str] = (),
    release_overlays: Sequence[str] = (),
    draft: bool = False,
    scenarios: Weights = None,
    stage_ratio: float = DEFAULT_SICR_RATIO,
    progress: Progress = ignore_progress,
    **life: Unpack[LifetimeKeywords],
) -> Close:
    """Work out a quarter's allowance with its roll-forward, disclosures and checks, and store it, locked, as `name`.

    It takes the keywords of `allowance`, and its date is by default the data's latest. It opens with the close `since`,
    or with the booked allowance `opening` of `opening_date`, by default the last quarter's end. `by` is the column of
    the segments. A `draft` is not stored.
    """
    workspace = run.workspace
    run, life = _as_stored_now(run, life)
    if since is not None and (opening is not None or opening_date is not None):
        raise InputError("Give either the last close (--since) or the booked allowance (--opening), and not both.")
    if since is None and opening is None and (charge_offs, recoveries, opening_date) != (None, None, None):
        raise InputError("A roll-forward needs the last close (--since), or the booked allowance (--opening).")
    basis = resolve_basis(run, standard, scenarios, stage_ratio, life)
    request, as_of = basis.request, basis.request.assumptions.as_of
    name = as_of if name is None else name
    if not draft:
        check_close_name(workspace, name)
    earlier = open_close(workspace, since) if isinstance(since, str) else since
    if earlier is not None:
        openings.check_follows(earlier, basis)
    policy = _resolve_policy(basis, earlier, by, grade)
    was = earlier.record.overlays if earlier else ()
    keep, release = ([each] if isinstance(each, str) else each for each in (keep_overlays, release_overlays))
    held = request.portfolio.loans["loan_id"]
    policy = replace(policy, overlays=review_overlays(was, _resolve_overlays(workspace, overlays), keep, release, held))
    entered = {"charge_off": charge_offs, "recovery": recoveries}
    start = earlier.as_of if earlier else None if opening is None else _resolve_opening_date(basis, opening_date)
    if start is not None:
        ask_for_amounts(request, start, entered)

    def open_the_quarter() -> OpeningAllowance | None:
        if opening is None or start is None:
            return openings.from_a_close(earlier, policy.segments) if earlier else None
        then: LifetimeKeywords = life | {"as_of": start, "year": None}
        then |= {"forecast": None, "supportable": None} if life.get("forecast") is not None else {}
        is_shown = date.fromisoformat(start) in list_dates(request.dataset)
        at_the_start = resolve_basis(run, standard, scenarios, stage_ratio, then) if is_shown else None
        return openings.from_the_booked(opening, start, at_the_start, policy)

    work = build_close_work(run, request.dataset, request.prepayment, name)
    with nullcontext() if draft else workspace.claims.hold(work):
        drafted = _draft_close(name, basis, policy, open_the_quarter(), entered, progress)
        progress(0.95, "Storing the close")
        return drafted if draft else store_close(drafted, name)


def _draft_close(
    name: str,
    basis: AllowanceBasis,
    policy: ClosePolicy,
    opened: OpeningAllowance | None,
    entered: dict[str, Entered],
    progress: Progress,
) -> Close:
    request, standard, earlier = basis.request, basis.standard, opened.close if opened else None
    run, workspace, as_of = request.run, request.run.workspace, request.assumptions.as_of
    was = earlier.record.overlays if earlier else ()
    found = compute_allowance_result(basis, scale_progress(progress, 0, 0.25))
    loans, adjustments = build_ledger(found, request.portfolio, run.areas, policy)
    progress(0.25, "Rolling forward")
    booked = collect_booked_amounts(request, loans, policy.segments, opened, entered)
    unmatched = None if opened is None else openings.list_unmatched_loans(opened, request)
    tables = {
        "loans": loans,
        "overlays": with_review(adjustments, policy.overlays, earlier and earlier.table("overlays"), was, as_of),
        "booked": booked.table,
        "booked_to_date": booked.to_date,
        **summarize_ledger(loans, opened and opened.loans, booked.table, policy, standard, int(as_of[:4]), unmatched),
        **build_model_tables(basis, found),
    }
    if opened is not None:
        progress(0.35, "Computing the bridge")
        tables |= {"opening": opened.loans, "unmatched": unmatched}
        tables["bridge"] = openings.build_close_bridge(opened, basis, loans, booked.table)
    tables |= _build_validation_tables(basis, found, loans, opened, scale_progress(progress, 0.6, 0.95))

    inputs = _list_inputs(basis)
    links = [
        Link(kind="run" if isinstance(each, Run) else "dataset", name=each.name, id=each.record.id) for each in inputs
    ]
    links += [Link(kind="close", name=earlier.name, id=earlier.record.id)] if earlier else []
    record = CloseRecord(
        name=name,
        simulated=run.record.simulated or request.dataset.record.simulated,
        currency=found.currency,
        rests_on=tuple(links),
        standard=standard,
        stage_ratio=basis.stage_ratio,
        assumptions=found.assumptions,
        scenarios=tuple(
            WeightedScenario(scenario=scenario, weight=share, economy=each.assumptions.economy)
            for scenario, share, each in zip(basis.scenarios, basis.shares, basis.requests, strict=True)
        ),
        segments=policy.segments,
        grades=policy.grades,
        overlays=policy.overlays,
        since=earlier.name if earlier else None,
        opening_date=opened.as_of if opened else None,
        booked_by=booked.sources,
        balance=sum_cents(loans["balance"]),
        allowance=sum_cents(loans["allowance"]),
        model_allowance=sum_cents(loans["model"]),
        model_range=found.range,
        roll_forward=roll_forward.sum_roll_forward(roll_forward.trace_movements(opened.loans, loans, booked.table))
        if opened
        else None,
        conventions=(
            *CONVENTIONS,
            *booked.conventions,
            found.meaning,
            *(each for each in found.conventions if each != ESTIMATE),
        ),
        warnings=(*_collect_warnings(basis, opened), *booked.warnings, *found.warnings),
    )
    series = [workspace.economy.open(economy.NAME)] if economy.NAME in workspace.economy else []
    return Close(record, workspace, tables=tables, sources=(*inputs, *series))


def check_closable(dataset: Dataset) -> None:
    if dataset.record.counts:
        raise InputError(
            f'A close needs loan-level data, and "{dataset.name}" holds counts. Estimate its allowance without a '
            "close (`frailty allowance`)."
        )


def find_default_close_date(dataset: Dataset) -> date:
    """That of a close for which none is given."""
    return list_dates(dataset)[-1]


def build_model_tables(basis: AllowanceBasis, found: Allowance) -> dict[str, pd.DataFrame]:
    """What the model says besides each loan's allowance."""
    return {
        "scenarios": found.scenarios.round({"allowance": 2}),
        "economy": found.economy,
        "outlook": outcomes.tabulate_expected_outcomes(basis),
        "capital": compute_basel_capital(basis.request).round(2),
    }


def _as_stored_now(run: Run, life: LifetimeKeywords) -> tuple[Run, LifetimeKeywords]:
    """A file may have been added since they were opened."""
    workspace, given, prepayment = run.workspace, life.get("dataset"), life.get("prepayment")
    if (now := open_run(workspace, run.name)).record.id != run.record.id:
        raise StorageError(f'"{run.name}" has been replaced since it was opened. Open it again.')
    dataset = open_dataset(workspace, given.name) if given else now.dataset
    check_closable(dataset)
    life = life | {"dataset": dataset, "prepayment": prepayment.name if isinstance(prepayment, Run) else prepayment}
    if life.get("as_of") is None and life.get("year") is None:
        life |= {"as_of": find_default_close_date(dataset)}
    return now, life


def _resolve_policy(basis: AllowanceBasis, earlier: Close | None, by: str | None, grade: str | None) -> ClosePolicy:
    """The last close's groups hold, with their bands, unless others are named."""
    dataset, loans = basis.request.dataset, basis.request.portfolio.with_segments
    role_of = {to_column_key(header): role for role, header in dataset.record.roles.items()}

    def grouping(name: str | None, before: Grouping | None, default_choice: str, option: str) -> Grouping:
        if name is not None and name not in loans:
            role = role_of.get(to_column_key(name), to_column_key(name))
            name = next((each for each in (dataset.predictor_for(role), role) if each in loans), name)
        return (
            before if before and name in (None, before.column) else Grouping.by(loans, name or default_choice, option)
        )

    return ClosePolicy(
        segments=grouping(
            by, earlier.record.segments if earlier else None, groupings.choose_default_segments(loans), "--by"
        ),
        grades=grouping(
            grade, earlier.record.grades if earlier else None, groupings.choose_default_grades(loans), "--grade"
        ),
    )


def _resolve_overlays(workspace: Workspace, given: OverlaysLike) -> list[Overlay]:
    if isinstance(given, pd.DataFrame):
        return read_overlays(given)
    if not isinstance(given, str | Path):
        return [each if isinstance(each, Overlay) else Overlay.of(**each) for each in given]
    (path,) = sources.as_paths(given)
    if not path.is_file():
        raise InputError(f'There is no file of overlays "{given}".')
    with suppress(StorageError):  # a workspace that is only read
        workspace.user_files.remember([path])
    return read_overlays(path)


def read_uploaded_overlays(workspace: Workspace, upload: sources.Upload) -> list[Overlay]:
    with files.make_scratch_folder(workspace.scratch) as scratch, files.explain_write_errors(workspace.home):
        return read_overlays(sources.save_uploads([upload], scratch)[0])


def find_last_close(request: Request, closes: Sequence[Close]) -> Close | None:
    """The first of `closes` that is of the same loans at an earlier date.

    Each quarter's tape is a data set of its own, so it is recognized by holding most of a close's loans.
    """
    given, is_tape = request.assumptions, not request.dataset.years_with_outcomes
    for each in closes:
        if each.as_of < given.as_of and (
            each.record.assumptions.dataset == given.dataset
            or (is_tape and each.table("loans")["loan_id"].isin(request.portfolio.loans["loan_id"]).mean() > 0.5)
        ):
            return each
    return None


def find_last_quarter_end(month: int) -> date:
    return to_last_day(month - month % 3 - 1)


def _resolve_opening_date(basis: AllowanceBasis, given: str | date | None) -> str:
    month = basis.request.portfolio.month
    day = find_last_quarter_end(month) if given is None else parse_date(given)
    if day != to_last_day(to_month(day)) or to_month(day) >= month:
        raise InputError(f"The opening date is {day}. Give a month end before {basis.request.assumptions.as_of}.")
    return str(day)


def _list_inputs(basis: AllowanceBasis) -> list[StoredObject]:
    request = basis.request
    return [*dict.fromkeys([request.run.dataset, request.dataset]), *filter(None, [request.run, request.prepayment])]


def _build_validation_tables(
    basis: AllowanceBasis, found: Allowance, loans: pd.DataFrame, opened: OpeningAllowance | None, progress: Progress
) -> dict[str, pd.DataFrame]:
    tables = {"sensitivities": compute_sensitivities(basis, found, scale_progress(progress, 0, 0.7))}
    progress(0.7, "Running the challenger models")
    tables["challengers"] = run_challengers(basis, found)
    if opened is None or opened.basis is None or opened.outlook is None:
        return tables | {"drift": outcomes.measure_drift(basis.request, loans, None, None)}
    came = outcomes.compare_with_actuals(basis.request, loans, opened.loans, opened.outlook, opened.month)
    tables["drift"] = outcomes.measure_drift(basis.request, loans, opened.basis.request, opened.loans)
    return tables if came is None else tables | {"outcomes": came}


def _collect_warnings(basis: AllowanceBasis, opened: OpeningAllowance | None) -> list[str]:
    given, found = basis.request.assumptions, []
    alike = [
        each
        for each in list_closes(basis.request.run.workspace)
        if (each.record.assumptions.where, each.record.standard) == (given.where, basis.standard)
    ]
    last, since = find_last_close(basis.request, alike), opened.close if opened else None
    if last and (since is None or since.as_of < last.as_of):
        found.append(
            f'The close "{last.name}" of {format_day(last.as_of)} is the last of these loans, and this one does not '
            "open with it (--since)."
        )
    if opened is not None and opened.basis is not None:
        found += warn_on_ids(opened.basis.request, basis.request)
    if not basis.request.portfolio.whole.has_days_past_due:
        found.append("The data has no days past due, so the aging shows every loan that is not in default as current.")
    return found
