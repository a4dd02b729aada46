"""A book that is ready to be followed through the years, and the work of doing so part by part."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import TypeVar

import numpy as np
import pandas as pd

from engine.base.cluster import open_cluster_client
from engine.base.errors import FrailtyError
from engine.base.progress import Progress, announce, ignore_progress, scale_progress
from engine.models.paths import FrailtyPaths
from engine.portfolio.portfolio import Portfolio
from engine.projection.assumptions import Assumptions
from engine.projection.lifetime.aging import LoanInputs
from engine.projection.lifetime.loan_years import ProjectionSetup
from engine.projection.lifetime.parts import ExpectedFlows, PathSamples, RunOffPart
from engine.projection.scored_book import ScoredBook
from engine.scenario.long_run import EconomicHistory
from engine.scenario.outlook import UNKNOWN, Outlook
from engine.scenario.scenario import Scenario

T = TypeVar("T")

MEAN_PATHS = 1024
"""Expected values are means over so many paths, which are the same whatever the seed."""
FOR_MEANS = 1
PART_ROWS = 125_000


@dataclass(frozen=True, eq=False)
class RunOff:
    assumptions: Assumptions
    scored_book: ScoredBook
    scenario: Scenario
    outlook: Outlook
    portfolio: Portfolio
    """The scored book's, with every loan's term and rate."""
    inputs: LoanInputs
    setting: ProjectionSetup
    history: EconomicHistory
    """Up to the portfolio's date"""
    default_paths: FrailtyPaths
    prepayment_paths: FrailtyPaths | None
    conventions: tuple[str, ...]
    """How loans prepay, and what stands in for terms that they lack."""
    provenance: tuple[str, ...]
    """What the published model has to do with it, and where its long run comes from."""
    warnings: tuple[str, ...]
    scheduler: str | None = None

    def draw_samples(self, count: int, seed: int, purpose: int = 0) -> PathSamples:
        of_prepayment = (
            self.prepayment_paths.sample(count, seed, purpose, 1).shuffle() if self.prepayment_paths else None
        )
        random = self.setting.economy
        economy = random.generator.sample(count, seed, purpose, 2, for_means=purpose == FOR_MEANS) if random else None
        return PathSamples(self.default_paths.sample(count, seed, purpose, 0), of_prepayment, economy, seed)

    @property
    def has_economy(self) -> bool:
        """Whether the models read any series of it."""
        return self.outlook.today != UNKNOWN or "gdp_growth" in self.setting.aging.predictor_dynamics.series

    @property
    def along_its_path(self) -> "RunOff":
        """The same with no random economy."""
        return replace(self, setting=self.setting._replace(economy=None))

    def draw_mean_samples(self, count: int = MEAN_PATHS) -> PathSamples:
        certain = all(each.is_certain for each in (self.default_paths, self.prepayment_paths) if each)
        return self.draw_samples(2 if certain and not self.setting.economy else count, seed=0, purpose=FOR_MEANS)

    @cached_property
    def expected(self) -> ExpectedFlows:
        return _join_parts(
            list(self._map_on_parts(partial(_compute_part_expected, samples=self.draw_mean_samples()), announce))
        )

    def remember(self, expected: ExpectedFlows) -> None:
        self.__dict__["expected"] = expected  # fills the cached property

    def simulate(self, samples: PathSamples, progress: Progress = ignore_progress) -> np.ndarray:
        """The losses, years × paths. `expected` is worked out on the way."""
        if "expected" in self.__dict__:
            return reduce(np.add, self._map_on_parts(partial(_simulate_part, samples=samples), progress))
        both = list(
            self._map_on_parts(
                partial(_compute_and_simulate_part, for_means=self.draw_mean_samples(), samples=samples), progress
            )
        )
        self.remember(_join_parts([expected for expected, _ in both]))
        return reduce(np.add, (losses for _, losses in both))

    def weigh_losses(self, samples: PathSamples, weights: np.ndarray) -> np.ndarray:
        return np.concatenate(
            list(self._map_on_parts(partial(_weigh_part, samples=samples, weights=weights), announce))
        )

    def build_part(self, rows: np.ndarray | slice) -> RunOffPart:
        return RunOffPart(
            setting=self.setting, loans=self.scored_book.loans.iloc[rows], inputs=self.inputs.select_rows(rows)
        )

    def _map_on_parts(self, work: Callable[[RunOffPart, Progress], T], progress: Progress) -> Iterator[T]:
        rows = len(self.inputs.loans)
        edges = np.linspace(0, rows, -(-rows // PART_ROWS) + 1).astype(int)
        count = len(edges) - 1
        parts = (self.build_part(slice(edges[at], edges[at + 1])) for at in range(count))
        if self.scheduler:
            yield from _map_on_cluster(work, parts, self.scheduler, progress)
            return
        for at, part in enumerate(parts):
            yield work(part, scale_progress(progress, at / count, (at + 1) / count))


def _compute_part_expected(part: RunOffPart, progress: Progress, samples: PathSamples) -> ExpectedFlows:
    progress(0.0, "Aging the loans")
    return part.compute_expected(samples)


def _simulate_part(part: RunOffPart, progress: Progress, samples: PathSamples) -> np.ndarray:
    return part.simulate_losses(samples, progress)


def _compute_and_simulate_part(
    part: RunOffPart, progress: Progress, for_means: PathSamples, samples: PathSamples
) -> tuple[ExpectedFlows, np.ndarray]:
    progress(0.0, "Aging the loans")
    return part.compute_expected(for_means), part.simulate_losses(samples, scale_progress(progress, 0.3, 1))


def _weigh_part(part: RunOffPart, progress: Progress, samples: PathSamples, weights: np.ndarray) -> np.ndarray:
    progress(0.0, "Replaying the paths")
    return part.weigh_losses(samples, weights)


def _join_parts(parts: list[ExpectedFlows]) -> ExpectedFlows:
    return ExpectedFlows(
        by_quarter=reduce(pd.DataFrame.add, (part.by_quarter for part in parts)),
        by_loan=pd.concat([part.by_loan for part in parts], ignore_index=True),
        by_path=reduce(np.add, (part.by_path for part in parts)),
        by_given_path=reduce(np.add, (part.by_given_path for part in parts)),
        beyond=reduce(pd.Series.add, (part.beyond for part in parts)),
    )


def _map_on_cluster(
    work: Callable[[RunOffPart, Progress], T], parts: Iterator[RunOffPart], address: str, progress: Progress
) -> Iterator[T]:
    with open_cluster_client(address) as client:
        futures = [client.submit(partial(work, part, ignore_progress), pure=False) for part in parts]
        for at, future in enumerate(futures):
            progress(at / len(futures), f"{at} of {len(futures)} parts of the book are done")
            try:
                result = future.result()
            except Exception as error:
                raise FrailtyError(f"The cluster at {address} failed. {type(error).__name__}: {error}") from None
            yield result
