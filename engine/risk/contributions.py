"""Who the loss comes from. Contributions sum to the total, whichever way they are grouped."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.risk.measures import LossDistribution
from engine.risk.portfolio import Portfolio
from engine.risk.simulation import Simulation, weighted_defaults

AMOUNTS = ["balance", "expected_loss", "shortfall"]
BANDS = 5


@dataclass(frozen=True)
class Contributions:
    loans: pd.DataFrame
    """The loans, each with its `expected_loss` and its `shortfall`: its mean loss in the worst paths."""
    level: float
    frailty_share: float
    """Of the loss's variance. The rest is the chance of who defaults, given the frailty."""

    def by(self, column: str) -> pd.DataFrame:
        """`loans`, `balance`, `expected_loss`, `shortfall` and `shortfall_share`. Numbers are cut into five bands."""
        if column not in self.loans or column in ("expected_loss", "shortfall", "default", "prepaid"):
            raise InputError(f'There is no column "{column}" to group by. Use zip3, state, loan_id or a predictor.')
        groups = self.loans[column]
        banded = pd.api.types.is_numeric_dtype(groups)
        if banded:
            groups = _bands(groups)
        table = self.loans[AMOUNTS].assign(loans=1).groupby(groups.rename("group"), dropna=False, observed=True).sum()
        if not banded:
            table = table.sort_values("shortfall", ascending=False, kind="stable")
        table.index = table.index.astype("str").fillna("missing")
        share = table["shortfall"] / (table["shortfall"].sum() or 1)
        return table[["loans", *AMOUNTS]].assign(shortfall_share=share).reset_index()

    def concentration(self) -> dict[str, float]:
        """Effective counts are 1 / Herfindahl index: so many equal parts would be as concentrated."""
        areas, states = self.by("zip3"), self.by("state")

        def effective(amounts: pd.Series) -> float:
            return float(amounts.sum() ** 2 / ((amounts**2).sum() or 1))

        return {
            "effective_loans": effective(self.loans["balance"]),
            "effective_areas": effective(areas["shortfall"]),
            "top_10_areas_share": float(areas["shortfall_share"].head(10).sum()),
            "top_state_share": float(states["shortfall_share"].iloc[0]),
            "frailty_share_of_variance": self.frailty_share,
        }


def _bands(values: pd.Series) -> pd.Series:
    """Each value's band, named by its ends. Bands hold equal numbers of loans, unless there are few values."""
    few_values = values.nunique() <= 2 * BANDS
    band = values.rank(method="dense") if few_values else np.ceil(BANDS * values.rank(pct=True))
    ends = values.groupby(band).agg(["min", "max"]).map(_band_end)
    names = ends["min"].where(ends["min"] == ends["max"], ends["min"] + " to " + ends["max"])
    return band.map(names).astype(pd.CategoricalDtype(names.unique(), ordered=True))


def _band_end(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.5g}"


def allocate(
    loans: pd.DataFrame, portfolio: Portfolio, simulation: Simulation, distribution: LossDistribution, level: float
) -> Contributions:
    """`distribution` must come from this portfolio and simulation, whose paths are replayed.

    A loan's shortfall is its amount × Σ over paths of (the path's tail weight, if the loan defaults in it).
    """
    shortfall = portfolio.amount * weighted_defaults(portfolio, simulation, distribution.tail_weights(level))
    table = loans.assign(expected_loss=portfolio.amount * portfolio.probabilities(), shortfall=shortfall)
    return Contributions(loans=table, level=level, frailty_share=_frailty_share(portfolio, distribution))


def _frailty_share(portfolio: Portfolio, distribution: LossDistribution) -> float:
    """1 − E[Var(loss | frailty)] / Var(loss), by the law of total variance."""
    variance = distribution.losses.var()
    if variance == 0 or not portfolio.forecast.sd.any():
        return 0.0
    return max(1 - portfolio.chance_variance() / variance, 0.0)
