"""The frailty that an anchored model has before it sees a loan, and the model that has only that."""

import numpy as np
import pandas as pd

from engine.data.areas.value import Areas
from engine.models.covariance import Covariance, Layer, OwnCovariance
from engine.models.fitted import FittedModel
from engine.models.hazards import LinearHazard
from engine.models.layered import LayeredFrailty
from engine.models.national.prior import NationalPrior
from engine.models.published.anchor import LEVEL_SD, Anchor
from engine.models.settings import FitSettings, FrailtyKind

LAYERS: tuple[Layer, ...] = (
    Covariance(variance=0.07, range_km=300, range_years=5),
    Covariance(variance=0.01, range_km=200),
    OwnCovariance(variance=0.025, range_years=9),
    OwnCovariance(variance=0.01),
)
"""Rounded geometric means of two fits to real data (docs/methods/published.md)."""
LAYER_SD = 0.6
"""Of the logarithm of each of their parameters."""
BOUNDS = {"variance": (1e-4, 10.0), "range_km": (10.0, 5000.0), "range_years": (0.2, 50.0)}
CYCLE_SD = 0.35
"""Of the prior for the nationwide cycle's size. The published equations hold the economy's part of it already."""
NATIONWIDE_VARIANCE = 0.08
"""That of the cycle and of a few years' events, under that prior."""
NO_LOANS = 1e-5
"""The weight of a year, which says where the book lies and nothing of its risk."""


def compute_prior_level(frailty: FrailtyKind) -> float:
    """The mean of the lender's level. The published odds are an average over all frailty, and so stay the mean."""
    nationwide = NATIONWIDE_VARIANCE if frailty == "layered" else 0.0
    return -(LEVEL_SD**2 + nationwide + sum(layer.variance for layer in build_prior_layers(frailty))) / 2


def build_prior_layers(frailty: FrailtyKind) -> tuple[Layer, ...]:
    lasting = LAYERS[0].model_copy(update={"range_years": None})
    return {"none": (), "spacetime": LAYERS[:1], "spatial": (lasting,), "layered": LAYERS}[frailty]


def build_national_prior(intercept: float, year_precision: float) -> NationalPrior:
    """For year effects beside this intercept. Together they are the lender's level."""
    level = compute_prior_level("layered") - intercept
    return NationalPrior(level=level, level_sd=LEVEL_SD, cycle_sd=CYCLE_SD, year_precision=year_precision)


def build_published_model(settings: FitSettings, areas: Areas, book: pd.DataFrame) -> FittedModel:
    """The equations alone. Of the `book`, only the balance in each area is read."""
    balances = np.bincount(areas.positions(book[areas.column]), book["balance"].clip(0), len(areas) + 1)
    coordinates_km, layers, shares = areas.coordinates_km, LAYERS, balances[:-1] + 1e-9 * (balances.sum() or 1)
    if not len(areas):
        coordinates_km, layers, shares = np.zeros((1, 2)), (), np.ones(1)
    weight = np.tile(NO_LOANS * shares / shares.sum(), (settings.years, 1))
    intercept = compute_prior_level("layered") + sum(layer.variance for layer in LAYERS[len(layers) :]) / 2
    frailty = LayeredFrailty.from_year_effects(
        layers,
        coordinates_km,
        settings.first_year,
        weight=weight,
        skew=np.zeros(weight.shape),
        alpha=np.zeros(weight.shape),
        year_effects=np.zeros(settings.years),
        prior=build_national_prior(compute_prior_level("layered"), year_precision=1.0),
    )
    hazard = LinearHazard(features=(), intercept=intercept, coefficients=np.empty(0))
    return FittedModel(settings, areas, hazard, frailty, converged=True, anchor=Anchor(event=settings.event))
