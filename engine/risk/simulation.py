"""The two-step loss simulation: draw a frailty map, then each loan's default given that map."""

from collections.abc import Generator
from contextlib import closing

import numpy as np
from pydantic import Field

from engine.base.checked import Checked
from engine.base.progress import Progress, silent
from engine.base.threads import in_threads
from engine.risk.counts import CountRows, draw_counts
from engine.risk.portfolio import Portfolio
from engine.risk.sampler import draw_losses, sort_loans

CHUNK_PATHS = 1000
FEW_LOANS = 16
"""A row of no more loans is drawn loan by loan. That costs time per default, and most paths give it none."""


class Simulation(Checked):
    paths: int = Field(default=100_000, ge=100, le=20_000_000)
    seed: int = Field(default=0, ge=0)


def simulate_losses(portfolio: Portfolio, simulation: Simulation, progress: Progress = silent) -> np.ndarray:
    """One loss per path.

    Each chunk of paths has its own seed, so the result does not depend on the number of threads, and two
    portfolios under one seed meet the same draws.
    """
    losses = []
    with closing(_chunks(portfolio, simulation, weights=None)) as chunks:
        for chunk in chunks:
            losses.append(chunk)
            progress(min(len(losses) * CHUNK_PATHS / simulation.paths, 1), "Simulating the year")
    return np.concatenate(losses)


def weighted_defaults(portfolio: Portfolio, simulation: Simulation, weights: np.ndarray) -> np.ndarray:
    """Replay the paths. Gives each row the sum over them of the path's weight × the row's defaults in it."""
    return sum(_chunks(portfolio, simulation, weights), np.zeros(len(portfolio.amount)))


def _chunks(
    portfolio: Portfolio, simulation: Simulation, weights: np.ndarray | None
) -> Generator[np.ndarray, None, None]:
    """For each chunk of paths its losses, or with `weights` each row's weighted defaults."""
    few = portfolio.loans <= FEW_LOANS
    row_of_single = np.repeat(np.flatnonzero(few), portfolio.loans[few])
    many = np.flatnonzero(~few)
    singles = sort_loans(portfolio.one_loan_of(row_of_single))
    row_of_sorted = row_of_single[singles.order]
    seeder = np.random.default_rng(simulation.seed)
    seeds = seeder.integers(2**64, size=len(singles.splits), dtype=np.uint64)
    counts = CountRows.of(portfolio, many, seeder)
    portfolio.forecast.factor  # noqa: B018 - computed once, before the threads need it

    def chunk(start: int) -> np.ndarray:
        paths = np.arange(start, min(start + CHUNK_PATHS, simulation.paths))
        rng = np.random.Generator(np.random.SFC64([simulation.seed, start]))
        fields = portfolio.forecast.draw(len(paths), rng)  # areas × paths
        own_weights = None if weights is None else weights[paths]
        losses_of_many, hits_of_many = draw_counts(counts, fields, paths, own_weights)
        tally = draw_losses(singles, fields, paths, seeds, own_weights)
        if weights is None:
            return tally.losses + losses_of_many
        hits = np.bincount(row_of_sorted, tally.hits, len(few)).astype(float, copy=False)
        hits[many] = hits_of_many
        return hits

    yield from in_threads(chunk, range(0, simulation.paths, CHUNK_PATHS))
