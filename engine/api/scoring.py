"""Putting a run, a book and an LGD together, once for all the requests that share them."""

from dataclasses import replace
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.api.anchoring import explain_why_not_published, warn_on_missing_economy
from engine.api.books import ask_about_blanks, describe_blanks, find_blanks, load_book
from engine.api.dates import find_last_known_month, update_model_to
from engine.api.delinquency_models import load_delinquency_model
from engine.api.lgd_models import check_severity, resolve_lgd_model
from engine.api.macro_histories import fit_final_year_level, list_delinquency_predictors, load_macro_history
from engine.api.outlooks import find_own_years, settle_long_run
from engine.api.questions import OpenQuestion
from engine.base.formatting import format_count
from engine.base.progress import announce
from engine.data.columns import DERIVED
from engine.data.loan_months import HELD
from engine.models.blanks import MissingValues
from engine.models.lgd.model import parse_severity
from engine.portfolio.filters import check_values
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.rows import count_loans_per_row
from engine.projection.caveats.caveat import LITTLE
from engine.projection.scored_book import ScoredBook
from engine.scenario.outlook import DEFAULT_REVERSION, MacroLevels, Outlook
from engine.workspace.dataset import Dataset
from engine.workspace.economic_history import compute_price_momentum
from engine.workspace.run import Run

FEW_DEFAULTS = 30
"""For a fit that has nothing else to go by."""


class BookScoring(NamedTuple):
    portfolio: Portfolio
    performing: ScoredBook
    in_default: ScoredBook
    areas_held: np.ndarray
    questions: tuple[OpenQuestion, ...]
    blanks: MissingValues
    today: MacroLevels


@lru_cache(maxsize=6)
def score_book(
    run: Run,
    dataset: Dataset,
    as_of: str,
    paper_year: int | None,
    where: tuple[str, ...],
    severity: str,
    exchange_rate: float | None,
    economy_version: str,
) -> BookScoring:
    check_severity(dataset, severity, run.record.settings)
    announce(0.0, "Reading the book")
    whole, book = load_book(run, dataset, date.fromisoformat(as_of), paper_year, exchange_rate)
    month = whole.month if paper_year is None else None
    announce(0.6, "Checking its predictors")
    portfolio = whole.select_segment(where, run.areas)
    levels = {feature.name: feature.levels for feature in run.record.features} | {"status": HELD}
    notes = [*book.warnings, *check_values(whole.with_segments, where, run.areas, levels)]
    blanks = find_blanks(run, portfolio.performing.loans)
    if blanks.at_stake > LITTLE or 1 in blanks.shares.values():
        notes.append(warn_on_typical_values(run, blanks))
    announce(0.8, "Estimating the LGD")
    lgd = resolve_lgd_model(run.dataset, run.record.settings, severity, month)
    is_published = reads_the_published_model(run, severity)
    notes += warn_on_missing_economy(dataset) if is_published else []
    notes += _warn_on_few_events(run)
    scored_book = ScoredBook(
        model=update_model_to(run, None if month is None else find_last_known_month(run, month)),
        portfolio=portfolio.performing,
        severity=lgd,
        currency=dataset.currency,
        notes=tuple(notes),
        ltv_basis=run.dataset.ltv_basis,
        trained_areas=_find_trained_areas(run),
        delinquency=load_delinquency_model(run) if whole.shows_delinquency and sees_no_delinquency(run) else None,
        final_year_level=1.0 if month is None or run.event != "default" else fit_final_year_level(run),
        macro_history=load_macro_history(run.dataset) if is_published else None,
        outlook=_build_default_outlook(run, dataset, whole, is_published),
    )
    return BookScoring(
        portfolio=portfolio,
        performing=scored_book,
        in_default=replace(scored_book, portfolio=portfolio.in_default),
        areas_held=np.unique(run.model.locate_areas(whole.loans)),
        questions=(*book.questions, *ask_about_blanks(run, blanks)),
        blanks=blanks,
        today=_read_economy_today(whole, scored_book, is_published),
    )


