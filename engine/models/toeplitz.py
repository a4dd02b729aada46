"""Products and solves with a covariance that is block Toeplitz in time.

A field is an array of periods × areas. A stack of m fields is periods × m × areas.
"""

from collections.abc import Callable

import numpy as np

from engine.base.kernels import kernel
from engine.base.threads import run_in_parts

Operator = Callable[[np.ndarray], np.ndarray]
MAX_ITERATIONS = 2000
CACHED_ENTRIES = 4096
"""So many entries of every lag's block stay in the processor's cache."""
THREADS_FROM_AREAS = 1500
"""On a smaller map, threads cost more than they save."""
BAND_ROWS = 128
LEAST_MIXTURE = 1e-6
"""A mixture of the lags' blocks that is smaller than this beside the largest is little more than their rounding."""


class Fourier:
    """The transform in time that makes a circulant of 2T − 1 periods block diagonal."""

    def __init__(self, periods: int) -> None:
        length = 2 * periods - 1
        angle = 2 * np.pi * np.outer(np.arange(periods), np.arange(periods)) / length
        twice = np.where(np.arange(periods) > 0, 2.0, 1.0)
        # A cosine and a sine for each frequency: 2 periods × periods
        waves = np.stack([np.cos(angle), np.sin(angle)], axis=1).reshape(2 * periods, periods)
        self._forward = waves.astype(np.float32)
        self._backward = (waves.T * np.repeat(twice, 2) / length).astype(np.float32)
        self._cosines = (np.cos(angle) * twice).astype(np.float32)
        """The circulant's block at frequency f is Σ cosines[f, lag] × block(lag).

        That sum runs over negative lags too, so every lag but 0 counts twice. So does every frequency but 0.
        """

    def to_spectrum(self, blocks: np.ndarray) -> np.ndarray:
        """From an array with a row for each lag to one with a row for each frequency."""
        by_lag = blocks.reshape(len(blocks), -1)
        spectrum = np.empty(by_lag.shape, np.result_type(blocks, np.float32))
        for start in range(0, by_lag.shape[1], CACHED_ENTRIES):
            entries = slice(start, start + CACHED_ENTRIES)
            np.matmul(self._cosines, by_lag[:, entries], out=spectrum[:, entries])
        return spectrum.reshape(blocks.shape)

    def to_waves(self, fields: np.ndarray) -> np.ndarray:
        """From a field or a stack of m to frequencies × 2m × areas."""
        waves = self._forward @ fields.reshape(len(fields), -1).astype(np.float32, copy=False)
        return waves.reshape(len(fields), -1, fields.shape[-1])

    def compute_power(self, series: np.ndarray) -> np.ndarray:
        """How much each frequency's block counts in the variance of each of `series`: frequencies × series."""
        by_wave = (self._forward @ series) * (self._backward.T @ series)
        return (by_wave[0::2] + by_wave[1::2]).astype(np.float32)

    def to_fields(self, waves: np.ndarray) -> np.ndarray:
        """The reverse of `waves`, as a stack."""
        return (self._backward @ waves.reshape(2 * len(waves), -1)).reshape(len(waves), -1, waves.shape[-1])


