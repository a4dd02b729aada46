"""A run's frailty over the years ahead, kept for the next projection."""

from functools import lru_cache

import numpy as np

from engine.models.layered import LayeredFrailty
from engine.models.paths import FrailtyPaths
from engine.workspace.run import Run


def frailty_paths(run: Run, year: int, years: int, positions: np.ndarray) -> FrailtyPaths:
    """`FrailtyPaths.of`. All books that lie among the training loans' areas share one."""
    further = np.setdiff1d(positions, [*np.flatnonzero(run.model.unknown_shares), len(run.areas)])
    return _paths(run, year, years, tuple(further))


def alpha_response_of(run: Run) -> np.ndarray | None:
    """None unless the frailty is layered."""
    frailty = run.model.frailty
    if not isinstance(frailty, LayeredFrailty):
        return None
    return run.workspace.cache.arrays(run.record.id, "alpha-response", lambda: {"all": frailty.alpha_response()})["all"]


@lru_cache(maxsize=8)
def _paths(run: Run, year: int, years: int, further: tuple[int, ...]) -> FrailtyPaths:
    """They take megabytes, so only those of the year after the window are kept on disk."""

    def work_out() -> FrailtyPaths:
        return FrailtyPaths.of(run.model, year, years, np.array(further, np.intp), alpha_response_of(run))

    if year != run.next_year or further:
        return work_out()
    kept = run.workspace.cache.arrays(run.record.id, f"paths-{years}", lambda: work_out().to_arrays())
    return FrailtyPaths.from_arrays(kept, run.model.frailty)
