"""A model and one year's loans, and the portfolio that they make under any shocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import DEFAULTS, counted, money, percent
from engine.data.columns import RISK_DIRECTION, label, loans_per_row
from engine.models.features import Feature, design_owners, encode
from engine.models.fitted import FittedModel
from engine.models.forecast import Forecast
from engine.models.hazards import Hazard, LinearHazard, TreeHazard
from engine.risk.places import Places
from engine.risk.portfolio import Portfolio
from engine.risk.reach import check_places, in_words, placing_warnings, reach, why_unplaced
from engine.risk.rows import balance_per_loan, count_loans
from engine.risk.scenario import KINDS, Shock
from engine.risk.severity import Severity

_FLOORS = {"unemployment_rate": 0.0, "debt_to_income": 0.0, "credit_score": 0.0}
_NEGLIGIBLE_SHARE = 0.0005
"""So little of the balance may leave a predictor's training range without a warning."""
_LARGE_SHARE = 0.1
"""With more of the balance at the unknown place, its one frailty shapes the tail."""


def why_not(model: FittedModel, kind: str) -> str | None:
    """Why a kind of shock cannot act on this model; None if it can."""
    wanted = KINDS[kind].predictors
    has = {feature.name for feature in model.hazard.features if not feature.levels}
    if wanted and not has.intersection(wanted):
        return f"This run has no such predictor ({wanted[0]})."
    if kind in ("replay", "uncertainty") and model.settings.kind.frailty == "none":
        return "This model has no frailty."
    if kind == "persistence" and model.settings.kind.frailty != "layered":
        return "Only the layered model has a nationwide shock."
    return None


