"""The frailty of loans without an area. They are spread over the areas of their state or region, or else of the book.

Each of them lies somewhere else, so together they meet the average of those areas' surprises. What the areas differ
by is luck that evens out among the loans, and only raises their mean odds.

A *group* is the loans of one region. The first is those without one, and the map's `regions` follow. In a fitted
model's maps and forecasts the groups come after the areas.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.data.areas.value import Areas
from engine.data.columns import get_loans_per_row
from engine.models.frailty import Frailty


def assign_groups(areas: Areas, regions: pd.Series | pd.Index) -> np.ndarray:
    """The group of loans with each of these states or regions."""
    return areas.regions.get_indexer(regions) + 1


def count_unplaced_by_group(areas: Areas, rows: pd.DataFrame) -> np.ndarray:
    """How many of the loans in a panel's rows have no area, in each group."""
    unplaced = rows[areas.positions(rows[areas.column]) == len(areas)]
    groups = assign_groups(areas, unplaced["state"]) if "state" in rows else np.zeros(len(unplaced), int)
    return np.bincount(groups, get_loans_per_row(unplaced), len(areas.regions) + 1).astype(float)


class UnplacedWeights(NamedTuple):
    """Both arrays are groups × the frailty's areas."""

    shares: np.ndarray
    """Where a group's loans lie: as the training loans did, by the defaults that their predictors led to expect."""
    own_record: np.ndarray
    """A fit takes training loans without an area as one more area. Times the areas' log-odds, this is how far they
    were riskier than their regions, as far as their number makes that credible."""

    @classmethod
    def of(cls, areas: Areas, frailty: Frailty, trained: np.ndarray | None) -> "UnplacedWeights":
        """`trained` is `count_unplaced_by_group` of the training rows."""
        weight = frailty.weight.sum(axis=0).astype(float)
        without_frailty = (frailty.weight * np.exp(-frailty.mean[: len(frailty.weight)])).sum(axis=0)
        on_map = np.where(np.arange(len(weight)) < len(areas), without_frailty, 0)
        shares = np.zeros((len(areas.regions) + 1, len(weight)))
        if not on_map.any():  # there is no map, or no frailty
            shares[:, -1] = 1
            return cls(shares=shares, own_record=np.zeros_like(shares))
        shares[assign_groups(areas, areas.table["region"]), np.arange(len(areas))] = on_map[: len(areas)]
        shares[0] = shares[~shares.any(axis=1)] = on_map
        shares /= shares.sum(axis=1, keepdims=True)

        own_record = np.zeros_like(shares)
        if len(weight) > len(areas) and trained is not None:
            evidence = weight[-1] * sum(layer.variance for layer in frailty.layers)
            own_record[:] = -np.average(shares, axis=0, weights=trained)
            own_record[:, -1] = 1
            own_record *= evidence / (1 + evidence)
        return cls(shares=shares, own_record=own_record)

    def restrict_to(self, areas: np.ndarray) -> "UnplacedWeights":
        """Over the areas at these positions, which include all that it `uses`."""
        return UnplacedWeights(shares=self.shares[:, areas], own_record=self.own_record[:, areas])

    @property
    def uses(self) -> np.ndarray:
        return np.flatnonzero((self.shares != 0).any(axis=0) | (self.own_record != 0).any(axis=0))

    def level(self, mean: np.ndarray, variance: np.ndarray | float = 0.0) -> np.ndarray:
        """For each group, the logarithm of its loans' mean factor on the odds. The last axis is the areas'."""
        by_area = mean + variance / 2
        return np.log(np.exp(by_area) @ self.shares.T) + by_area @ self.own_record.T

    def compute_variance_of_one_loan(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """For each group, that of the frailty in an area drawn at random."""
        return np.maximum(self.shares @ (variance + mean**2) - (self.shares @ mean) ** 2, 0)
