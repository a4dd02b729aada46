"""Simulated frailties with a known past, and many equally likely next years. Most are not of the models' own form."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.data import geography
from engine.models.covariance import Covariance, compute_distances

FUTURES = 5000
LOCAL_FORMS = ("smooth", "rough", "by state")
NATIONWIDE_FORMS = ("calm", "cycle", "crises")


class TrueFrailty(NamedTuple):
    past: np.ndarray
    """years × areas"""
    futures: np.ndarray
    """`FUTURES` × areas"""

    def plus(self, other: "TrueFrailty") -> "TrueFrailty":
        return TrueFrailty(past=self.past + other.past, futures=self.futures + other.futures)


def draw_local(form: str, areas: np.ndarray, years: int, rng: np.random.Generator) -> TrueFrailty:
    """Of variance 0.1 to 0.4, with ranges of 150 to 1,200 km and 1 to 6 years.

    - smooth: the models' own Matérn field
    - rough: an exponential covariance in space, and an AR(1) in time
    - by state: an AR(1) for each state, with Student-t innovations of 4 degrees of freedom
    """
    variance = rng.uniform(0.1, 0.4)
    range_km, range_years = np.exp(rng.uniform(np.log([150, 1]), np.log([1200, 6])))
    distance_km = compute_distances(geography.load_coordinates_km()[areas]).astype(float)
    if form == "smooth":
        return _draw_smooth(
            Covariance(variance=variance, range_km=range_km, range_years=range_years), distance_km, years, rng
        )
    if form == "rough":
        root = np.linalg.cholesky(variance * np.exp(-distance_km / range_km) + 1e-6 * np.eye(len(areas)))
        draws = rng.standard_normal((years + FUTURES, len(areas))) @ root.T
    else:
        state, names = pd.factorize(geography.load_areas()["state"].iloc[areas])
        draws = np.sqrt(variance / 2) * rng.standard_t(4, (years + FUTURES, len(names)))[:, state]
    kept = np.exp(-1 / range_years)
    draws[1:] *= np.sqrt(1 - kept**2)
    return _carry_on(draws, kept)


def draw_nationwide(form: str, years: int, rng: np.random.Generator) -> TrueFrailty:
    """One level for all areas, of which 30% to 90% remains each year.

    - calm: none
    - cycle: innovations with a standard deviation of 0.05 to 0.2
    - crises: those of 0.05, and in one year of twenty a rise of 0.4 to 1.2
    """
    shape = (years + FUTURES, 1)
    innovations = np.zeros(shape)
    if form == "cycle":
        innovations = rng.normal(0, rng.uniform(0.05, 0.2), shape)
    elif form == "crises":
        innovations = rng.normal(0, 0.05, shape) + np.where(rng.random(shape) < 0.05, rng.uniform(0.4, 1.2, shape), 0)
    return _carry_on(innovations, rng.uniform(0.3, 0.9))


def _carry_on(innovations: np.ndarray, kept: float) -> TrueFrailty:
    """An AR(1), from a row of innovations for each past year and then one for each future."""
    past = innovations[:-FUTURES].copy()
    for year in range(1, len(past)):
        past[year] += kept * past[year - 1]
    return TrueFrailty(past=past, futures=kept * past[-1] + innovations[-FUTURES:])


def _draw_smooth(layer: Covariance, distance_km: np.ndarray, years: int, rng: np.random.Generator) -> TrueFrailty:
    """By a dense Cholesky factor over all cells, whose last block holds next year's surprise."""
    blocks, areas = layer.compute_blocks(distance_km, years + 1).astype(float), len(distance_km)
    whole = np.block([[blocks[abs(row - column)] for column in range(years + 1)] for row in range(years + 1)])
    root = np.linalg.cholesky(whole + 1e-4 * layer.variance * np.eye(len(whole)))
    known = (root[:, :-areas] @ rng.standard_normal(years * areas)).reshape(years + 1, areas)
    return TrueFrailty(
        past=known[:-1], futures=known[-1] + rng.standard_normal((FUTURES, areas)) @ root[-areas:, -areas:].T
    )
