"""Following simulated loans from year to year as they amortize, prepay and default."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.base.errors import InputError
from engine.base.progress import Progress, ignore_progress
from engine.base.threads import map_in_threads
from engine.data import geography
from engine.data.amortization import compute_share_outstanding
from engine.data.states import CONTIGUOUS_STATES
from engine.demo import economy, field
from engine.demo.loans import compute_default_log_odds, compute_prepayment_log_odds, originate, simulate_outcomes
from engine.models.covariance import Covariance

YEARS = economy.YEARS[1:]
RUNNING_YEAR = YEARS[-1] + 1
MAX_LOANS = 20_000_000
TERM_MONTHS = 360


@dataclass(frozen=True)
class SimulatedDemo:
    panel: pd.DataFrame
    """The whole years"""
    running_year: pd.DataFrame
    """The rows of the year after, with its outcomes. Only the demo's own frailty has one."""
    loans: pd.DataFrame
    series: dict[str, np.ndarray]
    true_frailty: pd.DataFrame
    """`year`, `zip3`, the `frailty` of default, and that `of_prepayment`"""
    true_log_odds: np.ndarray
    """The predictors' part of each row's log-odds, in the `panel` and then in the `running_year`."""
    truth: pd.DataFrame
    """For the same rows: the `loan` as a position, the `year`, the `log_odds` with the frailty, and `prepaid`"""
    all_defaults: pd.DataFrame
    """Their `outcomes`"""


def simulate_demo(
    loans: int = 100_000, seed: int = 0, progress: Progress = ignore_progress, frailty: np.ndarray | None = None
) -> SimulatedDemo:
    """A panel from 2000 on. `frailty`, years × areas, replaces the demo's own and sets the number of years."""
    if not 1 <= loans <= MAX_LOANS:
        raise InputError(f"The number of loans is {loans:,}. Use 1 to {MAX_LOANS:,}.")
    if seed < 0:
        raise InputError(f"The seed is {seed}. Use 0 or more.")
    field_rng, economy_rng, rng, prepayment_rng, running_rng = np.random.default_rng(seed).spawn(5)
    whole_years, running = len(YEARS if frailty is None else frailty), int(frailty is None)
    years = YEARS[0] + np.arange(whole_years + running)
    progress(0.0, "Drawing the frailty")

    def draw(covariance: Covariance, own_rng: np.random.Generator) -> np.ndarray:
        return field.draw_field(covariance, geography.load_coordinates_km(), whole_years, own_rng, running)

    if frailty is None:
        both = [(field.DEMO_FIELD, field_rng), (field.PREPAYMENT_FIELD, prepayment_rng)]
        frailty, of_prepayment = map_in_threads(lambda each: draw(*each), both)
        frailty = frailty + field.build_events(years)
    else:
        of_prepayment = draw(field.PREPAYMENT_FIELD, prepayment_rng)
    series = economy.simulate_economy(economy_rng)
    prices = np.cumprod(1 + series["hpi_growth"].round(3) / 100, axis=0)
    areas = geography.load_areas()
    state = pd.Index(CONTIGUOUS_STATES).get_indexer(areas["state"])
    originated = originate(loans, rng)
    originated.insert(0, "loan_id", "L" + pd.Series(np.arange(1, loans + 1)).astype("str").str.zfill(len(str(loans))))
    originated = originated.sort_values("area", kind="stable", ignore_index=True)

    open_ = np.ones(loans, bool)
    tables = []
    truths = []
    for period, year in enumerate(years):
        progress(0.3 + 0.7 * period / len(frailty), f"Simulating {year}")
        active = np.flatnonzero(open_ & (originated["vintage"] <= period))
        area = originated["area"].to_numpy()[active]
        known = {name: values[period, state[area]].round(3) for name, values in series.items()}
        rows = _observe_on_1_january(originated.iloc[active], period).assign(**known)
        rise = prices[period, state[area]] / prices[originated["vintage"].to_numpy()[active], state[area]]
        rows["market_ltv"] = (rows["current_ltv"] / rise).round(1)
        log_odds = compute_default_log_odds(rows)
        # Every loan has its own numbers, so that one outcome changed by rounding changes no other.
        uniform_draw = (rng if period < whole_years else running_rng).random((2, loans))[:, active]
        default = uniform_draw[0] < expit(log_odds + frailty[period, area])
        prepaid = ~default & (uniform_draw[1] < expit(compute_prepayment_log_odds(rows) + of_prepayment[period, area]))
        open_[active] = ~default & ~prepaid
        rows = rows.astype(dict.fromkeys(rows.columns[2:][rows.dtypes[2:] == "float64"], np.float32))
        rows.insert(1, "year", year)
        rows.insert(2, "zip3", areas.index[area])
        rows.insert(3, "state", areas["state"].array[area])
        rows.insert(5, "default", default.astype(float))
        rows.insert(6, "prepaid", prepaid.astype(float))
        tables.append(rows)
        truth = {"loan": active, "year": year, "predictors": log_odds, "prepaid": prepaid}
        truths.append(pd.DataFrame(truth).assign(log_odds=log_odds + frailty[period, area]))

    grid = pd.MultiIndex.from_product([years, areas.index], names=["year", "zip3"])
    true_frailty = pd.DataFrame(
        {"frailty": frailty.ravel(), "of_prepayment": of_prepayment.ravel()}, grid
    ).reset_index()
    panel, running_year = pd.concat(tables[:whole_years], ignore_index=True), tables[-1] if running else tables[-1][:0]
    ends = [
        simulate_outcomes(rows[rows["default"] == 1], each)
        for rows, each in ((panel, rng), (running_year, running_rng))
    ]
    all_truths = pd.concat(truths, ignore_index=True)
    return SimulatedDemo(
        panel=panel,
        running_year=running_year,
        loans=originated,
        series=series,
        true_frailty=true_frailty,
        true_log_odds=all_truths.pop("predictors").to_numpy(),
        truth=all_truths,
        all_defaults=pd.concat(ends, ignore_index=True),
    )


def _observe_on_1_january(loans: pd.DataFrame, period: int) -> pd.DataFrame:
    age = (loans["months_at_year_end"] + 12 * (period - loans["vintage"])).to_numpy(float)
    left = compute_share_outstanding(loans["rate"].to_numpy(), TERM_MONTHS, age)
    rows = loans.drop(columns=["area", "vintage", "months_at_year_end", "rate"]).assign(
        current_ltv=(loans["original_ltv"] * left).round(1),
        rate_spread=(loans["rate"] - economy.simulate_national("mortgage_rate")[period]).round(2),
        age_months=age,
    )
    rows.insert(1, "balance", (loans["original_balance"] * left).round(2))
    return rows
