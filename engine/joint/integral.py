"""Each loan's survival likelihood, integrated over its random effects by Laplace's method.

The hazard sees the effects only as v = (intercept, slope), which is N(m, S) given the loan's measurements, so the
integral is two-dimensional however many outcomes there are. With ℓ the log-likelihood and H = −ℓ″, the mode is
v = m + Sα where α = ℓ′(v), and the integral's logarithm is ℓ(v) − ½ αᵀSα − ½ log|I + HS|. S is never inverted, so
an association of zero needs no special case.
"""

from typing import NamedTuple

import numpy as np

from engine.base.kernels import kernel


class Spells(NamedTuple):
    """The months from `first` to `last` are survived, but for the last if `event`."""

    first: np.ndarray
    last: np.ndarray
    event: np.ndarray
    sign: np.ndarray
    """−1 for a term that the likelihood is divided by."""


class Integrals(NamedTuple):
    logs: np.ndarray
    modes: np.ndarray
    by_mean: np.ndarray
    """The derivatives of `logs`: loans × 2"""
    by_covariance: np.ndarray
    by_baseline: np.ndarray
    """Summed over the loans with their signs."""


@kernel(nogil=True, error_model="numpy", fastmath=True)
def _sums(
    baseline: np.ndarray, time: np.ndarray, first: int, last: int, event: bool, v0: float, v1: float, p: np.ndarray
) -> tuple[float, float, float, float, float, float]:
    """ℓ, ℓ′ and H at v. Each month's hazard is left in `p`."""
    total = g0 = g1 = h00 = h01 = h11 = 0.0
    product = 1.0
    for month in range(first, last + 1):
        x = time[month]
        log_odds = baseline[month] + v0 + v1 * x
        odds = np.exp(min(log_odds, 40.0))
        q = 1 / (1 + odds)
        p[month] = hazard = odds * q
        total -= max(log_odds - 40.0, 0.0)
        product *= q
        if product < 1e-200:
            total += np.log(product)
            product = 1.0
        g0, g1 = g0 - hazard, g1 - hazard * x
        h00, h01, h11 = h00 + hazard * q, h01 + hazard * q * x, h11 + hazard * q * x * x
    if event:
        total, g0, g1 = total + baseline[last] + v0 + v1 * time[last], g0 + 1, g1 + time[last]
    return total + np.log(product), g0, g1, h00, h01, h11


@kernel(nogil=True, error_model="numpy")
def integrate(
    baseline: np.ndarray, time: np.ndarray, spells: Spells, mean: np.ndarray, covariance: np.ndarray
) -> Integrals:
    """`baseline` and `time` are indexed by month. `mean` is loans × 2 and `covariance` loans × 2 × 2."""
    count = len(mean)
    logs, modes, by_mean = np.zeros(count), np.empty((count, 2)), np.zeros((count, 2))
    by_covariance, by_baseline, p = np.empty((count, 2, 2)), np.zeros(len(baseline)), np.empty(len(baseline))
    for i in range(count):
        first, last, event = spells.first[i], spells.last[i], spells.event[i]
        s00, s01, s11 = covariance[i, 0, 0], covariance[i, 0, 1], covariance[i, 1, 1]
        a0 = a1 = step0 = step1 = 0.0
        best = -np.inf
        for _ in range(200):
            v0, v1 = mean[i, 0] + s00 * a0 + s01 * a1, mean[i, 1] + s01 * a0 + s11 * a1
            total, g0, g1, h00, h01, h11 = _sums(baseline, time, first, last, event, v0, v1, p)
            value = total - 0.5 * (s00 * a0 * a0 + 2 * s01 * a0 * a1 + s11 * a1 * a1)
            # B = I + HS, and its inverse
            b00, b01, b10, b11 = (
                1 + h00 * s00 + h01 * s01,
                h00 * s01 + h01 * s11,
                h01 * s00 + h11 * s01,
                1 + h01 * s01 + h11 * s11,
            )
            determinant = b00 * b11 - b01 * b10
            i00, i01, i10, i11 = b11 / determinant, -b01 / determinant, -b10 / determinant, b00 / determinant
            if value < best - 1e-10:  # the step overshot
                step0, step1 = step0 / 2, step1 / 2
                a0, a1 = a0 - step0, a1 - step1
                continue
            best, step0, step1 = value, i00 * (g0 - a0) + i01 * (g1 - a1), i10 * (g0 - a0) + i11 * (g1 - a1)
            if abs(step0) + abs(step1) < 1e-9:
                break
            a0, a1 = a0 + step0, a1 + step1
        logs[i], modes[i, 0], modes[i, 1] = value - 0.5 * np.log(determinant), v0, v1

        # C = S B⁻¹ is the posterior covariance, and u the determinant's pull on the mode.
        c00, c01, c11 = s00 * i00 + s01 * i10, s00 * i01 + s01 * i11, s01 * i01 + s11 * i11
        u0 = u1 = 0.0
        for month in range(first, last + 1):
            x, hazard = time[month], p[month]
            pull = -0.5 * hazard * (1 - hazard) * (1 - 2 * hazard) * (c00 + 2 * c01 * x + c11 * x * x)
            u0, u1 = u0 + pull, u1 + pull * x
        for month in range(first, last + 1):
            x, hazard = time[month], p[month]
            moved = c00 * u0 + c01 * u1 + (c01 * u0 + c11 * u1) * x
            spread = 0.5 * (1 - 2 * hazard) * (c00 + 2 * c01 * x + c11 * x * x)
            slope = (event and month == last) - hazard - hazard * (1 - hazard) * (spread + moved)
            by_baseline[month] += spells.sign[i] * slope
            by_mean[i, 0] += slope
            by_mean[i, 1] += slope * x
        k0, k1 = i00 * u0 + i01 * u1, i10 * u0 + i11 * u1
        by_covariance[i, 0, 0] = 0.5 * (a0 * a0 - i00 * h00 - i01 * h01) + k0 * a0
        by_covariance[i, 1, 1] = 0.5 * (a1 * a1 - i10 * h01 - i11 * h11) + k1 * a1
        by_covariance[i, 0, 1] = by_covariance[i, 1, 0] = 0.5 * (a0 * a1 - i00 * h01 - i01 * h11 + k0 * a1 + k1 * a0)
    return Integrals(logs, modes, by_mean, by_covariance, by_baseline)
