"""The allowance for credit losses, under CECL or IFRS 9."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import format_day, format_money
from engine.base.notebook import as_html
from engine.data.loan_months import HELD
from engine.models.lgd.model import divide_loss_by_ead
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.rows import count_loans_per_row
from engine.projection.assumptions import Assumptions
from engine.projection.open_defaults import OpenDefaults

Standard = Literal["cecl", "ifrs9"]
STANDARDS: dict[Standard, str] = {"cecl": "CECL", "ifrs9": "IFRS 9"}
STAGES = {"cecl": (1, 3), "ifrs9": (1, 2, 3)}
DEFAULT_SICR_RATIO = 3.0
DAYS_LATE = 30
PROBATION_MONTHS = 12
ESTIMATE = "This is a model's estimate, not an accounting opinion. It has no qualitative adjustment."
_SUMMED = ["loans", "balance", "allowance"]


@dataclass(frozen=True)
class Allowance:
    standard: Standard
    loans: pd.DataFrame
    """By `loan_id`: its `vintage`, `stage`, number of `loans`, `balance`, `lifetime_pd`, undiscounted `lifetime_loss`,
    `allowance`, `status`, `days_past_due`, `pd_12m`, mean `lgd`, and the date `as_of`. CECL has no stage 2, and its
    stage 3 is in default."""
    scenarios: pd.DataFrame
    """Each `scenario`, its `weight`, and the `allowance` under it alone."""
    currency: str
    assumptions: Assumptions
    meaning: str
    conventions: tuple[str, ...]
    warnings: tuple[str, ...]
    economy: pd.DataFrame
    """Each `scenario`'s `Projection.economy`."""
    past_economy: pd.DataFrame
    lgd: float | None = None
    """The mean of the new defaults that it covers, over the scenarios and before discounting."""
    range: tuple[float, float] | None = None
    """Of an anchored run: where the allowance of perfect knowledge lies, nine times in ten."""

    def _repr_html_(self) -> str:
        return as_html(
            f"Allowance under {STANDARDS[self.standard]} on {format_day(self.as_of)}: "
            f"{format_money(self.total, self.currency)}",
            self.by("stage"),
            [self.meaning, *self.warnings, ESTIMATE],
            amounts=["balance", "allowance"],
            shares=["coverage"],
            currency=self.currency,
        )

    @property
    def as_of(self) -> str:
        return self.assumptions.as_of

    @property
    def year(self) -> int:
        """The calendar year that runs after its date."""
        return self.assumptions.year

    @property
    def total(self) -> float:
        return float(self.loans["allowance"].sum())

    @property
    def balance(self) -> float:
        return float(self.loans["balance"].sum())

    def by(self, column: Literal["stage", "status", "vintage"]) -> pd.DataFrame:
        """`loans`, `balance`, `allowance`, and `coverage`, which is their ratio. An empty stage or status has 0."""
        table = self.loans.groupby(column)[_SUMMED].sum()
        every = {"stage": STAGES[self.standard], "status": HELD, "vintage": table.index}[column]
        table = table.reindex(pd.Index(every, name=column), fill_value=0).reset_index()
        return table.assign(coverage=(table["allowance"] / table["balance"]).fillna(0))

    def summary(self) -> dict[str, Any]:
        """What `frailty allowance --json` prints."""
        return {
            "standard": self.standard,
            "as_of": self.as_of,
            "year": self.year,
            "allowance": self.total,
            "range": self.range,
            "loans": int(self.loans["loans"].sum()),
            "balance": self.balance,
            "coverage": self.total / self.balance if self.balance else None,
            "stages": self.by("stage").to_dict("records"),
            "statuses": self.by("status").to_dict("records"),
            "vintages": self.by("vintage").to_dict("records"),
            "scenarios": self.scenarios.to_dict("records"),
            "economy": self.economy.replace({np.nan: None}).to_dict("records"),
            "past_economy": self.past_economy.replace({np.nan: None}).to_dict("records"),
            "currency": self.currency,
            "lgd": self.lgd,
            "meaning": self.meaning,
            "options": self.assumptions.model_dump(),
            "conventions": self.conventions,
            "warnings": self.warnings,
        }


def as_shares(weights: Sequence[float]) -> np.ndarray:
    """They add up to 1, or to 100."""
    given = np.array(weights, float)
    if not (given >= 0).all() or not any(abs(given.sum() / whole - 1) <= 0.0101 for whole in (1, 100)):
        raise InputError(
            f"The scenarios' weights are {', '.join(f'{each:g}' for each in given)}. They must be 0 or more and add "
            'up to 1, or to 100. The scenario without a shock is called "baseline".'
        )
    return given / given.sum()


