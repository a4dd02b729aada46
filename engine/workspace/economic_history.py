"""The longest history of the economy that is stored for a data set's loans."""

from functools import lru_cache

import numpy as np
import pandas as pd

from engine.data.economy.own_areas import compute_map_tag
from engine.data.economy.series import NATION
from engine.data.loan_months import to_december
from engine.scenario.history import MacroHistory
from engine.scenario.long_run import NATIONWIDE, EconomicHistory
from engine.scenario.outlook import MacroLevels
from engine.workspace.dataset import Dataset
from engine.workspace.economy import NAME, YEARS
from engine.workspace.object_store import StoredObject


def is_in_us(dataset: Dataset) -> bool:
    return dataset.areas.in_us or (dataset.areas.kind == "none" and dataset.currency == "$")


def assemble_economic_history(dataset: Dataset, past: MacroHistory, last_year: int) -> EconomicHistory:
    """Up to `last_year`, each series from the source that starts first: the data set's copy of the economy, its own
    predictors, or the workspace's series. Simulated loans have nothing to do with the last."""
    sources = [_read_from_copy(dataset), _read_from_panel(past)]
    if not dataset.record.simulated and NAME in dataset.workspace.economy:
        sources.append(_read_from_workspace(dataset, dataset.workspace.economy.open(NAME)))
    found = {}
    for name in MacroLevels.model_fields:
        tables = [table for source in sources if name in source and len(table := source[name].loc[:last_year])]
        if tables:
            found[name] = min(tables, key=lambda table: (table.index[0], -min(len(table), len(tables[0]))))
    return found


def _read_from_panel(past: MacroHistory) -> EconomicHistory:
    """A row of January 1 has the figures of the year before."""
    return {
        name: table.dropna(how="all").rename(index=lambda year: year - 1)
        for name in MacroLevels.model_fields
        if name in past.predictor_dynamics.series
        for table in [past.average_by_region(name).assign(**{NATIONWIDE: past.average_nationwide(name)})]
    }


@lru_cache(maxsize=4)
def _read_from_copy(dataset: Dataset) -> EconomicHistory:
    return {} if dataset.economy is None else _read_from_series(dataset, dataset.economy.years)


@lru_cache(maxsize=4)
def _read_from_workspace(dataset: Dataset, stored: StoredObject) -> EconomicHistory:
    return _read_from_series(dataset, pd.read_parquet(stored.file(YEARS)))


def _read_from_series(dataset: Dataset, series: pd.DataFrame) -> EconomicHistory:
    """The nation is the mean of its states, which is what loans are marked by, or else the best that there is."""
    tag, found = compute_map_tag(dataset.areas, dataset.currency), {}
    for name, rows in series[series["series"].isin(list(MacroLevels.model_fields))].groupby("series"):
        wide = rows.pivot(index="year", columns="area", values="value")
        size = wide.columns.str.len()
        states = wide.loc[:, (size == 2) & (wide.columns != NATION) & is_in_us(dataset)]
        by_preference = [states, wide.loc[:, wide.columns.str.startswith(f"{tag}:")]]
        if is_in_us(dataset):
            by_preference += [wide.loc[:, wide.columns == NATION], wide.loc[:, size == 3]]
        nation = pd.concat([each.mean(axis=1) for each in by_preference], axis=1).bfill(axis=1).iloc[:, 0]
        found[str(name)] = states.assign(**{NATIONWIDE: nation})[nation.notna()]
    return found


def compute_price_momentum(dataset: Dataset, month: int, weights: pd.Series) -> float:
    """`Outlook.momentum` at the end of a month, for loans with these `weights` by state. It is 0 unless the data set's
    series have the last whole quarter or the one before, and the three before that."""
    if dataset.economy is None or not is_in_us(dataset):
        return 0.0
    rows = dataset.economy.quarters.query("series == 'hpi_growth'")
    rows = rows.assign(months_ago=month - to_december(rows["year"] - 1) - 3 * rows["quarter"]).query("months_ago >= 0")
    latest = rows.sort_values("months_ago").groupby("area").head(4).groupby("area")
    is_fresh = (latest["months_ago"].min() < 6) & (latest["months_ago"].max() < 15) & (latest.size() == 4)
    gaps = (latest["value"].first() - latest["value"].mean())[is_fresh]
    return float(np.average(gaps.reindex(weights.index).fillna(gaps.get(NATION, 0.0)), weights=weights))
