"""Some loans in each year of the expected path: their odds before the frailty, their quarters and their LGD."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.base.threads import in_threads
from engine.models.delinquency import YEARS
from engine.models.hazards import Hazard
from engine.models.lgd.anchored import AnchoredSeverity
from engine.models.lgd.collateral import Collateral
from engine.models.lgd.severity import Severity
from engine.models.published.anchor import Anchor
from engine.models.published.loans import PublishedLoans
from engine.models.published.prepayment import PublishedPrepayment
from engine.models.speeds import Speed
from engine.projection.lifetime.ageing import Aged, Ageing, LoanInputs, Step, aged, steps
from engine.projection.lifetime.response import RandomEconomy
from engine.projection.lifetime.survival import MOST_ODDS
from engine.projection.published_path import PublishedPath
from engine.projection.quarters import Quarters, calendar_weights
from engine.scenario.fields import Field
from engine.scenario.path import ScenarioPath


class Risk(NamedTuple):
    """One event's model."""

    hazard: Hazard
    field: Field
    anchor: Anchor | None


class Setting(NamedTuple):
    """All that the parts of a book share."""

    default: Risk
    prepayment: Risk | Speed | PublishedPrepayment
    ageing: Ageing
    at_mid_year: ScenarioPath
    """The economy's path, as the published model reads it."""
    severity: Severity
    ltv_is_marked: bool
    """Whether the LGD's LTV follows the growth of house prices, and not only a shock to them."""
    months_into_year: int
    final_year_level: float
    economy: RandomEconomy | None


class Year(NamedTuple):
    """For the rows of one `Step`."""

    quarters: Quarters
    lgd: np.ndarray
    liquidation: np.ndarray


@dataclass(frozen=True)
class LoanYears:
    setting: Setting
    loans: pd.DataFrame
    inputs: LoanInputs

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.loans), self.setting.ageing.path.outlook.years

    @cached_property
    def steps(self) -> list[Step]:
        return list(steps(self.inputs, self.setting.ageing.path))

    def _aged(self, risk: Risk) -> Aged:
        found = aged(risk.hazard, self.loans, self.setting.ageing, self.steps, risk.anchor)
        return found._replace(log_odds=found.log_odds + self._of_published(risk.anchor)) if risk.anchor else found

    @cached_property
    def _published_path(self) -> PublishedPath:
        assert self.inputs.published is not None
        return PublishedPath(self.inputs.published, self.inputs.place, self.setting.at_mid_year)

    def published_in(self, step: Step) -> PublishedLoans:
        return self._published_path.at(step.ahead, step.rows, step.share_left)

    def _of_published(self, model: Anchor | PublishedPrepayment) -> np.ndarray:
        """Its log-odds: rows × years."""
        log_odds = np.zeros(self.shape, np.float32)
        by_year = in_threads(lambda step: model.log_odds(self.published_in(step)), self.steps)
        for step, of_year in zip(self.steps, by_year, strict=True):
            log_odds[step.rows, step.ahead] = of_year
        return log_odds

    def collateral_in(self, step: Step) -> Collateral:
        setting, today = self.setting, self.inputs.collateral.only(step.rows)
        if isinstance(setting.severity, AnchoredSeverity):
            months = setting.severity.months_to_sale
            return self._published_path.defaulting(step.ahead, today, months, step.rows, step.share_left)
        prices = setting.ageing.path.price_shock[step.ahead, step.place] * (step.grown if setting.ltv_is_marked else 1)
        return today.with_ltv_times(step.share_left / prices)

    @cached_property
    def default(self) -> Aged:
        return self._aged(self.setting.default)

    @cached_property
    def prepayment(self) -> Aged:
        """No loan prepays in its last twelve months, as in the fit."""
        if isinstance(speed := self.setting.prepayment, Risk):
            found = self._aged(speed)
        elif isinstance(speed, PublishedPrepayment):
            found = Aged(log_odds=self._of_published(speed), far={})
        else:
            ages = self.inputs.age_months
            chance = np.column_stack([speed.chance(ages + 12 * year) for year in range(self.shape[1])])
            with np.errstate(divide="ignore"):
                found = Aged(log_odds=np.log(chance / (1 - chance), dtype=np.float32), far={})
        found.log_odds[self.inputs.schedule.months_left[:, None] <= 12 * np.arange(1, self.shape[1] + 1)] = -np.inf
        return found

    @cached_property
    def years(self) -> list[Year]:
        setting, inputs = self.setting, self.inputs
        risks = [(self.default.log_odds, setting.default), (self.prepayment.log_odds, setting.prepayment)]

        def year_of(step: Step) -> Year:
            lasts = np.ones(len(step.rows), np.float32)
            for log_odds, risk in risks:
                frailty = risk.field.mean[step.ahead, step.place] if isinstance(risk, Risk) else 0
                lasts /= 1 + odds_of(log_odds[step.rows, step.ahead] + np.float32(frailty))
            timing = calendar_weights(setting.months_into_year, setting.default.field.tilt[step.ahead, step.place])
            if step.ahead < YEARS:
                timing *= inputs.status.timing[step.rows, step.ahead].T
            lgd, liquidation = setting.severity.with_chances(self.collateral_in(step))
            return Year(Quarters.of(step.schedule, step.ahead, lasts, timing), lgd, liquidation)

        return list(in_threads(year_of, self.steps))


def odds_of(log_odds: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(log_odds, np.float32(np.log(MOST_ODDS))), order="C")
