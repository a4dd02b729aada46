"""A model and one year's loans, and the portfolio that they make under any shocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import percent
from engine.data import geography
from engine.data.columns import RISK_DIRECTION, label
from engine.models.features import design_owners, encode
from engine.models.fitted import FittedModel
from engine.models.forecast import Forecast
from engine.models.hazards import Hazard, LinearHazard, TreeHazard
from engine.risk.portfolio import Portfolio
from engine.risk.scenario import KINDS, Shock
from engine.risk.severity import Severity

_FLOORS = {"unemployment_rate": 0.0, "debt_to_income": 0.0, "credit_score": 0.0}


def reach(shock: Shock) -> np.ndarray:
    """How fully each area feels a shock, from 0 to 1. Around an area it fades to nothing at the radius."""
    areas = geography.areas()
    weight = areas["state"].isin(shock.states).to_numpy(float) if shock.states else np.ones(len(areas))
    if shock.around:
        distance = np.hypot(
            *(geography.coordinates_km() - geography.coordinates_km()[areas.index.get_loc(shock.around)]).T
        )
        weight = weight * np.maximum(1 - (distance / shock.radius_km) ** 2, 0)
    return weight


def why_not(model: FittedModel, kind: str) -> str | None:
    """Why a kind of shock cannot act on this model; None if it can."""
    wanted, has = KINDS[kind].predictors, {feature.name for feature in model.hazard.features if not feature.levels}
    if wanted and not has.intersection(wanted):
        return f"This run has no such predictor ({wanted[0]})."
    if kind in ("replay", "uncertainty") and not model.frailty.layers:
        return "This model has no frailty."
    if kind == "persistence" and model.settings.kind.frailty != "layered":
        return "Only the layered model has a nationwide shock."
    return None


@dataclass(frozen=True)
class Exposure:
    model: FittedModel
    loans: pd.DataFrame
    severity: Severity

    @property
    def year(self) -> int:
        return int(self.loans["year"].iloc[0])

    @cached_property
    def _matrix(self) -> np.ndarray:
        return encode(self.model.hazard.features, self.loans)

    @cached_property
    def baseline(self) -> Portfolio:
        area = geography.area_index(self.loans["zip3"])
        log_odds = self.model.hazard.log_odds(self._matrix)
        return Portfolio(log_odds, area, self._amounts(np.ones(len(area))), self.model.frailty.forecast(self.year))

    def under(self, shocks: Sequence[Shock]) -> Portfolio:
        """The portfolio after the shocks that can act, in the order given."""
        base, shocks = self.baseline, [shock for shock in shocks if not why_not(self.model, shock.kind)]
        if not shocks:
            return base
        log_odds, amount = base.log_odds, base.amount
        if any(KINDS[shock.kind].predictors for shock in shocks):
            matrix, prices = self._moved(shocks)
            log_odds, amount = self.model.hazard.log_odds(matrix), self._amounts(prices)
        return Portfolio(log_odds, base.area, amount, self._forecast(shocks))

    def warnings(self, shocks: Sequence[Shock]) -> list[str]:
        """Shocks that cannot act, that act the wrong way, or that leave what the model has seen."""
        model, found = self.model, []
        usable = [shock for shock in shocks if not why_not(model, shock.kind)]
        found += [f"{shock} is left out. {why_not(model, shock.kind)}" for shock in shocks if shock not in usable]
        moved = {name for shock in usable for name in KINDS[shock.kind].predictors}
        if not moved:
            return found
        matrix, balance = self._moved(usable)[0], self.loans["balance"].to_numpy()
        for at, feature in enumerate(model.hazard.features):
            if feature.name not in moved or feature.levels:
                continue
            values = matrix[:, at]
            outside = ((values < feature.low) | (values > feature.high)) & (values != self._matrix[:, at])
            if balance[outside].sum() > 0.0005 * balance.sum():
                found.append(
                    f"{label(feature.name)} leaves its training range, {feature.low:.3g} to {feature.high:.3g}, "
                    f"for {percent(balance[outside].sum() / max(balance.sum(), 1))} of the balance. "
                    + _beyond(model.hazard, at)
                )
            if isinstance(model.hazard, TreeHazard) and not model.hazard.uses(at):
                found.append(f"{label(feature.name)} has no effect: this run found none in its training window.")
            if isinstance(model.hazard, LinearHazard):
                slope = model.hazard.coefficients[design_owners(model.hazard.features) == at][0]
                if slope * RISK_DIRECTION[feature.name] < 0:
                    found.append(
                        f"{label(feature.name)} has a coefficient of the wrong sign: a worse value lowers the risk."
                    )
        if model.settings.kind.boosted and not model.settings.boosting.monotone:
            found.append("These trees are unconstrained, so a worse economy can lower the loss.")
        return found

    def _moved(self, shocks: Sequence[Shock]) -> tuple[np.ndarray, np.ndarray]:
        """The shocked predictors, and each home's price against the baseline's."""
        matrix, prices = self._matrix.copy(order="F"), np.ones(len(self._matrix))
        position = {feature.name: at for at, feature in enumerate(self.model.hazard.features) if not feature.levels}
        for shock in (shock for shock in shocks if KINDS[shock.kind].predictors):
            change = shock.size * reach(shock)[self.baseline.area]
            if shock.kind == "house_prices":
                prices *= 1 + change / 100
            for name in position.keys() & set(KINDS[shock.kind].predictors):
                column = matrix[:, position[name]]
                if name == "current_ltv":
                    column /= 1 + change / 100
                elif name == "hpi_growth":
                    column += change * (1 + column / 100)
                else:
                    column[:] = np.maximum(column + change, np.minimum(column, _FLOORS.get(name, -np.inf)))
        return matrix, prices

    def _amounts(self, prices: np.ndarray) -> np.ndarray:
        ltv, insurance = collateral(self.loans)
        return self.loans["balance"].to_numpy(float) * self.severity.of(
            None if ltv is None else ltv / prices, insurance
        )

    def _forecast(self, shocks: Sequence[Shock]) -> Forecast:
        frailty, settings, forecast = self.model.frailty, self.model.settings, self.baseline.forecast
        on_frailty = [shock for shock in shocks if not KINDS[shock.kind].predictors]
        for shock in (shock for shock in on_frailty if shock.kind == "persistence"):
            forecast = frailty.forecast(self.year, persistence=shock.size)
        mean, spread = forecast.mean.copy(), np.ones(len(forecast.mean))
        for shock in (shock for shock in on_frailty if shock.kind != "persistence"):
            if shock.year is not None:
                if not settings.first_year <= shock.year <= settings.last_year:
                    raise InputError(
                        f"{shock}: this run has fitted maps for {settings.first_year}–{settings.last_year}."
                    )
                mean += shock.size * reach(shock) * (frailty.marginals(shock.year)[0] - mean)
            elif shock.kind == "uncertainty":
                spread *= 1 + (shock.size - 1) * reach(shock)
            else:
                mean += shock.size * reach(shock)
        return forecast.altered(mean, spread) if on_frailty else forecast


def _beyond(hazard: Hazard, at: int) -> str:
    if isinstance(hazard, LinearHazard):
        return "The line is extended there."
    if hazard.coefficients[at]:
        return "Trees are flat there, and only the straight line under them goes on."
    return "Trees are flat there, so the stress is understated."


def collateral(loans: pd.DataFrame) -> tuple[np.ndarray | None, np.ndarray | float]:
    """Current LTV, with the mean where it is missing, and mortgage insurance, with none. Both in percent."""
    ltv, insurance = loans.get("current_ltv"), loans.get("insurance_percent")
    return (
        None if ltv is None or ltv.isna().all() else ltv.fillna(ltv.mean()).to_numpy(float),
        0.0 if insurance is None else insurance.fillna(0).to_numpy(float),
    )
