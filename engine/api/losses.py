"""A run's loss distribution, and who contributes to it."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Unpack

import numpy as np

from engine.api.books import BookKeywords, exposure_of
from engine.api.scenarios import find_scenario
from engine.api.severities import recorded_loss
from engine.api.usual_loss import kept_loss, usual_name
from engine.api.windows import window_of
from engine.base.errors import InputError
from engine.base.formatting import DEFAULTS
from engine.base.progress import Progress, silent
from engine.models.slopes import SlopeErrors, slope_errors
from engine.risk.caveats import warnings_for
from engine.risk.contributions import Contributions, allocate
from engine.risk.exposure import Exposure
from engine.risk.measures import LossDistribution
from engine.risk.portfolio import Portfolio
from engine.risk.presets import check_preset
from engine.risk.ranges import expected_loss_range
from engine.risk.rows import count_loans
from engine.risk.scenario import Scenario
from engine.risk.simulation import Simulation, simulate
from engine.risk.sketch import sketch
from engine.workspace.cache import Arrays
from engine.workspace.run import Run

ScenarioLike = Scenario | str | Path | None


def resolve(run: Run, scenario: ScenarioLike, book: BookKeywords) -> tuple[Scenario, Exposure]:
    """For one year's loss."""
    found, exposure = resolve_paths(run, scenario, book)
    if found.replay:
        raise InputError(
            f"{found.name or 'This scenario'} replays years, which is for a projection (frailty project, or the "
            'Lifetime page). For one year\'s map, use a shock of the kind "replay".'
        )
    return found, exposure


def resolve_paths(run: Run, scenario: ScenarioLike, book: BookKeywords) -> tuple[Scenario, Exposure]:
    """A severity among the keywords goes before the scenario's own."""
    found = Scenario() if scenario is None else find_scenario(run.workspace, scenario)
    check_preset(found, run.areas)
    if book.get("severity") is None:
        book = book | {"severity": found.severity}
    return found, exposure_of(run, **book)


def loss(
    run: Run,
    *,
    scenario: ScenarioLike = None,
    paths: int = 100_000,
    seed: int = 0,
    progress: Progress = silent,
    **book: Unpack[BookKeywords],
) -> LossDistribution:
    """Simulate one year's loss. Under one seed, every scenario meets the same random draws.

    `year`, `dataset` and `where` choose the book, and `severity` says what a default loses.
    """
    simulation = Simulation.of(paths=paths, seed=seed)
    found, exposure = resolve(run, scenario, book)

    def work_out() -> LossDistribution:
        portfolio, loans = exposure.under(found.active), exposure.loans
        draws = simulate(portfolio, simulation, progress)
        known = not found.active and loans["default"].notna().all()
        return replace(
            _distribution(exposure, portfolio, draws.by_path()),
            realized_loss=portfolio.realized_loss(loans["default"].to_numpy(float)) if known else None,
            warnings=warnings_for(exposure, found.active),
            expected_loss_range=expected_loss_range(exposure, found.active, slopes_of(run)) if found.active else None,
            recorded=recorded_loss(book.get("dataset") or run.dataset, loans) if known else None,
            draws=draws,
        )

    name = None if found.active else usual_name(run, exposure, book, simulation)
    return kept_loss(run, name, work_out) if name else work_out()


def quick_loss(run: Run, scenario: ScenarioLike = None, **book: Unpack[BookKeywords]) -> LossDistribution | None:
    """A `sketch` to show until `loss` is done, without its warnings and errors. None if the book is too lumpy."""
    found, exposure = resolve(run, scenario, book)
    portfolio = exposure.under(found.active)
    losses = sketch(portfolio)
    return None if losses is None else _distribution(exposure, portfolio, losses)


def _distribution(exposure: Exposure, portfolio: Portfolio, losses: np.ndarray) -> LossDistribution:
    return LossDistribution(
        year=exposure.year,
        loans=count_loans(exposure.loans),
        balance=float(exposure.loans["balance"].sum()),
        expected_loss=portfolio.expected_loss(),
        realized_loss=None,
        losses=losses,
        severity="one loan" if exposure.currency == DEFAULTS else str(exposure.severity),
        currency=exposure.currency,
    )


@lru_cache(maxsize=8)
def slopes_of(run: Run) -> SlopeErrors:
    """It takes a pass over the training window, so it is worked out once, when a scenario first needs it."""

    def compute() -> Arrays:
        errors = slope_errors(run.model, window_of(run.dataset, run.record.settings))
        return {"covariance": errors.covariance, "anchor": errors.anchor, "weight": np.array(errors.anchor_weight)}

    kept = run.workspace.cache.arrays(run.record.id, "slopes", compute)
    return SlopeErrors(covariance=kept["covariance"], anchor=kept["anchor"], anchor_weight=float(kept["weight"]))


def contributions(
    run: Run,
    *,
    level: float = 0.99,
    scenario: ScenarioLike = None,
    paths: int = 100_000,
    seed: int = 0,
    **book: Unpack[BookKeywords],
) -> Contributions:
    """Each loan's part of the expected loss and of the expected shortfall at `level`."""
    found, exposure = resolve(run, scenario, book)
    distribution = loss(run, scenario=found, paths=paths, seed=seed, **book)
    return allocate(exposure, found.active, Simulation(paths=paths, seed=seed), distribution, level)


def loss_if_independent(
    run: Run, *, paths: int = 100_000, seed: int = 0, **book: Unpack[BookKeywords]
) -> LossDistribution:
    """The same probabilities of default with no frailty to tie them together, to show the tail that it adds."""
    exposure, simulation = resolve(run, None, book)[1], Simulation.of(paths=paths, seed=seed)

    def work_out() -> LossDistribution:
        draws = simulate(exposure.baseline.independent(), simulation)
        return replace(loss(run, paths=paths, seed=seed, **book), losses=draws.by_path(), draws=draws)

    name = usual_name(run, exposure, book, simulation)
    return kept_loss(run, f"independent-{name}", work_out) if name else work_out()
