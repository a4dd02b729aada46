"""The true frailty: a Gaussian random field, and the demo's three events."""

import numpy as np

from engine.data import geography
from engine.models.covariance import Covariance, compute_distances

DEMO_FIELD = Covariance(variance=0.15, range_km=400, range_years=2.5)
PREPAYMENT_FIELD = Covariance(variance=0.06, range_km=600, range_years=1.5)
BUBBLE_STATES = ("AZ", "CA", "FL", "NV")
GULF_CENTER, NEW_YORK = "701", "100"


def draw_field(
    covariance: Covariance, coordinates_km: np.ndarray, years: int, rng: np.random.Generator, further_years: int = 0
) -> np.ndarray:
    """One draw, years × areas. A few `further_years` carry it on, and leave the others as they are."""
    return FieldSampler(covariance, coordinates_km, years, further_years).draw(rng)


class FieldSampler:
    """Draws a field that is stationary in time as a sum of waves, each with a spatial covariance of its own.

    The waves repeat after a cycle long enough for the correlation to have died out.
    """

    def __init__(self, covariance: Covariance, coordinates_km: np.ndarray, years: int, further_years: int = 0) -> None:
        half = max(years - 1, int(4.5 * covariance.range_years)) if covariance.range_years else 0
        cycle = 2 * half + 1
        lags = np.arange(half + 1)  # and as many frequencies
        twice = np.where(lags > 0, 2.0, 1.0)
        blocks = covariance.compute_blocks(compute_distances(coordinates_km), half + 1)
        cosines = (np.cos(2 * np.pi * np.outer(lags, lags) / cycle) * twice).astype(np.float32)
        spectrum = np.tensordot(cosines, blocks, 1)  # each frequency's covariance: frequencies × areas × areas
        self._factors = [_compute_root(block) for block in spectrum]
        angle = 2 * np.pi * np.outer(lags, np.arange(years + further_years)) / cycle
        # A cosine and a sine for each frequency: frequencies × 2 × years
        self._waves = np.stack([np.cos(angle), np.sin(angle)], axis=1) * np.sqrt(twice / cycle)[:, None, None]

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Σ wave × a random map, over the frequencies k and their two waves w: years t × areas s."""
        amplitudes = [rng.standard_normal((2, len(root)), np.float32) @ root.T for root in self._factors]
        return np.einsum("kwt,kws->ts", self._waves, np.array(amplitudes))


def _compute_root(block: np.ndarray) -> np.ndarray:
    """R with R Rᵀ = `block`: a Cholesky factor, with the least jitter that outweighs rounding and the cycle's overlap.

    Failing that, it is the root of the nearest matrix without negative eigenvalues.
    """
    for jitter in 10.0 ** np.arange(-4, 1):
        try:
            padded = block + jitter * block[0, 0] * np.eye(len(block))
            return np.linalg.cholesky(padded).astype(np.float32)
        except np.linalg.LinAlgError:
            continue
    # With long ranges the fastest waves have next to no variance, and the overlap outweighs any such jitter.
    values, vectors = np.linalg.eigh(block)
    return (vectors * np.sqrt(values.clip(0))).astype(np.float32)


def build_bump(center: str, radius_km: float) -> np.ndarray:
    """For each area, 1 at the area `center`, falling like a bell to 0.61 at `radius_km`."""
    offset = geography.load_coordinates_km() - geography.load_areas().loc[center, ["x_km", "y_km"]].to_numpy(float)
    return np.exp(-0.5 * np.square(offset).sum(axis=1) / radius_km**2)


def build_events(years: np.ndarray) -> np.ndarray:
    """Log-odds added by a hurricane, a housing bust and a pandemic: years × areas."""
    bubble = geography.load_areas()["state"].isin(BUBBLE_STATES).to_numpy(float)
    planted = [
        (build_bump(GULF_CENTER, 220), {2005: 3.2, 2006: 2.0}),
        (bubble, {2008: 0.7, 2009: 1.1, 2010: 0.9, 2011: 0.6}),
        (1 + 0.4 * build_bump(NEW_YORK, 120), {2020: 1.3}),
    ]
    return np.sum([np.outer([sizes.get(year, 0) for year in years], where) for where, sizes in planted], axis=0)
