"""Importing a panel that is too large to read at once. Each part of its loans is imported as a small file would be."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from engine.base.progress import Progress, portion
from engine.base.threads import in_threads
from engine.data.joining import Disagreement, Part, joined
from engine.data.loans.count_roles import settle_counts
from engine.data.loans.file import LoanFile
from engine.data.loans.gathering import Gathered
from engine.data.loans.options import ImportOptions
from engine.data.loans.splitting import split_by_loan
from engine.data.panel import ImportedPanel
from engine.data.tables.numbers import try_numbers
from engine.data.tables.table import Table

LARGE_BYTES = 2 * 2**30
"""A panel that would need more memory than this is read in parts, each of which needs about `PART_BYTES`."""
PART_BYTES = 240 * 2**20
FEWEST_NUMBERED = 100


def may_be_panel(head: LoanFile) -> bool:
    dated = head.has("year", "snapshot_date") and head.options.shape in (None, "panel")
    return dated and head.has("loan_id") and not settle_counts(head)


def read_large_panel(
    head: LoanFile,
    gathered: Gathered,
    scratch: Path,
    build: Callable[[Table, ImportOptions], ImportedPanel],
    progress: Progress,
) -> ImportedPanel:
    """`head` is the files' start. It raises `Disagreement` if they cannot be read in parts."""
    count, numbering = -(-gathered.bytes_in_memory // PART_BYTES), _row_numbers(head)
    options = gathered.options.model_copy(update={"drop": (*gathered.options.drop, *numbering)})
    parts = split_by_loan(gathered.pieces(portion(progress, 0, 0.3)), head.roles["loan_id"], count, scratch / "pieces")

    def read(number: int) -> Part:
        table = gathered.finished(parts.table(number))
        if table.frame.empty:
            raise Disagreement("its loans, since it has too few ids")
        imported = build(table, options)
        if imported.reconciliation is None or imported.reconciliation.source.shape != "panel":
            raise Disagreement("its shape, which is not that of a panel")
        if imported.roles.get("loan_id") != head.header("loan_id"):
            raise Disagreement("the column of its loans' ids")
        return Part.stored(imported, scratch / f"part-{number}")

    done = [read(0)]  # alone, so that a question or a refusal comes soon
    for part in in_threads(read, range(1, count)):
        done.append(part)
        progress(0.3 + 0.55 * len(done) / count, f"{len(done)} of {count} parts of the loans are checked")
    for _, path in parts.pieces:
        path.unlink()
    whole = joined(done, scratch, portion(progress, 0.85, 1))
    return replace(whole, left_out=whole.left_out | dict.fromkeys(numbering, "a row number"))


def _row_numbers(head: LoanFile) -> list[str]:
    """The headers of columns that count the rows, which no part would show."""
    if head.size < FEWEST_NUMBERED:
        return []
    decided = {head.table.find(header) for header in (*head.options.keep, *head.options.drop)}
    spare = [column for key, column in head.spare_columns().items() if key not in decided]
    return [column.header or column.key for column in spare if (np.diff(try_numbers(column)[0]) == 1).all()]
