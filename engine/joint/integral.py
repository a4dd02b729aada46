"""Each loan's survival likelihood, integrated over its random effects by Laplace's method.

The hazard sees the effects only as v = (intercept, slope), which is N(m, S) given the loan's measurements, so the
integral is two-dimensional however many outcomes there are. With ℓ the log-likelihood and H = −ℓ″, the mode is
v = m + Sα where α = ℓ′(v), and the integral's logarithm is ℓ(v) − ½ αᵀSα − ½ log|I + HS|. S is never inverted, so
an association of zero needs no special case.

In month t the log-odds are baseline(t) + v₀ + v₁ time(t). Vectors and matrices of size two are tuples, which the
compiler keeps in registers; arrays would be allocated for each loan.
"""

from typing import NamedTuple

import numpy as np

from engine.base.kernels import kernel

Vector = tuple[float, float]
Matrix = tuple[Vector, Vector]
"""By rows."""


class Spells(NamedTuple):
    """The months from `first` to `last` are survived, but for the last if `event`."""

    first: np.ndarray
    last: np.ndarray
    event: np.ndarray
    sign: np.ndarray
    """−1 for a term that the likelihood is divided by."""


class Integrals(NamedTuple):
    logs: np.ndarray
    """loans"""
    modes: np.ndarray
    """loans × 2"""
    by_mean: np.ndarray
    """The derivatives of `logs`: loans × 2"""
    by_covariance: np.ndarray
    """loans × 2 × 2"""
    by_baseline: np.ndarray
    """months: summed over the loans with their signs."""


@kernel(inline="always")
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1]


@kernel(inline="always")
def _apply(matrix: Matrix, vector: Vector) -> Vector:
    return _dot(matrix[0], vector), _dot(matrix[1], vector)


@kernel(inline="always")
def _multiply(a: Matrix, b: Matrix) -> Matrix:
    columns = ((b[0][0], b[1][0]), (b[0][1], b[1][1]))
    return _apply(columns, a[0]), _apply(columns, a[1])


@kernel(error_model="numpy")
def _invert_one_plus(matrix: Matrix) -> tuple[Matrix, float]:
    """The inverse and the determinant of I + `matrix`."""
    a, b = 1 + matrix[0][0], matrix[0][1]
    c, d = matrix[1][0], 1 + matrix[1][1]
    determinant = a * d - b * c
    return ((d / determinant, -b / determinant), (-c / determinant, a / determinant)), determinant


@kernel(nogil=True, error_model="numpy", fastmath=True)
def _compute_survival_terms(
    baseline: np.ndarray, time: np.ndarray, first: int, last: int, event: bool, v: Vector, hazards: np.ndarray
) -> tuple[float, Vector, Matrix]:
    """ℓ, ℓ′ and H at v. Each month's hazard p is left in `hazards`. With z = (1, time) and sums over the months:

    ℓ = Σ log(1 − p) and ℓ′ = −Σ p z, to which an event adds its month's log-odds and z;  H = Σ p (1 − p) z zᵀ
    """
    total = g0 = g1 = h00 = h01 = h11 = 0.0
    survival = 1.0  # a running product, which spares a logarithm in each month
    for month in range(first, last + 1):
        x = time[month]
        log_odds = baseline[month] + v[0] + v[1] * x
        odds = np.exp(min(log_odds, 40.0))
        total -= max(log_odds - 40.0, 0.0)
        q = 1 / (1 + odds)
        p = odds * q
        hazards[month] = p
        survival *= q
        if survival < 1e-200:
            total += np.log(survival)
            survival = 1.0
        g0 -= p
        g1 -= p * x
        h00 += p * q
        h01 += p * q * x
        h11 += p * q * x * x
    if event:
        total += baseline[last] + v[0] + v[1] * time[last]
        g0 += 1
        g1 += time[last]
    return total + np.log(survival), (g0, g1), ((h00, h01), (h01, h11))


