"""A model and a portfolio's performing loans, and their risk over twelve months under any shocks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from engine.data.columns import format_inline_label, get_loans_per_row
from engine.data.ltv import LtvBasis
from engine.models.covariance import varies_in_time
from engine.models.delinquency import DelinquencyModel
from engine.models.features import encode
from engine.models.fitted import FittedModel
from engine.models.forecast import FrailtyForecast
from engine.models.lgd.anchored import AnchoredLgdModel
from engine.models.lgd.collateral import Collateral
from engine.models.lgd.model import LgdModel, divide_loss_by_ead
from engine.models.published.loans import PublishedLoans
from engine.portfolio.places import Places
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.rows import compute_balance_per_loan
from engine.portfolio.schedule import AmortizationSchedule
from engine.projection.disaster import DisasterStrike
from engine.projection.measures import describe_loss_measure, name_loss_measure
from engine.projection.one_year.risk import YearRisk
from engine.projection.published_path import PublishedPath
from engine.projection.quarters import QuarterlyShares, compute_calendar_weights, compute_final_year_offset
from engine.projection.status_effects import StatusEffects
from engine.scenario.fields import FrailtyField, find_year_ending
from engine.scenario.footprint import BookGeography
from engine.scenario.history import MacroHistory
from engine.scenario.outlook import DEFAULT_REVERSION, MID_YEAR, Outlook
from engine.scenario.path import ScenarioPath
from engine.scenario.reach import check_places, compute_reach, describe_placed_shock, explain_why_unplaced
from engine.scenario.scenario import KINDS, Shock

ROUNDING = 1e-9
"""A change of a smaller share of the expected loss is none."""
PUBLISHED_KINDS = {
    "default": ("credit_score", "unemployment", "house_prices"),
    "prepayment": ("credit_score", "house_prices", "rate_spread"),
}
"""The shocks that the published equation of each event feels."""
UNMARKED = {
    "origination": "Its current LTV uses the home's value at origination, so prices never moved it in training.",
    "unknown": "Nothing shows that its current LTV follows house prices. If it does, import that column as the "
    "market LTV (--map market_ltv=COLUMN).",
}


@dataclass(frozen=True, eq=False)
class ScoredBook:
    model: FittedModel
    portfolio: Portfolio
    severity: LgdModel
    currency: str = "$"
    """Of the balances, as for `formatting.format_money`."""
    notes: tuple[str, ...] = ()
    """Warnings on how the loans were chosen and read."""
    ltv_basis: LtvBasis | None = None
    """Of the `current_ltv` that the model learned from."""
    trained_areas: np.ndarray | None = None
    """The positions of the areas with training loans, if they are known."""
    delinquency: DelinquencyModel | None = None
    """Without one, a loan's status changes nothing."""
    final_year_level: float = 1.0
    """As in `compute_final_year_offset`."""
    macro_history: MacroHistory | None = None
    """Of the run's data. The published LGD needs it and the next for the prices at which homes will be sold."""
    outlook: Outlook | None = None

    @property
    def loans(self) -> pd.DataFrame:
        return self.portfolio.loans

    @property
    def year(self) -> int:
        return self.portfolio.year

    @property
    def noun(self) -> str:
        """What its amounts are."""
        return name_loss_measure(self.severity.is_whole, self.currency)

    def describe_amounts(self, mean_lgd: float | None) -> str:
        """The same in a sentence, for a figure whose defaults have this mean LGD."""
        return describe_loss_measure(self.severity.is_whole, self.severity.describe(mean_lgd), self.currency)

    @cached_property
    def matrix(self) -> np.ndarray:
        """The predictors: loans × features."""
        return encode(self.model.hazard.features, self.loans)

    @cached_property
    def published(self) -> PublishedLoans | None:
        """If the model or the LGD reads it."""
        is_read = self.model.anchor or isinstance(self.severity, AnchoredLgdModel)
        return PublishedLoans.of(self.loans) if is_read else None

    @cached_property
    def collateral(self) -> Collateral:
        return Collateral.of(self.loans, self.portfolio.whole.ltv)

    @property
    def has_ltv(self) -> bool:
        return isinstance(self.severity, AnchoredLgdModel) or self.collateral.ltv is not None

    @cached_property
    def places(self) -> Places:
        """What a `YearRisk`'s `area` counts."""
        return Places.of(self.model.areas, self.loans)

    @cached_property
    def ground(self) -> BookGeography:
        """A model without a frailty knows only which areas had training loans."""
        areas = len(self.model.areas)
        weights = self.model.spread.shares[0, :areas] if self.model.settings.kind.frailty != "none" else np.zeros(areas)
        if not weights.any() and self.trained_areas is not None:
            weights = np.isin(np.arange(areas), self.trained_areas).astype(float)
        return BookGeography.of(self.places, weights)

    @cached_property
    def status_effects(self) -> StatusEffects:
        if self.delinquency is None:
            return StatusEffects.none(len(self.loans))
        forecast, place = self._forecast, self.places.of_row
        return StatusEffects.of(
            self.delinquency, self.portfolio, self._log_odds + forecast.mean[place], forecast.sd[place]
        )

    @cached_property
    def baseline(self) -> YearRisk:
        amount, liquidation = self._compute_cost(())
        return YearRisk(
            log_odds=self._log_odds + self._offset,
            area=self.places.of_row,
            amount=amount,
            forecast=self._forecast,
            at_risk=get_loans_per_row(self.loans),
            liquidation=liquidation,
        )

    @property
    def lgd(self) -> np.ndarray:
        """Of a default within the year, with no shock."""
        return self.severity.predict_lgd(self._compute_collateral_under(()))

    def compute_mean_lgd(self, risk: YearRisk) -> float | None:
        """Of the defaults that it expects: in the `baseline`, or under some shocks."""
        without_disaster = self._exposure_at_default @ (risk.loans * risk.predict_pd() * (1 - risk.made_late))
        return divide_loss_by_ead(
            risk.expected_loss(), without_disaster + np.sum(risk.made_late * self.loans["balance"].to_numpy(float))
        )

    def apply_shocks(self, shocks: Sequence[Shock]) -> YearRisk:
        """After the shocks that can act, in the order given."""
        usable = tuple(self.keep_usable(shocks))
        return self._latest_risks(usable) if usable else self.baseline

    def compute_reach(self, shock: Shock) -> np.ndarray:
        """How fully each place feels it, from 0 to 1."""
        return self.ground.compute_intensity(shock) if shock.kind == "disaster" else compute_reach(shock, self.places)

    def build_strike(self, shocks: Sequence[Shock]) -> DisasterStrike | None:
        """Of the disasters among them that can act."""
        disasters = self.keep_usable([shock for shock in shocks if shock.kind == "disaster"])
        if not disasters:
            return None
        return DisasterStrike.of(disasters, [self.compute_reach(each)[self.places.of_row] for each in disasters])

    def apply_strike(self, strike: DisasterStrike, shocks: Sequence[Shock]) -> YearRisk:
        """After that strike and these shocks, which hold no disaster."""
        balance = compute_balance_per_loan(self.loans).to_numpy(float)
        taken = share = probability = strike.late
        if not self.severity.is_whole:
            taken, (share, probability) = (
                strike.damaged,
                strike.compute_cost(self.severity, self._compute_collateral_under(self.keep_usable(shocks))),
            )
        return replace(
            self.apply_shocks(shocks).with_disaster(taken, share * balance, probability), made_late=strike.late
        )

    def compute_prices_under(self, shocks: Sequence[Shock]) -> np.ndarray:
        """Each home's value over the baseline's."""
        return self._build_path([shock for shock in shocks if shock.kind == "house_prices"]).price_shock[
            0, self.places.of_row
        ]

    def build_published_path(self, shocks: Sequence[Shock]) -> PublishedPath:
        assert self.published is not None
        path = self._build_path(
            [shock.to_mid_year() for shock in self._keep_predictor_shocks(shocks)], macro_history=self.macro_history
        )
        return PublishedPath(self.published, self.places.of_row, path)

    def read_published_under(self, shocks: Sequence[Shock]) -> PublishedLoans | None:
        """What an anchor reads, after the shocks that can act."""
        return self.build_published_path(shocks).read_loans_in(0) if self.model.anchor else None

    def anchor_feels(self, kind: str) -> bool:
        return self.model.anchor is not None and kind in PUBLISHED_KINDS[self.model.anchor.event]

    def compute_effect(self, shock: Shock) -> float:
        """What this shock alone adds to the expected loss."""
        return self._latest_effects((shock,))

    def is_moved_by(self, shocks: Sequence[Shock]) -> bool:
        return abs(self._latest_effects(tuple(shocks))) > ROUNDING * self.baseline.expected_loss()

    def keep_usable(self, shocks: Sequence[Shock]) -> list[Shock]:
        return [shock for shock in shocks if not self.explain_why_left_out(shock)]

    def find_moved_features(self, kind: str) -> list[int]:
        """The positions of the features that this kind of shock moves."""
        names = set(KINDS[kind].predictors)
        if self.ltv_basis != "market":
            names.discard("current_ltv")
        return [at for at, each in enumerate(self.model.hazard.features) if each.name in names and not each.levels]

    def explain_why_not(self, kind: str) -> str | None:
        """Why a kind of shock cannot act on this model and book; None if it can."""
        settings, frailty = self.model.settings, self.model.settings.kind.frailty
        if KINDS[kind].predictors and not self.find_moved_features(kind) and not self.anchor_feels(kind):
            if kind == "house_prices" and self.severity.feels_prices and self.has_ltv:
                return None
            why = f"This run has no such predictor ({format_inline_label(KINDS[kind].predictors[0])})."
            return f"{why} {UNMARKED.get(self.ltv_basis or '', '') if kind == 'house_prices' else ''}".strip()
        if kind in ("replay", "uncertainty") and frailty == "none":
            return "This model has no frailty."
        if kind in ("replay", "persistence") and not settings.learns:
            return "The published model has seen no year of these loans."
        if kind == "replay" and frailty != "layered" and not varies_in_time(self.model.frailty.layers):
            return "This model has the same map in every year."
        if kind == "persistence" and frailty != "layered":
            return "Only the layered model has a nationwide shock."
        if kind == "persistence" and self.year <= settings.last_year:
            return f"Persistence shapes only the years after the training window, which ends in {settings.last_year}."
        return None

    def explain_why_left_out(self, shock: Shock) -> str | None:
        """Why a shock cannot act on this model and book; None if it can. A place that does not exist is refused."""
        check_places(shock, self.places)
        if shock.lacks_its_place:
            place = "a track" if shock.kind == "disaster" else "an area at its center"
            return f"It has no location. Give it states, or {place}."
        return self.explain_why_not(shock.kind) or explain_why_unplaced(shock, self.places, self.compute_reach(shock))

    def describe_shock(self, shock: Shock) -> str:
        return describe_placed_shock(shock, self.model.areas)

    def compute_predictors_under(self, shocks: Sequence[Shock]) -> np.ndarray:
        """`matrix`, after the shocks that can act."""
        of_predictors = self._keep_predictor_shocks(shocks)
        matrix, path = self.matrix.copy(order="F"), self._build_path(of_predictors)
        for at in {at for shock in of_predictors for at in self.find_moved_features(shock.kind)}:
            matrix[:, at] = path.project_predictor(
                self.model.hazard.features[at].name, matrix[:, at], 0, self.places.of_row
            )
        return matrix

    def _keep_predictor_shocks(self, shocks: Sequence[Shock]) -> list[Shock]:
        return [shock for shock in self.keep_usable(shocks) if KINDS[shock.kind].predictors]

    @cached_property
    def _latest_risks(self) -> Callable[[tuple[Shock, ...]], YearRisk]:
        return lru_cache(maxsize=2)(self._stress)

    @cached_property
    def _latest_effects(self) -> Callable[[tuple[Shock, ...]], float]:
        return lru_cache(maxsize=256)(
            lambda shocks: self.apply_shocks(shocks).expected_loss() - self.baseline.expected_loss()
        )

    def _stress(self, shocks: tuple[Shock, ...]) -> YearRisk:
        if strike := self.build_strike(shocks):
            return self.apply_strike(strike, [shock for shock in shocks if shock.kind != "disaster"])
        forecast = self._forecast
        for shock in shocks:
            if shock.kind == "persistence":  # the exact sampler can take its whole forecast, heavy tail and all
                forecast = self._apply_persistence(forecast, shock)
        if altering := [shock for shock in shocks if shock.moves_the_frailty and shock.kind != "persistence"]:
            frailty = self._build_path(altering, forecast.mean).frailty
            forecast = forecast.alter(frailty.mean[0], frailty.spread[0])
        stressed = replace(self.baseline, forecast=forecast)
        if any(self.find_moved_features(shock.kind) or self.anchor_feels(shock.kind) for shock in shocks):
            log_odds = self.model.hazard.log_odds(self.compute_predictors_under(shocks))
            if self.model.anchor:
                log_odds = log_odds + self.model.anchor.log_odds(self.build_published_path(shocks).read_loans_in(0))
            stressed = replace(stressed, log_odds=log_odds + self._offset)
        if any(shock.kind in ("house_prices", "credit_score") for shock in shocks):
            amount, liquidation = self._compute_cost(shocks)
            stressed = replace(stressed, amount=amount, liquidation=liquidation)
        return stressed

    def _build_path(
        self, shocks: Sequence[Shock], frailty: np.ndarray | float = 0.0, macro_history: MacroHistory | None = None
    ) -> ScenarioPath:
        outlook = Outlook(years=1, history=range(0), reversion=DEFAULT_REVERSION)
        if macro_history and self.outlook:
            outlook = replace(self.outlook, years=1, lead=MID_YEAR)
        nothing = np.zeros((1, len(self.places.position)))
        field = FrailtyField(mean=nothing + frailty, spread=nothing + 1, tilt=nothing, first_year=self.year)
        return ScenarioPath.of(shocks, outlook, self.places, self.model, field, macro_history)

    @cached_property
    def _log_odds(self) -> np.ndarray:
        own = self.model.hazard.log_odds(self.matrix)
        return (
            own + self.model.anchor.log_odds(self.build_published_path(()).read_loans_in(0))
            if self.model.anchor
            else own
        )

    @cached_property
    def _offset(self) -> np.ndarray:
        """What a loan's status and an early maturity add to its log-odds."""
        if self.portfolio.terms.columns.empty:
            return np.zeros(1)
        months_left = AmortizationSchedule.of(self.portfolio).months_left
        return self.status_effects.default[:, 0] + compute_final_year_offset(months_left, self.final_year_level)

    @cached_property
    def _exposure_at_default(self) -> np.ndarray:
        """Of one loan of each row."""
        balance = compute_balance_per_loan(self.loans).to_numpy(float)
        if self.portfolio.terms.columns.empty:
            return balance
        tilt = self._baseline_frailty[1][self.places.of_row]
        timing = compute_calendar_weights(self.portfolio.months_into_year, tilt) * self.status_effects.timing[:, 0].T
        return balance * QuarterlyShares.of(AmortizationSchedule.of(self.portfolio), 0, 1.0, timing).ead_share

    def _compute_collateral_under(self, shocks: Sequence[Shock]) -> Collateral:
        if isinstance(self.severity, AnchoredLgdModel):
            return self.build_published_path(shocks).value_collateral_of_new_default(
                0, self.collateral, self.severity.months_to_sale
            )
        return self.collateral.with_ltv_times(1 / self.compute_prices_under(shocks))

    def _compute_cost(self, shocks: Sequence[Shock]) -> tuple[np.ndarray, np.ndarray | None]:
        """A `YearRisk`'s `amount` and `liquidation`."""
        lgd, liquidation = self.severity.with_chances(self._compute_collateral_under(shocks))
        return self._exposure_at_default * lgd, liquidation if self.severity.liquidation else None

    @cached_property
    def _baseline_frailty(self) -> tuple[FrailtyForecast, np.ndarray]:
        return self._forecast_twelve_months(None)

    @property
    def _forecast(self) -> FrailtyForecast:
        return self._baseline_frailty[0]

    def _forecast_twelve_months(self, persistence: float | None) -> tuple[FrailtyForecast, np.ndarray]:
        """The frailty at the places, and its `FrailtyField.tilt`."""
        month = self.portfolio.month
        later = self.model.forecast(find_year_ending(month), persistence).select_areas(self.places.in_model)
        field = FrailtyField.of(self.model, self.places, month, later.mean[None], later.sd[None])
        return later.alter(field.mean[0], field.spread[0]) if self.portfolio.months_into_year else later, field.tilt[0]

    def _apply_persistence(self, forecast: FrailtyForecast, shock: Shock) -> FrailtyForecast:
        """A region takes the mean and the standard deviation that it would have under this persistence."""
        given, _ = self._forecast_twelve_months(shock.size)
        if not shock.regional:
            return given
        felt = compute_reach(shock, self.places)
        return forecast.alter(
            mean=forecast.mean + felt * (given.mean - forecast.mean), spread=1 + felt * (given.sd / forecast.sd - 1)
        )