def sees_no_delinquency(run: Run) -> bool:
    """A run that has days past due as a predictor would count a status twice."""
    settings = run.record.settings
    late = list_delinquency_predictors(run.dataset, settings.first_year, settings.last_year)
    return run.event == "default" and not any(feature.name in late for feature in run.record.features)


def reads_the_published_model(run: Run, severity: str | None) -> bool:
    return bool(run.record.anchor) or parse_severity(severity or "whole") in ("anchored", "published")


def _build_default_outlook(run: Run, dataset: Dataset, whole: Portfolio, is_published: bool) -> Outlook:
    """Without `today`, which only a forecast needs."""
    momentum, by_state = 0.0, pd.Series(count_loans_per_row(whole.loans)).groupby(whole.loans["state"].to_numpy()).sum()
    if "hpi_growth" in load_macro_history(run.dataset).predictor_dynamics.series:
        momentum = compute_price_momentum(run.dataset if dataset.economy is None else dataset, whole.month, by_state)
    long_run = settle_long_run(run, whole.year, is_published).levels
    return Outlook(
        years=1, history=find_own_years(run, None), reversion=DEFAULT_REVERSION, long_run=long_run, momentum=momentum
    )


def _read_economy_today(whole: Portfolio, scored_book: ScoredBook, is_published: bool) -> MacroLevels:
    """What the data shows of it, or else what the models take it to be."""
    loans = (whole.performing if len(whole.performing.loans) else whole).loans
    numeric = loans.select_dtypes("number")
    typical = {feature.name: feature.typical for feature in scored_book.model.hazard.features if not feature.levels}

    def mean(name: str) -> float | None:
        if name not in numeric or not (known := numeric[name].notna().to_numpy()).any():
            return None
        return float(np.average(numeric[name][known].astype(float), weights=count_loans_per_row(loans)[known]))

    def level(name: str, is_assumed: bool, otherwise: float | None = None) -> float | None:
        candidates = (mean(name), mean(DERIVED + name) if is_assumed else None, typical.get(name), otherwise)
        return next((each for each in candidates if each is not None), None)

    rate = mean(DERIVED + "market_rate") if is_published or "rate_spread" in numeric else None
    if rate is None and "rate_spread" in numeric:
        market = (whole.term("rate") - whole.loans["rate_spread"]).dropna()
        rate = float(market.median()) if len(market) else None
    feels_prices = scored_book.explain_why_not("house_prices") is None
    return MacroLevels(
        unemployment_rate=level("unemployment_rate", scored_book.model.anchor is not None),
        hpi_growth=level("hpi_growth", is_published, 0.0 if feels_prices else None),
        mortgage_rate=rate,
    )


def _warn_on_few_events(run: Run) -> list[str]:
    settings = run.record.settings
    if settings.is_anchored or run.event != "default":
        return []
    if (
        seen := int(run.dataset.by_year().loc[settings.first_year : settings.last_year, "defaults"].sum())
    ) >= FEW_DEFAULTS:
        return []
    text = f"This run is based on only {format_count(seen, 'default')}, too few for a credible estimate."
    return [
        text
        if explain_why_not_published(run.dataset)
        else f"{text} Fit the default model, which starts from the published one."
    ]


def warn_on_typical_values(run: Run, blanks: MissingValues) -> str:
    if run.record.anchor:
        return f"{describe_blanks(run, blanks)} Typical values are used instead."
    return f"{describe_blanks(run, blanks)} The training median or most common category is used instead."


@lru_cache(maxsize=8)
def _find_trained_areas(run: Run) -> np.ndarray:
    by_area, settings = run.dataset.by_area(), run.record.settings
    trained = by_area[by_area["year"].between(settings.first_year, settings.last_year) & (by_area["outcomes"] > 0)]
    return np.flatnonzero(run.areas.ids.isin(trained[run.areas.column]))
