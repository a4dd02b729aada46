"""The chance that a default ends in a liquidation, learned from defaults of which many may still be open.

A cure takes months and a liquidation years, so the resolved defaults flatter a young book. With π the chance of a
liquidation, and L(t) and C(t) the shares of all liquidations and cures that have come t months after the default,

    P(liquidated) = r π L(t)        P(cured) = r (1 − π) C(t)        P(open) = the rest

π is logistic in the LTV, L and C are Weibull, and r is the share of defaults whose end the file ever shows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy.special import expit

TYPICAL_LTV = 80.0


class _LiquidationParameters(NamedTuple):
    log_odds: float
    per_ten_points: float
    log_liquidation_months: float
    log_liquidation_shape: float
    log_cure_months: float
    log_cure_shape: float
    shown_log_odds: float


# Wide priors. They matter only with few defaults, or where all are of one age.
_PRIOR_MEAN = _LiquidationParameters(0.0, 0.2, np.log(22), np.log(1.6), np.log(9), np.log(1.2), 5.0)
_PRIOR_SD = _LiquidationParameters(2.5, 0.3, 0.7, 0.4, 0.8, 0.4, 1.5)
ANCHORED_LEVEL_SD, ANCHORED_SLOPE_SD = 0.5, 0.12
"""Of the first two, where they are added to published log-odds."""


@dataclass(frozen=True)
class LiquidationModel:
    log_odds: float
    """At `TYPICAL_LTV`"""
    per_point: float = 0.0
    highest_ltv: float = np.inf
    """Where the slope ends."""

    def compute_sale_probability(self, ltv_percent: np.ndarray | float, shift: np.ndarray | float = 0.0) -> np.ndarray:
        """`shift` is added to its log-odds."""
        return np.asarray(
            expit(self.log_odds + shift + self.per_point * (np.minimum(ltv_percent, self.highest_ltv) - TYPICAL_LTV))
        )


def estimate_liquidation(defaults: pd.DataFrame, published: np.ndarray | None = None) -> LiquidationModel:
    """From each default's `liquidated`, `cured`, `months` since it began, `balance` and `ltv`. It weighs by balance.

    With each one's `published` log-odds, the result is what to add to those.
    """
    means, sds, offset = _PRIOR_MEAN, _PRIOR_SD, 0.0 if published is None else published.astype(float).round(1)
    if published is not None:
        means = means._replace(per_ten_points=0.0)
        sds = sds._replace(log_odds=ANCHORED_LEVEL_SD, per_ten_points=ANCHORED_SLOPE_SD)
    weights = defaults["balance"] / defaults["balance"].mean()
    alike = defaults.assign(ltv=defaults["ltv"].round(), weight=weights, offset=offset)
    groups = alike.groupby(["liquidated", "cured", "months", "ltv", "offset"], as_index=False)["weight"].sum()
    offsets = groups["offset"].to_numpy()
    liquidated, cured = groups["liquidated"].to_numpy(), groups["cured"].to_numpy()
    months, weight = groups["months"].to_numpy(float), groups["weight"].to_numpy()
    tens_above_usual = (groups["ltv"].to_numpy(float) - TYPICAL_LTV) / 10
    shows_cures = cured.any()

    def minus_log_posterior(values: np.ndarray) -> float:
        given = _LiquidationParameters(*values)
        probability = expit(offsets + given.log_odds + given.per_ten_points * tens_above_usual)
        of_liquidated = probability * _compute_weibull_cdf(
            months, given.log_liquidation_months, given.log_liquidation_shape
        )
        of_cured = np.zeros(len(months))  # a file that shows no cure at all leaves its cures looking open
        if shows_cures:
            shown = expit(given.shown_log_odds)
            of_liquidated *= shown
            of_cured = (
                shown * (1 - probability) * _compute_weibull_cdf(months, given.log_cure_months, given.log_cure_shape)
            )
        likelihood = np.select([liquidated, cured], [of_liquidated, of_cured], 1 - of_liquidated - of_cured)
        prior = 0.5 * np.sum(np.square((values - means) / sds))
        return float(prior - weight @ np.log(np.maximum(likelihood, 1e-12)))

    bounds = [(mean - 8 * sd, mean + 8 * sd) for mean, sd in zip(means, sds, strict=True)]
    least = 0.0 if published is None else -2 * ANCHORED_SLOPE_SD  # a higher LTV never helps
    bounds[1] = (least, 2.0) if np.ptp(tens_above_usual) else (0.0, 0.0)
    found = _LiquidationParameters(
        *scipy.optimize.minimize(minus_log_posterior, np.array(means), method="L-BFGS-B", bounds=bounds).x
    )
    return LiquidationModel(log_odds=float(found.log_odds), per_point=float(found.per_ten_points) / 10)


def _compute_weibull_cdf(months: np.ndarray, log_scale: float, log_shape: float) -> np.ndarray:
    """The distribution function."""
    return -np.expm1(-((months / np.exp(log_scale)) ** np.exp(log_shape)))
