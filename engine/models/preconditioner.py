"""A cheap stand-in for (I + W½ K W½)⁻¹, which cuts the iterations of conjugate gradients."""

import numpy as np

MODES = 250


class Preconditioner:
    """Treats W as a year's weight times an area's. Each strong spatial mode then has a small matrix in time."""

    def __init__(self, blocks: np.ndarray, weight: np.ndarray) -> None:
        self._root = np.sqrt(weight.sum(axis=0) / weight.sum(), dtype=np.float32)[:, None]
        self._modes = np.linalg.eigh(self._root * blocks[0] * self._root.T)[1][:, -MODES:].copy()
        self.update(blocks, weight)

    def update(self, blocks: np.ndarray, weight: np.ndarray) -> None:
        """Follow a new covariance. The modes stay, since any smooth ones will do."""
        loadings, periods = self._root * self._modes, np.arange(len(weight))
        by_lag = np.array([np.einsum("sj,sj->j", block @ loadings, loadings) for block in blocks], float)
        root = np.sqrt(weight.sum(axis=1))
        strength, vectors = np.linalg.eigh(root[:, None] * by_lag.T[:, np.abs(periods[:, None] - periods)] * root)
        removed = strength.clip(0) / (1 + strength.clip(0))
        self._removed = ((vectors * removed[:, None, :]) @ vectors.transpose(0, 2, 1)).astype(np.float32)

    def __call__(self, fields: np.ndarray) -> np.ndarray:
        periods, count, areas = fields.shape
        amplitudes = (fields.reshape(-1, areas).astype(np.float32, copy=False) @ self._modes).reshape(
            periods, count, -1
        )
        removed = (self._removed @ amplitudes.transpose(2, 0, 1)).reshape(-1, periods * count)
        return fields - (removed.T @ self._modes.T).reshape(fields.shape)
