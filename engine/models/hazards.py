"""The predictor function F: the log-odds of default before frailty."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from engine.base.threads import count_cores
from engine.data.columns import DIRECTIONS, ECONOMY, Event
from engine.models import native
from engine.models.features import Feature, build_linear_design
from engine.models.flat_trees import FlatTrees, flatten
from engine.models.settings import TreeSettings

LINED = (*ECONOMY, "market_ltv")
"""The predictors that get a linear term beside the trees."""
THIN_EQUITY_LTV = 80.0
"""Where the market LTV's line starts. Stored runs are forecast with this number."""
LEAST_GAIN, LEAST_EVENTS_IN_LEAF = 10.0, 10.0
"""A split's gain is about a χ² statistic, and the best of all splits on noise reaches about so much."""


@dataclass(frozen=True)
class LinearHazard:
    features: tuple[Feature, ...]
    intercept: float
    coefficients: np.ndarray
    """One for each column of `build_linear_design`."""

    def uses(self, at: int) -> bool:
        """Every feature has a coefficient."""
        return True

    def log_odds(self, matrix: np.ndarray) -> np.ndarray:
        """intercept + design × coefficients, for each row of `matrix` (rows × features)."""
        return self.intercept + build_linear_design(self.features, matrix) @ self.coefficients


@dataclass(frozen=True)
class TreeHazard:
    features: tuple[Feature, ...]
    intercept: float
    trees: str
    """LightGBM's model text."""
    coefficients: np.ndarray
    """Of the linear term, for each feature, per standard deviation. Most are zero."""

    @cached_property
    def booster(self) -> Any:
        return native.load("lightgbm").Booster(model_str=self.trees)

    @cached_property
    def _flat(self) -> FlatTrees | None:
        return flatten(self.booster.dump_model())

    def uses(self, at: int) -> bool:
        """Whether the feature at this position has a line or a split."""
        return bool(self.coefficients[at] or self.booster.feature_importance()[at])

    def compute_linear_terms(self, matrix: np.ndarray) -> dict[int, np.ndarray]:
        """What each linear term adds to the rows' log-odds, by its feature's position."""
        return {
            at: slope * compute_line_input(feature, matrix[:, at])
            for at, (feature, slope) in enumerate(zip(self.features, self.coefficients, strict=True))
            if slope
        }

    def compute_linear_part(self, matrix: np.ndarray) -> np.ndarray:
        """The intercept and the linear terms, for each row."""
        return sum(self.compute_linear_terms(matrix).values(), np.full(len(matrix), self.intercept))

    def log_odds(self, matrix: np.ndarray) -> np.ndarray:
        """intercept + lines + trees, for each row of `matrix` (rows × features)."""
        if self._flat is not None:
            return self.compute_linear_part(matrix) + self._flat.sum_leaves(matrix)
        return self.compute_linear_part(matrix) + self.booster.predict(
            matrix, raw_score=True, num_threads=count_cores()
        )


Hazard = LinearHazard | TreeHazard


def compute_line_input(feature: Feature, values: np.ndarray) -> np.ndarray:
    """What a line under the trees is straight in, centered and in the feature's standard deviations.

    Risk rises faster once equity is thin, and a fall in prices takes loans beyond what the trees saw. A line over all
    LTVs would carry on there at the gentle slope of the safe loans, so it starts at `THIN_EQUITY_LTV`.
    """
    standard = feature.standardize(values)
    if feature.name != "market_ltv":
        return standard
    start = (THIN_EQUITY_LTV - feature.fill) / feature.scale
    mean_if_normal = np.exp(-(start**2) / 2) / np.sqrt(2 * np.pi) - start * ndtr(-start)
    return np.maximum(standard - start, 0) - mean_if_normal


def build_tree_parameters(
    features: tuple[Feature, ...], boosting: TreeSettings, seed: int, event: Event = "default"
) -> dict[str, Any]:
    """The settings that LightGBM and GPBoost spell alike."""
    directions = [0] * len(features)
    if boosting.monotone:
        directions = [0 if feature.levels else DIRECTIONS[event].get(feature.name, 0) for feature in features]
    return {
        "max_depth": boosting.max_depth,
        "num_leaves": min(2**boosting.max_depth, 1024),
        "min_data_in_leaf": boosting.min_leaf_rows,
        "lambda_l2": boosting.l2,
        "monotone_constraints": directions,
        "feature_pre_filter": False,
        "bin_construct_sample_cnt": 50_000,
        "deterministic": True,
        "force_col_wise": True,
        "seed": seed,
        "num_threads": count_cores(),
        "verbose": -1,
    }


def build_anchored_parameters() -> dict[str, Any]:
    """Beside the published model, a split must be borne out by the events, and not merely lessen the error."""
    return {"min_gain_to_split": LEAST_GAIN, "min_sum_hessian_in_leaf": LEAST_EVENTS_IN_LEAF}


def count_parameters(boosting: TreeSettings, default_rate: float) -> dict[str, Any]:
    """What replaces LightGBM's limits on numbers of rows, when a row stands for many loans.

    A leaf must weigh as much as `min_leaf_rows` average loans. For single loans LightGBM estimates that count from
    the weights too.
    """
    return {
        "min_data_in_leaf": 0,
        "min_sum_hessian_in_leaf": boosting.min_leaf_rows * default_rate * (1 - default_rate),
        "min_data_in_bin": 1,
        "min_data_per_group": 1,
        "cat_smooth": 0.0,
    }


def find_categorical_positions(features: tuple[Feature, ...]) -> list[int]:
    return [position for position, feature in enumerate(features) if feature.levels]
