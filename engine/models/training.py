"""The rows of a training window, checked and encoded for a solver."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.areas.built_in import load_contiguous_zip3
from engine.data.areas.value import Areas
from engine.data.columns import get_loans_per_row
from engine.models.features import Feature, encode, learn_features
from engine.models.published.loans import PublishedLoans
from engine.models.settings import FitSettings

NO_OUTCOMES = "No loan in this data set has a known outcome, so it can be scored but not trained on."
FAR_KM = 1e6
"""Training loans at the unknown place make one more area, this far from all others."""


class WindowError(InputError):
    """A training window that cannot be fitted. A backtest gives the `cause` with remedies of its own."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}".strip())
        self.cause = cause


@dataclass(frozen=True)
class TrainingSet:
    """What a solver sees. Rows are sorted by year, then area."""

    features: tuple[Feature, ...]
    matrix: np.ndarray
    """rows × features"""
    default: np.ndarray
    """0 or 1; with `at_risk`, each row's number of defaults."""
    period: np.ndarray
    """Years since the first of the window."""
    area: np.ndarray
    """Positions in `coordinates_km`."""
    areas: Areas
    coordinates_km: np.ndarray
    """Of the map's areas, and then of the unknown place if a row is there."""
    at_risk: np.ndarray | None = None
    """How many loans each row stands for; None if one each."""
    published: PublishedLoans | None = None
    """For an anchored fit."""


def select_window_rows(panel: pd.DataFrame, settings: FitSettings) -> pd.DataFrame:
    """The panel's rows in the window whose outcome is known."""
    inside = panel["year"].between(settings.first_year, settings.last_year) & panel["default"].notna()
    return panel if inside.all() else panel[inside]


def count_outcomes_by_year(panel: pd.DataFrame) -> pd.DataFrame:
    if get_loans_per_row(panel) is None:
        return panel.groupby("year")["default"].agg(outcomes="count", defaults="sum")
    counts = panel[["year", "defaults"]].assign(outcomes=panel["at_risk"].where(panel["defaults"].notna(), 0))
    return counts.groupby("year").sum()


def check_window(by_year: pd.DataFrame, settings: FitSettings) -> None:
    """Refuse a window that cannot be fitted. `by_year` has `outcomes` and `defaults`, indexed by year."""
    window = f"{settings.first_year}–{settings.last_year}"
    known = by_year[by_year["outcomes"] > 0]
    if known.empty:
        raise WindowError(NO_OUTCOMES)
    first, last = known.index.min(), known.index.max()
    if settings.first_year < first or settings.last_year > last:
        raise WindowError(f"The window {window} is outside the data, which has outcomes for {first}–{last}.")
    inside = known.loc[settings.first_year : settings.last_year]
    defaults = inside["defaults"].sum()
    happened, column = ("defaulted", "default") if settings.event == "default" else ("prepaid", "prepaid")
    if inside.empty:
        raise WindowError(f"The data has no outcomes in {window}.", "Widen the window.")
    if defaults == 0 and not settings.is_anchored:
        raise WindowError(f"No loan {happened} in {window}, so there is nothing to learn.", "Widen the window.")
    if defaults == inside["outcomes"].sum():
        raise WindowError(f"Every loan {happened} in {window}.", f'Check the "{column}" column, or widen the window.')
    if len(inside) < settings.min_years:
        raise WindowError(
            f"{settings.model} needs at least {settings.min_years} years with outcomes, and {window} has "
            f"{len(inside)}.",
            "Widen the window, or choose a spatial model.",
        )


def read_published_inputs(rows: pd.DataFrame, settings: FitSettings) -> PublishedLoans | None:
    return PublishedLoans.of(rows) if settings.is_anchored else None


def prepare_training(panel: pd.DataFrame, settings: FitSettings, areas: Areas | None = None) -> TrainingSet:
    """Check the window, and learn imputation, levels and scaling from it alone."""
    check_window(count_outcomes_by_year(panel), settings)
    rows = select_window_rows(panel, settings).drop(columns=list(settings.left_out))
    areas = load_contiguous_zip3() if areas is None else areas
    area = areas.positions(rows[areas.column])
    period = rows["year"].to_numpy(np.int64) - settings.first_year
    cell = period * (len(areas) + 1) + area
    if (np.diff(cell) < 0).any():
        order = np.argsort(cell, kind="stable")
        rows, area, period = rows.iloc[order], area[order], period[order]
    features = learn_features(rows)
    if not features and settings.kind.boosted:
        raise InputError(
            f"No predictor varies in {settings.first_year}–{settings.last_year}, so trees have nothing to "
            "split on. Choose a linear model, such as linear-layered, or import more columns."
        )
    at_risk = get_loans_per_row(rows)
    if at_risk is not None and settings.solver == "gpboost":
        raise InputError(
            "The gpboost solver takes one loan per row, and this data set has counts. Use the grid solver."
        )
    coordinates_km = areas.coordinates_km
    if area.max() == len(areas):
        coordinates_km = np.vstack([coordinates_km, [FAR_KM, FAR_KM]])
    return TrainingSet(
        features=features,
        matrix=encode(features, rows),
        default=rows["default"].to_numpy(np.uint8) if at_risk is None else rows["defaults"].to_numpy(float),
        period=period,
        area=area,
        areas=areas,
        coordinates_km=coordinates_km,
        at_risk=at_risk,
        published=read_published_inputs(rows, settings),
    )
