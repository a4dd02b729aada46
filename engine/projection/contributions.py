"""Who the loss comes from. Contributions sum to the total, whichever way they are grouped."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.notebook import as_html
from engine.data.areas.value import Areas
from engine.portfolio.rows import (
    compute_balance_per_loan,
    count_loans_per_row,
    find_column,
    list_known_in_advance,
    read_values,
)
from engine.projection.assumptions import Assumptions
from engine.projection.measures import LossDistribution
from engine.projection.one_year.risk import YearRisk
from engine.projection.one_year.simulation import Simulation, weigh_losses
from engine.projection.scored_book import ScoredBook
from engine.scenario.scenario import Shock

AMOUNTS = ["balance", "expected_loss", "shortfall"]
BANDS = 5


@dataclass(frozen=True)
class Contributions:
    loans: pd.DataFrame
    """The book's rows, each with its `expected_loss` and its `shortfall`: its mean loss in the worst paths."""
    level: float
    frailty_share: float
    """Of the loss's variance. The rest is the chance of who defaults, and over several years the economy."""
    areas: Areas
    distribution: LossDistribution
    """The total that they add up to."""

    @property
    def currency(self) -> str:
        return self.distribution.currency

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.distribution.warnings

    @property
    def meaning(self) -> str:
        return self.distribution.meaning

    @property
    def assumptions(self) -> Assumptions | None:
        return self.distribution.assumptions

    def _repr_html_(self) -> str:
        return as_html(
            f"The largest contributions to the {100 * self.level:g}% expected shortfall, by "
            f"{self.choose_default_column()}",
            self.by(self.choose_default_column()).head(10),
            [self.meaning, *self.warnings],
            amounts=AMOUNTS,
            shares=["shortfall_share"],
            currency=self.currency,
        )

    def by(self, column: str) -> pd.DataFrame:
        """`loans`, `balance`, `expected_loss`, `shortfall` and `shortfall_share`. Numbers are cut into five bands.

        The `group` of loans without an area or a state is "".
        """
        name = find_column(self.loans, column)
        if name not in list_known_in_advance(self.loans) or name in ("expected_loss", "shortfall"):
            raise InputError(
                f'There is no column "{column}" to group by. Use {self.areas.column}, state, loan_id or a predictor.'
            )
        loans = count_loans_per_row(self.loans)
        groups = read_values(self.loans, name)
        banded = pd.api.types.is_numeric_dtype(groups)
        if banded:
            groups = _assign_bands(groups, loans)
        rows = self.loans[AMOUNTS].assign(loans=loans)
        table = rows.groupby(groups.rename("group"), dropna=False, observed=True).sum()
        if not banded:
            table = table.sort_values("shortfall", ascending=False, kind="stable")
        table.index = table.index.astype("str").fillna("missing")
        share = table["shortfall"] / (table["shortfall"].sum() or 1)
        return table[["loans", *AMOUNTS]].assign(shortfall_share=share).reset_index()

    def choose_default_column(self) -> str:
        """What to group by, unless the user says: states or regions if the book has any, and else areas."""
        return "state" if (self.loans["state"] != "").any() else self.areas.column

    def concentration(self) -> dict[str, float]:
        """Effective counts are 1 / Herfindahl index: so many equal parts would be as concentrated.

        The unknown place is no area and no state. A figure is NaN if the book has no other.
        """
        areas, states = (table[table["group"] != ""] for table in (self.by(self.areas.column), self.by("state")))
        balance, shortfall = self.loans["balance"], areas["shortfall"]
        return {
            "effective_loans": float(
                balance.sum() ** 2 / ((balance * compute_balance_per_loan(self.loans)).sum() or 1)
            ),
            "effective_areas": float(shortfall.sum() ** 2 / ((shortfall**2).sum() or 1)) if len(areas) else np.nan,
            "top_10_areas_share": float(areas["shortfall_share"].head(10).sum(min_count=1)),
            "top_state_share": float(states["shortfall_share"].max()),
            "frailty_share_of_variance": self.frailty_share,
        }


def _assign_bands(values: pd.Series, loans: np.ndarray) -> pd.Series:
    """Each value's band, named by its ends. Bands hold equal numbers of loans, unless there are few values."""
    by_value = pd.Series(loans, values.index).groupby(values).sum()
    if len(by_value) <= 2 * BANDS:
        band = values.rank(method="dense")
    else:
        mean_rank = by_value.cumsum() - (by_value - 1) / 2
        band = values.map(np.ceil(BANDS * (mean_rank / by_value.sum())))
    ends = values.groupby(band).agg(["min", "max"]).map(_format_band_end)
    names = ends["min"].where(ends["min"] == ends["max"], ends["min"] + " to " + ends["max"])
    return band.map(names).astype(pd.CategoricalDtype(names.unique(), ordered=True))


def _format_band_end(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.5g}"


def allocate(
    scored_book: ScoredBook,
    shocks: Sequence[Shock],
    simulation: Simulation,
    distribution: LossDistribution,
    level: float,
) -> Contributions:
    """`distribution` must come from these shocks and this simulation, whose paths are replayed.

    A loan's shortfall is Σ over paths of the path's tail weight × the loan's loss in it.
    """
    portfolio = scored_book.apply_shocks(shocks)
    shortfall = weigh_losses(portfolio, simulation, distribution.all_draws, distribution.tail_weights(level))
    return Contributions(
        loans=scored_book.portfolio.with_segments.assign(
            expected_loss=portfolio.compute_expected_loss_by_row(), shortfall=shortfall
        ),
        level=level,
        frailty_share=_compute_frailty_share(portfolio, distribution),
        areas=scored_book.model.areas,
        distribution=distribution,
    )


def _compute_frailty_share(portfolio: YearRisk, distribution: LossDistribution) -> float:
    """1 − E[Var(loss | frailty)] / Var(loss), by the law of total variance."""
    variance = distribution.losses.var()
    if variance == 0 or not portfolio.forecast.sd.any():
        return 0.0
    return max(1 - portfolio.compute_idiosyncratic_variance() / variance, 0.0)
