"""The two-step loss simulation: draw a frailty map, then each loan's default given that map."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from pydantic import Field
from threadpoolctl import threadpool_limits

from engine.checked import Checked
from engine.models.cells import to_odds
from engine.risk.defaults import draw_losses, lay_out
from engine.risk.portfolio import Portfolio

CHUNK_PATHS = 1000


class Simulation(Checked):
    paths: int = Field(100_000, ge=100, le=20_000_000)
    seed: int = Field(0, ge=0)


def simulate_losses(portfolio: Portfolio, simulation: Simulation) -> np.ndarray:
    """One loss per path.

    Each chunk of paths has its own seed, so the result does not depend on the number of threads, and two
    portfolios under one seed meet the same frailty draws.
    """
    book = lay_out(portfolio)
    portfolio.forecast.factor  # noqa: B018 - computed once, before the threads need it

    def chunk(start: int) -> np.ndarray:
        rng = np.random.Generator(np.random.SFC64([simulation.seed, start]))
        seeds = rng.integers(2**64, size=len(book.splits), dtype=np.uint64)
        fields = portfolio.forecast.draw(min(CHUNK_PATHS, simulation.paths - start), rng)
        return draw_losses(book, to_odds(fields), seeds)

    with threadpool_limits(1, user_api="blas"), ThreadPoolExecutor(min(os.cpu_count() or 1, 16)) as pool:
        return np.concatenate(list(pool.map(chunk, range(0, simulation.paths, CHUNK_PATHS))))
