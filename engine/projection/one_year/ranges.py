"""The range of a stressed expected loss: what the fit cannot know, apart from next year's own surprises."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from engine.models.slopes import SlopeErrors, build_slope_design
from engine.projection.disaster import ROUGHNESS
from engine.projection.one_year.risk import YearRisk
from engine.projection.scored_book import ScoredBook
from engine.scenario.scenario import Shock

LEVEL = 0.9
CARRIED_ON = 0.5
"""A frailty that varies in time is forecast from its last level, and about this share of its last change."""


def compute_expected_loss_range(
    scored_book: ScoredBook, shocks: Sequence[Shock], errors: SlopeErrors
) -> tuple[float, float]:
    """An error e in every loan's log-odds moves the logarithm of the loss by about (1 − p) e.

    The slopes' error is that at the stressed book's mean predictors, by expected loss. The level's is added to it.
    A disaster's roughness is an error of its own, but the loans that it makes delinquent are given.
    """
    portfolio = scored_book.apply_shocks(shocks)
    expected, struck = float(portfolio.compute_modeled_loss_by_row().sum()), float(portfolio.struck.expected.sum())
    roughness = 1 if scored_book.severity.is_whole else ROUGHNESS
    low, high = _compute_range_without_disasters(scored_book, shocks, errors, expected) if expected > 0 else (0.0, 0.0)
    below, above = np.hypot(
        [expected - low, high - expected], [struck - struck / roughness, struck * roughness - struck]
    )
    return expected + struck - float(below), expected + struck + float(above)


def _compute_range_without_disasters(
    scored_book: ScoredBook, shocks: Sequence[Shock], errors: SlopeErrors, expected: float
) -> tuple[float, float]:
    portfolio = scored_book.apply_shocks(shocks)
    response = portfolio.compute_modeled_loss_by_row() * (1 - portfolio.predict_pd()) / expected

    def mean_design(under: Sequence[Shock]) -> np.ndarray:
        return response @ build_slope_design(
            scored_book.model, scored_book.compute_predictors_under(under), scored_book.read_published_under(under)
        )

    gradient = mean_design(shocks)
    if scored_book.year > scored_book.model.settings.last_year and errors.anchor_weight:
        gradient -= response.sum() * errors.anchor
    else:  # its own year's defaults set the level, or none did
        gradient -= mean_design([])
    variance = gradient @ errors.covariance @ gradient + response.sum() ** 2 * _compute_level_variance(
        scored_book, errors
    )
    factor = float(np.exp(ndtri(0.5 + LEVEL / 2) * np.sqrt(max(variance, 0))))
    return expected / factor, min(expected * factor, float(portfolio.loans @ portfolio.amount))


def _compute_level_variance(scored_book: ScoredBook, errors: SlopeErrors) -> float:
    """A level is known from the defaults that set it. In a few areas it is no less sure than the frailty's forecast."""
    if scored_book.model.anchor:
        return scored_book.model.anchor.level_variance
    weight = scored_book.model.frailty.weight[-1]
    held = np.unique(scored_book.places.area_of_row)
    of_forecast = _compute_variance_of_mean_frailty(scored_book.baseline)
    of_its_areas = of_forecast / (1 + of_forecast * weight[held[held < len(weight)]].sum())
    variance = max(1 / errors.anchor_weight, float(of_its_areas))
    if scored_book.model.settings.kind.frailty in ("spacetime", "layered"):
        variance *= (1 + CARRIED_ON) ** 2 + CARRIED_ON**2
    return variance


def _compute_variance_of_mean_frailty(portfolio: YearRisk) -> float:
    forecast = portfolio.forecast
    shares = np.bincount(portfolio.area, portfolio.loans * portfolio.predict_pd(), len(forecast.mean))
    shares = shares / shares.sum()
    variance = float(shares @ forecast.covariance @ shares)
    if surprise := forecast.surprise:
        variance += float((shares @ surprise.loading) ** 2 * (surprise.weights @ surprise.levels**2))
    return variance
