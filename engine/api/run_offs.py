"""Making a book ready for a projection: its terms, how it prepays, and the outlook."""

from dataclasses import replace

import numpy as np

from engine.api.anchoring import describe_neutral_values, describe_weights
from engine.api.dates import find_last_known_month, update_model_to
from engine.api.frailty_paths import load_frailty_paths
from engine.api.macro_histories import compute_economic_slopes, fit_published_prepayment, load_macro_history
from engine.api.outlooks import load_economic_history, load_generator
from engine.api.request import Request
from engine.base.errors import InputError
from engine.base.formatting import format_count
from engine.base.progress import announce
from engine.data.loans.shapes.schedule import MOST_YEARS
from engine.models.published import LAST_YEAR_SEEN, SOURCE
from engine.models.speeds import PrepaymentSpeed
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.schedule import count_years_left
from engine.portfolio.terms import complete_terms
from engine.projection.lifetime.assembly import Forecaster, Prepayment, build_inputs, build_projection_setup, check_acts
from engine.projection.lifetime.response import RandomEconomy
from engine.projection.lifetime.run_off import RunOff
from engine.projection.open_defaults import OpenDefaults, project_open_defaults
from engine.projection.refusals import check_understated
from engine.projection.scored_book import ScoredBook
from engine.scenario.outlook import MacroForecast, Outlook
from engine.scenario.presets import check_preset
from engine.scenario.scenario import Scenario
from engine.workspace.run import Run


def build_run_off(request: Request, scenario: Scenario, years: int | None = None) -> RunOff:
    """`request` is from `resolve_lifetime_request`."""
    run, prepayment, scored_book = request.run, request.prepayment, request.scored_book
    if years is not None and not 1 <= years <= MOST_YEARS:
        raise InputError(f"The horizon is {years} years. Use 1 to {MOST_YEARS}, or leave it out for the whole life.")
    check_preset(scenario, run.areas)
    check_understated(run.model, scenario.ever_active)
    if prepayment:
        model = update_model_to(prepayment, None)  # which is read once
        check_understated(model, scenario.ever_active, f'The prepayment run "{prepayment.name}"')
    run_off = assemble_run_off(request, scenario, scored_book, years)
    check_acts(run_off)
    return run_off


def assemble_run_off(
    request: Request,
    scenario: Scenario,
    scored_book: ScoredBook,
    years: int | None = None,
    settled: bool = False,
) -> RunOff:
    """`scored_book` is the request's, or one like it with other loans."""
    run, given = request.run, request.assumptions
    terms = complete_terms(scored_book.portfolio, term_months=given.term_months, rate=given.rate)
    announce(0.2, "Scheduling the loans")
    inputs = build_inputs(scored_book, terms.portfolio, scenario)
    longest = int(count_years_left(inputs.schedule.months_left).max())
    of_the_whole = int(count_years_left(np.nanmax([12 * longest, scored_book.portfolio.whole.most_months_left])))
    outlook = build_outlook(request, scenario, min(years or longest, longest))
    if settled:
        outlook = replace(outlook, settled=True, forecast=MacroForecast())

    def forecaster(of: Run) -> Forecaster:
        """A segment meets the paths of its whole book."""
        month, areas = scored_book.portfolio.month, np.union1d(scored_book.places.position, request.areas_held)
        paths = load_frailty_paths(of, month, min(years or of_the_whole, of_the_whole), areas)
        return Forecaster(model=update_model_to(of, find_last_known_month(of, month)), paths=paths)

    announce(0.6, "Working out the frailty's paths")
    default, warnings = forecaster(run), [*terms.warnings, *request.warnings]
    prepayment: Prepayment = PrepaymentSpeed(cpr=given.cpr or 0.0, psa=given.psa)
    if given.published_prepayment:
        prepayment = fit_published_prepayment(run, request.history_years)
    if request.prepayment:
        prepayment = forecaster(request.prepayment)
        if not request.prepayment.record.converged:
            warnings.append("The prepayment run did not converge. Treat its frailty with caution, and fit it again.")
    return RunOff(
        assumptions=given,
        scored_book=scored_book,
        scenario=scenario,
        outlook=outlook,
        portfolio=terms.portfolio,
        inputs=inputs,
        setting=build_projection_setup(
            scored_book,
            scenario,
            outlook,
            load_macro_history(run.dataset),
            default,
            prepayment,
            _build_random_economy(request, scored_book),
        ),
        history=load_economic_history(run.dataset, given.year - 1),
        default_paths=default.paths,
        prepayment_paths=prepayment.paths if isinstance(prepayment, Forecaster) else None,
        conventions=(_describe_how_loans_prepay(request, terms.portfolio), *terms.conventions),
        provenance=(*_describe_published_conventions(request), *request.conventions),
        warnings=tuple(warnings),
        scheduler=request.scheduler,
    )


