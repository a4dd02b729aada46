"""A run's frailty over the years ahead, kept for the next projection."""

import zlib
from functools import lru_cache

import numpy as np

from engine.api.dates import choose_default_date, find_last_known_month, update_model_to
from engine.data.histories import find_nearest_month_end
from engine.models.layered import LayeredFrailty
from engine.models.paths import FrailtyPaths
from engine.scenario.fields import find_year_ending
from engine.workspace.run import Run


def load_frailty_paths(run: Run, month: int, years: int, positions: np.ndarray) -> FrailtyPaths:
    """`FrailtyPaths.of`, for a book at the end of a month. All books among the training loans' areas share one."""
    return _build_paths(
        run, find_last_known_month(run, month), find_year_ending(month), years, _find_untrained_areas(run, positions)
    )


def _find_untrained_areas(run: Run, positions: np.ndarray) -> tuple[int, ...]:
    return tuple(np.setdiff1d(positions, [*update_model_to(run, None).spread.uses, len(run.areas)]))


def load_alpha_response(run: Run, month: int | None = None) -> np.ndarray | None:
    """None unless the frailty is layered. `month` is as for `update_model_to`."""
    frailty = update_model_to(run, month).frailty
    if not isinstance(frailty, LayeredFrailty):
        return None
    name = f"alpha-response-{month}"
    return run.workspace.cache.load_or_compute_arrays(run.cache_id, name, lambda: {"all": frailty.alpha_response()})[
        "all"
    ]


@lru_cache(maxsize=8)
def _build_paths(run: Run, month: int | None, year: int, years: int, further: tuple[int, ...]) -> FrailtyPaths:
    """They take megabytes, so only those of the run's own default date are kept on disk."""
    model = update_model_to(run, month)

    def work_out() -> FrailtyPaths:
        return FrailtyPaths.of(model, year, years, np.array(further, np.intp), load_alpha_response(run, month))

    own = find_nearest_month_end(choose_default_date(run, run.dataset))
    if (month, year) != (find_last_known_month(run, own), find_year_ending(own)):
        return work_out()
    kept = run.workspace.cache.load_or_compute_arrays(
        run.cache_id, f"paths-{years}-{zlib.crc32(repr(further).encode())}", lambda: work_out().to_arrays()
    )
    return FrailtyPaths.from_arrays(kept, model.frailty)
