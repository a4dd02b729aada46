"""A book that is ready to be followed through the years, and the work of doing so part by part."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import TypeVar

import numpy as np
import pandas as pd

from engine.base.cluster import cluster_client
from engine.base.errors import FrailtyError
from engine.base.progress import Progress, announce, portion, silent
from engine.models.paths import FrailtyPaths
from engine.portfolio.portfolio import Portfolio
from engine.projection.assumptions import Assumptions
from engine.projection.exposure import Exposure
from engine.projection.lifetime.ageing import LoanInputs
from engine.projection.lifetime.loan_years import Setting
from engine.projection.lifetime.parts import Expected, Part, Samples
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
    exposure: Exposure
    scenario: Scenario
    outlook: Outlook
    portfolio: Portfolio
    """The exposure's, with every loan's term and rate."""
    inputs: LoanInputs
    setting: Setting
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

    def samples(self, count: int, seed: int, purpose: int = 0) -> Samples:
        of_prepayment = (
            self.prepayment_paths.sample(count, seed, purpose, 1).shuffled() if self.prepayment_paths else None
        )
        random = self.setting.economy
        economy = random.generator.sample(count, seed, purpose, 2, for_means=purpose == FOR_MEANS) if random else None
        return Samples(self.default_paths.sample(count, seed, purpose, 0), of_prepayment, economy, seed)

    @property
    def has_economy(self) -> bool:
        """Whether the models read any series of it."""
        return self.outlook.today != UNKNOWN or "gdp_growth" in self.setting.ageing.habits.series

    @property
    def along_its_path(self) -> "RunOff":
        """The same with no random economy."""
        return replace(self, setting=self.setting._replace(economy=None))

    def mean_samples(self, count: int = MEAN_PATHS) -> Samples:
        certain = all(each.is_certain for each in (self.default_paths, self.prepayment_paths) if each)
        return self.samples(2 if certain and not self.setting.economy else count, seed=0, purpose=FOR_MEANS)

    @cached_property
    def expected(self) -> Expected:
        return _joined(list(self._on_parts(partial(_expected, samples=self.mean_samples()), announce)))

    def remember(self, expected: Expected) -> None:
        self.__dict__["expected"] = expected  # fills the cached property

    def simulated(self, samples: Samples, progress: Progress = silent) -> np.ndarray:
        """The losses, years × paths. `expected` is worked out on the way."""
        if "expected" in self.__dict__:
            return reduce(np.add, self._on_parts(partial(_losses, samples=samples), progress))
        both = list(self._on_parts(partial(_both, for_means=self.mean_samples(), samples=samples), progress))
        self.remember(_joined([expected for expected, _ in both]))
        return reduce(np.add, (losses for _, losses in both))

    def weighted_losses(self, samples: Samples, weights: np.ndarray) -> np.ndarray:
        return np.concatenate(list(self._on_parts(partial(_weighted, samples=samples, weights=weights), announce)))

    def part(self, rows: np.ndarray | slice) -> Part:
        return Part(setting=self.setting, loans=self.exposure.loans.iloc[rows], inputs=self.inputs.only(rows))

    def _on_parts(self, work: Callable[[Part, Progress], T], progress: Progress) -> Iterator[T]:
        rows = len(self.inputs.loans)
        edges = np.linspace(0, rows, -(-rows // PART_ROWS) + 1).astype(int)
        count = len(edges) - 1
        parts = (self.part(slice(edges[at], edges[at + 1])) for at in range(count))
        if self.scheduler:
            yield from _on_cluster(work, parts, self.scheduler, progress)
            return
        for at, part in enumerate(parts):
            yield work(part, portion(progress, at / count, (at + 1) / count))


def _expected(part: Part, progress: Progress, samples: Samples) -> Expected:
    progress(0.0, "Aging the loans")
    return part.expected(samples)


def _losses(part: Part, progress: Progress, samples: Samples) -> np.ndarray:
    return part.losses(samples, progress)


def _both(part: Part, progress: Progress, for_means: Samples, samples: Samples) -> tuple[Expected, np.ndarray]:
    progress(0.0, "Aging the loans")
    return part.expected(for_means), part.losses(samples, portion(progress, 0.3, 1))


def _weighted(part: Part, progress: Progress, samples: Samples, weights: np.ndarray) -> np.ndarray:
    progress(0.0, "Replaying the paths")
    return part.weighted_losses(samples, weights)


def _joined(parts: list[Expected]) -> Expected:
    return Expected(
        by_quarter=reduce(pd.DataFrame.add, (part.by_quarter for part in parts)),
        by_loan=pd.concat([part.by_loan for part in parts], ignore_index=True),
        by_path=reduce(np.add, (part.by_path for part in parts)),
        by_given_path=reduce(np.add, (part.by_given_path for part in parts)),
        beyond=reduce(pd.Series.add, (part.beyond for part in parts)),
    )


def _on_cluster(
    work: Callable[[Part, Progress], T], parts: Iterator[Part], address: str, progress: Progress
) -> Iterator[T]:
    with cluster_client(address) as client:
        futures = [client.submit(partial(work, part, silent), pure=False) for part in parts]
        for at, future in enumerate(futures):
            progress(at / len(futures), f"{at} of {len(futures)} parts of the book are done")
            try:
                result = future.result()
            except Exception as error:
                raise FrailtyError(f"The cluster at {address} failed. {type(error).__name__}: {error}") from None
            yield result
