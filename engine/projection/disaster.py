"""What disasters do to loans. They strike on the day after the book's date, whatever the frailty.

    q = size × intensity                the chance that a loan goes 90 days past due for it
    c = q × damaged × (1 − insured)     the chance that it does, with a home whose damage nobody pays for

The share c are defaults like any other, with the LGD of what is left of the home. They owe today's balance, since
they pay nothing more. The other q − c are forborne: they count as defaults, lose nothing, and cure. Every loan but
those of c keeps the risk that it had.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.models.lgd.collateral import Collateral
from engine.models.lgd.model import LgdModel
from engine.scenario.scenario import Shock

ONSET = np.array([0.6, 0.4, 0.0, 0.0])
"""The share of a disaster's defaults in each quarter."""
CURE_RATE = 0.5
"""Of the forborne loans, in each quarter from the third."""
ROUGHNESS = 3
"""A disaster's loss may be so many times too high or too low. A judgment."""


class DisasterStrike(NamedTuple):
    late: np.ndarray
    """q, for each row"""
    damaged_by: np.ndarray
    """c, as disasters × rows. A home counts under the first that damages it."""
    value_left: np.ndarray
    """The share of such a home's value that each disaster leaves"""

    @classmethod
    def of(cls, disasters: Sequence[Shock], intensities: Sequence[np.ndarray]) -> "DisasterStrike":
        """Disasters strike independently. Each has an intensity for each row."""
        damages = [disaster.damage for disaster in disasters if disaster.damage]
        late = np.array([disaster.size / 100 for disaster in disasters])[:, None] * np.array(intensities)
        undamaged = np.cumprod(1 - late * np.array([damage.uninsured_share for damage in damages])[:, None], axis=0)
        return cls(
            late=1 - np.prod(1 - late, axis=0),
            damaged_by=-np.diff(undamaged, axis=0, prepend=1),
            value_left=np.array([1 - damage.value_lost / 100 for damage in damages]),
        )

    @property
    def damaged(self) -> np.ndarray:
        return np.asarray(self.damaged_by.sum(axis=0))

    def compute_forborne(self, baseline_pd: np.ndarray) -> np.ndarray:
        """The chance of a default within the year that is nothing but a forbearance."""
        return np.asarray((self.late - self.damaged).clip(0) * (1 - baseline_pd))

    def select_rows(self, rows: np.ndarray | slice) -> "DisasterStrike":
        return DisasterStrike(self.late[rows], self.damaged_by[:, rows], self.value_left)

    def sum_over_damage(
        self, of_damaged: Callable[[Collateral], Sequence[np.ndarray]], collateral: Collateral
    ) -> np.ndarray:
        """Σ c × each of a function's arrays, at the LTV that the damage leaves: arrays × rows."""
        values = [of_damaged(collateral.with_ltv_times(1 / left)) for left in self.value_left.tolist()]
        return np.asarray(np.einsum("dar,dr->ar", np.array(values), self.damaged_by))

    def compute_cost(self, severity: LgdModel, collateral: Collateral) -> tuple[np.ndarray, np.ndarray]:
        """From damaged homes: the share of each row's balance that is expected to be lost, and the chance of a loss."""
        found, rows = np.zeros((2, len(self.late))), np.flatnonzero(self.damaged)
        if len(rows):
            found[:, rows] = self.select_rows(rows).sum_over_damage(severity.with_chances, collateral.select_rows(rows))
        return found[0], found[1]


def with_cures(quarters: pd.DataFrame) -> pd.DataFrame:
    """Quarters with `forborne` loans get their `cures`, and those still `in_forbearance` at each one's end."""
    if "forborne" not in quarters:
        return quarters
    curing = np.arange(len(quarters)) >= np.count_nonzero(ONSET)
    late = quarters["forborne"].cumsum() * (1 - CURE_RATE) ** curing.cumsum()
    return quarters.assign(cures=curing * CURE_RATE * late.shift(fill_value=0), in_forbearance=late)
