"""The market's interest rates through time, as a data set knows them: from its economy, or else from its own loans."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.data.economy.series import NATION
from engine.data.loan_months import december
from engine.workspace.contracts import all_contracts, known_terms
from engine.workspace.dataset import Dataset

TRAILING_MONTHS, FEWEST_LOANS = 6, 5
SAMPLED_ROWS = 200_000
"""Of each piece of a panel."""


class MarketRates(NamedTuple):
    """Each series is indexed by the month at whose end it became known, and may be empty."""

    mortgage_rate: pd.Series
    treasury_10y: pd.Series
    treasury_3m: pd.Series
    is_implied: bool
    """Whether the mortgage rate is merely that of the lender's new loans."""

    def continued_by(self, later: "MarketRates") -> "MarketRates":
        """A lender's own rates and a survey's differ in their level, so neither continues the other."""
        if later.is_implied != self.is_implied and len(self.mortgage_rate):
            return self
        mortgage_rate, long, short = map(_continued, self[:3], later[:3])
        return MarketRates(mortgage_rate, long, short, later.is_implied)


def value_at(series: pd.Series, months: np.ndarray) -> np.ndarray:
    """The latest that was known by then, or else the first. NaN without a month or a series."""
    if series.empty:
        return np.full(len(months), np.nan)
    found = series.to_numpy(float)[(np.searchsorted(series.index, months, "right") - 1).clip(0)]
    return np.where(np.isnan(months), np.nan, found)


def burnout(rates: pd.Series, made: np.ndarray, now: np.ndarray) -> np.ndarray:
    """The sum, over the quarters since a loan was originated, of the logarithm by which the rate was then lower."""
    known = ~np.isnan(made)
    if rates.empty or not known.any():
        return np.zeros(len(made))
    first = min(np.nanmin(made), now.min())
    months = np.arange(first, max(np.nanmax(made), now.max()) + 1)
    log_rate = np.log(value_at(rates, months).clip(0.5))
    totals = np.triu(np.subtract.outer(log_rate, log_rate).clip(0)).cumsum(axis=1) / 3
    return np.where(known, totals[np.nan_to_num(made - first).astype(int), (now - first).astype(int)], 0)


@lru_cache(maxsize=4)
def market_rates(dataset: Dataset) -> MarketRates:
    def work_out() -> dict[str, np.ndarray]:
        stated = _of_the_economy(dataset, "mortgage_rate")
        loans = _loans(dataset, with_spreads=stated.empty)
        if stated.empty and "market" in loans:
            stated = loans.groupby("now")["market"].median().dropna()
        implied = _of_new_loans(loans)
        rates = implied if stated.empty else pd.concat([implied[implied.index < stated.index[0]], stated])
        return {
            "months": rates.index.to_numpy(float),
            "rates": rates.to_numpy(float),
            "implied": np.array(stated.empty),
        }

    kept = dataset.workspace.cache.arrays(dataset.record.id, "market-rates", work_out)
    yields = (_of_the_economy(dataset, name) for name in ("treasury_10y", "treasury_3m"))
    return MarketRates(pd.Series(kept["rates"], kept["months"]), next(yields), next(yields), bool(kept["implied"]))


def _continued(series: pd.Series, later: pd.Series) -> pd.Series:
    return later if series.empty else pd.concat([series, later[later.index > series.index[-1]]])


def _of_the_economy(dataset: Dataset, name: str) -> pd.Series:
    if dataset.economy is None:
        return pd.Series(dtype=float)
    years, quarters = (table[(table["series"] == name) & (table["area"] == NATION)] for table in dataset.economy)
    by_year = pd.Series(years["value"].to_numpy(), december(years["year"].to_numpy()))
    ends = december(quarters["year"].to_numpy() - 1) + 3 * quarters["quarter"].to_numpy()
    return pd.Series(quarters["value"].to_numpy(), ends).combine_first(by_year).sort_index()


def _loans(dataset: Dataset, with_spreads: bool) -> pd.DataFrame:
    """When each was `made`, and its `rate`. `with_spreads`, also the `market`'s rate in a month `now`."""
    contracts, record = all_contracts(dataset), dataset.record
    with_spreads &= "rate_spread" in record.predictors
    if contracts[["made", "rate"]].notna().all(axis=1).any() and not with_spreads:
        is_usual = contracts.reindex(columns=["lien"])["lien"].fillna(1) == 1
        return contracts.loc[is_usual, ["made", "rate"]]
    named = [record.rate_column, dataset.predictor_for("age_months"), "rate_spread"]
    columns = ["loan_id", "year", *(name for name in dict.fromkeys(named) if name and name in record.predictors)]
    rows = pd.concat(piece[:: len(piece) // SAMPLED_ROWS + 1] for piece in dataset.pieces(columns=columns))
    rows = rows.reset_index(drop=True)
    terms, now = known_terms(dataset, rows), december(rows["year"] - 1)
    loans = terms[["rate"]].assign(now=now, made=(now - terms["age_months"]).where(~rows["loan_id"].duplicated()))
    return loans.assign(market=loans["rate"] - rows["rate_spread"]) if with_spreads else loans


def _of_new_loans(loans: pd.DataFrame) -> pd.Series:
    """The median rate of the loans of the last months, wherever there are enough."""
    known = loans.dropna(subset=["made", "rate"]).sort_values("made")
    made, rate = known["made"].to_numpy(float).round(), known["rate"].to_numpy(float)
    months = np.unique(made)
    starts, ends = (np.searchsorted(made, months - lag, "right") for lag in (TRAILING_MONTHS, 0))
    spans = zip(months, starts, ends, strict=True)
    return pd.Series({month: np.median(rate[a:b]) for month, a, b in spans if b - a >= FEWEST_LOANS}, dtype=float)