def weigh_scenarios(by_scenario: Sequence[pd.DataFrame], shares: np.ndarray) -> pd.DataFrame:
    """The mean of some `ExpectedFlows.by_loan`."""
    mean = np.tensordot(shares, [each.to_numpy() for each in by_scenario], 1)
    return pd.DataFrame(mean, columns=by_scenario[0].columns)


def assign_stages(portfolio: Portfolio, now: pd.DataFrame, at_first: pd.DataFrame, ratio: float) -> np.ndarray:
    """1 or 2, from two `ExpectedFlows.by_loan`. The PD is annualized, so slower prepayment alone is no SICR."""
    risk, expected = (each["default"] / each["years_at_risk"] for each in (now, at_first))
    reasons = [
        risk >= ratio * expected,
        portfolio.term("days_past_due") >= DAYS_LATE,
        portfolio.term("forbearance", 0.0) > 0,
        portfolio.term("months_since") < PROBATION_MONTHS,
    ]
    return np.where(np.any(reasons, axis=0), 2, 1)


def compute_allowance(standard: Standard, by_loan: pd.DataFrame, stage: np.ndarray) -> np.ndarray:
    """For one loan of each row."""
    if standard == "cecl":
        return by_loan["loss"].to_numpy()
    return np.where(stage == 1, by_loan["first_year_discounted"], by_loan["discounted"])


def compute_mean_lgd(standard: Standard, count: np.ndarray, by_loan: pd.DataFrame, stage: np.ndarray) -> float | None:
    """The mean LGD of the new defaults that an allowance covers, before discounting."""
    is_one_year = (stage == 1) & (standard == "ifrs9")
    loss, balance = (
        count @ np.where(is_one_year, by_loan[f"first_year_{name}"], by_loan[name])
        for name in ("loss", "defaulted_balance")
    )
    return divide_loss_by_ead(loss, balance)


def tabulate_open_defaults(portfolio: Portfolio, found: OpenDefaults) -> pd.DataFrame:
    """With those columns of `ExpectedFlows.by_loan` that an allowance reads."""
    certain = dict.fromkeys(["default", "first_year_default"], 1.0)
    losses = {"loss": found.loss, "discounted": found.discounted, "first_year_discounted": found.discounted}
    return pd.DataFrame({"defaulted_balance": portfolio.loans["balance"], **losses, **certain})


def build_loan_table(
    standard: Standard, portfolio: Portfolio, by_loan: pd.DataFrame, stage: np.ndarray
) -> pd.DataFrame:
    """Rows of `Allowance.loans`."""
    count = count_loans_per_row(portfolio.loans)
    return portfolio.loans[["loan_id"]].assign(
        vintage=portfolio.vintages,
        stage=stage,
        loans=count,
        balance=portfolio.loans["balance"],
        lifetime_pd=by_loan["default"],
        lifetime_loss=count * by_loan["loss"],
        allowance=count * compute_allowance(standard, by_loan, stage),
        status=portfolio.status,
        days_past_due=portfolio.term("days_past_due"),
        pd_12m=by_loan["first_year_default"],
        lgd=(by_loan["loss"] / by_loan["defaulted_balance"]).fillna(0),
        as_of=str(portfolio.as_of),
    )


def describe_conventions(standard: Standard, ratio: float) -> list[str]:
    in_default = (
        "A loan in default carries its remaining expected loss, based on its own balance and collateral. That rises "
        "with the time in default, as a cure becomes less likely."
    )
    if standard == "cecl":
        return ["CECL: the expected loss over each loan's contractual term, with prepayment, undiscounted.", in_default]
    return [
        "IFRS 9: stage 1 carries the 12-month expected credit loss (ECL), and stage 2 the lifetime ECL. Each loss is "
        "discounted at the loan's own interest rate, from the quarter of its default.",
        f"A loan is in stage 2 if it is {DAYS_LATE} days past due or more, in forbearance, or within "
        f"{PROBATION_MONTHS} months of a cure; or on SICR: its annualized lifetime PD, weighted over the scenarios, "
        f"is at least {ratio:g} times that at origination. The PD at origination is computed with this run, from the "
        "loan's first record and the long-run economy and frailty.",
        f"Stage 3 is default, and is discounted from the expected charge-off. {in_default}",
    ]
