"""What the published equations read of loans, and how that travels beside a panel's rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.data.amortization import compute_share_outstanding
from engine.data.columns import DERIVED
from engine.models.published.equations import (
    CREDIT_CLASSES,
    Equation,
    Values,
    assign_credit_class,
    load_equation,
)

PRICE_GROWTH = 3.0
"""Of house prices, in percent a year, wherever nothing tells."""
JUDICIAL_SHARE = 0.4
"""The Board gives every loan the industry's share of balances in judicial states, and does not publish it."""
JUMBO_LIMIT = 417_000
"""For one unit, in all the vintages whose jumbo terms matter."""
REFERENCE_LTV, REFERENCE_MONTHS = 100.0, 24.0
"""Where `PublishedLoans.severity` stands: the LTV at the sale, and the months from default to it."""


class Origination(NamedTuple):
    """What never changes of a loan, apart from those fields of `PublishedLoans` that the equations need again.

    A flag is a share where it is not known.
    """

    amount: np.ndarray
    original_ltv: np.ndarray
    short_term: np.ndarray
    fixed_months: np.ndarray
    """Of an ARM, until its first reset"""
    retail: np.ndarray
    investment: np.ndarray
    second_home: np.ndarray
    cash_out_refinance: np.ndarray
    other_refinance: np.ndarray
    multi_unit: np.ndarray
    condo: np.ndarray
    pud: np.ndarray


class PublishedLoans(NamedTuple):
    """At the start of a year. Each array has one value per row, and rates and LTVs are in percent."""

    credit_score: np.ndarray
    age_months: np.ndarray
    ltv: np.ndarray
    """Of all liens on the home, over its value today"""
    updated_ltv: np.ndarray
    """The same if nothing had been paid down, as the transitions were estimated"""
    hpi_growth: np.ndarray
    unemployment_rate: np.ndarray
    unemployment_change: np.ndarray
    """In points since a year before, on average over the year to come"""
    market_rate: np.ndarray
    first_market_rate: np.ndarray
    """At origination"""
    burnout: np.ndarray
    yield_curve: np.ndarray
    short_rate_change: np.ndarray
    """Since origination"""
    rate: np.ndarray
    origination_spread: np.ndarray
    reset_age: np.ndarray
    """An ARM's age at its first reset. NaN for a fixed rate."""
    teaser: np.ndarray
    interest_only: np.ndarray
    junior: np.ndarray
    guaranteed: np.ndarray
    vintage: np.ndarray

    # The sums of the terms that never change, from `with_fixed_terms`.
    of_vintage: np.ndarray
    """On the way to delinquent. The next has all the others."""
    to_delinquent: np.ndarray
    to_payoff: np.ndarray
    delinquent_to_current: np.ndarray
    delinquent_to_payoff: np.ndarray
    severity: np.ndarray
    credit_class: np.ndarray

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "PublishedLoans":
        """From rows that have their `columns`."""
        return cls(*(rows[DERIVED + name].to_numpy() for name in cls._fields))

    @staticmethod
    def are_in(rows: pd.DataFrame) -> bool:
        return DERIVED + "severity" in rows

    @classmethod
    def with_fixed_terms(cls, origination: Origination, **known: np.ndarray) -> "PublishedLoans":
        """`known` has all the fields before the sums."""
        unset: dict[str, Any] = dict.fromkeys(cls._fields)
        loans = cls(**unset | known)
        values = collect_fixed_values(origination, loans)
        classes = assign_credit_class(loans.credit_score, origination.original_ltv)
        of_vintage = {name: value for name, value in values.items() if name.startswith(("vintage_", "jumbo_"))}
        of_default = {name: value for name, value in values.items() if name not in (*of_vintage, "origination_spread")}
        loans = loans._replace(
            of_vintage=loans.evaluate_by_product("current_to_delinquent", of_vintage),
            to_delinquent=loans.evaluate_by_product("current_to_delinquent", of_default),
            to_payoff=loans.evaluate_by_product("current_to_payoff", values),
            delinquent_to_current=loans.evaluate_by_product("delinquent_to_current", values),
            delinquent_to_payoff=loans.evaluate_by_product("delinquent_to_payoff", values),
            severity=np.choose(classes, [load_equation(f"lgd_{name}").evaluate(values) for name in CREDIT_CLASSES]),
            credit_class=classes,
        )
        return cls(*(np.asarray(each, np.float32) for each in loans))

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return {DERIVED + name: values for name, values in self._asdict().items()}

    @property
    def adjustable(self) -> np.ndarray:
        return ~np.isnan(self.reset_age)

    def select_rows(self, rows: np.ndarray | slice) -> "PublishedLoans":
        return PublishedLoans(*(values[rows] for values in self))

    def evaluate_by_product(
        self,
        name: str,
        values: Values,
        evaluate: Callable[[Equation, Values], np.ndarray] = Equation.evaluate,
    ) -> np.ndarray:
        """Each loan's own version of a transition's equation."""
        found = np.empty(len(self.reset_age), np.float32)
        found[:] = evaluate(load_equation(name, "FRM"), values)
        if len(arms := np.flatnonzero(self.adjustable)):
            values = {key: value[arms] if isinstance(value, np.ndarray) else value for key, value in values.items()}
            found[arms] = evaluate(load_equation(name, "ARM"), values)
        return found


