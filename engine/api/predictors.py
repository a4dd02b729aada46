"""Summary statistics of a data set's predictors (Tables 4 and 5 of the frailty paper)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from engine.base.progress import announce
from engine.validation.scores import compute_quantile_edges
from engine.workspace.dataset import PANEL, Dataset

STATISTICS = ["min", "q25", "median", "mean", "q75", "max"]


@dataclass(frozen=True)
class PredictorSummary:
    """Over all loan-years. A row of counts enters once for each of its loans."""

    numeric: pd.DataFrame
    """`predictor`; `min`, `q25`, `median`, `mean`, `q75` and `max` of the known values; `missing`, `missing_share`."""
    categorical: pd.DataFrame
    """`predictor`, `level`, `loan_years` and `share`, the most frequent level first. Missing values have no `level`."""

    def summary(self) -> dict[str, Any]:
        """The two tables, as `frailty describe --json` prints them."""
        return {"numeric": self.numeric.to_dict("records"), "categorical": self.categorical.to_dict("records")}


def describe_predictors(dataset: Dataset) -> PredictorSummary:
    """The quartiles of each numeric predictor, and the loan-years by level of each categorical or 0/1 one."""

    def numeric() -> pd.DataFrame:
        rows = [
            _compute_statistics(values, loans) for values, loans in _iterate_columns(dataset) if not _has_levels(values)
        ]
        return pd.DataFrame(rows, columns=["predictor", *STATISTICS, "missing", "missing_share"])

    def categorical() -> pd.DataFrame:
        rows = [
            row
            for values, loans in _iterate_columns(dataset)
            if _has_levels(values)
            for row in _count_levels(values, loans)
        ]
        return pd.DataFrame(rows, columns=["predictor", "level", "loan_years", "share"]).astype({"level": "str"})

    cache, owner = dataset.workspace.cache, dataset.record.id
    return PredictorSummary(
        numeric=cache.load_or_compute_table(owner, "numeric-predictors", numeric),
        categorical=cache.load_or_compute_table(owner, "categorical-predictors", categorical),
    )


def _iterate_columns(dataset: Dataset) -> Iterator[tuple[pd.Series, np.ndarray]]:
    """Each predictor's values, with the loans that each row stands for. One at a time, as a panel can be large."""
    file = dataset.file(PANEL)
    if dataset.record.counts:
        loans = pd.read_parquet(file, columns=["at_risk"])["at_risk"].to_numpy(np.int64)
    else:
        loans = np.ones(dataset.record.loan_years, np.int64)
    for at, name in enumerate(dataset.record.predictors):
        announce(at / len(dataset.record.predictors), "Describing the predictors")
        yield pd.read_parquet(file, columns=[name])[name], loans


def _has_levels(values: pd.Series) -> bool:
    """An import stores yes and no as 1 and 0, whose quartiles would say little."""
    if not pd.api.types.is_numeric_dtype(values):
        return True
    known = values.dropna()
    return not known.empty and bool(((known == 0) | (known == 1)).all())


def _compute_statistics(values: pd.Series, loans: np.ndarray) -> dict[str, object]:
    is_known = values.notna().to_numpy()
    missing = int(loans[~is_known].sum())
    row = {"predictor": values.name, "missing": missing, "missing_share": missing / loans.sum()}
    if not is_known.any():
        return row | dict.fromkeys(STATISTICS, np.nan)
    known, weights = values[is_known].to_numpy(float), loans[is_known]
    q25, median, q75 = compute_quantile_edges(known, bins=4, at_risk=weights if weights.max() > 1 else None)
    mean = np.average(known, weights=weights)
    return row | dict(zip(STATISTICS, [known.min(), q25, median, mean, q75, known.max()], strict=True))


def _count_levels(values: pd.Series, loans: np.ndarray) -> list[tuple[object, str | None, int, float]]:
    write = "{:.0f}".format if pd.api.types.is_numeric_dtype(values) else str
    by_level = pd.Series(loans, values.index).groupby(values, observed=True).sum()
    most_first = by_level.sort_values(ascending=False, kind="stable")
    counts: dict[str | None, int] = {write(level): int(count) for level, count in most_first.items()}
    total = int(loans.sum())
    if missing := total - int(by_level.sum()):
        counts[None] = missing
    return [(values.name, level, count, count / total) for level, count in counts.items()]
