"""The published equations as a forecast of twelve months, without the stress test's deliberate caution.

Default here is 90 days past due, which is the equations' entry into *delinquent*. The log-odds come in parts, so that
a fit can weigh each, and SHAP can name it.
"""

from functools import partial

import numpy as np

from engine.data.columns import Event
from engine.models.published.equations import CREDIT_CLASSES, Equation, Values, load_equation
from engine.models.published.loans import REFERENCE_MONTHS, PublishedLoans

OTHER_TERMS = "loan_type"
"""The part that holds the constant, the product and all the flags."""
SLOPED: dict[Event, tuple[str, ...]] = {
    "default": (
        "credit_score",
        "market_ltv",
        "age_months",
        "hpi_growth",
        "origination_spread",
        "unemployment_change",
        "vintage",
    ),
    "prepayment": ("credit_score", "market_ltv", "age_months", "hpi_growth", "refinance_incentive"),
}
"""The other parts, each of which a fit may make steeper or flatter."""
TYPICAL_LOAN = {
    "credit_score": 720.0,
    "updated_ltv": 75.0,
    "age_months": 36.0,
    "hpi_change_1y": 0.03,
    "origination_spread": 2.0,
}
"""Its parts are zero under either product's equation, so that a slope moves no product's level."""
STEP_STARTS = np.array([0, 3, 6, 9], np.float32)
PREPAID_FIRST = -0.08
"""In log-odds: what payoffs at a CPR of 12% take from a year's defaults."""
TOP_BUCKET_WIDTH = 20.0
LOWEST_LTV = 45.0
"""Where the bucket from 0 to 50 stands."""


def split_log_odds(loans: PublishedLoans, event: Event) -> dict[str, np.ndarray]:
    """They add up to the log-odds of the event within twelve months."""
    name = "current_to_delinquent" if event == "default" else "current_to_payoff"

    moving: dict[str, Values] = {
        "credit_score": {"credit_score": loans.credit_score},
        "market_ltv": {"updated_ltv": loans.updated_ltv},
        "age_months": {"age_months": loans.age_months + float(STEP_STARTS.mean())},
        "hpi_growth": {"hpi_change_1y": loans.hpi_growth / 100},
    }
    if event == "default":
        moving["origination_spread"] = {"origination_spread": loans.origination_spread}
        moving["unemployment_change"] = {"unemployment_change_1y": loans.unemployment_change}
    else:
        moving["refinance_incentive"] = {
            "refinance_incentive": loans.first_market_rate - loans.market_rate,
            "current_spread_over_frm": loans.rate - loans.market_rate,
            "burnout": loans.burnout,
            "yield_curve_spread": loans.yield_curve,
        }
    typical = {variable: TYPICAL_LOAN.get(variable, 0.0) for values in moving.values() for variable in values}

    def above_the_usual(of_event: Equation, values: Values) -> np.ndarray:
        of_usual = _evaluate_smoothly(of_event, {variable: typical[variable] for variable in values}, event)
        return _evaluate_smoothly(of_event, values, event) - float(of_usual)

    found = {part: loans.evaluate_by_product(name, values, above_the_usual) for part, values in moving.items()}
    other = loans.evaluate_by_product(name, typical, partial(_evaluate_smoothly, event=event))
    if event == "default":
        recent = loans.evaluate_by_product(name, {"vintage_2012_plus": 1.0})
        found["vintage"], other = loans.of_vintage - recent, other + recent + loans.to_delinquent
    else:
        other += loans.to_payoff
    if len(arms := np.flatnonzero(loans.adjustable)):
        other[arms] += load_equation(name, "ARM").evaluate(flag_rate_reset(loans.select_rows(arms), STEP_STARTS))
    odds = np.exp(sum(found.values(), other).clip(-30, 3))
    to_a_year = np.log(4 + odds * (6 + odds * (4 + odds)))  # ((1 + odds)⁴ − 1) / odds
    return found | {OTHER_TERMS: other + to_a_year + (PREPAID_FIRST if event == "default" else 0)}


def compute_roll_to_180_days(loans: PublishedLoans) -> np.ndarray:
    """That a loan at 90 days past due gets there, and does not cure or pay off first."""
    values = {
        "credit_score": loans.credit_score,
        "hpi_change_1y": loans.hpi_growth.clip(-30, 20) / 100,
        "updated_ltv_capped_200": np.minimum(loans.updated_ltv, 200),
        "updated_ltv_over_90": (loans.updated_ltv > 90).astype(np.float32),
    }
    cure = np.exp(loans.delinquent_to_current + loans.evaluate_by_product("delinquent_to_current", values))
    payoff = np.exp(loans.delinquent_to_payoff + loans.evaluate_by_product("delinquent_to_payoff", values))
    return np.asarray(1 / (1 + cure + payoff))


def compute_reference_lgd(loans: PublishedLoans, hpi_growth: np.ndarray, months: np.ndarray | float) -> np.ndarray:
    """At `REFERENCE_LTV`, for a sale so many `months` after the default, in a year with this growth."""

    def change(of_class: Equation) -> np.ndarray:
        values = {"hpi_change_1y_at_liquidation": hpi_growth / 100, "timeline_months": months}
        return of_class.evaluate(values) - float(of_class.evaluate({"timeline_months": REFERENCE_MONTHS}))

    by_class = [change(load_equation(f"lgd_{name}")) for name in CREDIT_CLASSES]
    return (loans.severity + np.choose(loans.credit_class.astype(np.int8), by_class)).astype(np.float32)


def _evaluate_smoothly(of_event: Equation, values: Values, event: Event) -> np.ndarray:
    """`Equation.evaluate`, with a line through the LTV buckets' middles. Every fall in prices then adds risk."""
    if "updated_ltv" not in values:
        return of_event.evaluate(values)
    buckets = of_event.terms["updated_ltv"]
    middles = [LOWEST_LTV, *(sum(term.knots) / 2 for term in buckets[1:]), buckets[-1].knots[1] + TOP_BUCKET_WIDTH / 2]
    heights = np.array([*(term.coefficient for term in buckets), 0])
    heights = np.minimum.accumulate(heights[::-1])[::-1] if event == "default" else np.minimum.accumulate(heights)
    others = {name: value for name, value in values.items() if name != "updated_ltv"}
    return of_event.evaluate(others) + np.interp(np.asarray(values["updated_ltv"]), middles, heights)


def flag_rate_reset(arms: PublishedLoans, step_starts: np.ndarray) -> Values:
    """Each flag is the share of the steps, so many months ahead, at whose start it holds."""
    since = arms.age_months - arms.reset_age + step_starts[:, None]
    shares = {"after_reset": (since >= 0).mean(axis=0)}
    for months in (6, 12):
        shares[f"within_{months}m_after_reset"] = ((since >= 0) & (since < months)).mean(axis=0)
        shares[f"within_{months}m_before_reset"] = ((since < 0) & (since >= -months)).mean(axis=0)
    return {
        **shares,
        **{f"rate_change_{name}": share * arms.short_rate_change for name, share in shares.items()},
        "rate_change_fixed_period_0_to_6m": (arms.reset_age <= 6) * arms.short_rate_change,
        "interest_only_after_reset": arms.interest_only * shares["after_reset"],
        "teaser_after_reset": arms.teaser * shares["after_reset"],
    }
