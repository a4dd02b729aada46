"""The market's interest rates through time, as a data set knows them: from its economy, or else from its own loans."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.data.economy.series import NATION
from engine.data.loan_months import to_december
from engine.workspace.contracts import load_all_contracts, read_known_terms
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

    def continue_with(self, later: "MarketRates") -> "MarketRates":
        """A lender's own rates and a survey's differ in their level, so neither continues the other."""
        if later.is_implied != self.is_implied and len(self.mortgage_rate):
            return self
        mortgage_rate, long, short = map(_continue_series, self[:3], later[:3])
        return MarketRates(mortgage_rate, long, short, later.is_implied)


def look_up_value_at(series: pd.Series, months: np.ndarray) -> np.ndarray:
    """The latest that was known by then, or else the first. NaN without a month or a series."""
    if series.empty:
        return np.full(len(months), np.nan)
    found = series.to_numpy(float)[(np.searchsorted(series.index, months, "right") - 1).clip(0)]
    return np.where(np.isnan(months), np.nan, found)


def compute_burnout(rates: pd.Series, origination_month: np.ndarray, now: np.ndarray) -> np.ndarray:
    """The sum, over the quarters since a loan was originated, of the logarithm by which the rate was then lower."""
    known = ~np.isnan(origination_month)
    if rates.empty or not known.any():
        return np.zeros(len(origination_month))
    first = min(np.nanmin(origination_month), now.min())
    months = np.arange(first, max(np.nanmax(origination_month), now.max()) + 1)
    log_rate = np.log(look_up_value_at(rates, months).clip(0.5))
    totals = np.triu(np.subtract.outer(log_rate, log_rate).clip(0)).cumsum(axis=1) / 3
    return np.where(known, totals[np.nan_to_num(origination_month - first).astype(int), (now - first).astype(int)], 0)


@lru_cache(maxsize=4)
def load_market_rates(dataset: Dataset) -> MarketRates:
    def work_out() -> dict[str, np.ndarray]:
        stated = _read_from_economy(dataset, "mortgage_rate")
        loans = _load_loans(dataset, with_spreads=stated.empty)
        if stated.empty and "market" in loans:
            stated = loans.groupby("now")["market"].median().dropna()
        implied = _infer_from_new_loans(loans)
        rates = implied if stated.empty else pd.concat([implied[implied.index < stated.index[0]], stated])
        return {
            "months": rates.index.to_numpy(float),
            "rates": rates.to_numpy(float),
            "implied": np.array(stated.empty),
        }

    kept = dataset.workspace.cache.load_or_compute_arrays(dataset.record.id, "market-rates", work_out)
    yields = (_read_from_economy(dataset, name) for name in ("treasury_10y", "treasury_3m"))
    return MarketRates(pd.Series(kept["rates"], kept["months"]), next(yields), next(yields), bool(kept["implied"]))


def _continue_series(series: pd.Series, later: pd.Series) -> pd.Series:
    return later if series.empty else pd.concat([series, later[later.index > series.index[-1]]])


def _read_from_economy(dataset: Dataset, name: str) -> pd.Series:
    if dataset.economy is None:
        return pd.Series(dtype=float)
    years, quarters = (table[(table["series"] == name) & (table["area"] == NATION)] for table in dataset.economy)
    by_year = pd.Series(years["value"].to_numpy(), to_december(years["year"].to_numpy()))
    ends = to_december(quarters["year"].to_numpy() - 1) + 3 * quarters["quarter"].to_numpy()
    return pd.Series(quarters["value"].to_numpy(), ends).combine_first(by_year).sort_index()


def _load_loans(dataset: Dataset, with_spreads: bool) -> pd.DataFrame:
    """When each was `made`, and its `rate`. `with_spreads`, also the `market`'s rate in a month `now`."""
    contracts, record = load_all_contracts(dataset), dataset.record
    with_spreads &= "rate_spread" in record.predictors
    if contracts[["made", "rate"]].notna().all(axis=1).any() and not with_spreads:
        is_usual = contracts.reindex(columns=["lien"])["lien"].fillna(1) == 1
        return contracts.loc[is_usual, ["made", "rate"]]
    named = [record.rate_column, dataset.predictor_for("age_months"), "rate_spread"]
    columns = ["loan_id", "year", *(name for name in dict.fromkeys(named) if name and name in record.predictors)]
    rows = pd.concat(piece[:: len(piece) // SAMPLED_ROWS + 1] for piece in dataset.pieces(columns=columns))
    rows = rows.reset_index(drop=True)
    terms, now = read_known_terms(dataset, rows), to_december(rows["year"] - 1)
    loans = terms[["rate"]].assign(now=now, made=(now - terms["age_months"]).where(~rows["loan_id"].duplicated()))
    return loans.assign(market=loans["rate"] - rows["rate_spread"]) if with_spreads else loans


def _infer_from_new_loans(loans: pd.DataFrame) -> pd.Series:
    """The median rate of the loans of the last months, wherever there are enough."""
    known = loans.dropna(subset=["made", "rate"]).sort_values("made")
    origination_month, rate = known["made"].to_numpy(float).round(), known["rate"].to_numpy(float)
    months = np.unique(origination_month)
    starts, ends = (np.searchsorted(origination_month, months - lag, "right") for lag in (TRAILING_MONTHS, 0))
    spans = zip(months, starts, ends, strict=True)
    return pd.Series({month: np.median(rate[a:b]) for month, a, b in spans if b - a >= FEWEST_LOANS}, dtype=float)
