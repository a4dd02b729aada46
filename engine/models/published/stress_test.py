"""The published model as the Board describes it for its stress test, with its deliberate caution.

Each loan's chances of being current or delinquent are carried forward by quarter, on the economy of the quarter in
which a step starts. No balance amortizes. A loss is booked at 180 days past due, for a sale seven quarters later.
"""

from typing import NamedTuple

import numpy as np

from engine.models.published.equations import Product, Values, compute_liquidation_loss, compute_transitions
from engine.models.published.forecast import flag_rate_reset
from engine.models.published.loans import Origination, PublishedLoans, collect_fixed_values

QUARTERS, TO_LIQUIDATION, TIMELINE_MONTHS = 9, 7, 25.0
CREDIT_SHARE = 20 / 28
"""Of an LGD. The rest is booked as the expense of owned real estate."""
WRITE_DOWN_QUARTERS = 6
"""Of the loans that start in default."""
LATER_GROWTH = 0.01
"""Of house prices in a year, after the scenario."""
FIRST_NEW_VINTAGE = 2008
"""New lending copies the loans from this year on."""


class StressTestEconomy(NamedTuple):
    """Changes since the jump-off quarter, which is the first."""

    log_prices: np.ndarray
    unemployment: np.ndarray
    mortgage_rate: np.ndarray
    treasury_3m: np.ndarray
    treasury_10y: np.ndarray
    first_quarter: int
    """The jump-off's place in its year, from 1 to 4."""

    def prices(self, quarter: int) -> float:
        last = len(self.log_prices) - 1
        return float(np.exp(self.log_prices[min(quarter, last)]) * (1 + LATER_GROWTH) ** (max(quarter - last, 0) / 4))


class StressTestBook(NamedTuple):
    """First liens that no government insures."""

    loans: PublishedLoans
    origination: Origination
    balance: np.ndarray
    delinquent: np.ndarray
    in_default: np.ndarray
    written_down: np.ndarray
    earlier_log_prices: np.ndarray
    """4, 3, 2 and 1 quarters before the jump-off, less its own: quarters × rows, like the next"""
    earlier_unemployment: np.ndarray

    def select_rows(self, rows: np.ndarray) -> "StressTestBook":
        arrays = (values[..., rows] for values in self[2:])
        return StressTestBook(
            self.loans.select_rows(rows), Origination(*(values[rows] for values in self.origination)), *arrays
        )

    def as_new(self) -> "StressTestBook":
        """One unit of such loans, originated at the jump-off at today's rates and with their old margins."""
        recent = self.loans.vintage >= FIRST_NEW_VINTAGE
        book = self.select_rows(recent) if self.balance[recent].sum() else self
        loans, nothing = book.loans, np.zeros(len(book.balance))
        loans = loans._replace(
            age_months=nothing,
            ltv=book.origination.original_ltv,
            updated_ltv=book.origination.original_ltv,
            rate=loans.rate + loans.market_rate - loans.first_market_rate,
            first_market_rate=loans.market_rate,
            burnout=nothing,
            short_rate_change=nothing,
            vintage=nothing + np.inf,
        )
        balance = book.balance / (book.balance.sum() or 1)
        return book._replace(loans=loans, balance=balance, delinquent=nothing, in_default=nothing, written_down=nothing)


class StressTestFlows(NamedTuple):
    """Amounts by quarter."""

    defaults: np.ndarray
    payoffs: np.ndarray
    loss: np.ndarray


def project_existing_flows(book: StressTestBook, economy: StressTestEconomy) -> StressTestFlows:
    flows = np.zeros((len(StressTestFlows._fields), QUARTERS))
    products: tuple[Product, Product] = ("FRM", "ARM")
    for product, rows in zip(products, (~book.loans.adjustable, book.loans.adjustable), strict=True):
        if rows.any():
            flows += _project_product(book.select_rows(rows), product, economy)
    return StressTestFlows(*flows)


