"""A data set's rows as mortgages: with what secures each, and what the published model reads of it.

Whatever the data lacks has a neutral value, which `describe_neutral_values` names.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.data.amortization import compute_share_outstanding
from engine.data.columns import DERIVED
from engine.data.economy.series import NATION
from engine.data.loan_kinds import read_flag
from engine.data.loan_months import to_december
from engine.models.lgd.collateral import LienTerms
from engine.models.published.loans import PRICE_GROWTH, Origination, PublishedLoans, compute_prior_lien_left
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.rows import compute_balance_per_loan
from engine.workspace.contracts import (
    get_months_per_unit_of_term,
    load_row_contracts,
    read_known_terms,
    read_numeric_predictor,
)
from engine.workspace.dataset import Dataset
from engine.workspace.market_rates import MarketRates, compute_burnout, load_market_rates, look_up_value_at

AGE_MONTHS, ARM_FIXED_MONTHS = 36.0, 60.0
MORTGAGE_RATE, UNEMPLOYMENT_RATE, OVER_TREASURIES, YIELD_CURVE = 6.0, 5.0, 1.8, 1.0
PRIOR_LIEN_LTV, JUNIOR_SHARE = 75.0, 0.2
"""For a junior lien with only its own LTV, that of the first; with only a combined one, its share of the debt."""
LEAST_COMBINED_LTV = 50.0
"""A junior lien's only LTV is its own if it is below this."""
VA_GUARANTEE, LEFT_BY_GUARANTOR = 25.0, 0.1
"""The VA takes the first loss, up to so many percent of the balance. The FHA and the USDA leave this share of it."""
CHANGE_CARRIED_ON = 0.5
"""If unemployment now stays as it is, about this share of its last change remains in the year's four steps."""
AMOUNTS = (20_000, 2_000_000)
"""The equations are not carried beyond these."""
LTVS = ("market_ltv", "current_ltv", "original_ltv")
LACKS_SCORE_OR_LTV = DERIVED + "lacks a score or an LTV"
_CONTRACT = ["first_reset", "interest_only_months", "balloon", "combined_ltv", "lien", "rate_type", "guarantor"]


class NeutralValues(NamedTuple):
    """What stands in for a loan's own. The last three are shares of the loans."""

    credit_score: float = 700.0
    original_ltv: float = 80.0
    retail: float = 0.5
    cash_out: float = 0.25
    refinance: float = 0.55


OF_A_FORECAST = NeutralValues()


class Mortgages(NamedTuple):
    security: LienTerms
    origination: Origination
    loans: PublishedLoans
    lacks_score_or_ltv: np.ndarray


def as_mortgages(dataset: Dataset, rows: pd.DataFrame) -> pd.DataFrame:
    """With the columns of `LienTerms` and `PublishedLoans`, for rows like the panel's on their January 1."""
    if PublishedLoans.are_in(rows):
        return rows
    now = np.asarray(to_december(rows["year"] - 1), float)
    return _with_columns(
        rows, read_mortgages(dataset, rows, read_known_terms(dataset, rows), now, load_market_rates(dataset))
    )


def add_mortgage_columns_to_portfolio(
    dataset: Dataset, portfolio: Portfolio, trained_on: Dataset | None, in_dollars: float
) -> Portfolio:
    """The same on its date. A run that was `trained_on` other loans keeps to their market rates, and to
    their past unemployment where this book shows none."""
    rows, rates = portfolio.loans, load_market_rates(dataset)
    if trained_on not in (None, dataset):
        rates = load_market_rates(trained_on).continue_with(rates)
    terms = read_known_terms(dataset, rows) if portfolio.terms.columns.empty else portfolio.terms
    now = np.full(len(rows), float(portfolio.month))
    return replace(
        portfolio,
        loans=_with_columns(rows, read_mortgages(dataset, rows, terms, now, rates, in_dollars, trained_on=trained_on)),
    )


