"""The grid solver's linear terms, and the priors of their coefficients."""

import numpy as np

from engine.data.columns import DIRECTIONS
from engine.models.features import Feature, build_linear_design, list_design_owners
from engine.models.hazards import LINED, compute_line_input
from engine.models.laplace import RIDGE, Design
from engine.models.published import frailty as anchored
from engine.models.published.anchor import LEVEL_SD
from engine.models.settings import FitSettings

INTERCEPT_PRECISION = 1e-6
LINE_SD = 0.1
"""Of the prior for a line's slope, in log-odds per point. It tames windows in which the economy barely moved."""
PRICE_GROWTH_SD = 0.025
"""The same for house-price growth beside a market LTV, which holds most of what prices do. A stress moves it by tens
of points, and a wide prior lets it take the credit of the series that move with it."""
ANCHORED_LINE_SD = {"unemployment_rate": 0.03, "gdp_growth": 0.02}
"""The lines that an anchored fit has, for what the published model lacks. It has its own terms for the others."""
ANCHORED_SLOPE_SD = 0.15
"""Of the prior for an anchored linear model's coefficients, in log-odds per standard deviation."""


def find_lined_positions(features: tuple[Feature, ...], is_anchored: bool) -> list[int]:
    """The positions of the features that get a linear term."""
    names = ANCHORED_LINE_SD if is_anchored else LINED
    return [at for at, feature in enumerate(features) if feature.name in names and not feature.levels]


def compute_line_precision(feature: Feature, features: tuple[Feature, ...], is_anchored: bool) -> float:
    """Of the prior for a line's slope, per standard deviation of its feature."""
    if is_anchored:
        return (ANCHORED_LINE_SD.get(feature.name, 1e-4) * feature.scale) ** -2
    beside_ltv = feature.name == "hpi_growth" and any(other.name == "market_ltv" for other in features)
    return ((PRICE_GROWTH_SD if beside_ltv else LINE_SD) * feature.scale) ** -2


def compute_linear_precision(features: tuple[Feature, ...], is_anchored: bool) -> np.ndarray:
    """Of the priors for a linear model's coefficients."""
    by_feature = np.full(len(features), ANCHORED_SLOPE_SD**-2 if is_anchored else RIDGE)
    for at in find_lined_positions(features, False) if is_anchored else ():
        by_feature[at] = compute_line_precision(features[at], features, is_anchored)
    return by_feature[list_design_owners(features)]


def build_linear_model_design(features: tuple[Feature, ...], matrix: np.ndarray, settings: FitSettings) -> Design:
    """Beside the published model, no coefficient may turn the sign of a predictor with a fixed meaning."""
    signs = [DIRECTIONS[settings.event].get(each.name, 0) * (not each.levels) for each in features]
    return Design(
        matrix=build_linear_design(features, matrix),
        precision=compute_linear_precision(features, settings.is_anchored),
        sign=np.array(signs, int)[list_design_owners(features)] * settings.is_anchored,
    )


def build_linear_terms_design(
    features: tuple[Feature, ...], matrix: np.ndarray, lined: list[int], settings: FitSettings
) -> Design:
    """Linear terms in the macro predictors and the market LTV, which the trees add to.

    The frailty takes up a bad place and year before any tree can, so trees alone find almost no effect of the
    economy. A coefficient that is estimated jointly with the frailty does.
    """
    chosen = tuple(features[at] for at in lined)
    design = np.empty((len(matrix), len(lined)), order="F")
    for column, at in enumerate(lined):
        design[:, column] = compute_line_input(features[at], matrix[:, at])
    return Design(
        matrix=design,
        precision=np.array([compute_line_precision(feature, features, settings.is_anchored) for feature in chosen]),
        sign=np.array([DIRECTIONS[settings.event][feature.name] for feature in chosen]),
    )


def build_intercept_design(cells: int, settings: FitSettings) -> Design:
    """In an anchored fit, it is the lender's level."""
    if settings.is_anchored:
        return Design(
            matrix=np.ones((cells, 1)), precision=LEVEL_SD**-2, mean=anchored.compute_prior_level(settings.kind.frailty)
        )
    return Design(matrix=np.ones((cells, 1)), precision=INTERCEPT_PRECISION)