@dataclass(frozen=True)
class Exposure:
    model: FittedModel
    loans: pd.DataFrame
    severity: Severity
    currency: str = "$"
    """Of the balances, as for `formatting.money`."""
    notes: tuple[str, ...] = ()
    """Warnings on how the loans were chosen."""

    @property
    def year(self) -> int:
        return int(self.loans["year"].iloc[0])

    @cached_property
    def _matrix(self) -> np.ndarray:
        return encode(self.model.hazard.features, self.loans)

    @cached_property
    def places(self) -> Places:
        """What the portfolio's `area` counts."""
        return Places.of(self.model.areas, self.loans)

    @cached_property
    def baseline(self) -> Portfolio:
        return Portfolio(
            log_odds=self.model.hazard.log_odds(self._matrix),
            area=self.places.of_row,
            amount=loss_per_default(self.loans, self.severity),
            forecast=self.model.forecast(self.year).of(self.places.position),
            at_risk=loans_per_row(self.loans),
        )

    def under(self, shocks: Sequence[Shock]) -> Portfolio:
        """The portfolio after the shocks that can act, in the order given."""
        usable = self._usable(shocks)
        if not usable:
            return self.baseline
        log_odds = self.baseline.log_odds
        amount = self.baseline.amount
        if any(KINDS[shock.kind].predictors for shock in usable):
            matrix, prices = self._moved(usable)
            log_odds = self.model.hazard.log_odds(matrix)
            amount = loss_per_default(self.loans, self.severity, prices)
        return replace(self.baseline, log_odds=log_odds, amount=amount, forecast=self._forecast(usable))

    def why_left_out(self, shock: Shock) -> str | None:
        """Why a shock cannot act on this model and book; None if it can. A place that does not exist is refused."""
        check_places(shock, self.places)
        if reason := why_not(self.model, shock.kind):
            return reason
        return None if shock.kind == "persistence" else why_unplaced(shock, self.places)

    def in_words(self, shock: Shock) -> str:
        return in_words(shock, self.model.areas)

    def warnings(self, shocks: Sequence[Shock]) -> list[str]:
        """Loans without an area, and shocks that cannot act, act the wrong way or leave what the model has seen."""
        usable = self._usable(shocks)
        found = [*self.notes, *self._unknown_place_warnings(usable)]
        for shock in shocks:
            if shock not in usable:
                found.append(f"{self.in_words(shock)} is left out. {self.why_left_out(shock)}")
            elif shock.kind == "persistence" and shock.regional:
                found.append(f"{self.in_words(shock)}: the nationwide shock has no place, so this acts everywhere.")
            elif notes := placing_warnings(shock, self.places):
                found.append(" ".join([f"{self.in_words(shock)}.", *notes]))
        return found + self._predictor_warnings(usable)

    def _unknown_place_warnings(self, shocks: Sequence[Shock]) -> list[str]:
        areas = self.model.areas
        unknown = self.loans[self.places.area_of_row == len(areas)]
        found = []
        if len(areas) and len(unknown):
            sentences = [
                f"Without a usable {areas.noun}: {self._size_in_words(unknown)}.",
                "They count in the loss, with the frailty of an unknown place.",
            ]
            if unknown["balance"].sum() > _LARGE_SHARE * self.loans["balance"].sum():
                sentences.append("They all share it, which overstates the tail if they are in truth scattered.")
            if any(shock.around for shock in shocks):
                sentences.append("A shock around an area misses them.")
            found.append(" ".join(sentences))
        stateless = self.loans[(self.places.region == "")[self.places.of_row]]
        if len(stateless) and any(shock.states for shock in shocks):
            found.append(f"Without a state or region, so a shock to one misses them: {self._size_in_words(stateless)}.")
        return found

    def _size_in_words(self, rows: pd.DataFrame) -> str:
        loans = counted(count_loans(rows), "loan")
        if self.currency == DEFAULTS:
            return loans
        return f"{loans} with a balance of {money(rows['balance'].sum(), self.currency)}"

    def _predictor_warnings(self, usable: Sequence[Shock]) -> list[str]:
        model = self.model
        found: list[str] = []
        moved = {name for shock in usable for name in KINDS[shock.kind].predictors}
        if not moved:
            return found
        matrix, _ = self._moved(usable)
        for at, feature in enumerate(model.hazard.features):
            if feature.name in moved and not feature.levels:
                found += self._range_warnings(feature, at, shocked=matrix[:, at])
                found += _effect_warnings(model.hazard, feature, at)
        if model.settings.kind.boosted and not model.settings.boosting.monotone:
            found.append("These trees are unconstrained, so a worse economy can lower the loss.")
        return found

    def _usable(self, shocks: Sequence[Shock]) -> list[Shock]:
        return [shock for shock in shocks if not self.why_left_out(shock)]

    def _range_warnings(self, feature: Feature, at: int, shocked: np.ndarray) -> list[str]:
        balance = self.loans["balance"].to_numpy()
        changed = shocked != self._matrix[:, at]
        outside = changed & ((shocked < feature.low) | (shocked > feature.high))
        if balance[outside].sum() <= _NEGLIGIBLE_SHARE * balance.sum():
            return []
        share = balance[outside].sum() / max(balance.sum(), 1)
        return [
            f"{label(feature.name)} leaves its training range, {feature.low:.3g} to {feature.high:.3g}, "
            f"for {percent(share)} of the balance. {_beyond(self.model.hazard, at)}"
        ]

    def _moved(self, shocks: Sequence[Shock]) -> tuple[np.ndarray, np.ndarray]:
        """The shocked predictors (loans × features), and each home's price against the baseline's (loans)."""
        matrix = self._matrix.copy(order="F")
        prices = np.ones(len(matrix))
        for shock in shocks:
            predictors = KINDS[shock.kind].predictors
            if not predictors:
                continue
            change = shock.size * reach(shock, self.places)[self.places.of_row]
            if shock.kind == "house_prices":
                prices *= 1 + change / 100
            for at, feature in enumerate(self.model.hazard.features):
                if feature.name in predictors and not feature.levels:
                    matrix[:, at] = _shocked(feature.name, matrix[:, at], change)
        return matrix, prices

    def _forecast(self, shocks: Sequence[Shock]) -> Forecast:
        """The frailty after the shocks. With w a shock's size times its reach in an area:

        replay:       mean += w × (that year's map − mean)
        frailty:      mean += w
        uncertainty:  sd ×= 1 + (size − 1) × reach
        """
        forecast = self.baseline.forecast
        on_frailty = [shock for shock in shocks if not KINDS[shock.kind].predictors]
        if not on_frailty:
            return forecast
        for shock in on_frailty:
            if shock.kind == "persistence":  # it makes a new forecast, which the other shocks then alter
                forecast = self.model.forecast(self.year, persistence=shock.size).of(self.places.position)
        mean = forecast.mean.copy()
        spread = np.ones(len(mean))
        for shock in on_frailty:
            felt = reach(shock, self.places)
            if shock.kind == "replay":
                mean += shock.size * felt * (self._replayed_map(shock) - mean)
            elif shock.kind == "uncertainty":
                spread *= 1 + (shock.size - 1) * felt
            elif shock.kind in ("frailty", "regional_frailty"):
                mean += shock.size * felt
        return forecast.altered(mean, spread)

    def _replayed_map(self, shock: Shock) -> np.ndarray:
        settings = self.model.settings
        if shock.year is None or not settings.first_year <= shock.year <= settings.last_year:
            raise InputError(f"{shock}: this run has fitted maps for {settings.first_year}–{settings.last_year}.")
        return self.model.marginals(shock.year)[0][self.places.position]


