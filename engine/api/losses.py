"""A run's loss distribution, and who contributes to it."""

from dataclasses import replace
from functools import lru_cache
from typing import Unpack

import numpy as np

from engine.api.prepared import cached_loss
from engine.api.request import BookKeywords, Request, loss_request
from engine.api.scenarios import ScenarioLike, one_severity, scenario_or_baseline
from engine.api.severities import recorded_loss
from engine.api.windows import window_of
from engine.base.errors import InputError
from engine.base.formatting import DEFAULTS
from engine.base.progress import Progress, announce
from engine.models.slopes import SlopeErrors, prior_errors, slope_errors
from engine.portfolio.rows import count_loans
from engine.projection.caveats import warnings_for
from engine.projection.contributions import Contributions, allocate
from engine.projection.measures import LossDistribution
from engine.projection.one_year.ranges import expected_loss_range
from engine.projection.one_year.risk import YearRisk
from engine.projection.one_year.simulation import Simulation, enough_paths, simulate
from engine.projection.one_year.sketch import sketch
from engine.projection.refusals import check_one_year
from engine.scenario.presets import check_preset
from engine.scenario.scenario import Scenario
from engine.workspace.cache import Arrays
from engine.workspace.run import Run


def resolve_one_year(run: Run, scenario: ScenarioLike, book: BookKeywords) -> tuple[Scenario, Request]:
    """It refuses a scenario whose figure would mislead."""
    found, request = one_year_request(run, scenario, book)
    if found.ever_active:
        check_one_year(request.exposure, found)
    return found, request


def one_year_request(run: Run, scenario: ScenarioLike, book: BookKeywords) -> tuple[Scenario, Request]:
    found = scenario_or_baseline(run.workspace, scenario)
    if found.replay:
        raise InputError(
            f"{found.name or 'This scenario'} replays years, which is for a projection (`frailty project`). For one "
            'year\'s map, use a shock of the kind "replay".'
        )
    check_preset(found, run.areas)
    book = book | {"severity": one_severity([found], book.get("severity"))}
    return found, loss_request(run, **book)


def loss(
    run: Run,
    *,
    scenario: ScenarioLike = None,
    paths: int = 100_000,
    seed: int = 0,
    progress: Progress = announce,
    **book: Unpack[BookKeywords],
) -> LossDistribution:
    """Simulate the loss of twelve months' new defaults. Under one seed, every scenario meets the same random draws.

    `as_of` or `year`, `dataset` and `where` choose the book, and `severity` sets the LGD. By default
    that is the LGD of the window's defaults, of the published model, or of both. With neither, the figures
    are the defaulted balance.
    """
    simulation = Simulation.of(paths=paths, seed=seed)
    found, request = resolve_one_year(run, scenario, book)
    return loss_of(request, found, simulation, progress)


def loss_of(
    request: Request, scenario: Scenario, simulation: Simulation, progress: Progress = announce
) -> LossDistribution:
    shocks = scenario.active

    def work_out() -> LossDistribution:
        exposure = request.exposure
        portfolio, loans = exposure.under(shocks), exposure.loans
        draws = simulate(portfolio, simulation, progress)
        known = not shocks and loans["default"].notna().all()
        return replace(
            _distribution(request, portfolio, draws.by_path()),
            realized_loss=portfolio.realized_loss(loans["default"].to_numpy(float)) if known else None,
            warnings=warnings_for(exposure, shocks),
            expected_loss_range=expected_loss_range(exposure, shocks, slopes_of(request.run)) if shocks else None,
            recorded=recorded_loss(request.dataset, loans) if known and request.assumptions.paper_book else None,
            draws=draws,
        )

    return work_out() if shocks else cached_loss(request, simulation, "loss", work_out)


def quick_loss(run: Run, scenario: ScenarioLike = None, **book: Unpack[BookKeywords]) -> LossDistribution | None:
    """A `sketch` to show until `loss` is done, without its warnings and errors. None if the book is too lumpy."""
    found, request = resolve_one_year(run, scenario, book)
    portfolio = request.exposure.under(found.active)
    losses = sketch(portfolio)
    return None if losses is None else _distribution(request, portfolio, losses)


def _distribution(request: Request, portfolio: YearRisk, losses: np.ndarray) -> LossDistribution:
    exposure = request.exposure
    lgd = exposure.mean_lgd(portfolio)
    return LossDistribution(
        year=exposure.year,
        loans=count_loans(exposure.loans),
        balance=float(exposure.loans["balance"].sum()),
        expected_loss=portfolio.expected_loss(),
        realized_loss=None,
        losses=losses,
        severity="one loan" if exposure.currency == DEFAULTS else exposure.severity.in_words(lgd),
        is_whole=exposure.severity.is_whole,
        lgd=lgd,
        currency=exposure.currency,
        assumptions=request.assumptions,
    )


@lru_cache(maxsize=8)
def slopes_of(run: Run) -> SlopeErrors:
    """It takes a pass over the training window, so it is worked out once, when a scenario first needs it."""
    if not run.record.settings.learns:
        return prior_errors()

    def compute() -> Arrays:
        errors = slope_errors(run.model, window_of(run.dataset, run.record.settings))
        return {"covariance": errors.covariance, "anchor": errors.anchor, "weight": np.array(errors.anchor_weight)}

    kept = run.workspace.cache.arrays(run.cache_id, "slopes", compute)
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
    simulation = Simulation.of(paths=enough_paths(paths, [level]), seed=seed)
    found, request = resolve_one_year(run, scenario, book)
    return allocate(request.exposure, found.active, simulation, loss_of(request, found, simulation), level)


def loss_if_independent(
    run: Run, *, paths: int = 100_000, seed: int = 0, **book: Unpack[BookKeywords]
) -> LossDistribution:
    """The same PDs with no frailty to tie them together, to show the tail that it adds."""
    request, simulation = loss_request(run, **book), Simulation.of(paths=paths, seed=seed)

    def work_out() -> LossDistribution:
        draws = simulate(request.exposure.baseline.independent(), simulation, announce)
        return replace(loss_of(request, Scenario(), simulation), losses=draws.by_path(), draws=draws)

    return cached_loss(request, simulation, "independent", work_out)
