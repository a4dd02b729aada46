"""A run's loss distribution, and who contributes to it."""

from dataclasses import replace
from functools import lru_cache
from typing import Unpack

import numpy as np

from engine.api.lgd_models import sum_recorded_loss
from engine.api.prepared import load_or_simulate_loss
from engine.api.request import BookKeywords, Request, resolve_loss_request
from engine.api.scenarios import ScenarioLike, resolve_scenario_lgd, resolve_scenario_or_baseline
from engine.api.windows import load_window
from engine.base.errors import InputError
from engine.base.formatting import DEFAULTS, format_percent
from engine.base.progress import Progress, announce
from engine.models.slopes import SlopeErrors, compute_prior_errors, compute_slope_errors
from engine.portfolio.rows import count_loans
from engine.projection.caveats import collect_warnings
from engine.projection.contributions import Contributions, allocate
from engine.projection.measures import LEVELS, LossDistribution
from engine.projection.one_year.ranges import compute_expected_loss_range
from engine.projection.one_year.risk import YearRisk
from engine.projection.one_year.simulation import Simulation, count_paths_needed, ensure_enough_paths, simulate_draws
from engine.projection.one_year.sketch import sketch_losses
from engine.projection.refusals import check_one_year
from engine.scenario.presets import check_preset
from engine.scenario.scenario import Scenario
from engine.workspace.cache import Arrays
from engine.workspace.run import Run


def resolve_one_year(run: Run, scenario: ScenarioLike, book: BookKeywords) -> tuple[Scenario, Request]:
    """It refuses a scenario whose figure would mislead."""
    found, request = resolve_one_year_request(run, scenario, book)
    if found.ever_active:
        check_one_year(request.scored_book, found)
    return found, request


def resolve_one_year_request(run: Run, scenario: ScenarioLike, book: BookKeywords) -> tuple[Scenario, Request]:
    found = resolve_scenario_or_baseline(run.workspace, scenario)
    if found.replay:
        raise InputError(
            f"{found.name or 'This scenario'} replays years, which is for a projection (`frailty project`). For one "
            'year\'s map, use a shock of the kind "replay".'
        )
    check_preset(found, run.areas)
    book = book | {"severity": resolve_scenario_lgd([found], book.get("severity"))}
    return found, resolve_loss_request(run, **book)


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
    return compute_loss(request, found, simulation, progress)


def compute_loss(
    request: Request, scenario: Scenario, simulation: Simulation, progress: Progress = announce
) -> LossDistribution:
    shocks = scenario.active

    def work_out() -> LossDistribution:
        scored_book = request.scored_book
        portfolio, loans = scored_book.apply_shocks(shocks), scored_book.loans
        draws = simulate_draws(portfolio, simulation, progress)
        known = not shocks and loans["default"].notna().all()
        found = replace(
            _build_distribution(request, portfolio, draws.by_path()),
            realized_loss=portfolio.realized_loss(loans["default"].to_numpy(float)) if known else None,
            warnings=collect_warnings(scored_book, shocks),
            expected_loss_range=compute_expected_loss_range(scored_book, shocks, load_slope_errors(request.run))
            if shocks
            else None,
            recorded=sum_recorded_loss(request.dataset, loans) if known and request.assumptions.paper_book else None,
            draws=draws,
        )
        return add_rare_loss_warning(found)

    return work_out() if shocks else load_or_simulate_loss(request, simulation, "loss", work_out)


def add_rare_loss_warning(found: LossDistribution) -> LossDistribution:
    """In a small or very safe book, nearly all of the expected loss can lie beyond the VaR."""
    drawn = [level for level in LEVELS if count_paths_needed(level) <= len(found.losses)]
    if not (below := [level for level in drawn if found.value_at_risk(level).value < found.expected_loss]):
        return found
    capital = ", and economic capital is negative" if found.is_loss else ""
    warning = (
        f"Only {format_percent(found.chance_of_exceeding(found.expected_loss), 1)} of the simulated paths lose more "
        f"than the mean. With losses this rare, the {100 * max(below):g}% VaR is below the expected {found.noun}"
        f"{capital}. Use the expected shortfall, which averages over the worst paths."
    )
    return replace(found, warnings=(*found.warnings, warning))


def estimate_loss_quickly(
    run: Run, scenario: ScenarioLike = None, **book: Unpack[BookKeywords]
) -> LossDistribution | None:
    """A sketch to show until `loss` is done, without its warnings and errors. None if the book is too lumpy."""
    found, request = resolve_one_year(run, scenario, book)
    portfolio = request.scored_book.apply_shocks(found.active)
    losses = sketch_losses(portfolio)
    return None if losses is None else _build_distribution(request, portfolio, losses)


def _build_distribution(request: Request, portfolio: YearRisk, losses: np.ndarray) -> LossDistribution:
    scored_book = request.scored_book
    lgd = scored_book.compute_mean_lgd(portfolio)
    return LossDistribution(
        year=scored_book.year,
        loans=count_loans(scored_book.loans),
        balance=float(scored_book.loans["balance"].sum()),
        expected_loss=portfolio.expected_loss(),
        realized_loss=None,
        losses=losses,
        severity="one loan" if scored_book.currency == DEFAULTS else scored_book.severity.describe(lgd),
        is_whole=scored_book.severity.is_whole,
        lgd=lgd,
        currency=scored_book.currency,
        assumptions=request.assumptions,
    )


@lru_cache(maxsize=8)
def load_slope_errors(run: Run) -> SlopeErrors:
    """It takes a pass over the training window, so it is worked out once, when a scenario first needs it."""
    if not run.record.settings.learns:
        return compute_prior_errors()

    def compute() -> Arrays:
        errors = compute_slope_errors(run.model, load_window(run.dataset, run.record.settings))
        return {"covariance": errors.covariance, "anchor": errors.anchor, "weight": np.array(errors.anchor_weight)}

    kept = run.workspace.cache.load_or_compute_arrays(run.cache_id, "slopes", compute)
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
    simulation = Simulation.of(paths=ensure_enough_paths(paths, [level]), seed=seed)
    found, request = resolve_one_year(run, scenario, book)
    return allocate(request.scored_book, found.active, simulation, compute_loss(request, found, simulation), level)


def simulate_loss_if_independent(
    run: Run, *, paths: int = 100_000, seed: int = 0, **book: Unpack[BookKeywords]
) -> LossDistribution:
    """The same PDs with no frailty to tie them together, to show the tail that it adds."""
    request, simulation = resolve_loss_request(run, **book), Simulation.of(paths=paths, seed=seed)

    def work_out() -> LossDistribution:
        draws = simulate_draws(request.scored_book.baseline.make_independent(), simulation, announce)
        return replace(compute_loss(request, Scenario(), simulation), losses=draws.by_path(), draws=draws)

    return load_or_simulate_loss(request, simulation, "independent", work_out)
