"""Which book a loss is for. A book is the loans that are held on 1 January of a year."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TypedDict

import numpy as np

from engine.api.results import book_and_notes
from engine.api.severities import check_severity, severity_for
from engine.base.errors import InputError
from engine.risk.caveats import predictors
from engine.risk.caveats.caveat import ranked
from engine.risk.exposure import Exposure
from engine.risk.filters import part_of, unmatched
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
    if run.event != "default":
        raise InputError(
            f'"{run.name}" forecasts prepayment, and a loss needs a run that forecasts default. This one can stand '
            "beside it in a projection (--prepayment)."
        )
    if year is None and dataset is None:
        year = run.next_year
    filters = (where,) if isinstance(where, str) else tuple(where)
    return _exposure(run, year, dataset, filters, "whole" if severity is None else str(severity))


@lru_cache(maxsize=6)
def _exposure(run: Run, year: int | None, dataset: Dataset | None, where: tuple[str, ...], severity: str) -> Exposure:
    scored = dataset or run.dataset
    check_severity(scored, severity)
    chosen = severity_for(run.dataset, run.record.settings, severity)
    book, notes = _book(run, year, dataset)
    return Exposure(
        model=run.model,
        loans=part_of(book, where, run.areas).reset_index(drop=True),
        severity=chosen,
        currency=scored.currency,
        notes=(*notes, *unmatched(book, where, run.areas)),
        ltv_basis=run.dataset.ltv_basis,
        known_predictors=run.dataset.record.predictors,
        trained_areas=_trained_areas(run),
    )


_book = lru_cache(maxsize=3)(book_and_notes)
"""One reading serves every severity and filter."""


@lru_cache(maxsize=8)
def _trained_areas(run: Run) -> np.ndarray:
    by_area, settings = run.dataset.by_area(), run.record.settings
    trained = by_area[by_area["year"].between(settings.first_year, settings.last_year) & (by_area["outcomes"] > 0)]
    return np.flatnonzero(run.areas.ids.isin(trained[run.areas.column]))


def check_book(run: Run, *, year: int | None = None, dataset: Dataset | None = None) -> list[str]:
    """Sentences on how the book to score differs from the run's: in its map, in its currency, and in predictors that
    are missing, new or far outside the training range. A loss has them among its own `warnings`."""
    exposure = _exposure(run, year, dataset, (), "whole")
    return [*exposure.notes, *ranked(predictors.caveats(exposure))]
