"""From the models, a book and a scenario to a `RunOff`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.models.fitted import FittedModel
from engine.models.paths import FrailtyPaths
from engine.models.published.loans import PublishedLoans
from engine.models.published.prepayment import PublishedPrepayment
from engine.models.speeds import RAMP_MONTHS, Speed
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.rows import balance_per_loan, loans_in
from engine.portfolio.schedule import Schedule
from engine.projection.exposure import PUBLISHED_KINDS, Exposure
from engine.projection.lifetime.ageing import Ageing, LoanInputs
from engine.projection.lifetime.loan_years import Risk, Setting
from engine.projection.lifetime.response import RandomEconomy
from engine.projection.lifetime.run_off import RunOff
from engine.projection.refusals import nothing_acts
from engine.scenario.fields import field_of
from engine.scenario.history import Past
from engine.scenario.outlook import MID_YEAR, Outlook
from engine.scenario.path import LTVS, ScenarioPath
from engine.scenario.reach import why_unplaced
from engine.scenario.scenario import KINDS, Scenario, Shock


class Forecaster(NamedTuple):
    """One event's model, ready for a book's places and years."""

    model: FittedModel
    paths: FrailtyPaths


Prepayment = Forecaster | Speed | PublishedPrepayment


def _moves_prepayment(exposure: Exposure, shock: Shock, prepayment: Risk | Speed | PublishedPrepayment) -> bool:
    if isinstance(prepayment, Speed):
        return False
    felt = prepayment.anchor is not None and shock.kind in PUBLISHED_KINDS["prepayment"]
    if isinstance(prepayment, Risk):
        moved, hazard = KINDS[shock.kind].predictors[:1], prepayment.hazard
        felt |= any(feature.name in moved and hazard.uses(at) for at, feature in enumerate(hazard.features))
    return felt and not why_unplaced(shock, exposure.places, exposure.reach_of(shock))


def check_acts(run_off: RunOff) -> None:
    """Refuse a scenario that would give the baseline. Each shock is tried for one year, at its peak."""
    exposure, scenario, outlook = run_off.exposure, run_off.scenario, run_off.outlook
    if run_off.inputs.strike or (not scenario.ever_active and not outlook.replay):
        return
    settings, of_replay = exposure.model.settings, ""
    if outlook.replay:
        overlaps = outlook.replay[0] <= settings.last_year and outlook.replay[-1] >= settings.first_year
        ageing = run_off.setting.ageing
        has_economy = ageing.habits.series or "rate_spread" in ageing.path.baseline
        if has_economy or (overlaps and settings.kind.frailty in ("spacetime", "layered")):
            return
        of_replay = "This run has neither a macro predictor nor maps of the years that are replayed."
    within = [shock.model_copy(update={"later": shock.later[: outlook.years - 1]}) for shock in scenario.ever_active]
    peaks = [shock.at_its_peak() for shock in within]
    holds_the_economy = any(shock.against == "start" and not shock.active for shock in exposure.usable(peaks))
    if holds_the_economy or any(_moves_prepayment(exposure, shock, run_off.setting.prepayment) for shock in peaks):
        return
    if not exposure.is_moved_by(peaks):
        raise nothing_acts(exposure, scenario, peaks, of_replay)


def setting_of(
    exposure: Exposure,
    scenario: Scenario,
    outlook: Outlook,
    past: Past,
    default: Forecaster,
    prepayment: Prepayment,
    economy: RandomEconomy | None,
) -> Setting:
    places, portfolio = exposure.places, exposure.portfolio

    def risk(of: Forecaster) -> Risk:
        field = field_of(of.model, of.paths, outlook, places, portfolio.month)
        return Risk(hazard=of.model.hazard, field=field, anchor=of.model.anchor)

    of_default, of_prepayment = risk(default), risk(prepayment) if isinstance(prepayment, Forecaster) else prepayment
    shocks = [
        shock
        for shock in scenario.ever_active
        if not exposure.why_left_out(shock) or _moves_prepayment(exposure, shock, of_prepayment)
    ]
    path = ScenarioPath.of(shocks, outlook, places, default.model, of_default.field, past)
    of_economy = [shock.at_mid_year() for shock in shocks if KINDS[shock.kind].predictors]
    marked = LTVS if exposure.ltv_basis == "market" else ("market_ltv",)
    return Setting(
        default=of_default._replace(field=path.frailty),
        prepayment=of_prepayment,
        ageing=Ageing(path=path, habits=past.habits, marked=marked),
        at_mid_year=ScenarioPath.of(
            of_economy, replace(outlook, lead=MID_YEAR), places, default.model, of_default.field, past
        ),
        severity=exposure.severity,
        ltv_is_marked=any(name in exposure.loans for name in marked),
        months_into_year=portfolio.months_into_year,
        final_year_level=exposure.final_year_level,
        economy=economy,
    )


def inputs_of(exposure: Exposure, portfolio: Portfolio, scenario: Scenario) -> LoanInputs:
    """`portfolio` is the exposure's, with every term. A loan of unknown age counts as seasoned."""
    loans = portfolio.loans
    growth = loans["hpi_growth"] if "hpi_growth" in loans else pd.Series(np.nan, loans.index)
    usual_growth = next((each.typical for each in exposure.model.hazard.features if each.name == "hpi_growth"), 0.0)
    return LoanInputs(
        number=np.arange(len(loans)),
        place=exposure.places.of_row,
        loans=loans_in(loans),
        balance=balance_per_loan(loans).to_numpy(float),
        age_months=portfolio.term("age_months", RAMP_MONTHS),
        price_growth=pd.to_numeric(growth, errors="coerce").fillna(usual_growth).to_numpy(float),
        schedule=Schedule.of(portfolio),
        status=exposure.status_effects,
        collateral=exposure.collateral,
        published=PublishedLoans.of(loans) if PublishedLoans.are_in(loans) else None,
        strike=exposure.strike(scenario.active),
    )
