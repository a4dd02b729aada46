"""A run's loss distribution, and who contributes to it. Further keywords are the fields of `Book`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from engine.api.books import Book, exposure_of
from engine.api.scenarios import find_scenario
from engine.progress import Progress, silent
from engine.risk.contributions import Contributions, allocate
from engine.risk.exposure import Exposure
from engine.risk.measures import LossDistribution
from engine.risk.scenario import Scenario
from engine.risk.severity import Severity
from engine.risk.simulation import Simulation, simulate_losses
from engine.workspace.run import Run

ScenarioLike = Scenario | str | Path | None


def resolve(run: Run, scenario: ScenarioLike, book: dict[str, Any]) -> tuple[Scenario, Exposure]:
    """A severity among the keywords goes before the scenario's own."""
    found, chosen = Scenario() if scenario is None else find_scenario(run.workspace, scenario), Book(**book)
    return found, exposure_of(run, chosen if chosen.severity is not None else replace(chosen, severity=found.severity))


def loss(
    run: Run,
    *,
    scenario: ScenarioLike = None,
    paths: int = 100_000,
    seed: int = 0,
    progress: Progress = silent,
    **book: Any,
) -> LossDistribution:
    """Simulate one year's loss. Under one seed, every scenario meets the same random draws."""
    simulation, (found, exposure) = Simulation.of(paths=paths, seed=seed), resolve(run, scenario, book)
    portfolio, loans = exposure.under(found.active), exposure.loans

    def simulate() -> pd.DataFrame:
        return pd.DataFrame({"loss": simulate_losses(portfolio, simulation, progress)})

    whole_book = book.get("dataset") in (None, run.dataset) and not book.get("where")
    usual = whole_book and not found.active and exposure.severity == Severity() and simulation == Simulation()
    table = run.workspace.cache.table(run.record.id, f"losses-{exposure.year}", simulate) if usual else simulate()
    known = not found.active and loans["default"].notna().all()
    return LossDistribution(
        year=exposure.year,
        loans=len(loans),
        balance=float(loans["balance"].sum()),
        expected_loss=portfolio.expected_loss(),
        realized_loss=float(portfolio.amount @ loans["default"].to_numpy(float)) if known else None,
        losses=table["loss"].to_numpy(),
        severity=str(exposure.severity),
        warnings=tuple(exposure.warnings(found.active)),
    )


def contributions(
    run: Run, *, level: float = 0.99, scenario: ScenarioLike = None, paths: int = 100_000, seed: int = 0, **book: Any
) -> Contributions:
    """Each loan's part of the expected loss and of the expected shortfall at `level`."""
    found, exposure = resolve(run, scenario, book)
    distribution = loss(run, scenario=found, paths=paths, seed=seed, **book)
    return allocate(
        exposure.loans, exposure.under(found.active), Simulation(paths=paths, seed=seed), distribution, level
    )


def loss_if_independent(run: Run, *, paths: int = 100_000, seed: int = 0, **book: Any) -> LossDistribution:
    """The same probabilities of default with no frailty to tie them together, to show the tail that it adds."""
    portfolio = resolve(run, None, book)[1].baseline.independent()
    losses = simulate_losses(portfolio, Simulation.of(paths=paths, seed=seed))
    return replace(loss(run, paths=paths, seed=seed, **book), losses=losses)
