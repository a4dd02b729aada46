"""What a sale brings and leaves unpaid, and what a lender's own liquidations say of that."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy.special import kl_div, log_ndtr, ndtr

from engine.models.lgd.collateral import KINDS, Collateral
from engine.models.lgd.model import COSTS

SPREAD = 0.3
"""The standard deviation of the logarithm of what a sale brings."""
LEAST_RECOVERY = 0.1
PRIOR_SD = np.array([0.08, 0.4, 0.4, 0.15, 0.25, 0.25, 0.8])
"""Of the shift, the slope, the logarithm of the spread, and that of the share for each of `KINDS`."""
LEAST_SPREAD_SD = 0.1
"""Real sales are not quite lognormal, so their scatter never settles the spread's logarithm more closely."""
DISPERSION = np.array([0.2, 0.2, 0.35, 0.025])
"""For each of `KINDS`, the variance of single losses over their mean, as shares of the balance."""


class RecoveryModel(NamedTuple):
    """As published, by default."""

    shift: float = 0.0
    """Added to the mean share of the home's value that a sale brings"""
    slope: float = 1.0
    """How much of the published differences between loans holds"""
    center: float = 0.0
    """The published LGD at which that slope changes nothing"""
    spread: float = SPREAD
    shares: tuple[float, ...] = (1.0,) * len(KINDS)
    """What the losses of each of `KINDS` are multiplied by"""

    def compute_unpaid_share(self, collateral: Collateral) -> np.ndarray:
        """The mean of clip(owed − proceeds, 0, 1), per unit of balance, as the difference of two put options."""
        owed, proceeds = _compute_owed(collateral), self._compute_proceeds(collateral)
        unpaid = self._compute_mean_shortfall(owed, proceeds) - self._compute_mean_shortfall(owed - 1, proceeds)
        return np.clip(np.take(self.shares, collateral.kind) * collateral.retained * unpaid, 0, 1)

    def with_values(self, values: np.ndarray) -> "RecoveryModel":
        """In the order of `PRIOR_SD`, with 0 for what is published."""
        spread, *shares = np.exp(values[2:]).tolist()
        return RecoveryModel(float(values[0]), float(1 + values[1]), self.center, SPREAD * spread, tuple(shares))

    def compute_minus_log_density(self, collateral: Collateral, share: np.ndarray) -> np.ndarray:
        """Of each loss. One of nothing, or of everything, only bounds what the sale brought."""
        z = (
            np.log((_compute_owed(collateral) - share.clip(0, 1)).clip(0.02) / self._compute_proceeds(collateral))
            / self.spread
        )
        z += self.spread / 2
        return np.select([share <= 0, share >= 1], [-log_ndtr(-z), -log_ndtr(z)], z**2 / 2 + np.log(self.spread))

    def _compute_proceeds(self, collateral: Collateral) -> np.ndarray:
        """Their mean, per unit of balance."""
        sale = collateral.sale
        assert sale is not None and collateral.ltv is not None
        severity = self.center + self.slope * (sale.reference_severity - self.center)
        recovery = np.maximum(1 + COSTS - severity + self.shift, LEAST_RECOVERY) * sale.price_rise
        return np.asarray(100 * recovery * collateral.leverage / np.maximum(collateral.ltv, 1))

    def _compute_mean_shortfall(self, owed: np.ndarray, proceeds: np.ndarray) -> np.ndarray:
        owed = np.maximum(owed, 1e-9)
        z = np.log(owed / proceeds) / self.spread + self.spread / 2
        return np.asarray(owed * ndtr(z) - proceeds * ndtr(z - self.spread))


class RecoveryFit(NamedTuple):
    start: RecoveryModel
    values: np.ndarray
    """For its `with_values`"""
    covariance: np.ndarray


def fit_recoveries(collateral: Collateral, loss: np.ndarray, balance: np.ndarray) -> RecoveryFit:
    """From liquidations, which weigh by their balance within their kind.

    The misfits are Poisson's deviance residuals, so totals are matched, and the small losses at low LTVs count too.
    Means say little of the spread, so its prior is what the losses' scatter makes of it.
    """
    assert collateral.sale is not None
    kind, share = collateral.kind, (loss / balance).clip(0, 1.5)
    weight = balance / pd.Series(balance).groupby(kind).transform("mean").to_numpy() / DISPERSION[kind]
    start = RecoveryModel(
        center=float(np.average(collateral.sale.reference_severity, weights=balance)) if len(loss) else 0.0
    )
    means, sds = np.zeros(len(PRIOR_SD)), PRIOR_SD.copy()
    if (plain := collateral.retained == 1).any():
        means[2], sds[2] = _estimate_spread_by_scatter(start, collateral.select_rows(plain), share[plain])

    def misfits(values: np.ndarray) -> np.ndarray:
        mean = start.with_values(values).compute_unpaid_share(collateral) + 1e-4
        deviance = 2 * weight * kl_div(share, mean).clip(0)
        return np.append(np.sign(share - mean) * np.sqrt(deviance), (values - means) / sds)

    def slopes(values: np.ndarray) -> np.ndarray:
        return np.asarray(scipy.optimize.approx_fprime(values, misfits, 1e-3))

    found = scipy.optimize.least_squares(misfits, means, slopes, x_scale=sds)
    return RecoveryFit(start, found.x, np.linalg.inv(found.jac.T @ found.jac))


def _estimate_spread_by_scatter(start: RecoveryModel, collateral: Collateral, share: np.ndarray) -> tuple[float, float]:
    """The mode and the standard deviation of its value in `PRIOR_SD`'s order, by a censored regression."""

    def minus_log_posterior(values: np.ndarray) -> float:
        recoveries = start.with_values(np.append(values, np.zeros(len(KINDS))))
        return float(
            recoveries.compute_minus_log_density(collateral, share).sum() + np.sum((values / PRIOR_SD[:3]) ** 2) / 2
        )

    found = scipy.optimize.minimize(
        minus_log_posterior, np.zeros(3), method="Nelder-Mead", options={"initial_simplex": np.eye(4, 3) * PRIOR_SD[:3]}
    )
    precision = PRIOR_SD[2] ** -2 + 2 * np.sum((share > 0) & (share < 1))
    return float(found.x[2]), max(float(precision**-0.5), LEAST_SPREAD_SD)


def _compute_owed(collateral: Collateral) -> np.ndarray:
    """On all liens, with costs and after the insurer, per unit of balance."""
    return np.asarray(collateral.leverage * (1 + COSTS) - collateral.insurance / 100)
