"""The grid solver against the textbook computation with full matrices."""

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar
from scipy.spatial.distance import cdist
from scipy.special import expit, softmax
from scipy.stats import multivariate_normal

from engine.data import geography
from engine.models.covariance import Covariance, compute_distances
from engine.models.fit import fit_model
from engine.models.grid_prior import GridPrior
from engine.models.posterior import compute_uncertainty
from engine.models.settings import FitSettings, TreeSettings
from engine.models.toeplitz import BlockToeplitz


def dense_covariance(layer, areas, years):
    place = np.tile(geography.load_coordinates_km()[areas], (years, 1)) / layer.range_km
    time = np.repeat(np.arange(years), len(areas)) / (layer.range_years or np.inf)
    points = np.column_stack([place, time])
    r = np.sqrt(3) * cdist(points, points)
    return layer.variance * (1 + r) * np.exp(-r)


def dense_laplace(prior, cell, offset, y):
    """The mode, the posterior covariance and the approximate log marginal likelihood."""
    mode, size = np.zeros(len(prior)), len(prior)
    for _ in range(50):
        p = expit(offset + mode[cell])
        weight = np.bincount(cell, p * (1 - p), size)
        system = np.eye(size) + weight[:, None] * prior
        alpha = np.linalg.solve(system, weight * mode + np.bincount(cell, y - p, size))
        step = prior @ alpha - mode
        mode = mode + step / max(1, np.abs(step).max())  # full steps can diverge where the variance is large
        if np.abs(step).max() < 1e-9:
            break
    total = offset + mode[cell]
    evidence = y @ total - np.logaddexp(0, total).sum() - alpha @ mode / 2 - np.linalg.slogdet(system)[1] / 2
    return mode, prior @ np.linalg.inv(system), evidence


def cells_of(panel, areas):
    return (panel["year"] - 2000).to_numpy() * len(areas) + np.searchsorted(
        areas, geography.find_area_index(panel["zip3"])
    )


@pytest.mark.parametrize("model", ["linear-spacetime", "linear-spatial", "boosted-spacetime"])
def test_mode_variances_and_forecasts_match(simulate, model):
    panel, _, areas = simulate(20, 5, 3000, seed=1)
    panel = panel[(panel["year"] != 2002) | (panel["zip3"] < "5")]  # empty cells
    settings = FitSettings(model=model, first_year=2000, last_year=2004, boosting=TreeSettings(trees=20))
    fitted = fit_model(panel, settings)
    prior = dense_covariance(fitted.frailty.layers[0], areas, 8)
    cell, offset = cells_of(panel, areas), fitted.log_odds(panel)
    mode, covariance, _ = dense_laplace(prior, cell, offset, panel["default"].to_numpy())
    p = expit(offset + mode[cell])
    lean = -0.5 * covariance @ (np.bincount(cell, p * (1 - p) * (1 - 2 * p), len(mode)) * covariance.diagonal())

    assert fitted.converged
    for period in range(8):
        rows = slice(period * len(areas), (period + 1) * len(areas))
        mean, sd = fitted.frailty.marginals(2000 + period)
        np.testing.assert_allclose(mean[areas] - lean[rows], mode[rows], atol=1e-3)
        np.testing.assert_allclose(sd[areas] ** 2, covariance.diagonal()[rows], atol=1e-4)
        if period in (3, 5, 7):
            joint = fitted.frailty.forecast(2000 + period).covariance
            np.testing.assert_allclose(joint[np.ix_(areas, areas)], covariance[rows, rows], atol=1e-4)


def test_the_mean_is_that_of_the_true_posterior(simulate):
    """By importance sampling, in a world with so few defaults per cell that the mode is clearly off."""
    panel, _, areas = simulate(40, 3, 1000, seed=7, truth=Covariance(variance=1, range_km=400, range_years=2.6))
    fitted = fit_model(panel, FitSettings(model="linear-spacetime", first_year=2000, last_year=2002))
    prior = dense_covariance(fitted.frailty.layers[0], areas, 3)
    cell, offset, y = cells_of(panel, areas), fitted.log_odds(panel), panel["default"].to_numpy()
    mode, covariance, _ = dense_laplace(prior, cell, offset, y)

    proposal = multivariate_normal(mode, covariance, seed=0)
    draws = proposal.rvs(10_000)
    draws = np.vstack([draws, 2 * mode - draws])
    likelihood = [y @ total - np.logaddexp(0, total).sum() for total in (offset + draw[cell] for draw in draws)]
    true_mean = softmax(likelihood + multivariate_normal(cov=prior).logpdf(draws) - proposal.logpdf(draws)) @ draws
    assert np.mean(mode - true_mean) > 0.03
    assert np.mean(fitted.frailty.mean[:3, areas].ravel() - true_mean) == pytest.approx(0, abs=0.005)
    assert fitted.predict_pd(panel).sum() == pytest.approx(y.sum(), rel=0.01)