def _with_columns(rows: pd.DataFrame, found: Mortgages) -> pd.DataFrame:
    columns = {**found.security.columns, **found.loans.columns, LACKS_SCORE_OR_LTV: found.lacks_score_or_ltv}
    return pd.concat([rows, pd.DataFrame(columns, rows.index)], axis=1)


def read_mortgages(
    dataset: Dataset,
    rows: pd.DataFrame,
    terms: pd.DataFrame,
    now: np.ndarray,
    rates: MarketRates,
    in_dollars: float = 1.0,
    neutral: NeutralValues = OF_A_FORECAST,
    trained_on: Dataset | None = None,
) -> Mortgages:
    """`now` is each row's month, and `in_dollars` what one unit of its amounts is worth."""
    contracts = load_row_contracts(dataset, rows).reindex(columns=_CONTRACT)
    age, rate = terms["age_months"].to_numpy(float), terms["rate"].to_numpy(float)
    term = get_months_per_unit_of_term(dataset) * read_numeric_predictor(dataset, rows, "term_months")
    term, made = term.fillna(terms["months_left"] + terms["age_months"]).fillna(360).to_numpy(float), now - age

    balance = compute_balance_per_loan(rows).to_numpy(float)
    scheduled = compute_share_outstanding(_fill_missing(rate, MORTGAGE_RATE), term.clip(1), _fill_missing(age, 0))
    lent = _fill_missing(_read_positive(dataset, rows, "original_balance"), balance / scheduled.clip(0.05))
    left = np.divide(balance, lent, out=np.ones(len(rows)), where=lent > 0).clip(0.01, 1.5)
    original_ltv, ltv = _compute_ltvs(dataset, rows, contracts, left, _fill_missing(age, 0), neutral.original_ltv)
    security, combined = _read_security(rows, contracts, original_ltv, left, _fill_missing(age, 0))

    market = _read_market_fields(
        rates, made, now, rate, read_numeric_predictor(dataset, rows, "rate_spread").to_numpy()
    )
    is_adjustable = (contracts["rate_type"] == "adjustable") | contracts["first_reset"].notna()
    reset_age = np.where(
        is_adjustable, _fill_missing(contracts["first_reset"].to_numpy(float) - made, ARM_FIXED_MONTHS), np.nan
    )
    is_junior = security.leverage > 1
    cash_out = read_flag(rows, "cash_out_refinance", neutral.cash_out)
    origination = Origination(
        amount=(in_dollars * lent * np.where(combined > original_ltv, combined / original_ltv, security.leverage)).clip(
            *AMOUNTS
        ),
        original_ltv=combined,
        short_term=(term < 348) & ~is_junior & (contracts["balloon"] != 1).to_numpy(),
        fixed_months=reset_age,
        retail=read_flag(rows, "retail", neutral.retail),
        cash_out_refinance=cash_out,
        other_refinance=read_flag(rows, "refinance", neutral.refinance) - cash_out,
        **{name: read_flag(rows, name) for name in ("investment", "second_home", "multi_unit", "condo", "pud")},
    )
    score = _read_positive(dataset, rows, "credit_score")
    unemployment = read_numeric_predictor(dataset, rows, "unemployment_rate").to_numpy()
    change = unemployment - _look_up_unemployment_a_year_ago(dataset, rows, now)
    if trained_on and trained_on != dataset and _share_their_places(trained_on, dataset):
        change = _fill_missing(change, unemployment - _look_up_unemployment_a_year_ago(trained_on, rows, now))
    short_spread = market["origination_spread"] + market.pop("first_yield_curve") * (reset_age < 36)
    loans = PublishedLoans.with_fixed_terms(
        origination,
        credit_score=np.where((score >= 300) & (score <= 900), score, neutral.credit_score),
        age_months=_fill_missing(age, AGE_MONTHS),
        ltv=ltv * security.to_combined,
        updated_ltv=ltv / left * combined / original_ltv,
        hpi_growth=_fill_missing(read_numeric_predictor(dataset, rows, "hpi_growth").to_numpy(), PRICE_GROWTH).clip(
            -50, 50
        ),
        unemployment_rate=_fill_missing(unemployment, UNEMPLOYMENT_RATE),
        unemployment_change=CHANGE_CARRIED_ON * _fill_missing(change, 0),
        reset_age=reset_age,
        teaser=(is_adjustable.to_numpy() & (short_spread < 0.5)).astype(float),
        interest_only=(contracts["interest_only_months"] > 0).to_numpy(float),
        junior=is_junior,
        vintage=terms["vintage"].fillna(rows["year"] - AGE_MONTHS // 12).to_numpy(float),
        guaranteed=(security.retained < 1) | (security.guarantee > 0),
        **market,
    )
    lacks = (np.isnan(score) | _find_missing_ltv(dataset, rows, contracts)).astype(np.float32)
    return Mortgages(security, origination, loans, lacks)


def _share_their_places(one: Dataset, other: Dataset) -> bool:
    """Two files of shapes may both number theirs from 1."""
    return one.areas.kind == other.areas.kind and (one.areas.kind != "file" or one.areas.ids.equals(other.areas.ids))


def _fill_missing(values: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(values), otherwise, values)


def _read_positive(dataset: Dataset, rows: pd.DataFrame, role: str) -> np.ndarray:
    values = read_numeric_predictor(dataset, rows, role)
    return values.where(values > 0).to_numpy()


def _find_missing_ltv(dataset: Dataset, rows: pd.DataFrame, contracts: pd.DataFrame) -> np.ndarray:
    stated = [_read_positive(dataset, rows, name) for name in LTVS]
    return np.logical_and.reduce(np.isnan([*stated, contracts["combined_ltv"].to_numpy(float)]))


def _compute_ltvs(
    dataset: Dataset, rows: pd.DataFrame, contracts: pd.DataFrame, left: np.ndarray, age: np.ndarray, otherwise: float
) -> tuple[np.ndarray, np.ndarray]:
    """The original LTV and today's, as the file counts them. `left` is the share of the loan that is still owed."""
    marked, current, original = (_read_positive(dataset, rows, name) for name in LTVS)
    rise = (1 + PRICE_GROWTH / 100) ** (age / 12)
    if dataset.ltv_basis == "origination":
        original = _fill_missing(original, current / left)
    else:
        marked = _fill_missing(marked, current)
    original = _fill_missing(_fill_missing(original, contracts["combined_ltv"].to_numpy(float)), marked / left * rise)
    original = _fill_missing(original, otherwise).clip(1, 150)
    return original, _fill_missing(marked, original * left / rise).clip(0.1, 400)


def _read_security(
    rows: pd.DataFrame, contracts: pd.DataFrame, original_ltv: np.ndarray, left: np.ndarray, age: np.ndarray
) -> tuple[LienTerms, np.ndarray]:
    """With the original LTV of all liens up to each loan's own."""
    is_junior = _fill_missing(contracts["lien"].to_numpy(float), 1 + read_flag(rows, "junior")) > 1
    stated = contracts["combined_ltv"].to_numpy(float)
    is_own = is_junior & (
        (original_ltv < stated - 1) | (original_ltv < LEAST_COMBINED_LTV) & ~(stated >= LEAST_COMBINED_LTV)
    )
    stated = np.where(original_ltv < stated - 1, stated, np.minimum(original_ltv + PRIOR_LIEN_LTV, 100))
    combined = np.where(is_own, stated, original_ltv)
    to_combined = 1 + (combined / original_ltv - 1) * compute_prior_lien_left(age) / left

    def has(guarantor: str) -> np.ndarray:
        return (contracts["guarantor"] == guarantor).to_numpy(bool) | (read_flag(rows, guarantor) > 0)

    security = LienTerms(
        to_combined=to_combined,
        leverage=np.where(is_junior & ~is_own, 1 / JUNIOR_SHARE, to_combined),
        guarantee=VA_GUARANTEE * has("VA"),
        retained=np.where(has("FHA") | has("USDA"), LEFT_BY_GUARANTOR, 1),
    )
    return security, combined


def _read_market_fields(
    rates: MarketRates, made: np.ndarray, now: np.ndarray, rate: np.ndarray, rate_spread: np.ndarray
) -> dict[str, np.ndarray]:
    """The fields of `PublishedLoans` that rest on interest rates, and the `first_yield_curve`."""
    today = _fill_missing(
        _fill_missing(look_up_value_at(rates.mortgage_rate, now), rate - rate_spread),
        _fill_missing(rate, MORTGAGE_RATE),
    )
    rate = _fill_missing(rate, today + _fill_missing(rate_spread, 0))
    first = _fill_missing(look_up_value_at(rates.mortgage_rate, made), rate)
    long_then, long_now = (look_up_value_at(rates.treasury_10y, months) for months in (made, now))
    short_then, short_now = (look_up_value_at(rates.treasury_3m, months) for months in (made, now))
    return {
        "rate": rate,
        "market_rate": today,
        "first_market_rate": first,
        "burnout": compute_burnout(rates.mortgage_rate, made.round(), now),
        "origination_spread": (rate - _fill_missing(long_then, first - OVER_TREASURIES)).clip(-2, 10),
        "yield_curve": _fill_missing(long_now - short_now, YIELD_CURVE),
        "first_yield_curve": _fill_missing(long_then - short_then, YIELD_CURVE),
        "short_rate_change": _fill_missing(short_now - short_then, today - first),
    }


def _look_up_unemployment_a_year_ago(dataset: Dataset, rows: pd.DataFrame, now: np.ndarray) -> np.ndarray:
    """Between the values of the last two Januaries, as far as the year has gone."""
    if "unemployment_rate" not in rows:
        return np.full(len(rows), np.nan)
    by_place = rows.groupby([dataset.areas.column, "state"], dropna=False)
    place, places = by_place.ngroup().to_numpy(), by_place.size().index
    years, year = np.unique(rows["year"], return_inverse=True)
    last, latest = (_look_up_unemployment(dataset, places, each)[year, place] for each in (years - 1, years))
    passed = (now + 1) % 12 / 12
    return np.where(passed > 0, (1 - passed) * last + passed * latest, last)


def _look_up_unemployment(dataset: Dataset, places: pd.MultiIndex, years: np.ndarray) -> np.ndarray:
    """As a predictor of January 1: years × places, which are pairs of an area and a state."""
    found = _read_own_unemployment(dataset).reindex(index=years, columns=places).to_numpy(float)
    if dataset.economy is None or "unemployment_rate" in dataset.record.roles:
        return found
    series = dataset.economy.years.query("series == 'unemployment_rate'")
    wide = series.pivot(index="year", columns="area", values="value").reindex(years - 1)
    for names in (places.get_level_values(1), [NATION] * len(places)):
        found = _fill_missing(found, wide.reindex(columns=names).to_numpy(float))
    return found


@lru_cache(maxsize=4)
def _read_own_unemployment(dataset: Dataset) -> pd.DataFrame:
    keys = ["year", dataset.areas.column, "state"]

    def work_out() -> pd.DataFrame:
        if "unemployment_rate" not in dataset.record.predictors:
            return pd.DataFrame(columns=[*keys, "unemployment_rate"])
        pieces = dataset.pieces(columns=[*keys, "unemployment_rate"])
        return pd.concat(piece.groupby(keys).median() for piece in pieces).groupby(keys).median().reset_index()

    table = dataset.workspace.cache.load_or_compute_table(dataset.record.id, "unemployment", work_out)
    return table.pivot(index="year", columns=keys[1:], values="unemployment_rate")