def _shocked(predictor: str, values: np.ndarray, change: np.ndarray) -> np.ndarray:
    """A predictor's values after each loan's change, which is in percent for house prices and else in points."""
    if predictor == "current_ltv":
        return values / (1 + change / 100)
    if predictor == "hpi_growth":  # the change compounds with the year's growth
        return values + change * (1 + values / 100)
    floor = np.minimum(values, _FLOORS.get(predictor, -np.inf))  # a value already below its floor is not raised
    return np.maximum(values + change, floor)


def _effect_warnings(hazard: Hazard, feature: Feature, at: int) -> list[str]:
    if isinstance(hazard, TreeHazard) and not hazard.uses(at):
        return [f"{label(feature.name)} has no effect: this run found none in its training window."]
    if isinstance(hazard, LinearHazard):
        slope = hazard.coefficients[design_owners(hazard.features) == at][0]
        if slope * RISK_DIRECTION[feature.name] < 0:
            return [f"{label(feature.name)} has a coefficient of the wrong sign: a worse value lowers the risk."]
    return []


def _beyond(hazard: Hazard, at: int) -> str:
    if isinstance(hazard, LinearHazard):
        return "The line is extended there."
    if hazard.coefficients[at]:
        return "Trees are flat there, and only the straight line under them goes on."
    return "Trees are flat there, so the stress is understated."


def loss_per_default(loans: pd.DataFrame, severity: Severity, prices: np.ndarray | float = 1.0) -> np.ndarray:
    """What a loan of each row loses if it defaults, when its home is worth `prices` times the baseline's."""
    ltv, insurance = collateral(loans)
    if ltv is not None:
        ltv = ltv / prices
    return balance_per_loan(loans).to_numpy(float) * severity.of(ltv, insurance)


def collateral(loans: pd.DataFrame) -> tuple[np.ndarray | None, np.ndarray | float]:
    """Current LTV, with the mean where it is missing, and mortgage insurance, with none. Both in percent."""
    ltv = loans.get("current_ltv")
    ltv_percent = None
    if ltv is not None and ltv.notna().any():
        at_risk = loans_per_row(loans)
        mean = ltv.mean() if at_risk is None else np.average(ltv.dropna(), weights=at_risk[ltv.notna()])
        ltv_percent = ltv.fillna(mean).to_numpy(float)
    insurance = loans.get("insurance_percent")
    insurance_percent = 0.0 if insurance is None else insurance.fillna(0).to_numpy(float)
    return ltv_percent, insurance_percent