def build_outlook(request: Request, scenario: Scenario, years: int) -> Outlook:
    given = request.assumptions
    assert given.reversion is not None and given.long_run and given.forecast and request.in_default.outlook
    return replace(
        request.in_default.outlook,
        years=years,
        history=request.history_years,
        reversion=given.reversion,
        long_run=given.long_run,
        today=request.today,
        forecast=MacroForecast() if scenario.replaces_the_forecast else given.forecast,
        replay=_list_replayed_years(request.run, scenario),
    )


def _build_random_economy(request: Request, scored_book: ScoredBook) -> RandomEconomy | None:
    run, given = request.run, request.assumptions
    if given.economy != "random":
        return None
    generator, of_prepayment = load_generator(run.dataset, given.year - 1), None
    if request.prepayment:
        of_prepayment = compute_economic_slopes(request.prepayment)
    elif given.published_prepayment:
        of_prepayment = compute_economic_slopes(run, request.history_years)
    return RandomEconomy(
        generator=generator,
        region=generator.positions(scored_book.places.region),
        default=compute_economic_slopes(run),
        prepayment=of_prepayment,
        moves_ltv=given.long_run is not None and given.long_run.hpi_growth is not None,
    )


def project_loans_in_default(request: Request, scenario: Scenario) -> OpenDefaults:
    outlook = replace(build_outlook(request, scenario, 1), replay=range(0))
    scored_book, given = replace(request.in_default, outlook=outlook), request.assumptions
    portfolio = complete_terms(scored_book.portfolio, term_months=12, rate=given.rate).portfolio
    return project_open_defaults(replace(scored_book, portfolio=portfolio), request.roll_rates, scenario.active)


def _describe_published_conventions(request: Request) -> list[str]:
    if request.scored_book.published is None:
        return []
    found = [*describe_weights(request.run), *describe_neutral_values(request.dataset), SOURCE]
    if request.assumptions.year <= LAST_YEAR_SEEN:
        found.append(
            f"Its estimates use data through {LAST_YEAR_SEEN}, so they could not have been known on this date."
        )
    return found


def _list_replayed_years(run: Run, scenario: Scenario) -> range:
    if not scenario.replay:
        return range(0)
    (first, last), covered = scenario.replay, run.dataset.years
    if first < covered[0] or last > covered[-1]:
        raise InputError(
            f'The replay is of {first}–{last}, and "{run.dataset.name}" covers {covered[0]}–{covered[-1]}.'
        )
    return range(first, last + 1)


def _describe_how_loans_prepay(request: Request, portfolio: Portfolio) -> str:
    given = request.assumptions
    if request.prepayment:
        settings = request.prepayment.record.settings
        return f'Loans prepay as the run "{given.prepayment}" of {settings.first_year}–{settings.last_year} forecasts.'
    if given.published_prepayment:
        found = fit_published_prepayment(request.run, request.history_years)
        if not found.anchor.expected:
            return "Loans prepay by the published equation."
        own, years = format_count(round(found.anchor.seen), "payoff"), request.history_years
        return f"Loans prepay by the published equation, adjusted to {own} of {years[0]}–{years[-1]}."
    words = f"Loans prepay at {PrepaymentSpeed(cpr=given.cpr or 0.0, psa=given.psa)}"
    if given.cpr_from_history:
        years = request.history_years
        return f"{words}, the average of {years[0]}–{years[-1]}, whatever their rate and the economy."
    if given.psa is not None and np.isnan(portfolio.term("age_months")).any():
        return f"{words}. Those of unknown age are treated as seasoned."
    return f"{words}."
