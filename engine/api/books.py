"""Which loans a loss is for, and what their defaults cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from engine.api.results import book_for
from engine.risk.exposure import Exposure, collateral
from engine.risk.filters import part_of
from engine.risk.severity import Severity, estimate_severity, parse_severity
from engine.workspace.dataset import Dataset
from engine.workspace.run import Run


@dataclass(frozen=True)
class Book:
    """The keywords that every function on losses takes after its run."""

    year: int | None = None
    """By default the year after the window."""
    dataset: Dataset | None = None
    """By default the run's own."""
    where: Sequence[str] = ()
    """Filters such as `state=CA,FL` and `credit_score=:680`."""
    severity: str | float | None = None
    """`whole` (the default), a share, `ltv`, `ltv:RECOVERY` or `estimated`."""


def exposure_of(run: Run, book: Book) -> Exposure:
    where = (book.where,) if isinstance(book.where, str) else tuple(book.where)
    return _exposure(run, book.year, book.dataset, where, "whole" if book.severity is None else str(book.severity))


@lru_cache(maxsize=6)
def _exposure(run: Run, year: int | None, dataset: Dataset | None, where: tuple[str, ...], severity: str) -> Exposure:
    chosen = parse_severity(severity)
    loans = part_of(book_for(run, year, dataset), where).reset_index(drop=True)
    return Exposure(run.model, loans, _estimated_severity(run) if isinstance(chosen, str) else chosen)


def has_losses(dataset: Dataset) -> bool:
    return "losses.parquet" in dataset.record.checksums


def _estimated_severity(run: Run) -> Severity:
    settings, losses = run.record.settings, run.dataset.table("losses")
    if losses is None:
        return estimate_severity(np.empty(0), np.empty(0), None, 0.0)
    panel = run.dataset.panel(settings.first_year, settings.last_year)
    defaults = panel[panel["default"] == 1].drop_duplicates("loan_id")
    loss = defaults["loan_id"].map(losses.set_index("loan_id")["realized_loss"]).dropna()
    resolved = defaults.loc[loss.index]
    return estimate_severity(loss.to_numpy(float), resolved["balance"].to_numpy(), *collateral(resolved))
