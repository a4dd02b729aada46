"""A simulated economy by state: a stylized national cycle, felt more in some states than in others."""

import numpy as np
import pandas as pd

from engine.data.economy.series import NATION, Economy, build_series_rows
from engine.data.states import CONTIGUOUS_STATES
from engine.demo.field import BUBBLE_STATES

YEARS = np.arange(1999, 2023)

# fmt: off
_NATIONAL: dict[str, dict[int, float]] = {
    "unemployment_rate": {1999: 4.2, 2000: 4, 2003: 6, 2007: 4.6, 2008: 5.8, 2009: 9.2, 2010: 9.5, 2015: 5.3,
                          2019: 3.7, 2020: 7.8, 2021: 5.3, 2022: 3.7},
    "hpi_growth": {1999: 5, 2003: 5.5, 2005: 10, 2007: 1, 2009: -5.5, 2011: -3.5, 2013: 4, 2020: 4.5, 2021: 13,
                   2022: 15},
    "gdp_growth": {1999: 6, 2002: 3.3, 2005: 6.5, 2008: 2, 2009: -2, 2010: 4, 2019: 4.2, 2020: -1.5, 2021: 10,
                   2022: 9},
    "inflation_rate": {1999: 2.2, 2000: 3.4, 2002: 1.6, 2005: 3.4, 2007: 2.9, 2008: 3.8, 2009: -0.3, 2011: 3.1,
                       2015: 0.2, 2018: 2.4, 2020: 1.2, 2021: 4.7, 2022: 8},
    "stock_growth": {1999: 25, 2000: -6, 2002: -16, 2003: 25, 2005: 0, 2006: 16, 2007: 6, 2008: -33, 2009: 19,
                     2012: 7, 2013: 26, 2015: -2, 2017: 25, 2018: -5, 2019: 22, 2020: 7, 2021: 19, 2022: -9},
    "mortgage_rate": {1999: 7.4, 2000: 7.8, 2003: 5.8, 2007: 6.3, 2009: 5, 2012: 3.7, 2014: 4.1, 2016: 3.7,
                      2018: 4.5, 2021: 3, 2022: 5.3},
}
# fmt: on


def simulate_national(series: str) -> np.ndarray:
    """One value for each of `YEARS`."""
    knots = _NATIONAL[series]
    return np.interp(YEARS, list(knots), list(knots.values()))


def simulate_economy(rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Each of the nine series as `YEARS` × states, in the order of `CONTIGUOUS_STATES`."""
    shape = (len(YEARS), len(CONTIGUOUS_STATES))
    bubble = pd.Index(CONTIGUOUS_STATES).isin(BUBBLE_STATES)

    def noise(sd: float) -> np.ndarray:
        memory = np.tril(0.6 ** np.abs(np.subtract.outer(YEARS, YEARS)))
        return 0.8 * memory @ rng.normal(0, sd, shape)

    def felt(series: str, center: float, bubble_swing: float) -> np.ndarray:
        surprise = np.where(bubble, bubble_swing, rng.uniform(0.6, 1.1, shape[1]))
        return center + np.outer(simulate_national(series) - center, surprise)

    gdp = felt("gdp_growth", 4, 1.5) + noise(1.6)
    houses = felt("hpi_growth", 3.5, 2.4) + noise(2.0)
    jobless = felt("unemployment_rate", 5, 1.5) + rng.normal(0, 0.7, shape[1]) + noise(0.5)
    income = 10.25 + rng.normal(0, 0.13, shape[1]) + np.cumsum(0.0085 * gdp, axis=0)
    return {
        "gdp_growth": gdp,
        "log_income_per_capita": income,
        "log_spending_per_capita": income - 0.22 + noise(0.02),
        "unemployment_rate": jobless.clip(2.1),
        "hpi_growth": houses,
        "construction_growth": 3.7 + 1.2 * (gdp - 4) + 0.6 * (houses - 3.5) + noise(3.5),
        "surplus_growth": 0.7 + gdp + noise(3.0),
        "inflation_rate": np.broadcast_to(simulate_national("inflation_rate")[:, None], shape),
        "stock_growth": np.broadcast_to(simulate_national("stock_growth")[:, None], shape),
    }


def as_published(series: dict[str, np.ndarray]) -> Economy:
    """By year, and by quarter up to the middle of the next. Quarters lie on straight lines between the years."""
    named = {name: (list(CONTIGUOUS_STATES), values.round(3)) for name, values in series.items()}
    named["mortgage_rate"] = ([NATION], simulate_national("mortgage_rate")[:, None])
    periods = np.arange(4 * len(YEARS) + 2)
    years, quarters = [], []
    for name, (areas, values) in named.items():
        stands_at = 4 * np.arange(len(YEARS)) + (3 if name == "mortgage_rate" else 1.5)
        by_quarter = np.array([np.interp(periods, stands_at, of_area) for of_area in values.T]).round(3)
        years.append(
            build_series_rows(name, np.repeat(areas, len(YEARS)), np.tile(YEARS, len(areas)), values.T.ravel())
        )
        period = np.tile(periods, len(areas))
        rows = build_series_rows(name, np.repeat(areas, len(periods)), YEARS[0] + period // 4, by_quarter.ravel())
        quarters.append(rows.assign(quarter=period % 4 + 1, level=np.nan))
    return Economy(pd.concat(years, ignore_index=True), pd.concat(quarters, ignore_index=True))
