"""Making a book ready for a projection: its terms, how it prepays, and the outlook."""

from dataclasses import replace

import numpy as np

from engine.api.anchoring import neutral_values, weights_in_words
from engine.api.dates import known_until, model_at
from engine.api.frailty_paths import frailty_paths
from engine.api.outlooks import generator_of, history_of
from engine.api.pasts import economic_slopes, past_of, published_prepayment
from engine.api.request import Request
from engine.base.errors import InputError
from engine.base.formatting import counted
from engine.base.progress import announce
from engine.data.loans.shapes.schedule import MOST_YEARS
from engine.models.published import LAST_YEAR_SEEN, SOURCE
from engine.models.speeds import Speed
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.schedule import years_left
from engine.portfolio.terms import complete_terms
from engine.projection.exposure import Exposure
from engine.projection.lifetime.assembly import Forecaster, Prepayment, check_acts, inputs_of, setting_of
from engine.projection.lifetime.response import RandomEconomy
from engine.projection.lifetime.run_off import RunOff
from engine.projection.open_defaults import OpenDefaults, open_defaults
from engine.projection.refusals import check_understated
from engine.scenario.outlook import Forecast, Outlook
from engine.scenario.presets import check_preset
from engine.scenario.scenario import Scenario
from engine.workspace.run import Run


def run_off_of(request: Request, scenario: Scenario, years: int | None = None) -> RunOff:
    """`request` is a `lifetime_request`."""
    run, prepayment, exposure = request.run, request.prepayment, request.exposure
    if years is not None and not 1 <= years <= MOST_YEARS:
        raise InputError(f"The horizon is {years} years. Use 1 to {MOST_YEARS}, or leave it out for the whole life.")
    check_preset(scenario, run.areas)
    check_understated(run.model, scenario.ever_active)
    if prepayment:
        model = model_at(prepayment, None)  # which is read once
        check_understated(model, scenario.ever_active, f'The prepayment run "{prepayment.name}"')
    run_off = assembled(request, scenario, exposure, years)
    check_acts(run_off)
    return run_off


def assembled(
    request: Request,
    scenario: Scenario,
    exposure: Exposure,
    years: int | None = None,
    settled: bool = False,
) -> RunOff:
    """`exposure` is the request's, or one like it with other loans."""
    run, given = request.run, request.assumptions
    terms = complete_terms(exposure.portfolio, term_months=given.term_months, rate=given.rate)
    announce(0.2, "Scheduling the loans")
    inputs = inputs_of(exposure, terms.portfolio, scenario)
    longest = int(years_left(inputs.schedule.months_left).max())
    of_the_whole = int(years_left(np.nanmax([12 * longest, exposure.portfolio.whole.most_months_left])))
    outlook = outlook_of(request, scenario, min(years or longest, longest))
    if settled:
        outlook = replace(outlook, settled=True, forecast=Forecast())

    def forecaster(of: Run) -> Forecaster:
        """A segment meets the paths of its whole book."""
        month, areas = exposure.portfolio.month, np.union1d(exposure.places.position, request.areas_held)
        paths = frailty_paths(of, month, min(years or of_the_whole, of_the_whole), areas)
        return Forecaster(model=model_at(of, known_until(of, month)), paths=paths)

    announce(0.6, "Working out the frailty's paths")
    default, warnings = forecaster(run), [*terms.warnings, *request.warnings]
    prepayment: Prepayment = Speed(cpr=given.cpr or 0.0, psa=given.psa)
    if given.published_prepayment:
        prepayment = published_prepayment(run, request.history_years)
    if request.prepayment:
        prepayment = forecaster(request.prepayment)
        if not request.prepayment.record.converged:
            warnings.append("The prepayment run did not converge. Treat its frailty with caution, and fit it again.")
    return RunOff(
        assumptions=given,
        exposure=exposure,
        scenario=scenario,
        outlook=outlook,
        portfolio=terms.portfolio,
        inputs=inputs,
        setting=setting_of(
            exposure, scenario, outlook, past_of(run.dataset), default, prepayment, _random_economy(request, exposure)
        ),
        history=history_of(run.dataset, given.year - 1),
        default_paths=default.paths,
        prepayment_paths=prepayment.paths if isinstance(prepayment, Forecaster) else None,
        conventions=(_how_loans_prepay(request, terms.portfolio), *terms.conventions),
        provenance=(*_of_the_published(request), *request.conventions),
        warnings=tuple(warnings),
        scheduler=request.scheduler,
    )


