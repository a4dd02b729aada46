"""Following a book through the years."""

from dataclasses import replace
from typing import NamedTuple, Unpack
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from engine.api.lifetime_request import (
    LifetimeKeywords,
    apply_scenario_defaults,
    resolve_lifetime,
    resolve_lifetime_request,
)
from engine.api.losses import add_rare_loss_warning
from engine.api.prepared import load_or_simulate_projection
from engine.api.run_offs import build_run_off, project_loans_in_default
from engine.api.scenarios import ScenarioLike, resolve_scenario_or_baseline
from engine.base.errors import InputError
from engine.base.progress import Progress, announce
from engine.base.threads import use_one_core
from engine.projection.lifetime.observed import tabulate_observed_years
from engine.projection.lifetime.result import Projection, build_projection
from engine.projection.lifetime.run_off import RunOff
from engine.projection.one_year.simulation import Simulation
from engine.workspace.dataset import Dataset
from engine.workspace.portfolios import load_later_years
from engine.workspace.run import Run

DEFAULT_PATHS, MOST_PATHS = 10_000, 1_000_000
GLIMPSED_ROWS, GLIMPSED_PATHS = 1500, 64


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


def project(
    run: Run,
    *,
    years: int | None = None,
    scenario: ScenarioLike = None,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    progress: Progress = announce,
    **life: Unpack[LifetimeKeywords],
) -> Projection:
    """Follow a book by quarter for so many `years`, by default until its loans mature.

    It takes the keywords of `loss`. Loans prepay as the run `prepayment` forecasts, or at a `cpr` or a `psa` speed.
    `term_months` and `rate` stand in where the data has none. It asks for what neither the data nor the keywords give.

    The economy follows any `forecast` for `supportable` years, and within `reversion` years reaches its `long_run`,
    or the average of the years `history`. Each path draws an economy around that, unless `economy` is `given` or the
    scenario fixes it.

    With a Dask `scheduler`, workers share a large book.
    """
    simulation = Simulation.of(paths=paths, seed=seed)
    if paths > MOST_PATHS:
        raise InputError(f"There are {paths:,} paths. A projection takes at most {MOST_PATHS:,}.")
    progress(0.0, "Simulating the frailty's paths")
    found = resolve_scenario_or_baseline(run.workspace, scenario)
    life = apply_scenario_defaults(life, [found])
    request = resolve_lifetime_request(run, **life)
    run_off = build_run_off(request, found, years)

    def simulate() -> np.ndarray:
        return run_off.simulate(run_off.draw_samples(simulation.paths, simulation.seed), progress)

    is_baseline = not (found.is_stressed or years) and simulation == Simulation(paths=DEFAULT_PATHS)
    is_default = is_baseline and request == resolve_lifetime(run)
    losses = load_or_simulate_projection(request, run_off, simulate) if is_default else simulate()
    observed, already = _load_observed(request.dataset, run_off), project_loans_in_default(request, found)
    projection = build_projection(
        run_off, losses, simulation.seed, observed, request.portfolio.in_default, already, request.roll_rates
    )
    return replace(projection, distribution=add_rare_loss_warning(projection.distribution))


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
    marks = (np.arange(GLIMPSED_ROWS) + 0.5) * loss.sum() / GLIMPSED_ROWS
    rows, times = np.unique(np.searchsorted(np.cumsum(loss), marks), return_counts=True)
    return _DrawnLoans(
        rows, times, _estimate_rough_losses(baseline.along_its_path if is_given else baseline, rows), loss.sum()
    )


def _estimate_rough_losses(run_off: RunOff, rows: np.ndarray) -> pd.Series:
    return run_off.build_part(rows).compute_expected(run_off.draw_mean_samples(GLIMPSED_PATHS)).by_loan["loss"]


def _load_observed(dataset: Dataset, run_off: RunOff) -> pd.DataFrame | None:
    """A replay of the book's own years is what happened too."""
    scored_book, replay = run_off.scored_book, run_off.outlook.replay
    if run_off.scenario.ever_active or (replay and replay[0] != scored_book.year):
        return None
    later = load_later_years(dataset, run_off.portfolio, run_off.outlook.years)
    return None if later is None else tabulate_observed_years(*later, scored_book.severity)
