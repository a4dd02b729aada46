"""A run's frailty over the years ahead, kept for the next projection."""

import zlib
from functools import lru_cache

import numpy as np

from engine.api.dates import default_date, known_until, model_at
from engine.data.histories import nearest_month_end
from engine.models.layered import LayeredFrailty
from engine.models.paths import FrailtyPaths
from engine.scenario.fields import year_ending
from engine.workspace.run import Run


def frailty_paths(run: Run, month: int, years: int, positions: np.ndarray) -> FrailtyPaths:
    """`FrailtyPaths.of`, for a book at the end of a month. All books among the training loans' areas share one."""
    return _paths(run, known_until(run, month), year_ending(month), years, _without_training_loans(run, positions))


def _without_training_loans(run: Run, positions: np.ndarray) -> tuple[int, ...]:
    return tuple(np.setdiff1d(positions, [*model_at(run, None).spread.uses, len(run.areas)]))


def alpha_response_of(run: Run, month: int | None = None) -> np.ndarray | None:
    """None unless the frailty is layered. `month` is as for `model_at`."""
    frailty = model_at(run, month).frailty
    if not isinstance(frailty, LayeredFrailty):
        return None
    name = f"alpha-response-{month}"
    return run.workspace.cache.arrays(run.cache_id, name, lambda: {"all": frailty.alpha_response()})["all"]


@lru_cache(maxsize=8)
def _paths(run: Run, month: int | None, year: int, years: int, further: tuple[int, ...]) -> FrailtyPaths:
    """They take megabytes, so only those of the run's own default date are kept on disk."""
    model = model_at(run, month)

    def work_out() -> FrailtyPaths:
        return FrailtyPaths.of(model, year, years, np.array(further, np.intp), alpha_response_of(run, month))

    own = nearest_month_end(default_date(run, run.dataset))
    if (month, year) != (known_until(run, own), year_ending(own)):
        return work_out()
    kept = run.workspace.cache.arrays(
        run.cache_id, f"paths-{years}-{zlib.crc32(repr(further).encode())}", lambda: work_out().to_arrays()
    )
    return FrailtyPaths.from_arrays(kept, model.frailty)
