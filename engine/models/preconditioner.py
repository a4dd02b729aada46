"""A cheap stand-in for (I + W½ K W½)⁻¹, which cuts the iterations of conjugate gradients."""

import numpy as np

from engine.models.toeplitz import covariance_in_time

MODES = 250


class Preconditioner:
    """Treats W as a year's weight times an area's. Each strong spatial mode then has a small matrix C in time.

    Within a mode, (I + C)⁻¹ = I − C (I + C)⁻¹. What lies outside the modes is left as it is.
    """

    def __init__(self, blocks: np.ndarray, weight: np.ndarray) -> None:
        """`blocks` is lags × areas × areas, and `weight` periods × areas."""
        self._area_root = np.sqrt(weight.sum(axis=0) / weight.sum(), dtype=np.float32)[:, None]
        _, vectors = np.linalg.eigh(self._area_root * blocks[0] * self._area_root.T)
        self._modes = vectors[:, -MODES:].copy()  # areas × modes
        self.update(blocks, weight)

    def update(self, blocks: np.ndarray, weight: np.ndarray) -> None:
        """Follow a new covariance. The modes stay, since any smooth ones will do."""
        in_time = covariance_in_time(blocks, self._area_root * self._modes)
        period_root = np.sqrt(weight.sum(axis=1))
        strength, vectors = np.linalg.eigh(period_root[:, None] * in_time * period_root)
        share = strength.clip(0) / (1 + strength.clip(0))
        # C (I + C)⁻¹: modes × periods × periods
        self._removed = ((vectors * share[:, None, :]) @ vectors.transpose(0, 2, 1)).astype(np.float32)

    def __call__(self, fields: np.ndarray) -> np.ndarray:
        """The stand-in times a stack of fields: periods × count × areas."""
        periods, count, areas = fields.shape
        amplitudes = fields.reshape(-1, areas).astype(np.float32, copy=False) @ self._modes
        by_mode = amplitudes.reshape(periods, count, -1).transpose(2, 0, 1)  # modes × periods × count
        removed = (self._removed @ by_mode).reshape(-1, periods * count)
        return fields - (removed.T @ self._modes.T).reshape(fields.shape)
