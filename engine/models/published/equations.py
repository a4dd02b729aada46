"""The published equations as they are printed, from `coefficients.csv`.

Source: Board of Governors of the Federal Reserve System, Supervisory Stress Test Documentation: Credit Risk Models,
October 2025, updated January 2026, tables C1 to C6. Rates, spreads and LTVs are in percent, and house-price changes
are fractions. One step is a quarter. *Delinquent* is 90 to 179 days past due, and *default* is 180 days or more.
"""

import csv
from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Literal, NamedTuple

import numpy as np

Product = Literal["FRM", "ARM"]
Values = Mapping[str, np.ndarray | float]
"""By the name of a term's variable."""
CREDIT_CLASSES = ("prime", "alt_a", "subprime")
MOST_SEVERITY = 1.5


class Term(NamedTuple):
    form: str
    knots: tuple[float, ...]
    coefficient: float
    in_stress_test: bool

    def compute_regressor(self, value: np.ndarray | float) -> np.ndarray | float:
        """A hinge adds to the slopes before it. A segment has its own slope."""
        match self.form, self.knots:
            case "hinge", [knot]:
                return np.maximum(value - knot, 0)
            case "log_hinge", [knot]:
                return np.maximum(value - float(np.log(knot)), 0)
            case "bucket", [low, high]:
                return (low <= value) & (value < high)
            case "segment", [low, high]:
                return np.clip(value - low, 0, high - low)
        return value


class Equation(NamedTuple):
    terms: Mapping[str, list[Term]]
    """By variable. The constant's is `intercept`."""

    def evaluate(self, values: Values) -> np.ndarray:
        """The sum of the terms of those variables that are given. Parts of an equation therefore add up."""
        total: np.ndarray | float = 0.0
        for name, value in values.items():
            for term in self.terms.get(name, ()):
                total = total + term.coefficient * term.compute_regressor(value)
        return np.asarray(total)

    def drop_stress_test_terms(self) -> "Equation":
        """Without the terms that the Board switches off, such as those of the safer vintages from 2009 on."""
        return Equation({name: [term for term in terms if term.in_stress_test] for name, terms in self.terms.items()})


class TransitionProbabilities(NamedTuple):
    """The chances of one quarter. What is left of the first two stays current."""

    current_to_delinquent: np.ndarray
    current_to_payoff: np.ndarray
    delinquent_to_current: np.ndarray
    delinquent_to_delinquent: np.ndarray
    delinquent_to_payoff: np.ndarray
    delinquent_to_default: np.ndarray


@cache
def load_equation(name: str, product: Product | Literal["all"] = "all") -> Equation:
    """One of `TransitionProbabilities` but the last, for a product; or `lgd_` and one of `CREDIT_CLASSES`."""
    terms = defaultdict(list)
    for row in csv.DictReader((files(__package__) / "coefficients.csv").read_text(encoding="utf-8").splitlines()):
        if (row["equation"], row["product"]) == (name, product):
            knots = tuple(float(knot) for knot in row["knot"].split(":") if knot)
            terms[row["term"]].append(
                Term(row["form"], knots, float(row["coefficient"]), row["in_stress_test"] == "yes")
            )
    return Equation(dict(terms))


def compute_transitions(product: Product, values: Values, in_stress_test: bool = False) -> TransitionProbabilities:
    """Each logit was fitted against one base outcome, which is staying current, or default."""
    equations = [load_equation(name, product) for name in TransitionProbabilities._fields[:-1]]
    if in_stress_test:
        equations = [each.drop_stress_test_terms() for each in equations]
    odds = [np.exp(each.evaluate({"intercept": 1.0, **values})) for each in equations]
    from_current, from_delinquent = 1 + sum(odds[:2]), 1 + sum(odds[2:])
    return TransitionProbabilities(
        *(each / from_current for each in odds[:2]), *(each / from_delinquent for each in (*odds[2:], np.ones(())))
    )


def assign_credit_class(credit_score: np.ndarray, original_ltv: np.ndarray) -> np.ndarray:
    """Positions among `CREDIT_CLASSES`, for loans with full documentation (table C5)."""
    is_high = original_ltv > 80
    return (credit_score < np.where(is_high, 760, 660)).astype(int) + (credit_score < np.where(is_high, 660, 620))


def compute_liquidation_loss(classes: np.ndarray, values: Values) -> np.ndarray:
    """The share of its balance that a liquidation loses in all, before the stress test's factor of 20/28."""
    by_class = [load_equation(f"lgd_{name}").evaluate({"intercept": 1.0, **values}) for name in CREDIT_CLASSES]
    return np.choose(classes, by_class).clip(0, MOST_SEVERITY)
