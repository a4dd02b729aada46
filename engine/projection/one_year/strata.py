"""Spreading a simulation's paths over the nationwide shock, whose rare large values decide the tail.

Each path gets its own slice of the shock's distribution. The worst slices are simulated several times, and of all
those losses in order every so many is kept. So the paths that remain are equally likely, and their tail is steady.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

TAIL = 0.06
REPEATS = 5
"""The worst `TAIL` of the slices are simulated so many times each."""


@dataclass(frozen=True)
class Strata:
    """The draws are first the `paths`, and then the further ones of the worst slices."""

    paths: int
    seed: int

    @property
    def _repeated(self) -> int:
        return round(TAIL * self.paths)

    @property
    def draws(self) -> int:
        return self.paths + (REPEATS - 1) * self._repeated

    @cached_property
    def _slice(self) -> np.ndarray:
        """Of each draw. The paths take theirs in a random order."""
        of_paths = np.random.default_rng([self.seed, 1]).permutation(self.paths)
        return np.append(of_paths, np.repeat(np.arange(self.paths - self._repeated, self.paths), REPEATS - 1))

    @cached_property
    def _ordered(self) -> tuple[np.ndarray, np.ndarray]:
        """The draws of the ordinary slices and those of the worst, each from the mildest shock on."""
        order = np.argsort(self._slice, kind="stable")
        return order[: self.paths - self._repeated], order[self.paths - self._repeated :]

    def compute_cumulative_probabilities(self) -> np.ndarray:
        """For each draw, the chance of a milder shock than its own."""
        ordinary, worst = self._ordered
        rng = np.random.default_rng([self.seed, 2])
        slices = np.empty(self.draws)
        slices[ordinary] = np.arange(len(ordinary)) + rng.random(len(ordinary))
        slices[worst] = len(ordinary) + (np.arange(len(worst)) + rng.random(len(worst))) / REPEATS
        return slices / self.paths

    def select_draws(self, losses: np.ndarray) -> np.ndarray:
        """The draw that stands for each path, given every draw's loss."""
        _, worst = self._ordered
        kept = np.arange(self.paths)
        by_loss = worst[np.argsort(losses[worst], kind="stable")]
        kept[worst[::REPEATS]] = by_loss[REPEATS // 2 :: REPEATS]
        return kept

    def compute_error_of_mean(self, values: np.ndarray) -> float:
        """The standard error of a figure's mean over the paths, by how it differs between neighboring draws."""
        ordinary, worst = (np.sum(np.diff(values[draws]) ** 2) / 2 for draws in self._ordered)
        return float(np.sqrt(ordinary + worst / REPEATS**2) / self.paths)
