"""Loans as they will stand at the start of each year of a projection: older, paid down and marked to market."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.models.features import Feature, encode
from engine.models.hazards import Hazard
from engine.models.lgd.collateral import Collateral
from engine.models.published.anchor import Anchor
from engine.models.published.loans import PublishedLoans
from engine.portfolio.schedule import AmortizationSchedule, count_years_left
from engine.projection.caveats.predictors import FAR, is_published
from engine.projection.disaster import DisasterStrike
from engine.projection.status_effects import StatusEffects
from engine.scenario.history import PredictorDynamics
from engine.scenario.path import LTVS, ScenarioPath


class LoanInputs(NamedTuple):
    """What a projection reads of a book's rows besides their predictors. Each has one value per row."""

    number: np.ndarray
    """Its place in the book, which decides its random numbers."""
    place: np.ndarray
    loans: np.ndarray
    balance: np.ndarray
    """Of one loan"""
    age_months: np.ndarray
    price_growth: np.ndarray
    """Of the year before, in percent"""
    schedule: AmortizationSchedule
    status: StatusEffects
    collateral: Collateral
    published: PublishedLoans | None
    strike: DisasterStrike | None = None

    @property
    def undamaged(self) -> np.ndarray:
        """The chance that no disaster takes a loan out of the book."""
        return (1 - self.strike.damaged if self.strike else np.ones(len(self.loans))).astype(np.float32)

    def select_rows(self, rows: np.ndarray | slice) -> "LoanInputs":
        arrays: Any = (each[rows] if isinstance(each, np.ndarray) else each and each.select_rows(rows) for each in self)
        return LoanInputs(*arrays)


class ProjectionStep(NamedTuple):
    """The rows that are not yet due at the start of one year. The other arrays have one value for each of them."""

    ahead: int
    """Years since the portfolio's date."""
    rows: np.ndarray
    place: np.ndarray
    schedule: AmortizationSchedule
    share_left: np.ndarray
    """Of the first balance"""
    grown: np.ndarray
    """House prices over those in the book, before any shock"""


def iterate_steps(inputs: LoanInputs, path: ScenarioPath) -> Iterator[ProjectionStep]:
    life, grown = count_years_left(inputs.schedule.months_left), np.ones(len(inputs.place))
    for ahead in range(min(path.outlook.years, life.max())):
        rows = np.flatnonzero(life > ahead)
        place, schedule = inputs.place[rows], inputs.schedule.select_rows(rows)
        if ahead and (growth := path.macro_paths.get("hpi_growth")):
            grown[rows] *= 1 + np.maximum(growth.apply(inputs.price_growth[rows], ahead, place), -99) / 100
        yield ProjectionStep(
            ahead, rows, place, schedule, schedule.compute_shares_left(np.array([12 * ahead])), grown[rows]
        )


class PredictorAging(NamedTuple):
    path: ScenarioPath
    predictor_dynamics: PredictorDynamics
    marked: tuple[str, ...]
    """The LTVs that follow house prices."""

    def moves(self, feature: Feature) -> bool:
        return (
            feature.name in (*self.path.macro_paths, *self.predictor_dynamics.steps, *LTVS, "rate_spread")
            and not feature.levels
        )

    def advance(self, name: str, start: np.ndarray, step: ProjectionStep) -> np.ndarray:
        """A predictor that moves, from its values in the book for the rows of `step`."""
        if name in self.predictor_dynamics.steps:
            return start + step.ahead * self.predictor_dynamics.steps[name]
        if name in LTVS:
            start = start * step.share_left
            return (
                self.path.project_predictor(name, start / step.grown, step.ahead, step.place)
                if name in self.marked
                else start
            )
        if name == "rate_spread":
            start = start + np.where(step.schedule.reset <= 12 * step.ahead, step.schedule.reset_change, 0)
        return self.path.project_predictor(name, start, step.ahead, step.place)


class AgedHazard(NamedTuple):
    log_odds: np.ndarray
    """rows × years; minus infinity once a loan has matured"""
    far: dict[str, np.ndarray]
    """By predictor, the loan-years in which it has left its training range: rows × years"""


def fit_aging(
    hazard: Hazard, loans: pd.DataFrame, aging: PredictorAging, years: list[ProjectionStep], anchor: Anchor | None
) -> AgedHazard:
    """A line through the ages that training saw says nothing of the others, so an age stops at the oldest seen."""
    start = encode(hazard.features, loans)
    shape = (len(loans), aging.path.outlook.years)
    log_odds = np.full(shape, -np.inf, np.float32)
    moving = {at: feature for at, feature in enumerate(hazard.features) if aging.moves(feature)}
    far = {
        feature.name: np.zeros(shape, bool)
        for at, feature in moving.items()
        if not anchor or (hazard.uses(at) and not is_published(anchor, feature.name))
    }
    for step in years:
        matrix = start.T.take(step.rows, axis=1).T  # by column, as `encode` has it
        for at, feature in moving.items():
            first = matrix[:, at]
            values = aging.advance(feature.name, first.astype(float), step)
            inside = values.clip(np.minimum(first, feature.low), np.maximum(first, feature.high))
            if step.ahead and feature.name in far:
                far[feature.name][step.rows, step.ahead] = abs(values - inside) > FAR * (feature.high - feature.low)
            matrix[:, at] = inside if feature.name in aging.predictor_dynamics.steps else values
        log_odds[step.rows, step.ahead] = hazard.log_odds(matrix)
    return AgedHazard(log_odds=log_odds, far=far)
