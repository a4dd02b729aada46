"""The shortcuts in products and solves with a covariance, against the plain way."""

import numpy as np
import pytest

from engine.data import geography
from engine.models.area_pairs import AreaPairs
from engine.models.covariance import (
    Covariance,
    OwnCovariance,
    build_covariance,
    compute_distances,
    interpolate_blocks,
    sum_blocks,
)
from engine.models.preconditioner import Preconditioner
from engine.models.toeplitz import (
    BlockToeplitz,
    compute_covariance_in_time,
    compute_inner_products,
    compute_lags_between,
    solve_weighted,
)
from engine.models.training import FAR_KM

YEARS = 12
LAYERS = (
    Covariance(variance=0.2, range_km=400, range_years=2.5),
    Covariance(variance=0.03, range_km=60),
    OwnCovariance(variance=0.005, range_years=1),
    OwnCovariance(variance=0.04),
)
PLACES = geography.load_coordinates_km()[::3]


@pytest.mark.parametrize("threads_from", [1, 1000])
def test_interpolated_covariances_equal_the_formula(threads_from, monkeypatch):
    """Also for two areas at one point, and for the unknown place."""
    for module in ("toeplitz", "area_pairs"):
        monkeypatch.setattr(f"engine.models.{module}.THREADS_FROM_AREAS", threads_from)
    distance_km = compute_distances(np.vstack([PLACES, PLACES[0], [FAR_KM, FAR_KM]]))
    pairs, blocks = AreaPairs(distance_km), sum_blocks(LAYERS, distance_km, YEARS)
    np.testing.assert_allclose(interpolate_blocks(LAYERS, pairs, YEARS), blocks, atol=2e-7)

    field = np.random.default_rng(0).standard_normal((YEARS, len(distance_km)), np.float32)
    covariance = build_covariance(LAYERS, pairs, YEARS, replaced=build_covariance(LAYERS[1:], pairs, YEARS))
    np.testing.assert_allclose(
        covariance(field), np.einsum("tusr,ur->ts", blocks[compute_lags_between(YEARS)], field), atol=1e-4
    )
    products = pairs.multiply(field[:, None], LAYERS[0].compute_blocks(pairs.knots_km, YEARS))
    np.testing.assert_allclose(products, field[:, None] @ LAYERS[0].compute_blocks(distance_km, YEARS), atol=1e-5)


def one_cluster():
    """Places too far apart to share anything, but for a few that are close."""
    places = np.column_stack([1e5 * np.arange(200), np.zeros(200)])
    places[1:9] = places[1] + np.random.default_rng(0).normal(0, 300, (8, 2))
    return places


@pytest.mark.parametrize("places", [PLACES, one_cluster()], ids=["zip3", "one cluster"])
def test_a_few_mixtures_of_the_lags_give_every_modes_covariance_in_time(places):
    blocks = sum_blocks(LAYERS, compute_distances(places), YEARS)
    loadings = np.linalg.eigh(blocks[0])[1]
    by_lag = np.einsum("lsj,sj->jl", blocks.astype(float) @ loadings, loadings)
    np.testing.assert_allclose(compute_covariance_in_time(blocks, loadings)[:, 0], by_lag, rtol=1e-4, atol=1e-5)


def crowded_grid():
    """Areas of very different sizes, one without loans, and a last year without any."""
    rng = np.random.default_rng(0)
    weight = rng.lognormal(5, 1.5, len(PLACES)) * rng.lognormal(0, 0.4, (YEARS, len(PLACES)))
    weight[:, 7] = weight[-1] = 0
    fields = rng.standard_normal((YEARS, 2, len(PLACES)), np.float32)
    return BlockToeplitz(sum_blocks(LAYERS, compute_distances(PLACES), YEARS)), weight, fields


def test_a_solve_with_very_many_loans_takes_few_products():
    covariance, weight, right = crowded_grid()
    products = []

    def multiply(fields):
        products.append(fields.shape)
        return covariance(fields)

    solved = solve_weighted(multiply, weight, right, 1e-3, precondition=Preconditioner(covariance, weight))
    root = np.sqrt(weight)[:, None]
    assert np.linalg.norm(solved + root * covariance(root * solved) - right) < 2e-3 * np.linalg.norm(right)
    assert len(products) < 20


def test_split_probes_keep_their_inner_products():
    """Otherwise the traces in the covariance's score would be biased."""
    covariance, weight, fields = crowded_grid()
    stretched, shrunk = Preconditioner(covariance, weight).split(fields)
    np.testing.assert_allclose(
        compute_inner_products(stretched, shrunk), compute_inner_products(fields, fields), rtol=1e-3
    )
    assert (compute_inner_products(stretched, stretched) > 10 * compute_inner_products(fields, fields)).all()