class BlockToeplitz:
    """Multiplies fields by K, given one symmetric areas × areas block per lag.

    K is embedded in a circulant (`Fourier`). That is exact, and takes T products with a block instead of T². Blocks
    that keep only some areas' rows take fields over those areas, and give fields over all.
    """

    def __init__(self, blocks: np.ndarray, *, by_frequency: bool = False) -> None:
        """`blocks` is lags × areas × areas, or `by_frequency` their `Fourier.to_spectrum`."""
        self._fourier = Fourier(len(blocks))
        self.spectrum = blocks if by_frequency else self._fourier.to_spectrum(blocks)

    def __call__(self, fields: np.ndarray) -> np.ndarray:
        """K times a field or a stack of m fields, in float32."""
        _, areas, all_areas = self.spectrum.shape
        waves = self._fourier.to_waves(fields)
        one_field = waves.shape[1] == 2 and areas == all_areas
        product = self._multiply_waves(waves) if one_field else waves @ self.spectrum
        return self._fourier.to_fields(product).reshape(*fields.shape[:-1], all_areas)

    def _multiply_waves(self, waves: np.ndarray) -> np.ndarray:
        product = np.zeros_like(waves)

        def multiply(part: slice) -> None:
            _multiply_pair(self.spectrum[part], waves[part], product[part])

        run_in_parts(multiply, len(waves), shared=waves.shape[2] >= THREADS_FROM_AREAS)
        return product

    def compute_covariance_in_time(self) -> np.ndarray:
        """The first area's covariance between periods."""
        return self._fourier.to_fields(self._fourier.to_waves(np.eye(len(self.spectrum))) * self.spectrum[:, :1, :1])[
            :, 0
        ]

    def compute_series_covariance(self, series: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The covariance between pairs of areas, of each column of `series` · an area's periods: pairs × series."""
        return self.spectrum[:, rows, columns].T @ self._fourier.compute_power(series)


@kernel(nogil=True, fastmath=True)
def _multiply_pair(blocks: np.ndarray, waves: np.ndarray, out: np.ndarray) -> None:
    """waves @ blocks for one field, into zeros. The time goes into reading the blocks, which BLAS would first copy.

    They are symmetric, so only the lower triangles are read, and each entry serves its row and its column.
    Two rows at a time halve the writes.
    """
    areas = blocks.shape[1]
    for period in range(len(blocks)):
        block, cosines, sines = blocks[period], waves[period, 0], waves[period, 1]
        out_cosines, out_sines = out[period, 0], out[period, 1]
        if areas % 2:  # the first row has no partner
            out_cosines[0], out_sines[0] = block[0, 0] * cosines[0], block[0, 0] * sines[0]
        for i in range(areas % 2, areas, 2):
            upper, lower = block[i], block[i + 1]
            cosine_1, sine_1, cosine_2, sine_2 = cosines[i], sines[i], cosines[i + 1], sines[i + 1]
            upper_cosine = upper[i] * cosine_1 + lower[i] * cosine_2
            upper_sine = upper[i] * sine_1 + lower[i] * sine_2
            lower_cosine = lower[i] * cosine_1 + lower[i + 1] * cosine_2
            lower_sine = lower[i] * sine_1 + lower[i + 1] * sine_2
            for j in range(i):
                upper_cosine += upper[j] * cosines[j]
                upper_sine += upper[j] * sines[j]
                lower_cosine += lower[j] * cosines[j]
                lower_sine += lower[j] * sines[j]
                out_cosines[j] += upper[j] * cosine_1 + lower[j] * cosine_2
                out_sines[j] += upper[j] * sine_1 + lower[j] * sine_2
            out_cosines[i], out_sines[i] = upper_cosine, upper_sine
            out_cosines[i + 1], out_sines[i + 1] = lower_cosine, lower_sine


def build_diagonal_operator(by_lag: np.ndarray) -> Operator:
    """Multiplies fields by a K whose blocks are multiples of the identity."""
    in_time = by_lag[compute_lags_between(len(by_lag))].astype(np.float32)
    return lambda fields: np.tensordot(in_time, fields.astype(np.float32, copy=False), 1)


def compute_inner_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The inner product of each pair of fields in two stacks of m: a sum over periods and areas, m values."""
    return np.einsum("tms,tms->m", left, right)


def compute_lags_between(periods: int) -> np.ndarray:
    """|t − u| for each pair of periods: periods × periods."""
    return np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))


def compute_covariance_in_time(blocks: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """The prior covariance between periods of v · field, for each column v of `loadings` (areas × modes).

    Entry (t, u) is vᵀ block(|t − u|) v. The result is modes × periods × periods.

    The blocks fade smoothly with the lag, so a few mixtures of them span them all. Only those mixtures' lower
    triangles are multiplied.
    """
    lags, areas, _ = blocks.shape
    rows = (blocks[:, area, : area + 1].astype(float) for area in range(areas))
    strength, mixtures = np.linalg.eigh(np.sum([row @ row.T for row in rows], axis=0))
    mixtures = mixtures[:, strength >= LEAST_MIXTURE**2 * strength[-1]]
    by_mixture = np.zeros((mixtures.shape[1], loadings.shape[1]))
    for start in range(0, areas, BAND_ROWS):
        end = min(start + BAND_ROWS, areas)
        band = np.tensordot(mixtures.T.astype(np.float32), blocks[:, start:end, :end], 1)
        band[..., start:] *= np.tri(end - start, k=-1, dtype=np.float32)
        images = (band.reshape(-1, end) @ loadings[:end]).reshape(len(band), end - start, -1)
        by_mixture += np.einsum("rsj,sj->rj", images, loadings[start:end])
    by_lag = 2 * mixtures @ by_mixture + blocks.diagonal(axis1=1, axis2=2) @ np.square(loadings)
    return by_lag.T[:, compute_lags_between(lags)]


def solve_by_conjugate_gradients(
    multiply: Operator,
    right: np.ndarray,
    tolerance: float | np.ndarray,
    start: np.ndarray | None = None,
    precondition: Operator = np.copy,
    *,
    preconditioned_norm: bool = False,
) -> np.ndarray:
    """Solve (I + A) x = `right` for a stack of fields, where `multiply` applies A.

    Stops when each residual's norm is within its `tolerance`. With A positive semi-definite, that also bounds
    the norm of the error. The `preconditioned_norm` asks less of strong directions, which suits quadratic forms.
    """
    solution = np.zeros_like(right) if start is None else start.copy()
    residual = right.copy() if start is None else right - start - multiply(start)
    direction = precondition(residual)
    size = compute_inner_products(residual, direction)
    for _ in range(MAX_ITERATIONS):
        unsettled = (size if preconditioned_norm else compute_inner_products(residual, residual)) > np.square(tolerance)
        if not unsettled.any():
            return solution
        image = direction + multiply(direction)
        step = np.divide(size, compute_inner_products(direction, image), out=np.zeros_like(size), where=unsettled)[
            :, None
        ]
        solution += step * direction
        residual -= step * image

        # The next direction is the preconditioned residual, made conjugate to the last direction.
        guess = precondition(residual)
        previous_size = size
        size = compute_inner_products(residual, guess)
        direction *= np.divide(size, previous_size, out=np.zeros_like(size), where=unsettled)[:, None]
        direction += guess
    raise ArithmeticError(f"Conjugate gradients did not settle in {MAX_ITERATIONS} iterations.")


def solve_weighted(
    covariance: Operator,
    weight: np.ndarray,
    right: np.ndarray,
    accuracy: float,
    start: np.ndarray | None = None,
    precondition: Operator = np.copy,
    *,
    preconditioned_norm: bool = False,
) -> np.ndarray:
    """Solve (I + W½ K W½) x = `right` for a stack of fields, to a relative `accuracy`."""
    root = np.sqrt(weight)[:, None, :].astype(right.dtype)
    tolerance = accuracy * np.sqrt(compute_inner_products(right, precondition(right) if preconditioned_norm else right))
    return solve_by_conjugate_gradients(
        lambda x: root * covariance(root * x),
        right,
        tolerance,
        start,
        precondition,
        preconditioned_norm=preconditioned_norm,
    )


def whiten(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """W^−½ times a field, with zero in the empty cells."""
    return np.divide(values, np.sqrt(weight), out=np.zeros_like(weight), where=weight > 0)
