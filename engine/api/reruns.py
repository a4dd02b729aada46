"""Working a stored close out again, from its own copies of the data, the runs and the economy."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from engine import __version__
from engine.accounting import cents
from engine.accounting.ledger import ClosePolicy, build_ledger, summarize_ledger
from engine.api.allowances import compute_allowance_result
from engine.api.closes import build_model_tables
from engine.api.closing.opening import load_stored_basis
from engine.base.formatting import format_count
from engine.base.progress import Progress, ignore_progress, scale_progress
from engine.workspace import files
from engine.workspace.close import Close

_OF_THE_MODEL = ("scenarios", "capital")
_DIFFERENCES = ["table", "row", "column", "stored", "rerun"]
SAME_WITHIN = 1e-6
"""Amounts are whole cents, so they must be the same. It lets a PD differ in its seventh place."""


@dataclass(frozen=True)
class Rerun:
    close: Close
    allowance: float
    differences: pd.DataFrame
    """Each figure that differs: its `table`, `row` and `column`, and as text the `stored` and the `rerun` value."""

    @property
    def matches(self) -> bool:
        return self.differences.empty

    @property
    def verdict(self) -> str:
        record = self.close.record
        if self.matches:
            return f'"{record.name}" matches to the cent, in every loan and table: {self.allowance:,.2f}.'
        loans = self.differences.query("table == 'loans'")["row"].nunique()
        return (
            f'"{record.name}" differs in {format_count(len(self.differences), "figure")}, of '
            f"{format_count(loans, 'loan')}. Its "
            f"allowance was {record.allowance:,.2f} under version {record.version}, and is {self.allowance:,.2f} under "
            f"version {__version__}."
        )

    def summary(self) -> dict[str, Any]:
        """What `frailty rerun --json` prints."""
        return {
            "name": self.close.name,
            "matches": self.matches,
            "stored": {"allowance": self.close.allowance, "version": self.close.record.version},
            "rerun": {"allowance": self.allowance, "version": __version__},
            "differences": self.differences.to_dict("records"),
        }


def rerun(close: Close, *, progress: Progress = ignore_progress) -> Rerun:
    """Work out every loan's figures and the tables of the accounts again, with nothing cached, and compare them."""
    record, workspace = close.record, close.workspace
    policy = ClosePolicy(record.segments, record.grades, record.overlays)
    with files.make_scratch_folder(workspace.scratch) as cache:
        basis = load_stored_basis(close, close.inputs(cache))
        found = compute_allowance_result(basis, scale_progress(progress, 0, 0.9))
        loans, overlays = build_ledger(found, basis.request.portfolio, basis.request.run.areas, policy)
        of_the_model = build_model_tables(basis, found)
    opening = close.table("opening") if record.roll_forward else None
    unmatched = close.table("unmatched") if "unmatched" in close.table_names else None
    tables = summarize_ledger(
        loans, opening, close.table("booked"), policy, record.standard, int(close.as_of[:4]), unmatched
    )
    tables |= {name: of_the_model[name] for name in _OF_THE_MODEL} | {"overlays": overlays, "loans": loans}
    stored = {name: close.table(name) for name in tables}
    stored["overlays"] = stored["overlays"].query("decision != 'Released'")[overlays.columns]
    rows = [(name, *each) for name, table in tables.items() for each in _find_differences(stored[name], table)]
    return Rerun(close, cents.sum_cents(loans["allowance"]), pd.DataFrame(rows, columns=_DIFFERENCES, dtype="str"))


def _find_differences(stored: pd.DataFrame, again: pd.DataFrame) -> list[tuple[str, str, str, str]]:
    """Rows are matched by their first column, if that is text."""

    def keyed(table: pd.DataFrame) -> pd.DataFrame:
        key = table.iloc[:, 0]
        return table.set_index(key.name) if pd.api.types.is_string_dtype(key) and key.is_unique else table

    def written(value: object) -> str:
        return "none" if pd.isna(value) else f"{value:.15g}" if isinstance(value, float) else str(value)

    before, after = keyed(stored).align(keyed(again))
    found = []
    for column in before:
        old, new = before[column], after[column]
        if pd.api.types.is_numeric_dtype(old) and pd.api.types.is_numeric_dtype(new):
            same = np.isclose(old, new, rtol=0, atol=SAME_WITHIN, equal_nan=True)
        else:
            same = ((old == new) | (old.isna() & new.isna())).to_numpy(bool)
        found += [
            (str(row), column, written(one), written(other))
            for row, one, other in zip(old.index[~same], old[~same], new[~same], strict=True)
        ]
    return found
