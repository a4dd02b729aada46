"""What each loan's delinquency status does to its odds, and to the quarters in which it defaults."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from engine.models.delinquency import YEARS, DelinquencyModel, DelinquencyStatuses
from engine.models.roll_rates import classify_state
from engine.portfolio.portfolio import Portfolio


class StatusEffects(NamedTuple):
    """They come from the baseline. A scenario and the frailty then multiply every loan's odds alike."""

    default: np.ndarray
    """In log-odds, like `prepayment`: rows × `YEARS`"""
    prepayment: np.ndarray
    timing: np.ndarray
    """rows × `YEARS` × quarters"""

    @classmethod
    def none(cls, rows: int) -> "StatusEffects":
        nothing = np.broadcast_to(np.float32(0), (rows, YEARS))
        return cls(nothing, nothing, np.broadcast_to(np.float32(1), (rows, YEARS, 4)))

    @classmethod
    def of(cls, model: DelinquencyModel, portfolio: Portfolio, log_odds: np.ndarray, sd: np.ndarray) -> "StatusEffects":
        """`log_odds` holds the frailty's mean. Its `sd` raises a small PD and no PD of a half, which is made up for."""
        statuses = DelinquencyStatuses(classify_state(portfolio.status), portfolio.term("months_since"))
        variance = np.square(sd)[:, None]
        model_pd = expit(log_odds + sd**2 / 2).clip(1e-9, 1 - 1e-9)
        with_status = model.log_odds(statuses, model_pd)
        offset = with_status - logit(model_pd)[:, None] + (expit(with_status) - model_pd[:, None]) * variance
        is_known = (portfolio.whole.has_days_past_due | ~np.isnan(statuses.months_since_cure))[:, None]
        return cls(
            default=np.where(is_known, offset, 0).astype(np.float32),
            prepayment=np.where(is_known, model.chain.prepayment[statuses.group], 0).astype(np.float32),
            timing=np.where(is_known[:, :, None], model.chain.timing.astype(np.float32)[statuses.group], np.float32(1)),
        )

    def select_rows(self, rows: np.ndarray | slice) -> "StatusEffects":
        return StatusEffects(*(values[rows] for values in self))


def extend_to_years(effects: np.ndarray, years: int) -> np.ndarray:
    """From rows × `YEARS` to rows × `years`."""
    return effects[:, np.minimum(np.arange(years), YEARS - 1)]
