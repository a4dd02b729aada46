"""From the models, a book and a scenario to a `RunOff`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.models.fitted import FittedModel
from engine.models.paths import FrailtyPaths
from engine.models.published.loans import PublishedLoans
from engine.models.published.prepayment import PublishedPrepayment
from engine.models.speeds import RAMP_MONTHS, PrepaymentSpeed
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.rows import compute_balance_per_loan, count_loans_per_row
from engine.portfolio.schedule import AmortizationSchedule
from engine.projection.lifetime.aging import LoanInputs, PredictorAging
from engine.projection.lifetime.loan_years import EventModel, ProjectionSetup
from engine.projection.lifetime.response import RandomEconomy
from engine.projection.lifetime.run_off import RunOff
from engine.projection.refusals import build_no_effect_error
from engine.projection.scored_book import PUBLISHED_KINDS, ScoredBook
from engine.scenario.fields import build_frailty_field
from engine.scenario.history import MacroHistory
from engine.scenario.outlook import MID_YEAR, Outlook
from engine.scenario.path import LTVS, ScenarioPath
from engine.scenario.reach import explain_why_unplaced
from engine.scenario.scenario import KINDS, Scenario, Shock


class Forecaster(NamedTuple):
    """One event's model, ready for a book's places and years."""

    model: FittedModel
    paths: FrailtyPaths


Prepayment = Forecaster | PrepaymentSpeed | PublishedPrepayment


def _moves_prepayment(
    scored_book: ScoredBook, shock: Shock, prepayment: EventModel | PrepaymentSpeed | PublishedPrepayment
) -> bool:
    if isinstance(prepayment, PrepaymentSpeed):
        return False
    felt = prepayment.anchor is not None and shock.kind in PUBLISHED_KINDS["prepayment"]
    if isinstance(prepayment, EventModel):
        moved, hazard = KINDS[shock.kind].predictors[:1], prepayment.hazard
        felt |= any(feature.name in moved and hazard.uses(at) for at, feature in enumerate(hazard.features))
    return felt and not explain_why_unplaced(shock, scored_book.places, scored_book.compute_reach(shock))


def check_acts(run_off: RunOff) -> None:
    """Refuse a scenario that would give the baseline. Each shock is tried for one year, at its peak."""
    scored_book, scenario, outlook = run_off.scored_book, run_off.scenario, run_off.outlook
    if run_off.inputs.strike or (not scenario.ever_active and not outlook.replay):
        return
    settings, of_replay = scored_book.model.settings, ""
    if outlook.replay:
        overlaps = outlook.replay[0] <= settings.last_year and outlook.replay[-1] >= settings.first_year
        aging = run_off.setting.aging
        has_economy = aging.predictor_dynamics.series or "rate_spread" in aging.path.baseline
        if has_economy or (overlaps and settings.kind.frailty in ("spacetime", "layered")):
            return
        of_replay = "This run has neither a macro predictor nor maps of the years that are replayed."
    within = [shock.model_copy(update={"later": shock.later[: outlook.years - 1]}) for shock in scenario.ever_active]
    peaks = [shock.to_peak() for shock in within]
    holds_the_economy = any(shock.against == "start" and not shock.active for shock in scored_book.keep_usable(peaks))
    if holds_the_economy or any(_moves_prepayment(scored_book, shock, run_off.setting.prepayment) for shock in peaks):
        return
    if not scored_book.is_moved_by(peaks):
        raise build_no_effect_error(scored_book, scenario, peaks, of_replay)


def build_projection_setup(
    scored_book: ScoredBook,
    scenario: Scenario,
    outlook: Outlook,
    macro_history: MacroHistory,
    default: Forecaster,
    prepayment: Prepayment,
    economy: RandomEconomy | None,
) -> ProjectionSetup:
    places, portfolio = scored_book.places, scored_book.portfolio

    def risk(of: Forecaster) -> EventModel:
        field = build_frailty_field(of.model, of.paths, outlook, places, portfolio.month)
        return EventModel(hazard=of.model.hazard, field=field, anchor=of.model.anchor)

    of_default, of_prepayment = risk(default), risk(prepayment) if isinstance(prepayment, Forecaster) else prepayment
    shocks = [
        shock
        for shock in scenario.ever_active
        if not scored_book.explain_why_left_out(shock) or _moves_prepayment(scored_book, shock, of_prepayment)
    ]
    path = ScenarioPath.of(shocks, outlook, places, default.model, of_default.field, macro_history)
    of_economy = [shock.to_mid_year() for shock in shocks if KINDS[shock.kind].predictors]
    marked = LTVS if scored_book.ltv_basis == "market" else ("market_ltv",)
    return ProjectionSetup(
        default=of_default._replace(field=path.frailty),
        prepayment=of_prepayment,
        aging=PredictorAging(path=path, predictor_dynamics=macro_history.predictor_dynamics, marked=marked),
        at_mid_year=ScenarioPath.of(
            of_economy, replace(outlook, lead=MID_YEAR), places, default.model, of_default.field, macro_history
        ),
        severity=scored_book.severity,
        ltv_is_marked=any(name in scored_book.loans for name in marked),
        months_into_year=portfolio.months_into_year,
        final_year_level=scored_book.final_year_level,
        economy=economy,
    )


def build_inputs(scored_book: ScoredBook, portfolio: Portfolio, scenario: Scenario) -> LoanInputs:
    """`portfolio` is the scored book's, with every term. A loan of unknown age counts as seasoned."""
    loans = portfolio.loans
    growth = loans["hpi_growth"] if "hpi_growth" in loans else pd.Series(np.nan, loans.index)
    typical_growth = next(
        (each.typical for each in scored_book.model.hazard.features if each.name == "hpi_growth"), 0.0
    )
    return LoanInputs(
        number=np.arange(len(loans)),
        place=scored_book.places.of_row,
        loans=count_loans_per_row(loans),
        balance=compute_balance_per_loan(loans).to_numpy(float),
        age_months=portfolio.term("age_months", RAMP_MONTHS),
        price_growth=pd.to_numeric(growth, errors="coerce").fillna(typical_growth).to_numpy(float),
        schedule=AmortizationSchedule.of(portfolio),
        status=scored_book.status_effects,
        collateral=scored_book.collateral,
        published=PublishedLoans.of(loans) if PublishedLoans.are_in(loans) else None,
        strike=scored_book.build_strike(scenario.active),
    )
