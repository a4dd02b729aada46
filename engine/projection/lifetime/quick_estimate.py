"""A first figure for a scenario's lifetime loss, while its projection is under way."""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from engine.base.threads import use_one_core
from engine.projection.lifetime.result import Projection
from engine.projection.lifetime.run_off import RunOff

SAMPLED_ROWS, SAMPLED_PATHS = 1500, 64


class _DrawnLoans(NamedTuple):
    rows: np.ndarray
    times: np.ndarray
    """How often each was drawn."""
    losses: pd.Series
    """Of each in the baseline, from a few paths."""
    total: float
    """The baseline's loss on all loans."""


_drawn: WeakKeyDictionary[RunOff, dict[bool, _DrawnLoans | None]] = WeakKeyDictionary()
"""For each baseline, by whether the economy is given. Every move of a slider uses the same."""


def estimate_lifetime_loss_quickly(baseline: Projection, stressed: RunOff) -> float:
    """A first figure for the expected loss of the same book under a scenario, from a few loans and paths.

    Loans are drawn in proportion to their baseline loss, and the figure is that loss times the mean of their ratios.
    A disaster's loss falls on few loans, so it is summed over all.
    """
    with use_one_core():  # so few loans leave threads nothing to do but take turns
        is_given, of_disaster = stressed.setting.economy is None, 0.0
        if stressed.inputs.strike:
            of_disaster = float(stressed.scored_book.apply_shocks(stressed.scenario.active).struck.expected.sum())
            drawn = _draw_loans(baseline.run_off, is_given, stressed.inputs.undamaged)
            stressed = replace(stressed, inputs=stressed.inputs._replace(strike=None))
        else:
            if is_given not in (kept := _drawn.setdefault(baseline.run_off, {})):
                kept[is_given] = _draw_loans(baseline.run_off, is_given, stressed.inputs.undamaged)
            drawn = kept[is_given]
        if drawn is None:
            return of_disaster
        ratios = _estimate_rough_losses(stressed, drawn.rows) / drawn.losses
        return of_disaster + float(drawn.total * np.average(ratios, weights=drawn.times))


def _draw_loans(baseline: RunOff, is_given: bool, undamaged: np.ndarray) -> _DrawnLoans | None:
    """None if the book loses nothing."""
    loss = baseline.inputs.loans * baseline.expected.by_loan["given_loss" if is_given else "loss"].to_numpy()
    loss = loss * undamaged
    if not loss.sum() > 0:
        return None
    marks = (np.arange(SAMPLED_ROWS) + 0.5) * loss.sum() / SAMPLED_ROWS
    rows, times = np.unique(np.searchsorted(np.cumsum(loss), marks), return_counts=True)
    return _DrawnLoans(
        rows, times, _estimate_rough_losses(baseline.along_its_path if is_given else baseline, rows), loss.sum()
    )


def _estimate_rough_losses(run_off: RunOff, rows: np.ndarray) -> pd.Series:
    return run_off.build_part(rows).compute_expected(run_off.draw_mean_samples(SAMPLED_PATHS)).by_loan["loss"]
