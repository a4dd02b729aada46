"""The economy as a long table by year: `series`, `area`, `year` and `value`; and as one that also has the `quarter`.

`area` is US, a state's two letters, a ZIP3, or a user's own area. A value belongs to the year that it describes.
A quarter's growth is over the same quarter of the year before, and its `level` is the index behind that.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.data.states import parse_state_code

NATION = "US"
KEYS = ["series", "area", "year"]
SERIES = {
    "unemployment_rate": "unemployment unemp_rate unemp ur unrate jobless_rate",
    "hpi_growth": "house_price_growth hpa annual_change",
    "gdp_growth": "",
    "log_income_per_capita": "ln_income_per_capita",
    "log_spending_per_capita": "ln_expenditures_per_capita",
    "construction_growth": "gdp_construction_growth",
    "surplus_growth": "gross_operating_surplus_growth op_surplus_growth",
    "inflation_rate": "inflation",
    "stock_growth": "djia_growth",
    "mortgage_rate": "mortgage30us",
    "treasury_3m": "3_month_treasury_rate treasury_3_month",
    "treasury_10y": "10_year_treasury_yield treasury_10_year",
}
"""Each series, and the other headers that it has in plain tables. The mortgage rate is the year's last."""
YIELDS = ("treasury_3m", "treasury_10y")
"""They are kept, and are no predictors."""
IN_PERCENT = tuple(name for name in SERIES if not name.startswith("log_"))


class Economy(NamedTuple):
    years: pd.DataFrame
    quarters: pd.DataFrame

    @classmethod
    def select_years(cls, years: pd.DataFrame) -> "Economy":
        return cls(years, years.iloc[:0].assign(quarter=np.empty(0, int), level=np.empty(0)))


def parse_area_code(text: str) -> str | None:
    """US or a state's two letters; None for any other place."""
    name = text.lower().replace(".", "").strip(" *")
    return NATION if name in ("us", "usa", "united states", "nation", "national") else parse_state_code(name)


def build_series_rows(series: str, area: object, year: object, value: object) -> pd.DataFrame:
    rows = pd.DataFrame({"series": series, "area": area, "year": year, "value": value}).dropna()
    return rows.astype({"series": "str", "area": "str", "year": int, "value": float})


def compute_growth(levels: pd.DataFrame) -> pd.DataFrame:
    """Percent over the year before."""
    keys = _list_keys(levels)
    both = levels.merge(levels.assign(year=levels["year"] + 1), on=keys, suffixes=("", "_before"))
    both = both[(both["value_before"] > 0) & (both["value"] > 0)]
    grown = both[keys].assign(value=100 * (both["value"] / both["value_before"] - 1))
    return grown.assign(level=both["value"]) if "quarter" in keys else grown


def _list_keys(table: pd.DataFrame) -> list[str]:
    return [*KEYS, "quarter"] if "quarter" in table else KEYS


def take_logarithm(levels: pd.DataFrame) -> pd.DataFrame:
    positive = levels[levels["value"] > 0]
    return positive.assign(value=np.log(positive["value"]))


def merge_economies(*economies: Economy) -> Economy:
    """Later ones win."""
    return Economy(
        *(
            pd.concat(tables)
            .drop_duplicates(_list_keys(tables[0]), keep="last")
            .sort_values(_list_keys(tables[0]), ignore_index=True)
            for tables in zip(*economies, strict=True)
        )
    )


def tabulate_series_spans(economy: pd.DataFrame) -> pd.DataFrame:
    """`series`, `level`, `areas`, `first_year` and `last_year`."""
    area = economy["area"]
    levels = {
        "own map": area.str.endswith(":"),
        "own areas": area.str.contains(":"),
        "nation": area == NATION,
        "ZIP3": area.str.len() == 3,
    }
    level = np.select(list(levels.values()), list(levels), "state")
    groups = economy.assign(level=level).groupby(["series", "level"], as_index=False)
    return groups.agg(areas=("area", "nunique"), first_year=("year", "min"), last_year=("year", "max"))


def tabulate_by_state(economy: pd.DataFrame) -> pd.DataFrame:
    """A plain table with a row per `state` and period, in which the nation is the state US."""
    states = economy[economy["area"].str.len() == 2]
    wide = states.pivot(index=_list_keys(economy)[1:], columns="series", values="value")
    return wide.reset_index().rename(columns={"area": "state"}).rename_axis(columns=None)