def project_new_lending(book: StressTestBook, existing: StressTestFlows, economy: StressTestEconomy) -> StressTestFlows:
    """What is paid off or lost in a quarter is lent anew, so that the balance stays as it is."""
    of_one_unit, flows = (
        np.array(project_existing_flows(book.as_new(), economy)),
        np.zeros((len(StressTestFlows._fields), QUARTERS)),
    )
    for quarter in range(QUARTERS - 1):
        _, payoffs, loss = flows[:, quarter] + np.array(existing)[:, quarter]
        flows[:, quarter + 1 :] += (payoffs + loss) * of_one_unit[:, : QUARTERS - quarter - 1]
    return StressTestFlows(*flows)


def _project_product(book: StressTestBook, product: Product, economy: StressTestEconomy) -> np.ndarray:
    fixed, flows = (
        collect_fixed_values(book.origination, book.loans),
        np.zeros((len(StressTestFlows._fields), QUARTERS)),
    )
    delinquent = book.balance * book.delinquent
    current = book.balance * (1 - book.in_default) - delinquent
    for quarter in range(QUARTERS):
        probability = compute_transitions(
            product, {**fixed, **_collect_moving_values(book, economy, quarter)}, in_stress_test=True
        )
        defaults = delinquent * probability.delinquent_to_default
        payoffs = current * probability.current_to_payoff + delinquent * probability.delinquent_to_payoff
        flows[:, quarter] = defaults.sum(), payoffs.sum(), defaults @ _compute_lgd(book, fixed, economy, quarter + 1)
        worse, cured = current * probability.current_to_delinquent, delinquent * probability.delinquent_to_current
        current = current * (1 - probability.current_to_payoff) - worse + cured
        delinquent = delinquent * probability.delinquent_to_delinquent + worse
    still_to_lose = (book.balance + book.written_down) * _compute_lgd(book, fixed, economy, 0) - book.written_down
    flows[2, :WRITE_DOWN_QUARTERS] += still_to_lose.clip(0, book.balance) @ book.in_default / WRITE_DOWN_QUARTERS
    return flows


def _collect_moving_values(book: StressTestBook, economy: StressTestEconomy, quarter: int) -> Values:
    loans, season = book.loans, (economy.first_quarter + quarter - 1) % 4 + 1

    def yearly_change(changes: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        return changes[quarter] - (earlier[quarter] if quarter < 4 else changes[quarter - 4])

    market_rates = (loans.market_rate + economy.mortgage_rate[: quarter + 1, None]).clip(0.5)
    ltv = loans.updated_ltv / economy.prices(quarter)
    aged = loans._replace(
        age_months=loans.age_months + 3 * quarter,
        short_rate_change=loans.short_rate_change + economy.treasury_3m[quarter],
    )
    return {
        "credit_score": loans.credit_score,
        "age_months": aged.age_months,
        "updated_ltv": ltv,
        "updated_ltv_capped_200": np.minimum(ltv, 200),
        "updated_ltv_over_90": ltv > 90,
        "hpi_change_1y": np.expm1(yearly_change(economy.log_prices, book.earlier_log_prices)),
        "unemployment_change_1y": yearly_change(economy.unemployment, book.earlier_unemployment),
        "refinance_incentive": loans.first_market_rate - market_rates[-1],
        "current_spread_over_frm": loans.rate - market_rates[-1],
        "burnout": loans.burnout + np.log(loans.first_market_rate.clip(0.5) / market_rates[1:]).clip(0).sum(axis=0),
        "yield_curve_spread": loans.yield_curve + economy.treasury_10y[quarter] - economy.treasury_3m[quarter],
        "quarter_1": float(season == 1),
        "quarter_2": float(season == 2),
        **flag_rate_reset(aged, np.zeros(1)),
    }


def _compute_lgd(book: StressTestBook, fixed: Values, economy: StressTestEconomy, default_quarter: int) -> np.ndarray:
    sale = default_quarter + TO_LIQUIDATION
    at_the_sale = {
        "ltv_at_liquidation": book.loans.ltv / economy.prices(sale),
        "hpi_change_1y_at_liquidation": economy.prices(sale) / economy.prices(sale - 4) - 1,
        "timeline_months": TIMELINE_MONTHS,
    }
    return CREDIT_SHARE * compute_liquidation_loss(book.loans.credit_class.astype(int), {**fixed, **at_the_sale})
