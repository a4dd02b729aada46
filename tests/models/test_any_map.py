"""Fits on counts, on maps of any size, and on loans without a place. All books are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from engine.data.areas.value import Areas, make_empty_map
from engine.demo.field import draw_field
from engine.models.covariance import Covariance, name_parameters
from engine.models.fit import fit_model
from engine.models.frailty import Padding, widen_prior
from engine.models.posterior import compute_uncertainty
from engine.models.settings import FitSettings, TreeSettings
from engine.models.toeplitz import compute_lags_between
from tests.risk.worlds import counts_on, grid_map, one_per_row

FIELD = Covariance(variance=0.1, range_km=60, range_years=3)


def counts_with(frailty, areas, at_risk, rng):
    """One row per year and area, and no predictor."""
    years = len(frailty)
    at_risk = np.tile(np.broadcast_to(at_risk, len(areas)), years)
    defaults = rng.binomial(at_risk, expit(-3.5 + frailty.ravel()))
    cells = {"year": np.repeat(2000 + np.arange(years), len(areas)), "area": np.tile(areas.ids, years)}
    return pd.DataFrame(cells).assign(default=defaults / at_risk, at_risk=at_risk, defaults=defaults.astype(float))


def fit(panel, areas, model="linear-layered"):
    years = {"first_year": panel["year"].min(), "last_year": panel["year"].max()}
    return fit_model(panel, FitSettings(model=model, boosting=TreeSettings(trees=20), **years), areas=areas)


@pytest.mark.parametrize("model", ["linear", "linear-spatial", "linear-spacetime", "linear-layered", "boosted-layered"])
def test_counts_give_the_fit_of_the_same_loans_one_per_row(model):
    areas = grid_map(4)
    counts = counts_on(areas, most=400)
    by_count, by_loan = fit(counts, areas, model), fit(one_per_row(counts), areas, model)
    # LightGBM places its bins by rows, so trees split at slightly other values.
    tolerance = 0.05 if "boosted" in model else 1e-3
    next_year = counts[counts["year"] == 2005].assign(year=2006)
    errors = by_count.predict_pd(next_year) / by_loan.predict_pd(next_year) - 1
    assert np.abs(errors).mean() < tolerance
    assert by_count.forecast(2006).sd == pytest.approx(by_loan.forecast(2006).sd, rel=tolerance)


def test_each_areas_own_part_is_told_from_the_field():
    rng, areas = np.random.default_rng(0), grid_map(14)
    lasting, yearly = rng.normal(0, 0.3, len(areas)), rng.normal(0, 0.1, (8, len(areas)))
    frailty = draw_field(FIELD, areas.coordinates_km, 8, rng) + lasting + yearly
    fitted = fit(counts_with(frailty, areas, 20_000, rng), areas)
    found = name_parameters(fitted.frailty.layers)
    assert fitted.converged
    assert found["range_km"] == pytest.approx(FIELD.range_km, rel=0.3)
    assert found["own_variance"] == pytest.approx(0.1**2, rel=0.2)
    assert found["own_range_years"] < 0.6
    assert np.corrcoef(fitted.frailty.named_parts["own"][:-1].ravel(), (lasting + yearly).ravel())[0, 1] > 0.9


@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_map_of_another_size_gives_the_same_forecast(factor):
    rng, areas = np.random.default_rng(1), grid_map(6)
    panel = counts_with(draw_field(FIELD, areas.coordinates_km, 6, rng), areas, 3000, rng)
    table = areas.table.assign(x_km=factor * areas.table["x_km"], y_km=factor * areas.table["y_km"])
    usual, scaled = fit(panel, areas), fit(panel, Areas(kind="file", table=table))
    assert scaled.frailty.layers[0].range_km == pytest.approx(factor * usual.frailty.layers[0].range_km, rel=0.02)
    np.testing.assert_allclose(scaled.marginals(2006), usual.marginals(2006), atol=0.005)


@pytest.mark.parametrize("model", ["linear-spacetime", "linear-layered"])
@pytest.mark.parametrize("side", [2, 7])
def test_hundreds_of_millions_at_risk_are_fitted_to_their_own_rates(model, side):
    rng, areas = np.random.default_rng(2), grid_map(side)
    frailty = draw_field(FIELD, areas.coordinates_km, 10, rng) + rng.normal(0, 0.2, len(areas))
    size = rng.lognormal(0, 1.3, len(areas))
    panel = counts_with(frailty, areas, (4e8 * size / size.sum()).astype(int), rng)
    fitted = fit(panel, areas, model)
    errors = (fitted.predict_pd(panel) * panel["at_risk"] - panel["defaults"]) / np.sqrt(panel["defaults"])
    assert fitted.converged
    assert errors.std() < 1


def test_with_very_many_loans_the_approximate_posterior_is_close_to_the_dense_one():
    rng, areas, years = np.random.default_rng(3), grid_map(14), 7
    frailty = draw_field(FIELD, areas.coordinates_km, years, rng) + rng.normal(0, 0.15, (years, len(areas)))
    at_risk = rng.lognormal(12, 1.3, len(areas)).astype(int)
    fitted = fit(counts_with(frailty + rng.normal(0, 0.2, len(areas)), areas, at_risk, rng), areas).frailty
    prior = widen_prior(fitted.layers, fitted.coordinates_km, fitted.weight, Padding(after=1))
    dense = (
        prior.blocks[compute_lags_between(years + 1)].transpose(0, 2, 1, 3).reshape(prior.weight.size, -1).astype(float)
    )
    exact = dense @ np.linalg.inv(np.eye(len(dense)) + prior.weight.reshape(-1, 1) * dense)

    variance, next_year = compute_uncertainty(prior, -1, rank=400)
    np.testing.assert_allclose(np.sqrt(variance.ravel()), np.sqrt(exact.diagonal()), rtol=0.1)
    total_variance = at_risk @ exact[-len(areas) :, -len(areas) :] @ at_risk
    assert at_risk @ next_year @ at_risk == pytest.approx(total_variance, rel=0.01)
    assert next_year.sum() == pytest.approx(exact[-len(areas) :, -len(areas) :].sum(), rel=0.05)


def test_with_a_short_range_and_very_many_loans_no_area_is_called_certain():
    rng, areas, years = np.random.default_rng(11), grid_map(13), 8
    spacing_km = np.sort(np.linalg.norm(areas.coordinates_km - areas.coordinates_km[0], axis=1))[1]
    weight = rng.lognormal(3.5, 1.2, len(areas)) * rng.lognormal(0, 0.4, (years, len(areas)))
    layer = FIELD.model_copy(update={"variance": 0.5, "range_km": 1.2 * spacing_km, "range_years": 4.0})
    prior = widen_prior((layer,), areas.coordinates_km, weight, Padding())
    dense = prior.blocks[compute_lags_between(years)].transpose(0, 2, 1, 3).reshape(weight.size, -1).astype(float)
    exact = dense @ np.linalg.inv(np.eye(len(dense)) + weight.reshape(-1, 1) * dense)
    variance = compute_uncertainty(prior, -1, rank=400).variance
    np.testing.assert_allclose(np.sqrt(variance.ravel()), np.sqrt(exact.diagonal()), rtol=0.15)


def test_areas_without_loans_change_nothing_for_the_others():
    rng, whole = np.random.default_rng(4), grid_map(8)
    part = whole.among(pd.Series(whole.ids[:20]))
    panel = counts_with(draw_field(FIELD, part.coordinates_km, 6, rng), part, 5000, rng)
    on_whole, on_part = (fit(panel, areas).forecast(2006).select_areas(np.arange(20)) for areas in (whole, part))
    np.testing.assert_allclose(on_whole.mean, on_part.mean, atol=1e-3)
    np.testing.assert_allclose(on_whole.covariance, on_part.covariance, atol=1e-4)
    np.testing.assert_allclose(on_whole.surprise.levels, on_part.surprise.levels, atol=1e-3)


def test_a_book_without_places_has_the_nationwide_layer_alone():
    rates = np.array([0.02, 0.021, 0.024, 0.029, 0.036, 0.045])
    panel = pd.DataFrame({"year": range(2000, 2006), "area": "", "default": rates, "at_risk": 10**6})
    fitted = fit(panel.assign(defaults=10**6 * rates), make_empty_map())
    assert fitted.frailty.layers == ()
    np.testing.assert_allclose(fitted.predict_pd(panel), rates, rtol=0.01)
    assert fitted.predict_pd(panel.tail(1).assign(year=2006))[0] > 0.047
    assert fitted.frailty.dynamics["carries_on"] > 0.5


def test_an_unknown_place_is_like_a_random_area_until_its_own_loans_say_otherwise():
    rng, areas = np.random.default_rng(5), grid_map(6)
    panel = counts_with(np.tile(rng.normal(0, 0.5, len(areas)), (6, 1)), areas, 5000, rng)
    mean, sd = fit(panel, areas).marginals(2006)
    assert mean[:-1].min() < mean[-1] < mean[:-1].max()
    assert sd[-1] == pytest.approx(np.hypot(0.5, sd[:-1].mean()), rel=0.25)

    unplaced = panel[panel["area"] == areas.ids[0]].assign(area="", defaults=600.0, default=0.12)
    fitted = fit(pd.concat([panel, unplaced]), areas)
    assert fitted.predict_pd(unplaced.tail(1).assign(year=2006))[0] == pytest.approx(0.12, rel=0.15)