def collect_fixed_values(origination: Origination, loans: PublishedLoans) -> dict[str, np.ndarray | float]:
    vintage, amount, fixed_months = loans.vintage, origination.amount, origination.fixed_months
    is_jumbo = (amount > JUMBO_LIMIT) & (origination.multi_unit == 0)
    return {
        "intercept": 1.0,
        **origination._asdict(),
        **{f"vintage_{year}": vintage == year for year in range(2005, 2012)},
        **{f"jumbo_{year}": is_jumbo & (vintage == year) for year in (2007, 2008, 2010, 2011)},
        "vintage_2012_plus": vintage >= 2012,
        "originated_before_2003": vintage < 2003,
        "originated_before_2003_seen_after_2003": vintage < 2003,
        "term_under_30y": origination.short_term,
        "interest_only": loans.interest_only,
        "origination_spread": loans.origination_spread,
        "origination_spread_over_frm": loans.rate - loans.first_market_rate,
        "teaser_origination_spread": loans.teaser * loans.origination_spread,
        "teaser_after_2010": loans.teaser * (vintage > 2010),
        "fixed_period_0_to_6m": fixed_months <= 6,
        "fixed_period_1y": (fixed_months > 6) & (fixed_months <= 18),
        "fixed_period_2_or_3y": (fixed_months > 18) & (fixed_months <= 39),
        "log_loan_size": np.log(amount),
        "quarter_1": 0.25,
        "quarter_2": 0.25,
        "judicial": JUDICIAL_SHARE,
        "loan_size_10k": amount / 10_000,
        "credit_score_over_720": loans.credit_score > 720,
        "original_ltv_65_or_less": origination.original_ltv <= 65,
        "original_ltv_over_80": origination.original_ltv > 80,
        "liquidated_after_2010q3": 1.0,
        "ltv_at_liquidation": REFERENCE_LTV,
        "timeline_months": REFERENCE_MONTHS,
    }


def compute_prior_lien_left(age_months: np.ndarray) -> np.ndarray:
    """The share that is still owed of a lien ahead of a loan. It is taken to be as old, for 30 years at 5%."""
    return compute_share_outstanding(np.array(5, np.float32), 360, age_months).clip(0.01)


def follow_predictors(rows: pd.DataFrame, before: pd.DataFrame, economy: pd.DataFrame | None) -> pd.DataFrame:
    """`rows` are `before` with other values of some predictors. This moves their published inputs along.

    What no predictor holds is that of the rows `economy`. Without those, unemployment has not been changing.
    """
    if not PublishedLoans.are_in(rows):
        return rows
    changed: dict[str, Any] = {"unemployment_change": np.float32(0)}
    if economy is not None and PublishedLoans.are_in(economy):
        names = ("unemployment_change", "market_rate", "yield_curve", "short_rate_change")
        changed = {name: economy[DERIVED + name] for name in names}
    numeric = rows.select_dtypes("number")
    for name in ("credit_score", "hpi_growth", "unemployment_rate"):
        if name in numeric:
            changed[name] = rows[name].fillna(rows[DERIVED + name]).astype(np.float32)
    if marked := next((name for name in ("market_ltv", "current_ltv") if name in numeric), None):
        ratio = (rows[marked] / before[marked].replace(0, np.nan)).fillna(1).astype(np.float32)
        changed |= {name: rows[DERIVED + name] * ratio for name in ("ltv", "updated_ltv")}
    return rows.assign(**{DERIVED + name: values for name, values in changed.items()})
