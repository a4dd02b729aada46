"""From a panel's predictors to a numeric matrix, using only what the training window showed."""

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from engine.base.errors import InputError
from engine.base.threads import map_in_threads
from engine.data.columns import get_loans_per_row, list_predictors

MAX_LEVELS = 60
MEDIAN_ROWS = 50_000
"""A median is taken from about so many rows, evenly spaced."""
THREADS_FROM_ROWS = 200_000


class Feature(BaseModel):
    """One predictor as the training window had it."""

    model_config = ConfigDict(frozen=True)

    name: str
    fill: float = 0.0
    """The mean; or code 0, which is the most frequent level."""
    median: float | None = Field(default=None, exclude_if=lambda median: median is None)
    """A value that loans have. Trees need one for a blank: mean days past due would count as delinquent."""
    scale: float = 1.0
    low: float = 0.0
    high: float = 0.0
    levels: tuple[str, ...] = ()
    """For a categorical predictor, most frequent first. Those past `MAX_LEVELS` share one code."""

    @property
    def varies(self) -> bool:
        return self.high > self.low or len(self.levels) > 1

    @property
    def typical(self) -> float:
        """What stands in for a blank."""
        return self.fill if self.median is None else self.median

    @property
    def codes(self) -> int:
        """How many distinct codes a categorical predictor has."""
        return min(len(self.levels), MAX_LEVELS + 1)

    def positions(self, values: pd.Series) -> np.ndarray:
        """Each value's place among `levels`; −1 if it is missing or unseen."""
        values = values.astype("category")
        names = values.cat.categories
        if pd.api.types.is_numeric_dtype(names):
            names = names.map("{:g}".format)
        by_category = pd.Index(self.levels).get_indexer(names.astype(str))
        by_category = np.append(by_category, -1)  # a missing value has the code −1, and so picks this last entry
        return by_category[values.cat.codes.to_numpy()]

    def encode(self, values: pd.Series) -> np.ndarray:
        """Numbers, or level codes. Missing values and unseen levels get the `typical` one."""
        if self.levels:
            return self.positions(values).clip(0, MAX_LEVELS)
        if not pd.api.types.is_numeric_dtype(values):
            raise InputError(f'"{self.name}" holds text here, but held numbers when the model was fitted.')
        numbers = values.to_numpy(np.float32, na_value=np.nan)
        missing = np.isnan(numbers)
        return np.where(missing, np.float32(self.typical), numbers) if missing.any() else numbers

    def standardize(self, numbers: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """(numbers − mean) / standard deviation, both of the training window."""
        centered = np.subtract(numbers, self.fill, out=out, dtype=float)
        return np.multiply(centered, 1 / self.scale, out=centered)


def learn_features(train: pd.DataFrame) -> tuple[Feature, ...]:
    """Describe each predictor that varies within `train`."""
    at_risk = get_loans_per_row(train)

    def learn(values: pd.Series) -> Feature:
        feature = describe_features(str(values.name), values, at_risk)
        return with_median(feature, values, at_risk) if feature.varies else feature

    each = map_in_threads if len(train) >= THREADS_FROM_ROWS else map
    return tuple(
        feature for feature in each(learn, [train[name] for name in list_predictors(train.columns)]) if feature.varies
    )


def with_median(feature: Feature, values: pd.Series, at_risk: np.ndarray | None) -> Feature:
    """From its training loans. A categorical predictor has none."""
    if feature.levels:
        return feature
    numbers = values.to_numpy(np.float32, na_value=np.nan)
    missing = np.isnan(numbers)
    known = numbers[~missing] if missing.any() else numbers
    if at_risk is None:
        known = known[:: max(len(known) // MEDIAN_ROWS, 1)]
    median = np.quantile(known, 0.5, method="inverted_cdf", weights=None if at_risk is None else at_risk[~missing])
    return feature.model_copy(update={"median": float(median)})


def describe_features(name: str, values: pd.Series, at_risk: np.ndarray | None = None) -> Feature:
    """A predictor's levels, or its mean, standard deviation and range, from its training loans."""
    if not pd.api.types.is_numeric_dtype(values):
        loans = values.value_counts() if at_risk is None else pd.Series(at_risk, values.index).groupby(values).sum()
        counts = {str(level): count for level, count in loans.items() if count}
        return Feature(name=name, levels=tuple(sorted(counts, key=lambda level: (-counts[level], level))))
    numbers = values.to_numpy(np.float32, na_value=np.nan)
    missing = np.isnan(numbers)
    known = (numbers[~missing] if missing.any() else numbers).astype(float)
    if not len(known):
        return Feature(name=name)
    weights = None if at_risk is None else at_risk[~missing]
    mean = np.average(known, weights=weights)
    low, high = known.min(), known.max()
    known -= mean  # in place, since a new array of every loan costs more than the arithmetic
    sd = np.sqrt(np.average(np.square(known, out=known), weights=weights))
    return Feature(name=name, fill=mean, scale=sd, low=low, high=high)


def encode(features: tuple[Feature, ...], loans: pd.DataFrame) -> np.ndarray:
    """Rows × features in float32, stored by column. A predictor that `loans` lacks is missing throughout."""
    matrix = np.empty((len(loans), len(features)), np.float32, order="F")
    for column, feature in zip(matrix.T, features, strict=True):
        column[:] = feature.encode(loans[feature.name]) if feature.name in loans else feature.typical
    return matrix


def build_linear_design(features: tuple[Feature, ...], matrix: np.ndarray) -> np.ndarray:
    """Standardized numbers, and an indicator for each level but the most frequent. By column, with no intercept."""
    design = np.empty((len(matrix), len(list_design_owners(features))), order="F")
    columns = iter(design.T)
    for values, feature in zip(matrix.T, features, strict=True):
        if feature.levels:
            for code in range(1, feature.codes):
                next(columns)[:] = values == code
        else:
            feature.standardize(values, out=next(columns))
    return design


def list_design_owners(features: tuple[Feature, ...]) -> np.ndarray:
    """For each column of the linear design, the position of its feature."""
    widths = [feature.codes - 1 if feature.levels else 1 for feature in features]
    return np.repeat(np.arange(len(features)), np.array(widths, int))
