"""The rows of a training window: all of them, or if they do not suit the memory, a weighted sample.

The sample keeps every event. The other loan-years of each area and year are taken in blocks, and one of each block,
drawn at random, stands for all of it as a row of counts. So every area and year keeps its exact totals.
"""

import numpy as np
import pandas as pd

from engine.api.events import load_event_panel, sum_events_by_year, with_event
from engine.base import memory
from engine.base.errors import InputError
from engine.data.columns import COUNTS
from engine.models.settings import FitSettings
from engine.workspace.dataset import Dataset, stack_pieces
from engine.workspace.mortgages import as_mortgages

BYTES_PER_VALUE = 16
"""What a fit needs for each row and column, as measured in `benchmarks/speed.py`."""
SAMPLED_VALUES = 80_000_000
"""A larger sample would add time, and little accuracy."""


def count_rows_that_fit(dataset: Dataset) -> int:
    """In a third of the memory."""
    return memory.read_memory_limit() // (3 * BYTES_PER_VALUE * _count_columns(dataset))


def _count_columns(dataset: Dataset) -> int:
    return len(dataset.record.predictors) + 12  # the fixed ones, of which texts count double


def check_fits(dataset: Dataset, what: str) -> None:
    """For work that holds the whole panel."""
    if not dataset.record.counts and dataset.record.loan_years > (most := 2 * count_rows_that_fit(dataset)):
        raise InputError(
            f'{what} holds a whole data set in memory. "{dataset.name}" has {dataset.record.loan_years:,} loan-years, '
            f"and about {round(most, -5):,} fit here. Import a sample of its loans for this."
        )


def choose_sampling(dataset: Dataset, settings: FitSettings, most_rows: int | None) -> int:
    """`FitSettings.one_in`, for a sample of about `most_rows`. Counts are small already."""
    if most_rows is not None and most_rows < 1:
        raise InputError(f"The sample size is {most_rows} rows. Give a number above 0.")
    window = sum_events_by_year(dataset, settings.event).loc[settings.first_year : settings.last_year]
    rows, events = int(window["outcomes"].sum()), int(window["defaults"].sum())
    if dataset.record.counts or rows <= (most_rows or count_rows_that_fit(dataset)):
        return 1
    if settings.solver == "gpboost":
        raise InputError(
            f"{rows:,} loan-years need a sample, which the gpboost solver cannot weight. Use the grid solver."
        )
    if clash := [name for name in COUNTS if name in dataset.record.predictors]:
        raise InputError(
            f'{rows:,} loan-years need a sample, whose weights take the name "{clash[0]}". Rename that column.'
        )
    most_rows = most_rows or min(count_rows_that_fit(dataset), SAMPLED_VALUES // _count_columns(dataset))
    others = max(most_rows - events, events)  # with fewer than the events, the sample would decide the fit's error
    return -(-(rows - events) // others)


def add_model_columns(dataset: Dataset, settings: FitSettings, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows like the panel's, with all that a model of these settings reads."""
    return as_mortgages(dataset, rows) if settings.is_anchored else rows


def load_window(dataset: Dataset, settings: FitSettings) -> pd.DataFrame:
    return add_model_columns(dataset, settings, _load_stored_window(dataset, settings))


def _load_stored_window(dataset: Dataset, settings: FitSettings) -> pd.DataFrame:
    if settings.one_in == 1:
        return load_event_panel(dataset, settings.event, settings.first_year, settings.last_year)
    rng, samples = np.random.default_rng(settings.seed), []
    for piece in dataset.pieces(settings.first_year, settings.last_year):
        rows = with_event(dataset, settings.event, piece)
        samples.append(_sample_rows(rows[rows["default"].notna()], dataset.areas.column, settings.one_in, rng))
    return stack_pieces(samples)


def _sample_rows(rows: pd.DataFrame, area_column: str, one_in: int, rng: np.random.Generator) -> pd.DataFrame:
    weight = (rows["default"] == 1).to_numpy(np.int64)
    others = np.flatnonzero(weight == 0)
    cell = rows[["year", area_column]].iloc[others].groupby(["year", area_column], sort=False).ngroup().to_numpy()
    order = np.argsort(cell, kind="stable")
    place_in_cell = np.arange(len(order)) - np.searchsorted(cell[order], cell[order])
    starts = np.flatnonzero(place_in_cell % one_in == 0)
    sizes = np.diff(starts, append=len(order))
    weight[others[order[starts + rng.integers(sizes)]]] = sizes
    kept = rows[weight > 0].assign(at_risk=weight[weight > 0])
    return kept.assign(defaults=kept["default"], balance=kept["balance"] * kept["at_risk"])