def test_covariance_parameters_maximize_the_laplace_approximation(simulate):
    panel, _, areas = simulate(25, 5, 4000, seed=2)
    fitted = fit_model(panel, FitSettings(model="linear-spacetime", first_year=2000, last_year=2004))
    data = cells_of(panel, areas), fitted.log_odds(panel), panel["default"].to_numpy()

    def cost(logs):
        layer = Covariance(**dict(zip(("variance", "range_km", "range_years"), np.exp(logs), strict=True)))
        return -dense_laplace(dense_covariance(layer, areas, 5), *data)[2]

    found = np.log(list(fitted.frailty.layers[0].parameters().values()))
    assert cost(found) - minimize(cost, found, method="L-BFGS-B", options={"eps": 1e-5}).fun < 0.05


def test_the_intercept_maximizes_the_laplace_approximation_and_not_the_joint_density(simulate):
    panel, _, areas = simulate(20, 4, 1500, seed=2, truth=Covariance(variance=1, range_km=200, range_years=1.2))
    fitted = fit_model(panel, FitSettings(model="linear-spacetime", first_year=2000, last_year=2003))
    prior = dense_covariance(fitted.frailty.layers[0], areas, 4)
    cell, offset, y = cells_of(panel, areas), fitted.log_odds(panel), panel["default"].to_numpy()
    best_shift = minimize_scalar(lambda shift: -dense_laplace(prior, cell, offset + shift, y)[2], bounds=(-1, 1)).x
    assert best_shift == pytest.approx(0, abs=0.02)


def test_years_before_the_window_match(simulate):
    panel, _, areas = simulate(20, 4, 3000, seed=1)
    frailty = fit_model(panel, FitSettings(model="linear-spacetime", first_year=2000, last_year=2003)).frailty
    prior = dense_covariance(frailty.layers[0], areas, 6)  # from 1998 on
    weight, alpha = (np.pad(values[:, areas], ((2, 0), (0, 0))).ravel() for values in (frailty.weight, frailty.alpha))
    covariance = prior @ np.linalg.inv(np.eye(len(prior)) + weight[:, None] * prior)
    for period, year in enumerate([1998, 1999]):
        rows = slice(period * len(areas), (period + 1) * len(areas))
        mean, sd = frailty.marginals(year)
        np.testing.assert_allclose(mean[areas], (prior @ alpha)[rows], atol=1e-3)
        np.testing.assert_allclose(sd[areas] ** 2, covariance.diagonal()[rows], atol=1e-4)


def test_low_rank_posterior_is_close_to_the_dense_one():
    areas, years, rng = np.arange(0, 880, 3), 9, np.random.default_rng(0)
    layer = Covariance(variance=0.45, range_km=400, range_years=2.6)
    weight = rng.gamma(1, 4, len(areas)) * rng.gamma(3, 0.33, (years, len(areas))) * np.arange(years)[::-1, None] / 4
    blocks = layer.compute_blocks(compute_distances(geography.load_coordinates_km()[areas]), years)
    prior = dense_covariance(layer, areas, years)
    exact = prior @ np.linalg.inv(np.eye(len(prior)) + weight.reshape(-1, 1) * prior)

    variance, last = compute_uncertainty(GridPrior(blocks, weight), -1)
    np.testing.assert_allclose(np.sqrt(variance.ravel()), np.sqrt(exact.diagonal()), rtol=0.03)
    exact_last = exact[-len(areas) :, -len(areas) :]
    np.testing.assert_allclose(last, exact_last, atol=0.003)
    assert last.sum() == pytest.approx(exact_last.sum(), rel=0.01)


def test_the_patterns_that_are_left_out_still_reduce_the_variance():
    """With a weight that is a year's times an area's, their approximate treatment is nearly exact."""
    areas, years, rng = np.arange(0, 880, 15), 5, np.random.default_rng(0)
    layer = Covariance(variance=0.45, range_km=800, range_years=5)
    weight = np.outer(rng.uniform(0.5, 1.5, years), rng.gamma(4, 1, len(areas)))
    prior = dense_covariance(layer, areas, years)
    exact = prior @ np.linalg.inv(np.eye(len(prior)) + weight.reshape(-1, 1) * prior)

    blocks = layer.compute_blocks(compute_distances(geography.load_coordinates_km()[areas]), years)
    variance, last = compute_uncertainty(GridPrior(blocks, weight), -1, rank=60)
    np.testing.assert_allclose(np.sqrt(variance.ravel()), np.sqrt(exact.diagonal()), rtol=0.03)
    np.testing.assert_allclose(last, exact[-len(areas) :, -len(areas) :], atol=0.003)


@pytest.mark.parametrize("count", [1, 2, 29, 30])
@pytest.mark.parametrize("threads_from", [1, 1000])
def test_fast_product_equals_the_full_matrix(count, threads_from, monkeypatch):
    monkeypatch.setattr("engine.models.covariance.BAND_ENTRIES", 200)
    monkeypatch.setattr("engine.models.covariance.THREADS_FROM_AREAS", threads_from)
    areas, layer = 30 * np.arange(count), Covariance(variance=0.3, range_km=700, range_years=2)
    field = np.random.default_rng(0).normal(size=(6, len(areas)))
    product = BlockToeplitz(layer.compute_blocks(compute_distances(geography.load_coordinates_km()[areas]), 6))(field)
    np.testing.assert_allclose(product.ravel(), dense_covariance(layer, areas, 6) @ field.ravel(), atol=1e-5)
