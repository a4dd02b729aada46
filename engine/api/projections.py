"""Following a book through the years."""

from dataclasses import replace
from typing import Unpack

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
from engine.projection.lifetime.observed import tabulate_observed_years
from engine.projection.lifetime.result import Projection, build_projection
from engine.projection.lifetime.run_off import RunOff
from engine.projection.one_year.simulation import Simulation
from engine.workspace.dataset import Dataset
from engine.workspace.portfolios import load_later_years
from engine.workspace.run import Run

DEFAULT_PATHS, MOST_PATHS = 10_000, 1_000_000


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


def _load_observed(dataset: Dataset, run_off: RunOff) -> pd.DataFrame | None:
    """A replay of the book's own years is what happened too."""
    scored_book, replay = run_off.scored_book, run_off.outlook.replay
    if run_off.scenario.ever_active or (replay and replay[0] != scored_book.year):
        return None
    later = load_later_years(dataset, run_off.portfolio, run_off.outlook.years)
    return None if later is None else tabulate_observed_years(*later, scored_book.severity)
