"""Delinquency as tables: the roll rates, and the delinquent balance by quarter and by vintage."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from engine.base.formatting import format_day
from engine.base.notebook import as_html
from engine.data.loan_months import HELD, to_last_day
from engine.models.roll_rates import AGE_BANDS, CURE_BANDS, ENDS, NEVER_DEFAULTED, STATES, RollRates
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.rows import count_loans_per_row

DESTINATIONS = (*HELD, "paid off", "liquidated")


@dataclass(frozen=True)
class Delinquency:
    as_of: str
    roll_rates: pd.DataFrame
    """For each `status`, and the `months` since its cure or default: the monthly chance of each of `DESTINATIONS`,
    and the `loan_months` of the training window behind that. With few of those, it is the prior."""
    by_quarter: pd.DataFrame
    """At the end of each `quarter` up to the date: the `balance` of all loans, and the share of it in each status.
    It has no rows without a monthly history."""
    by_vintage: pd.DataFrame
    """The same on the date, for the loans that are scored."""
    currency: str

    def _repr_html_(self) -> str:
        rates = as_html("Monthly roll rates", self.roll_rates, shares=list(DESTINATIONS))
        title = f"Delinquency on {format_day(self.as_of)}"
        return rates + as_html(title, self.by_vintage, amounts=["balance"], shares=list(HELD), currency=self.currency)

    def summary(self) -> dict[str, Any]:
        """What `frailty delinquency --json` prints."""
        tables = {name: getattr(self, name).to_dict("records") for name in ("roll_rates", "by_quarter", "by_vintage")}
        return {"as_of": self.as_of, "currency": self.currency, **tables}


def tabulate_monthly_roll_rates(rates: RollRates) -> pd.DataFrame:
    rows = []
    for history, since_cure in enumerate(["", *_name_bands(CURE_BANDS)]):
        states = STATES if history == NEVER_DEFAULTED else ("cured", *STATES[1:])
        for status, probabilities, seen in zip(
            states, rates.performing[history], rates.months_seen[history], strict=False
        ):
            rows.append(
                {"status": status, "months": since_cure, "loan_months": seen}
                | dict(zip(states, probabilities, strict=True))
            )
    ends = [name.replace("open", "default") for name in ENDS]
    for months, probabilities, seen in zip(
        _name_bands(AGE_BANDS), rates.ends, rates.months_seen_in_default, strict=True
    ):
        rows.append(
            {"status": "default", "months": months, "loan_months": seen} | dict(zip(ends, probabilities, strict=True))
        )
    return pd.DataFrame(rows)[["status", "months", *DESTINATIONS, "loan_months"]].fillna(0.0)


def sum_delinquency_by_quarter(totals: pd.DataFrame | None, until: int) -> pd.DataFrame:
    """From `Transitions.totals`. The last month counts too, and so does every month that is all a file shows of its
    quarter."""
    if totals is None:
        return pd.DataFrame(columns=["quarter", "balance", *HELD])
    rows = totals[totals["month"] <= until]
    rows = rows[rows["month"] == rows["month"].groupby(rows["month"] // 3).transform("max")]
    table = _compute_shares(rows["month"], rows["status"].astype("str"), rows["balance"])
    return table.set_axis([str(to_last_day(month)) for month in table.index]).rename_axis("quarter").reset_index()


def sum_delinquency_by_vintage(portfolio: Portfolio) -> pd.DataFrame:
    return (
        _compute_shares(portfolio.vintages, portfolio.status, portfolio.loans["balance"])
        .rename_axis("vintage")
        .reset_index()
    )


def sum_delinquency_by_place(portfolio: Portfolio, column: str) -> pd.DataFrame:
    loans = portfolio.loans
    is_late = portfolio.status.isin(["30", "60", "default"]).to_numpy()
    rows = pd.DataFrame(
        {"loans": count_loans_per_row(loans), "balance": loans["balance"], "delinquent": loans["balance"] * is_late}
    )
    table = rows.groupby(loans[column].fillna("")).sum()
    shows_days = not np.isnan(portfolio.term("days_past_due")).all()
    return table if shows_days else table.assign(delinquent=np.nan)


def _compute_shares(group: pd.Series, status: pd.Series, balance: pd.Series) -> pd.DataFrame:
    sums = balance.groupby([group, status]).sum().unstack().reindex(columns=HELD).fillna(0).rename_axis(columns=None)
    return sums.sum(axis=1).to_frame("balance").join(sums.div(sums.sum(axis=1), axis=0))


def _name_bands(starts: np.ndarray) -> list[str]:
    return [
        f"{start} or more" if end is None else f"{start} to {end - 1}" for start, end in zip_longest(starts, starts[1:])
    ]
