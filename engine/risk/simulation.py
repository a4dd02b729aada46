"""The two-step loss simulation: draw a frailty map, then each loan's default given that map."""

from collections.abc import Generator
from contextlib import closing

import numpy as np
from pydantic import Field

from engine.base.checked import Checked
from engine.base.progress import Progress, silent
from engine.base.threads import in_threads
from engine.risk.portfolio import Portfolio
from engine.risk.sampler import SortedLoans, Tally, draw_losses, sort_loans

CHUNK_PATHS = 1000


class Simulation(Checked):
    paths: int = Field(default=100_000, ge=100, le=20_000_000)
    seed: int = Field(default=0, ge=0)


def simulate_losses(portfolio: Portfolio, simulation: Simulation, progress: Progress = silent) -> np.ndarray:
    """One loss per path.

    Each chunk of paths has its own seed, so the result does not depend on the number of threads, and two
    portfolios under one seed meet the same draws.
    """
    losses = []
    with closing(_chunks(portfolio, sort_loans(portfolio), simulation, weights=None)) as tallies:
        for tally in tallies:
            losses.append(tally.losses)
            progress(min(len(losses) * CHUNK_PATHS / simulation.paths, 1), "Simulating the year")
    return np.concatenate(losses)


def weighted_defaults(portfolio: Portfolio, simulation: Simulation, weights: np.ndarray) -> np.ndarray:
    """Replay the paths. Gives each loan the summed weights of those in which it defaults."""
    loans = sort_loans(portfolio)
    hits = np.zeros(len(portfolio.amount))
    hits[loans.order] = sum(tally.hits for tally in _chunks(portfolio, loans, simulation, weights))
    return hits


def _chunks(
    portfolio: Portfolio, loans: SortedLoans, simulation: Simulation, weights: np.ndarray | None
) -> Generator[Tally, None, None]:
    seeds = np.random.default_rng(simulation.seed).integers(2**64, size=len(loans.splits), dtype=np.uint64)
    portfolio.forecast.factor  # noqa: B018 - computed once, before the threads need it

    def chunk(start: int) -> Tally:
        paths = np.arange(start, min(start + CHUNK_PATHS, simulation.paths))
        rng = np.random.Generator(np.random.SFC64([simulation.seed, start]))
        fields = portfolio.forecast.draw(len(paths), rng)  # areas × paths
        if weights is None:
            return draw_losses(loans, fields, paths, seeds)
        return draw_losses(loans, fields, paths, seeds, weights[paths])

    yield from in_threads(chunk, range(0, simulation.paths, CHUNK_PATHS))