@kernel(nogil=True, error_model="numpy")
def _find_mode(
    baseline: np.ndarray,
    time: np.ndarray,
    first: int,
    last: int,
    event: bool,
    m: Vector,
    s: Matrix,
    hazards: np.ndarray,
) -> tuple[float, Vector, Vector, Matrix]:
    """One loan's log integral, and v, α and H at the mode, whose `hazards` are left behind.

    Newton's step in α is (I + HS)⁻¹ (ℓ′ − α). One that overshoots is halved.
    """
    alpha = step = (0.0, 0.0)
    best = -np.inf
    for _ in range(200):
        shift = _apply(s, alpha)
        v = (m[0] + shift[0], m[1] + shift[1])
        log_likelihood, gradient, h = _compute_survival_terms(baseline, time, first, last, event, v, hazards)
        value = log_likelihood - 0.5 * _dot(alpha, shift)
        inverse, determinant = _invert_one_plus(_multiply(h, s))
        if value < best - 1e-10:
            step = (step[0] / 2, step[1] / 2)
            alpha = (alpha[0] - step[0], alpha[1] - step[1])
            continue
        best = value
        step = _apply(inverse, (gradient[0] - alpha[0], gradient[1] - alpha[1]))
        if abs(step[0]) + abs(step[1]) < 1e-9:
            break
        alpha = (alpha[0] + step[0], alpha[1] + step[1])
    return value - 0.5 * np.log(determinant), v, alpha, h


@kernel(inline="always")
def _compute_determinant_slope(p: float, x: float, posterior: Matrix) -> float:
    """The derivative of −½ log|I + HS| by one month's log-odds: −½ p (1 − p) (1 − 2p) zᵀCz."""
    z = (1.0, x)
    return -0.5 * p * (1 - p) * (1 - 2 * p) * _dot(z, _apply(posterior, z))


@kernel(nogil=True, error_model="numpy")
def integrate(
    baseline: np.ndarray, time: np.ndarray, spells: Spells, mean: np.ndarray, covariance: np.ndarray
) -> Integrals:
    """`baseline` and `time` are indexed by month. `mean` is loans × 2 and `covariance` loans × 2 × 2.

    The derivatives allow for the mode's own movement, which matters only through the determinant. With
    B = I + HS, the posterior covariance C = S B⁻¹, and u the derivative of −½ log|B| by v:

        by a month's log-odds:  event − p + the determinant's slope − p (1 − p) zᵀCu
        by S:                   ½ (ααᵀ − B⁻¹H + kαᵀ + αkᵀ), where k = B⁻¹u
    """
    count = len(mean)
    logs = np.zeros(count)
    modes = np.empty((count, 2))
    by_mean = np.zeros((count, 2))
    by_covariance = np.empty((count, 2, 2))
    by_baseline = np.zeros(len(baseline))
    hazards = np.empty(len(baseline))
    for i in range(count):
        first, last, event = spells.first[i], spells.last[i], spells.event[i]
        m = (mean[i, 0], mean[i, 1])
        s = ((covariance[i, 0, 0], covariance[i, 0, 1]), (covariance[i, 0, 1], covariance[i, 1, 1]))
        logs[i], v, alpha, h = _find_mode(baseline, time, first, last, event, m, s, hazards)
        modes[i, 0], modes[i, 1] = v
        inverse, _ = _invert_one_plus(_multiply(h, s))
        posterior = _multiply(s, inverse)

        # The determinant's pull on the mode.
        u = (0.0, 0.0)
        for month in range(first, last + 1):
            pull = _compute_determinant_slope(hazards[month], time[month], posterior)
            u = (u[0] + pull, u[1] + pull * time[month])

        # The baseline and the mean both act through each month's log-odds.
        moved = _apply(posterior, u)
        for month in range(first, last + 1):
            x = time[month]
            p = hazards[month]
            slope = _compute_determinant_slope(p, x, posterior) - p - p * (1 - p) * _dot((1.0, x), moved)
            if event and month == last:
                slope += 1
            by_baseline[month] += spells.sign[i] * slope
            by_mean[i, 0] += slope
            by_mean[i, 1] += slope * x

        k = _apply(inverse, u)
        damped = _multiply(inverse, h)
        for a in range(2):
            for b in range(2):
                by_covariance[i, a, b] = 0.5 * (alpha[a] * alpha[b] - damped[a][b] + k[a] * alpha[b] + alpha[a] * k[b])
    return Integrals(logs=logs, modes=modes, by_mean=by_mean, by_covariance=by_covariance, by_baseline=by_baseline)
