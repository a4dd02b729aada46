"""A run's loss distribution, and who contributes to it."""

from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from engine.api.books import BookKeywords, exposure_of
from engine.api.scenarios import find_scenario
from engine.base.formatting import DEFAULTS
from engine.base.progress import Progress, silent
from engine.risk.contributions import Contributions, allocate
from engine.risk.exposure import Exposure
from engine.risk.measures import LossDistribution
from engine.risk.portfolio import Portfolio
from engine.risk.presets import check_preset
from engine.risk.rows import count_loans
from engine.risk.scenario import Scenario
from engine.risk.severity import Severity
from engine.risk.simulation import Simulation, simulate_losses
from engine.workspace.run import Run

ScenarioLike = Scenario | str | Path | None


def resolve(run: Run, scenario: ScenarioLike, book: BookKeywords) -> tuple[Scenario, Exposure]:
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
    portfolio, loans = exposure.under(found.active), exposure.loans
    cache_name = None if found.active else _cache_name(run, exposure, book)
    losses = _simulated(run, portfolio, simulation, progress, cache_name)
    known = not found.active and loans["default"].notna().all()
    return LossDistribution(
        year=exposure.year,
        loans=count_loans(loans),
        balance=float(loans["balance"].sum()),
        expected_loss=portfolio.expected_loss(),
        realized_loss=portfolio.realized_loss(loans["default"].to_numpy(float)) if known else None,
        losses=losses,
        severity="one loan" if exposure.currency == DEFAULTS else str(exposure.severity),
        warnings=tuple(exposure.warnings(found.active)),
        currency=exposure.currency,
    )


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
    exposure = resolve(run, None, book)[1]
    name = _cache_name(run, exposure, book)
    portfolio, simulation = exposure.baseline.independent(), Simulation.of(paths=paths, seed=seed)
    losses = _simulated(run, portfolio, simulation, silent, name and f"independent-{name}")
    return replace(loss(run, paths=paths, seed=seed, **book), losses=losses)


def _cache_name(run: Run, exposure: Exposure, book: BookKeywords) -> str | None:
    """Only the run's own whole book at the usual severity is asked for often enough to keep."""
    usual = book.get("dataset") in (None, run.dataset) and not book.get("where") and exposure.severity == Severity()
    return f"losses-{exposure.year}" if usual else None


def _simulated(
    run: Run, portfolio: Portfolio, simulation: Simulation, progress: Progress, cache_name: str | None
) -> np.ndarray:
    def simulate() -> pd.DataFrame:
        return pd.DataFrame({"loss": simulate_losses(portfolio, simulation, progress)})

    if cache_name is None or simulation != Simulation():
        return simulate()["loss"].to_numpy()
    return run.workspace.cache.table(run.record.id, cache_name, simulate)["loss"].to_numpy()