def outlook_of(request: Request, scenario: Scenario, years: int) -> Outlook:
    given = request.assumptions
    assert given.reversion is not None and given.long_run and given.forecast and request.in_default.outlook
    return replace(
        request.in_default.outlook,
        years=years,
        history=request.history_years,
        reversion=given.reversion,
        long_run=given.long_run,
        today=request.today,
        forecast=Forecast() if scenario.replaces_the_forecast else given.forecast,
        replay=_replayed_years(request.run, scenario),
    )


def _random_economy(request: Request, exposure: Exposure) -> RandomEconomy | None:
    run, given = request.run, request.assumptions
    if given.economy != "random":
        return None
    generator, of_prepayment = generator_of(run.dataset, given.year - 1), None
    if request.prepayment:
        of_prepayment = economic_slopes(request.prepayment)
    elif given.published_prepayment:
        of_prepayment = economic_slopes(run, request.history_years)
    return RandomEconomy(
        generator=generator,
        region=generator.positions(exposure.places.region),
        default=economic_slopes(run),
        prepayment=of_prepayment,
        moves_ltv=given.long_run is not None and given.long_run.hpi_growth is not None,
    )


def open_defaults_of(request: Request, scenario: Scenario) -> OpenDefaults:
    outlook = replace(outlook_of(request, scenario, 1), replay=range(0))
    exposure, given = replace(request.in_default, outlook=outlook), request.assumptions
    portfolio = complete_terms(exposure.portfolio, term_months=12, rate=given.rate).portfolio
    return open_defaults(replace(exposure, portfolio=portfolio), request.roll_rates, scenario.active)


def _of_the_published(request: Request) -> list[str]:
    if request.exposure.published is None:
        return []
    found = [*weights_in_words(request.run), *neutral_values(request.dataset), SOURCE]
    if request.assumptions.year <= LAST_YEAR_SEEN:
        found.append(
            f"Its estimates use data through {LAST_YEAR_SEEN}, so they could not have been known on this date."
        )
    return found


def _replayed_years(run: Run, scenario: Scenario) -> range:
    if not scenario.replay:
        return range(0)
    (first, last), covered = scenario.replay, run.dataset.years
    if first < covered[0] or last > covered[-1]:
        raise InputError(
            f'The replay is of {first}–{last}, and "{run.dataset.name}" covers {covered[0]}–{covered[-1]}.'
        )
    return range(first, last + 1)


def _how_loans_prepay(request: Request, portfolio: Portfolio) -> str:
    given = request.assumptions
    if request.prepayment:
        settings = request.prepayment.record.settings
        return f'Loans prepay as the run "{given.prepayment}" of {settings.first_year}–{settings.last_year} forecasts.'
    if given.published_prepayment:
        found = published_prepayment(request.run, request.history_years)
        if not found.anchor.expected:
            return "Loans prepay by the published equation."
        own, years = counted(round(found.anchor.seen), "payoff"), request.history_years
        return f"Loans prepay by the published equation, adjusted to {own} of {years[0]}–{years[-1]}."
    words = f"Loans prepay at {Speed(cpr=given.cpr or 0.0, psa=given.psa)}"
    if given.cpr_from_history:
        years = request.history_years
        return f"{words}, the average of {years[0]}–{years[-1]}, whatever their rate and the economy."
    if given.psa is not None and np.isnan(portfolio.term("age_months")).any():
        return f"{words}. Those of unknown age are treated as seasoned."
    return f"{words}."
