"""A portfolio as the Board's stress test reads it. A place keeps its own history, and otherwise has the nation's."""

import numpy as np
import pandas as pd

from engine.data.economy.series import NATION
from engine.data.loan_months import to_december
from engine.models.published.stress_test import StressTestBook
from engine.portfolio.portfolio import Portfolio
from engine.workspace.dataset import Dataset
from engine.workspace.market_rates import MarketRates, load_market_rates, look_up_value_at
from engine.workspace.mortgages import CHANGE_CARRIED_ON, NeutralValues, read_mortgages

OF_THE_TEST = NeutralValues(credit_score=660, original_ltv=95, retail=1, cash_out=0, refinance=0)
"""The Board gives a missing score the industry's 10th percentile and an LTV its 90th, and publishes neither. The rest
is its equations' base case."""
DEFAULT_DAYS = 180


def build_stress_test_book(dataset: Dataset, portfolio: Portfolio, history: pd.DataFrame) -> StressTestBook:
    """Of all its loans. `history` is the Board's, by quarter, and may be empty."""
    nation = history.set_axis([to_december(each.year - 1) + 3 * each.quarter - 2 for each in history.index])
    rates, now = load_market_rates(dataset), np.full(len(portfolio.loans), float(portfolio.month))
    if len(nation):
        stated = (nation[name].dropna() for name in ("mortgage_rate", "treasury_10y", "treasury_3m"))
        rates = MarketRates(next(stated), next(stated), next(stated), is_implied=False).continue_with(rates)
    _, origination, loans, _ = read_mortgages(
        dataset, portfolio.loans, portfolio.terms, now, rates, neutral=OF_THE_TEST
    )

    years_before = np.arange(4, 0, -1)[:, None] / 4
    log_prices = -years_before * np.log1p(loans.hpi_growth / 100)
    unemployment = -years_before * loans.unemployment_change / CHANGE_CARRIED_ON

    def in_the_last_year(series: pd.Series) -> np.ndarray:
        before = look_up_value_at(series, portfolio.month - 12 * years_before[:, 0])
        return before[:, None] - look_up_value_at(series, now)

    if len(nation) and not _is_local(dataset, "unemployment_rate"):
        unemployment = in_the_last_year(nation["unemployment_rate"].dropna())
    if len(nation) and not _is_local(dataset, "hpi_growth"):
        index = np.log(nation["house_prices"].dropna())
        log_prices = in_the_last_year(index)
        if "market_ltv" not in dataset.record.roles and dataset.ltv_basis not in ("market", "unknown"):
            updated = origination.original_ltv * np.exp(
                look_up_value_at(index, now - loans.age_months) - look_up_value_at(index, now)
            )
            loans = loans._replace(updated_ltv=updated, ltv=loans.ltv * updated / loans.updated_ltv)

    is_late, days = (portfolio.status == "default").to_numpy(), portfolio.term("days_past_due")
    days = np.where(days >= 90, days, 90 + 30 * portfolio.term("months_since", 0.0))
    return StressTestBook(
        loans=loans,
        origination=origination,
        balance=portfolio.loans["balance"].to_numpy(float),
        delinquent=(is_late & (days < DEFAULT_DAYS)).astype(float),
        in_default=(is_late & (days >= DEFAULT_DAYS)).astype(float),
        written_down=portfolio.term("written_down", 0.0),
        earlier_log_prices=log_prices,
        earlier_unemployment=unemployment,
    )


def _is_local(dataset: Dataset, name: str) -> bool:
    """Whether a predictor is the file's own, or came from a series of some place within the nation."""
    if name not in dataset.record.predictors:
        return False
    if name in dataset.record.roles or dataset.economy is None:
        return True
    areas = dataset.economy.years.loc[dataset.economy.years["series"] == name, "area"]
    return areas.empty or bool((areas != NATION).any())
