"""The slopes' errors, against the dense formula and against the spread over repeated worlds."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from engine.models.features import build_linear_design, encode
from engine.models.fit import fit_model
from engine.models.settings import FitSettings
from engine.models.slopes import compute_slope_errors
from tests.risk.worlds import counts_on, grid_map

MAP = grid_map(4)


def test_without_frailty_they_are_those_of_a_logistic_regression():
    counts = counts_on(MAP)
    model = fit_model(counts, FitSettings(model="linear", first_year=2000, last_year=2005), areas=MAP)
    features, probability = model.hazard.features, model.predict_pd(counts)
    design = np.column_stack([build_linear_design(features, encode(features, counts)), np.ones(len(counts))])
    information = (design.T * (counts["at_risk"].to_numpy() * probability * (1 - probability))) @ design
    expected = np.linalg.inv(information)[:-1, :-1]
    np.testing.assert_allclose(compute_slope_errors(model, counts).covariance, expected, rtol=0.02, atol=1e-6)


def slope_and_error(model_name, seed):
    """Of a series that all loans of an area share, beside a frailty that is new in each area and year."""
    rng, counts = np.random.default_rng([seed, 1]), counts_on(MAP, most=1000, seed=seed)
    cell = counts.groupby(["year", "area"]).ngroup().to_numpy()
    jobless, frailty = rng.normal(0, [[1.5], [0.3]], (2, cell.max() + 1))[:, cell]
    defaults = rng.binomial(counts["at_risk"], expit(-3 + 0.1 * jobless + frailty))
    counts = counts.assign(defaults=defaults.astype(float), default=defaults / counts["at_risk"])
    counts = counts.drop(columns=["grade", "current_ltv"]).assign(unemployment_rate=6 + jobless)
    model = fit_model(counts, FitSettings(model=model_name, first_year=2000, last_year=2005), areas=MAP)
    scale = model.hazard.features[0].scale
    return model.hazard.coefficients[0] / scale, np.sqrt(compute_slope_errors(model, counts).covariance[0, 0]) / scale


@pytest.mark.parametrize("model", ["linear-spacetime", "linear-layered"])
def test_with_frailty_they_match_the_spread_of_repeated_fits(model):
    slopes, errors = np.array([slope_and_error(model, seed) for seed in range(24)]).T
    assert np.sqrt(np.mean((slopes - 0.1) ** 2)) == pytest.approx(errors.mean(), rel=0.35)
    assert errors.mean() > 2 * slope_and_error("linear", 0)[1]


def test_a_series_that_follows_borders_is_less_sure_than_one_that_does_not():
    areas = replace(MAP, table=MAP.table.assign(region=list("AABBAABBCCDDCCDD")))
    counts = counts_on(areas, most=1000).drop(columns=["grade", "current_ltv"])
    cell = counts.groupby(["year", "state"]).ngroup().to_numpy()
    counts["unemployment_rate"] = np.random.default_rng(0).normal(6, 1.5, cell.max() + 1)[cell]
    model = fit_model(counts, FitSettings(model="linear-layered", first_year=2000, last_year=2005), areas=areas)
    without_borders = replace(model, areas=replace(areas, table=areas.table.assign(region="")))
    assert (
        compute_slope_errors(model, counts).covariance[0, 0]
        > 1.3 * compute_slope_errors(without_borders, counts).covariance[0, 0]
    )
