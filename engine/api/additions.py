"""Adding next quarter's snapshots to a data set."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from engine.api.datasets import keep_economy, separate_shapes
from engine.base.errors import InputError, Question
from engine.base.progress import Progress, ignore_progress
from engine.data import sources
from engine.data.columns import list_fixed_columns
from engine.data.economy.join import with_economy
from engine.data.economy.series import merge_economies
from engine.data.histories import to_month
from engine.data.joining import keep_each_kind_once
from engine.data.loan_months import HELD, to_last_day, to_month_count
from engine.data.loans.build import build_longer_panel, open_loans
from engine.data.loans.file import FilePart, LoanFile
from engine.data.loans.files.source_files import SourceFiles, check_same_roles, drop_table_totals, with_its_month
from engine.data.loans.options import NAMED_MAPS, ImportKeywords, ImportOptions
from engine.data.loans.shapes.earlier_months import EarlierMonths
from engine.data.loans.status.charge_offs import RUNNING_TOTAL
from engine.data.panel import ImportedPanel
from engine.data.reconciliation import Addition, Amount, ReadingChoices, Reconciliation, sum_statuses
from engine.data.tables.read import build_table_from_frame
from engine.data.tables.table import Table
from engine.workspace import files
from engine.workspace.claims import Work
from engine.workspace.dataset import Dataset, open_dataset, store_dataset
from engine.workspace.economy import read_stored

_TABLES = ("records", "histories", "predictors", "set_aside", "unplaced", "charge_offs", "losses")
_SETTLED_BY_THE_FIRST_IMPORT = ("keep", "drop", "shape", "timing", "early_years", "outcomes", "economy")
_LEARNED = ("statuses", "forbearance")
"""The answers on a later file that hold for the next too."""
LATEST_FILE = "Files have been added. The reconciliation is of all, but a count in a note may be that of one file."


def add_loans(
    dataset: Dataset,
    source: str | Path | Sequence[str | Path | sources.Upload] | pd.DataFrame,
    *,
    progress: Progress = ignore_progress,
    **options: Unpack[ImportKeywords],
) -> Dataset:
    """Add later snapshots to a data set of snapshots. It keeps its name, predictors, map and runs.

    The answers of its import hold, unless `options` give others. Open its runs again to score the new months.
    """
    workspace = dataset.workspace
    dataset = open_dataset(workspace, dataset.name)
    if why := explain_why_not_addable(dataset):
        raise InputError(f"{why} Import the new file under another name, and score it with --dataset.")
    chosen = _resolve_options(dataset, ImportOptions.of(**options))
    progress(0.0, "Reading the files")
    claim = workspace.claims.hold(Work(f"Adding to {dataset.name}", makes=[workspace.datasets.slot(dataset.name)]))
    with claim, files.make_scratch_folder(workspace.scratch) as scratch, files.explain_write_errors(workspace.home):
        hinted = chosen.model_copy(update={"mapping": _main_roles(dataset) | chosen.mapping})
        if isinstance(source, pd.DataFrame):
            origin, table = (
                "A DataFrame",
                drop_table_totals(build_table_from_frame(source, "The DataFrame", hinted), hinted),
            )
        else:
            named = [source] if isinstance(source, str | Path) else source
            given = [each if isinstance(each, sources.Upload) else sources.as_paths(each)[0] for each in named]
            workspace.user_files.remember([each for each in given if isinstance(each, Path)])
            paths, chosen = separate_shapes(sources.save_uploads(given, scratch), chosen)
            origin = ", ".join(path.name for path in paths)
            table = SourceFiles(sources.unpack_files(paths, scratch), hinted).read_whole()
        file = _open_added_file(dataset, with_its_month(table, hinted), _use_stored_map(dataset, chosen))
        progress(0.3, "Adding the new months to the loan histories")
        imported, since = build_longer_panel(file, _load_earlier_months(dataset), dataset.name, scratch)
        if imported.currency not in (dataset.currency, ""):
            raise InputError(f'{table.name} is in {imported.currency}, and "{dataset.name}" is not.')
        imported = _with_its_economy(dataset, _carry_on(dataset, imported, origin, since))
        progress(0.85, "Storing the data set")
        record = dataset.record
        return store_dataset(
            workspace, record.name, imported, source=f"{record.source}, {origin}", replace=True, after=record
        )


def explain_why_not_addable(dataset: Dataset) -> str | None:
    record, account = dataset.record, dataset.reconciliation
    if record.simulated or account is None or account.source.shape != "monthly" or not record.roles:
        return f'Months can be added only to a lender\'s own dated snapshots, and "{dataset.name}" has none.'
    if record.reading is None:
        return f'"{dataset.name}" was stored by an earlier release. Import its files again, with the new one.'
    return None


def _resolve_options(dataset: Dataset, given: ImportOptions) -> ImportOptions:
    """The mapping is the one that is given. The earlier files' roles come in once the headers are known."""
    assert dataset.record.reading is not None
    earlier, own = dataset.record.reading.answers, given.model_dump(exclude_defaults=True)
    for name in own.keys() & {*_SETTLED_BY_THE_FIRST_IMPORT, *earlier.keys() & {"forbearance"}}:
        if own[name] != (earlier | {"shape": "monthly"}).get(name):
            raise InputError(
                f'--{name.replace("_", "-")} was set when "{dataset.name}" was first imported. To change it, import '
                "all its files again."
            )
    ignored = {role: "" for role, header in earlier.get("mapping", {}).items() if not header}
    both = {"mapping": ignored | given.mapping, "statuses": earlier.get("statuses", {}) | given.statuses}
    return ImportOptions.of(**earlier | own | both)


