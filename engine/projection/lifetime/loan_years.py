"""Some loans in each year of the expected path: their odds before the frailty, their quarters and their LGD."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.base.threads import map_in_threads
from engine.models.delinquency import YEARS
from engine.models.hazards import Hazard
from engine.models.lgd.anchored import AnchoredLgdModel
from engine.models.lgd.collateral import Collateral
from engine.models.lgd.model import LgdModel
from engine.models.published.anchor import Anchor
from engine.models.published.loans import PublishedLoans
from engine.models.published.prepayment import PublishedPrepayment
from engine.models.speeds import PrepaymentSpeed
from engine.projection.lifetime.aging import (
    AgedHazard,
    LoanInputs,
    PredictorAging,
    ProjectionStep,
    fit_aging,
    iterate_steps,
)
from engine.projection.lifetime.response import RandomEconomy
from engine.projection.lifetime.survival import MOST_ODDS
from engine.projection.published_path import PublishedPath
from engine.projection.quarters import QuarterlyShares, compute_calendar_weights
from engine.scenario.fields import FrailtyField
from engine.scenario.path import ScenarioPath


class EventModel(NamedTuple):
    """One event's model."""

    hazard: Hazard
    field: FrailtyField
    anchor: Anchor | None


class ProjectionSetup(NamedTuple):
    """All that the parts of a book share."""

    default: EventModel
    prepayment: EventModel | PrepaymentSpeed | PublishedPrepayment
    aging: PredictorAging
    at_mid_year: ScenarioPath
    """The economy's path, as the published model reads it."""
    severity: LgdModel
    ltv_is_marked: bool
    """Whether the LGD's LTV follows the growth of house prices, and not only a shock to them."""
    months_into_year: int
    final_year_level: float
    economy: RandomEconomy | None


class YearInputs(NamedTuple):
    """For the rows of one `ProjectionStep`."""

    quarters: QuarterlyShares
    lgd: np.ndarray
    liquidation: np.ndarray


@dataclass(frozen=True)
class LoanYears:
    setting: ProjectionSetup
    loans: pd.DataFrame
    inputs: LoanInputs

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.loans), self.setting.aging.path.outlook.years

    @cached_property
    def steps(self) -> list[ProjectionStep]:
        return list(iterate_steps(self.inputs, self.setting.aging.path))

    def _get_aging(self, risk: EventModel) -> AgedHazard:
        found = fit_aging(risk.hazard, self.loans, self.setting.aging, self.steps, risk.anchor)
        return (
            found._replace(log_odds=found.log_odds + self._compute_published_log_odds(risk.anchor))
            if risk.anchor
            else found
        )

    @cached_property
    def _published_path(self) -> PublishedPath:
        assert self.inputs.published is not None
        return PublishedPath(self.inputs.published, self.inputs.place, self.setting.at_mid_year)

    def read_published(self, step: ProjectionStep) -> PublishedLoans:
        return self._published_path.read_loans_in(step.ahead, step.rows, step.share_left)

    def _compute_published_log_odds(self, model: Anchor | PublishedPrepayment) -> np.ndarray:
        """Its log-odds: rows × years."""
        log_odds = np.zeros(self.shape, np.float32)
        by_year = map_in_threads(lambda step: model.log_odds(self.read_published(step)), self.steps)
        for step, of_year in zip(self.steps, by_year, strict=True):
            log_odds[step.rows, step.ahead] = of_year
        return log_odds

    def read_collateral(self, step: ProjectionStep) -> Collateral:
        setting, today = self.setting, self.inputs.collateral.select_rows(step.rows)
        if isinstance(setting.severity, AnchoredLgdModel):
            months = setting.severity.months_to_sale
            return self._published_path.value_collateral_of_new_default(
                step.ahead, today, months, step.rows, step.share_left
            )
        prices = setting.aging.path.price_shock[step.ahead, step.place] * (step.grown if setting.ltv_is_marked else 1)
        return today.with_ltv_times(step.share_left / prices)

    @cached_property
    def default(self) -> AgedHazard:
        return self._get_aging(self.setting.default)

    @cached_property
    def prepayment(self) -> AgedHazard:
        """No loan prepays in its last twelve months, as in the fit."""
        if isinstance(speed := self.setting.prepayment, EventModel):
            found = self._get_aging(speed)
        elif isinstance(speed, PublishedPrepayment):
            found = AgedHazard(log_odds=self._compute_published_log_odds(speed), far={})
        else:
            ages = self.inputs.age_months
            probability = np.column_stack(
                [speed.compute_prepayment_probability(ages + 12 * year) for year in range(self.shape[1])]
            )
            with np.errstate(divide="ignore"):
                found = AgedHazard(log_odds=np.log(probability / (1 - probability), dtype=np.float32), far={})
        found.log_odds[self.inputs.schedule.months_left[:, None] <= 12 * np.arange(1, self.shape[1] + 1)] = -np.inf
        return found

    @cached_property
    def years(self) -> list[YearInputs]:
        setting, inputs = self.setting, self.inputs
        risks = [(self.default.log_odds, setting.default), (self.prepayment.log_odds, setting.prepayment)]

        def year_of(step: ProjectionStep) -> YearInputs:
            lasts = np.ones(len(step.rows), np.float32)
            for log_odds, risk in risks:
                frailty = risk.field.mean[step.ahead, step.place] if isinstance(risk, EventModel) else 0
                lasts /= 1 + to_capped_odds(log_odds[step.rows, step.ahead] + np.float32(frailty))
            timing = compute_calendar_weights(
                setting.months_into_year, setting.default.field.tilt[step.ahead, step.place]
            )
            if step.ahead < YEARS:
                timing *= inputs.status.timing[step.rows, step.ahead].T
            lgd, liquidation = setting.severity.with_chances(self.read_collateral(step))
            return YearInputs(QuarterlyShares.of(step.schedule, step.ahead, lasts, timing), lgd, liquidation)

        return list(map_in_threads(year_of, self.steps))


def to_capped_odds(log_odds: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(log_odds, np.float32(np.log(MOST_ODDS))), order="C")
