"""The economy that a projection follows, and the years before it, as means over its loans."""

import numpy as np
import pandas as pd

from engine.data.loan_months import to_december, to_last_day
from engine.projection.lifetime.response import YEARS
from engine.projection.lifetime.run_off import RunOff
from engine.scenario.fields import find_year_ending
from engine.scenario.long_run import NATIONWIDE

PREDICTORS = ("unemployment_rate", "hpi_growth", "gdp_growth", "rate_spread")
BAND = {"05": 0.05, "25": 0.25, "75": 0.75, "95": 0.95}
PAST_YEARS = 30


def tabulate_economy_ahead(run_off: RunOff) -> pd.DataFrame:
    """At the `date` on which each `year` starts: `house_prices` (100 in the book), the `mortgage_rate`, and those of
    `PREDICTORS` that the models read. A random economy adds quantiles, as in `house_prices_05`.

    The means are over the first year's loans, so that a change is the economy's, and not that of who is left.
    """
    path, inputs, today = run_off.setting.aging.path, run_off.inputs, run_off.outlook.today
    rows = run_off.scored_book.loans.filter(PREDICTORS).select_dtypes("number").dropna(axis=1, how="all")
    rows = rows.fillna(rows.mean()).assign(price_growth=inputs.price_growth)
    rows = rows.assign(**{name: level for name, level in today if level is not None and name not in rows})
    totals = rows.mul(inputs.loans, axis=0).assign(weight=inputs.loans).groupby(inputs.place).sum()
    place, weight = totals.index.to_numpy(), totals.pop("weight").to_numpy()
    means = {name: totals[name].to_numpy(float) / weight for name in totals}
    grown, years = np.ones(len(place)), []
    for ahead in range(path.outlook.years):
        growth = means["price_growth"]
        if "hpi_growth" not in path.baseline and today.hpi_growth is not None:
            long_run = path.outlook.long_run.hpi_growth or 0.0
            growth = np.full(len(place), today.hpi_growth + path.reverted[ahead] * (long_run - today.hpi_growth))
            means["hpi_growth"] = growth
        if macro_path := path.macro_paths.get("hpi_growth"):
            growth = macro_path.apply(growth, ahead, place)
        if ahead and (macro_path or today.hpi_growth is not None):
            grown *= 1 + np.maximum(growth, -99) / 100
        values = {name: path.project_predictor(name, means[name], ahead, place) for name in PREDICTORS if name in means}
        values["house_prices"] = 100 * grown * path.price_shock[ahead, place]
        if today.mortgage_rate is not None:
            values["mortgage_rate"] = today.mortgage_rate - path.project_predictor(
                "rate_spread", 0 * grown, ahead, place
            )
        years.append({name: np.average(each, weights=weight) for name, each in values.items()})
    starts = range(run_off.portfolio.month, run_off.portfolio.month + 12 * len(years), 12)
    periods = {"year": list(map(find_year_ending, starts)), "date": [str(to_last_day(month)) for month in starts]}
    return _with_bands(pd.DataFrame(periods).join(pd.DataFrame(years)), run_off)


def _with_bands(table: pd.DataFrame, run_off: RunOff) -> pd.DataFrame:
    if (random := run_off.setting.economy) is None:
        return table
    weights = np.bincount(random.region[run_off.inputs.place], run_off.inputs.loans, len(random.generator.regions))

    def band(name: str, level: float) -> pd.Series:
        return pd.Series(random.generator.compute_band(name, weights / weights.sum(), level)[:YEARS])

    bands = {}
    for suffix, level in BAND.items():
        if random.moves_ltv:
            bands[f"house_prices_{suffix}"] = table["house_prices"] * np.exp(band("hpi_growth", level))
        for name in set(table) & {"unemployment_rate", "mortgage_rate"}:
            bands[f"{name}_{suffix}"] = (table[name] + band(name, level)).clip(0)
    return table.assign(**dict(sorted(bands.items())))


def tabulate_economy_before(run_off: RunOff) -> pd.DataFrame:
    """The same series by the `date` on which each earlier year ended, as far as they are stored for those regions."""
    month, regions = run_off.portfolio.month, run_off.scored_book.places.region[run_off.inputs.place]
    weights = pd.Series(run_off.inputs.loans, regions).groupby(level=0).sum()
    found = {}
    for name, table in run_off.history.items():
        if name != "mortgage_rate" and name not in run_off.setting.aging.predictor_dynamics.series:
            continue
        by_region = table.reindex(columns=weights.index).T.fillna(table[NATIONWIDE]).T
        found[name] = by_region @ weights / weights.sum()
    past = pd.DataFrame(found).sort_index().tail(PAST_YEARS)
    if "hpi_growth" in past:
        rise = np.log1p(past["hpi_growth"].fillna(0) / 100)
        since = np.log1p((run_off.outlook.today.hpi_growth or 0) / 100) * run_off.portfolio.months_into_year / 12
        past["house_prices"] = (100 * np.exp(rise.cumsum() - rise.sum() - since)).where(past["hpi_growth"].notna())
    past.insert(0, "date", [str(to_last_day(int(to_december(year)))) for year in past.index])
    return past[to_december(past.index.to_numpy(int)) < month].reset_index(drop=True)