def _use_stored_map(dataset: Dataset, options: ImportOptions) -> ImportOptions:
    areas = dataset.areas
    if areas.kind == "file":
        if options.areas is None or options.areas in NAMED_MAPS:
            raise Question(
                f'"{dataset.name}" is on a map of its own. Give its shapes with the new file (--areas FILE).'
            )
        return options
    size_km = float(areas.ids[0].partition("km")[0]) if areas.kind == "points" else None
    return options.model_copy(update={"areas": areas.kind, "hexagon_km": size_km})


def _main_roles(dataset: Dataset) -> dict[str, str]:
    """Those that the user has named, by which a file's header, totals and months are found."""
    assert dataset.record.reading is not None
    return dataset.record.reading.answers.get("mapping", {})


def _list_known_roles(dataset: Dataset) -> list[tuple[str, str]]:
    """Each role and a header that has had it, the latest last."""
    additions = dataset.reconciliation.additions if dataset.reconciliation else ()
    return [pair for roles in (dataset.record.roles, *(each.roles for each in additions)) for pair in roles.items()]


def _open_added_file(dataset: Dataset, table: Table, options: ImportOptions) -> LoanFile:
    """A column with a header of the earlier files has the role that it had."""
    record = dataset.record
    assert record.reading is not None
    role_of = {table.find(header): role for role, header in _list_known_roles(dataset) if table.has(header)}
    taken = {table.find(header) for header in options.mapping.values() if header}
    mapping = {role: table.headers[key] for key, role in role_of.items() if key not in taken} | options.mapping
    settled: dict[Any, Any] = {(RUNNING_TOTAL, role): is_one for role, is_one in record.reading.running_totals.items()}
    file = open_loans(table, options.model_copy(update={"mapping": mapping}), FilePart(settled=settled))
    check_same_roles(table, file.roles, record.roles, file.options)
    return file


def _load_earlier_months(dataset: Dataset) -> EarlierMonths:
    tables = {name: table for name in _TABLES if (table := dataset.table(name)) is not None}
    names = {role: name for role in dataset.record.roles if (name := dataset.predictor_for(role))}
    return EarlierMonths.of(tables, dataset.areas, names)


def _carry_on(dataset: Dataset, imported: ImportedPanel, origin: str, since: int) -> ImportedPanel:
    """With the data set's own roles, and the account of all its files."""
    record, before, account = dataset.record, dataset.reconciliation, imported.reconciliation
    assert before is not None and account is not None and record.reading is not None and imported.reading is not None
    carried = {
        "source": before.source,
        "statuses": sum_statuses([before, account]),
        "additions": (*before.additions, _reconcile_addition(imported, account, origin, since)),
    }
    return replace(
        imported,
        roles=record.roles,
        left_out=record.left_out,
        rate_column=record.rate_column,
        reconciliation=account.model_copy(update=carried),
        reading=ReadingChoices(
            answers=record.reading.answers
            | {name: value for name, value in imported.reading.answers.items() if name in _LEARNED},
            running_totals=imported.reading.running_totals,
        ),
    )


def _reconcile_addition(imported: ImportedPanel, account: Reconciliation, origin: str, since: int) -> Addition:
    rows = imported.tables["histories"]
    assert isinstance(rows, pd.DataFrame) and account.as_of is not None
    month, is_held = to_month_count(rows["month"]), rows["status"].isin(HELD)
    opening, closing = (
        rows[is_held & (month == each)].set_index("loan_id")["balance"] for each in (since, to_month(account.as_of))
    )
    both = opening.index.intersection(closing.index)

    def amount(balances: pd.Series) -> Amount:
        return Amount(rows=len(balances), balance=round(balances.sum(), 2))

    return Addition(
        source=origin,
        since=str(to_last_day(since)),
        as_of=account.as_of,
        roles=imported.roles,
        opening=amount(opening),
        entered=amount(closing.drop(both)),
        left=amount(opening.drop(both)),
        paid_down=round(opening[both].sum() - closing[both].sum(), 2),
        closing=amount(closing),
    )


def _with_its_economy(dataset: Dataset, imported: ImportedPanel) -> ImportedPanel:
    """Its earlier years keep the figures that they had, and it gains no predictor."""
    record, economy = dataset.record, dataset.economy
    if economy is not None and (newer := read_stored(dataset.workspace)) is not None:
        economy = merge_economies(newer, economy)
    if economy is not None or (record.reading and record.reading.answers.get("economy", True)):
        imported = with_economy(imported, economy and economy.years)
    panel = imported.panel.reindex(columns=[*list_fixed_columns(imported.panel.columns), *record.predictors])
    notes = tuple(dict.fromkeys([LATEST_FILE, *keep_each_kind_once([imported.notes, record.notes])]))
    gaps = tuple(note for note in notes if note in (*imported.economy_gaps, *record.economy_gaps))
    return keep_economy(replace(imported, panel=panel, notes=notes, economy_gaps=gaps), economy)
