"""The two-step loss simulation: draw a frailty map, then each loan's default given that map."""

from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field, field_validator

from engine.base.checked import CheckedSettings
from engine.base.errors import InputError
from engine.base.progress import Progress, ignore_progress
from engine.base.threads import map_in_threads
from engine.projection.one_year.counts import CountRows, draw_counts
from engine.projection.one_year.risk import DisasterLosses, YearRisk
from engine.projection.one_year.sampler import draw_losses, sort_loans
from engine.projection.one_year.strata import Strata

CHUNK_PATHS = 1000
FEW_LOANS = 16
"""A row of no more loans is drawn loan by loan. That costs time per default, and most paths give it none."""
FEWEST_BEYOND = 10
"""With fewer paths beyond a quantile, neither it nor its error means anything."""
MOST_PATHS = 20_000_000


def count_paths_needed(level: float) -> int:
    """The fewest paths that give the quantile at this level."""
    if not 0 < level < 1:
        raise InputError(f"The level is {level:g}. Use a share between 0 and 1, such as 0.99.")
    return round(FEWEST_BEYOND / float(f"{min(level, 1 - level):.6g}"))


def ensure_enough_paths(paths: int, levels: Iterable[float], most: int = MOST_PATHS) -> int:
    """`paths`, or as many more as these levels need."""
    for level in levels:
        if (needed := count_paths_needed(level)) > most:
            raise InputError(f"The level {level} needs {needed:,} paths, and at most {most:,} are drawn. Lower it.")
        paths = max(paths, needed)
    return paths


class Simulation(CheckedSettings):
    paths: int = Field(default=100_000, ge=100, le=MOST_PATHS)
    """Raised to as many as the 99% VaR needs, which every result has."""
    seed: int = Field(default=0, ge=0)

    @field_validator("paths")
    @classmethod
    def _check_paths(cls, paths: int) -> int:
        return ensure_enough_paths(paths, [0.99])


@dataclass(frozen=True)
class Draws:
    """Every simulated loss. Without a nationwide shock there are no `strata`, and each draw is a path."""

    losses: np.ndarray
    strata: Strata | None = None

    @cached_property
    def of_paths(self) -> np.ndarray:
        """The draw that stands for each path."""
        return np.arange(len(self.losses)) if self.strata is None else self.strata.select_draws(self.losses)

    def by_path(self) -> np.ndarray:
        """Equally likely losses."""
        return self.losses[self.of_paths]

    def compute_error_of_mean(self, values: np.ndarray) -> float:
        """The standard error of the mean over the paths of a figure that has one value per draw."""
        return (
            float(values.std() / np.sqrt(len(values)))
            if self.strata is None
            else self.strata.compute_error_of_mean(values)
        )


def build_strata(portfolio: YearRisk, simulation: Simulation) -> Strata | None:
    return None if portfolio.forecast.surprise is None else Strata(paths=simulation.paths, seed=simulation.seed)


def simulate_draws(portfolio: YearRisk, simulation: Simulation, progress: Progress = ignore_progress) -> Draws:
    """Each chunk of draws has its own seed, so the result does not depend on the number of threads, and two
    portfolios under one seed meet the same draws."""
    strata = build_strata(portfolio, simulation)
    count = strata.draws if strata else simulation.paths
    losses = []
    with closing(_simulate_chunks(portfolio, simulation, strata, weights=None)) as chunks:
        for chunk in chunks:
            losses.append(chunk)
            progress(min(len(losses) * CHUNK_PATHS / count, 1), "Simulating the year")
    return Draws(
        losses=np.concatenate(losses) + simulate_struck_losses(portfolio.struck, count, simulation.seed), strata=strata
    )


def simulate_losses(portfolio: YearRisk, simulation: Simulation, progress: Progress = ignore_progress) -> np.ndarray:
    """One loss per path."""
    return simulate_draws(portfolio, simulation, progress).by_path()


def weigh_losses(portfolio: YearRisk, simulation: Simulation, draws: Draws, weights: np.ndarray) -> np.ndarray:
    """Replay the draws. Gives each row the sum over the paths of the path's weight × the row's loss in it."""
    of_draws = np.zeros(len(draws.losses))
    of_draws[draws.of_paths] = weights
    liquidations = sum(_simulate_chunks(portfolio, simulation, draws.strata, of_draws), np.zeros(len(portfolio.amount)))
    losses = liquidations * portfolio.liquidated_amount
    losses[portfolio.struck.rows] += weigh_struck_losses(portfolio.struck, of_draws, simulation.seed)
    return losses


def simulate_struck_losses(struck: DisasterLosses, count: int, seed: int, stream: int = 0) -> np.ndarray:
    """So many draws of a disaster's loss. Each `stream` has numbers of its own."""
    return (
        np.concatenate(list(_simulate_struck_chunks(struck, count, seed, stream, None)))
        if len(struck.rows)
        else np.zeros(count)
    )


def weigh_struck_losses(struck: DisasterLosses, weights: np.ndarray, seed: int, stream: int = 0) -> np.ndarray:
    """As `weigh_losses`, for the struck rows, with a weight for each draw."""
    if not len(struck.rows):
        return np.empty(0)
    return np.asarray(sum(_simulate_struck_chunks(struck, len(weights), seed, stream, weights)) * struck.amount)


def _simulate_struck_chunks(
    struck: DisasterLosses, count: int, seed: int, stream: int, weights: np.ndarray | None
) -> Generator[np.ndarray, None, None]:
    risk = YearRisk.without_frailty(struck.probability, struck.amount, struck.loans)
    own_seed = int(np.random.default_rng([seed, stream, 1]).integers(2**63))
    return _simulate_chunks(risk, Simulation.model_construct(paths=count, seed=own_seed), None, weights)


def _simulate_chunks(
    portfolio: YearRisk, simulation: Simulation, strata: Strata | None, weights: np.ndarray | None
) -> Generator[np.ndarray, None, None]:
    """For each chunk of draws its losses, or with `weights` each row's weighted liquidations."""
    count = strata.draws if strata else simulation.paths
    probabilities = strata.compute_cumulative_probabilities() if strata else None
    few = portfolio.loans <= FEW_LOANS
    row_of_single = np.repeat(np.flatnonzero(few), portfolio.loans[few])
    many = np.flatnonzero(~few)
    singles = sort_loans(portfolio.select_single_loans(row_of_single))
    row_of_sorted = row_of_single[singles.order]
    seeder = np.random.default_rng(simulation.seed)
    seeds = seeder.integers(2**64, size=len(singles.splits), dtype=np.uint64)
    counts = CountRows.of(portfolio, many, seeder)
    portfolio.forecast.factor  # noqa: B018 - computed once, before the threads need it

    def chunk(start: int) -> np.ndarray:
        paths = np.arange(start, min(start + CHUNK_PATHS, count))
        rng = np.random.Generator(np.random.SFC64([simulation.seed, start]))
        fields = portfolio.forecast.draw(
            len(paths), rng, None if probabilities is None else probabilities[paths]
        )  # areas × paths
        own_weights = None if weights is None else weights[paths]
        losses_of_many, hits_of_many = draw_counts(counts, fields, paths, own_weights)
        tally = draw_losses(singles, fields, paths, seeds, own_weights)
        if weights is None:
            return tally.losses + losses_of_many
        hits = np.bincount(row_of_sorted, tally.hits, len(few)).astype(float, copy=False)
        hits[many] = hits_of_many
        return hits

    yield from map_in_threads(chunk, range(0, count, CHUNK_PATHS))
