"""The ways in which the nationwide level may move, and the chance of each before any data is seen.

γ = level + a cycle + rare events. The cycle is a stationary AR(2):

    change(t) = momentum × change(t − 1) − (1 − persistence) (1 + momentum) × gap(t − 1) + innovation

where the gap is its distance from the level, and the persistence is the correlation of one year's gap with the next.
An event, such as a pandemic or a change of law, has a size that owes nothing to the cycle's, and a course of its own.

Stored runs are forecast with these numbers. A change moves their forecasts, and belongs in the changelog.
"""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

KINDS = ("passes", "stays", "carries_on")
"""What a change does next."""


class ImpulseResponse(NamedTuple):
    """How a change unfolds."""

    kind: str
    persistence: float
    momentum: float
    probability: float

    def response(self, years: int) -> np.ndarray:
        """The gap 0, 1, ... years after an innovation of 1."""
        return self._continue_recursion(self.persistence * (1 + self.momentum), years)

    def covariance(self, lags: int) -> np.ndarray:
        """Of the gaps 0, 1, ... years apart, for innovations of variance 1."""
        variance = 1 / ((1 - self.persistence**2) * (1 - self.momentum**2))
        return variance * self._continue_recursion(self.persistence, lags)

    def _continue_recursion(self, second: float, length: int) -> np.ndarray:
        """1, `second`, and on by the recursion, without innovations."""
        values = [1.0, second]
        while len(values) < length:
            values.append(self.persistence * (1 + self.momentum) * values[-1] - self.momentum * values[-2])
        return np.array(values[:length])


def _spread_evenly(
    kind: str, probability: float, persistences: list[float], momenta: list[float]
) -> list[ImpulseResponse]:
    each = probability / (len(persistences) * len(momenta))
    return [ImpulseResponse(kind, persistence, momentum, each) for persistence in persistences for momentum in momenta]


CYCLES = (
    *_spread_evenly("passes", 1 / 3, persistences=[0.1, 0.45, 0.75], momenta=[0]),
    *_spread_evenly("stays", 1 / 3, persistences=[0.97], momenta=[0]),
    *_spread_evenly("carries_on", 1 / 3, persistences=[0.8, 0.92, 0.98], momenta=[0.3, 0.6, 0.85]),
)
INNOVATION_SD = np.array([0.015, 0.03, 0.055, 0.09, 0.14, 0.22, 0.35])
"""Of the cycle, in log-odds; all equally likely."""
EVENTS = (
    *_spread_evenly("passes", 0.55, persistences=[0.15, 0.65], momenta=[0]),
    *_spread_evenly("stays", 0.35, persistences=[0.95], momenta=[0]),
    *_spread_evenly("carries_on", 0.1, persistences=[0.92], momenta=[0.6]),
)
EVENT_SD = 0.8
EVENT_YEARS = (0.5, 10.0)
"""The Beta prior of the share of years with an event: about one in twenty."""


class NationalPrior(BaseModel):
    """The part of the prior that a run chooses. By default, its level is learned from the window alone."""

    model_config = ConfigDict(frozen=True)

    level: float = 0.0
    level_sd: float = 10.0
    cycle_sd: float | None = None
    """The scale of a half-normal prior for the cycle's standard deviation. Without one, it has `INNOVATION_SD`'s."""
    year_precision: float = 0.5
    """Of the wide prior that the year effects have during the fit. It is divided out again afterward."""


UNANCHORED = NationalPrior()
