"""Which book a loss is for, and what its defaults cost. A book is the loans that are held on 1 January of a year."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TypedDict

import numpy as np

from engine.api.results import book_for
from engine.base.errors import InputError
from engine.base.formatting import DEFAULTS
from engine.models.settings import FitSettings
from engine.risk.exposure import Exposure, collateral
from engine.risk.filters import part_of, unmatched
from engine.risk.severity import Severity, estimate_severity, parse_severity
from engine.workspace.dataset import Dataset
from engine.workspace.run import Run


class BookKeywords(TypedDict, total=False):
    """The keywords that every function on losses takes."""

    year: int | None
    """By default the year after the window."""
    dataset: Dataset | None
    """By default the run's own."""
    where: Sequence[str]
    """Filters such as `state=CA,FL` and `credit_score=:680`."""
    severity: str | float | None
    """`whole` (the default), a share, `ltv`, `ltv:RECOVERY` or `estimated`."""


def exposure_of(
    run: Run,
    *,
    year: int | None = None,
    dataset: Dataset | None = None,
    where: Sequence[str] = (),
    severity: str | float | None = None,
) -> Exposure:
    filters = (where,) if isinstance(where, str) else tuple(where)
    return _exposure(run, year, dataset, filters, "whole" if severity is None else str(severity))


@lru_cache(maxsize=6)
def _exposure(run: Run, year: int | None, dataset: Dataset | None, where: tuple[str, ...], severity: str) -> Exposure:
    scored = dataset or run.dataset
    check_severity(scored, severity)
    chosen = severity_for(run.dataset, run.record.settings, severity)
    book = book_for(run, year, dataset)
    return Exposure(
        model=run.model,
        loans=part_of(book, where, run.areas).reset_index(drop=True),
        severity=chosen,
        currency=scored.currency,
        notes=tuple(unmatched(book, where, run.areas)),
    )


def check_severity(scored: Dataset, text: str) -> None:
    """A share of a number of defaults would look like a number of defaults."""
    if scored.currency == DEFAULTS and parse_severity(text) != Severity():
        raise InputError(
            f'The severity is "{text}", but "{scored.name}" has no balances, so its loss is a number of defaults. '
            "Leave the severity out, here and in the scenario, or import the data with a balance."
        )


def has_losses(dataset: Dataset) -> bool:
    return "losses.parquet" in dataset.record.checksums


def severity_for(dataset: Dataset, settings: FitSettings, text: str) -> Severity:
    """The severity that `text` names. `estimated` learns from the defaults of the training window."""
    if isinstance(named := parse_severity(text), Severity):
        return named
    losses = dataset.table("losses")
    if losses is None:
        return estimate_severity(np.empty(0), np.empty(0), None, 0.0)
    panel = dataset.panel(settings.first_year, settings.last_year)
    defaults = panel[panel["default"] == 1].drop_duplicates("loan_id")
    loss = defaults["loan_id"].map(losses.set_index("loan_id")["realized_loss"]).dropna()
    resolved = defaults.loc[loss.index]
    return estimate_severity(loss.to_numpy(float), resolved["balance"].to_numpy(), *collateral(resolved))
