"""Making a book ready for a projection: its terms, how it prepays, and the outlook."""

from dataclasses import replace
from typing import TypedDict

import pandas as pd

from engine.api.books import BookKeywords
from engine.api.frailty_paths import frailty_paths
from engine.api.losses import ScenarioLike, resolve_paths
from engine.api.pasts import average_cpr, calm_offset_of, past_of
from engine.api.terms import known_terms
from engine.base.errors import InputError
from engine.data.loans.schedule import MOST_YEARS
from engine.lifetime.assembly import Forecaster, held_of, setting_of
from engine.lifetime.economy import Outlook
from engine.lifetime.run_off import RunOff
from engine.lifetime.speeds import Speed
from engine.lifetime.terms import completed, years_left
from engine.risk.exposure import Exposure
from engine.risk.rows import loans_in
from engine.risk.scenario import Scenario
from engine.workspace.run import Run, open_run

USUAL_REVERSION = 3


class AheadKeywords(TypedDict, total=False):
    """What decides how a book goes on."""

    prepayment: Run | str | None
    """A run of the same data set that forecasts prepayment. Or else one of the next two."""
    cpr: float | str | None
    """By default the data's own average in the history."""
    psa: float | None
    history: tuple[int, int] | None
    """The training years to whose average the economy reverts. By default all."""
    reversion: int | None
    """In how many years it does."""
    term_months: int | None
    """For loans that have none, like `rate`, which is in percent."""
    rate: float | None
    scheduler: str | None


class LifeKeywords(BookKeywords, AheadKeywords, total=False):
    """The keywords that every function on lifetime losses takes."""


def book_part(keywords: LifeKeywords) -> BookKeywords:
    if unknown := set(keywords) - set(LifeKeywords.__annotations__):
        raise TypeError(f"Unexpected keyword argument: {', '.join(sorted(unknown))}")
    return {
        "year": keywords.get("year"),
        "dataset": keywords.get("dataset"),
        "where": keywords.get("where", ()),
        "severity": keywords.get("severity"),
    }


def run_off_of(run: Run, scenario: ScenarioLike, years: int | None, keywords: LifeKeywords) -> RunOff:
    found, exposure = resolve_paths(run, scenario, book_part(keywords))
    known = known_terms(keywords.get("dataset") or run.dataset, exposure.loans)
    return assembled(run, found, exposure, known, years, keywords)


def assembled(
    run: Run,
    scenario: Scenario,
    exposure: Exposure,
    known: pd.DataFrame,
    years: int | None,
    keywords: AheadKeywords,
    settled: bool = False,
) -> RunOff:
    """`known` is the `known_terms` of the exposure's loans."""
    if years is not None and not 1 <= years <= MOST_YEARS:
        raise InputError(f"The horizon is {years} years. Use 1 to {MOST_YEARS}, or leave it out for the whole life.")
    terms, notes = completed(
        known,
        loans_in(exposure.loans),
        term_months=keywords.get("term_months"),
        rate=keywords.get("rate"),
        whole_life=years is None,
    )
    longest = int(years_left(terms["months_left"].to_numpy()).max())
    if years is None and terms["months_left"].max() > 12 * MOST_YEARS:
        notes.append(f"Some loans have more than {MOST_YEARS} years left, and are followed only that far.")
    outlook = replace(_outlook(run, scenario, min(years or longest, longest), keywords), settled=settled)

    def forecaster(of: Run) -> Forecaster:
        paths = frailty_paths(of, exposure.year, outlook.years, exposure.places.position)
        return Forecaster(model=of.model, paths=paths, calm_offset=calm_offset_of(of, outlook.history))

    how, in_words, warnings = _prepayment(run, outlook.history, keywords)
    if isinstance(how, Speed) and how.psa is not None and terms["age_months"].isna().any():
        warnings.append("A PSA speed needs the loans' ages. Those without one count as seasoned.")
    default, prepayment = forecaster(run), how if isinstance(how, Speed) else forecaster(how)
    return RunOff(
        exposure=exposure,
        scenario=scenario,
        outlook=outlook,
        terms=terms,
        held=held_of(exposure, terms),
        setting=setting_of(exposure, scenario, outlook, past_of(run.dataset), default, prepayment),
        default_paths=default.paths,
        prepayment_paths=None if isinstance(prepayment, Speed) else prepayment.paths,
        prepayment=in_words,
        notes=(*notes, *warnings),
        scheduler=keywords.get("scheduler"),
    )


def _outlook(run: Run, scenario: Scenario, years: int, keywords: AheadKeywords) -> Outlook:
    settings, covered = run.record.settings, run.dataset.years
    first, last = keywords.get("history") or (settings.first_year, settings.last_year)
    if not settings.first_year <= first <= last <= settings.last_year:
        raise InputError(
            f"The history is {first}–{last}. Choose years of the training window, {settings.first_year}–"
            f"{settings.last_year}."
        )
    reversion = keywords.get("reversion")
    if reversion is not None and not 0 <= reversion <= MOST_YEARS:
        raise InputError(f"The reversion takes {reversion} years. Use 0 to {MOST_YEARS}.")
    replay = range(scenario.replay[0], scenario.replay[1] + 1) if scenario.replay else range(0)
    if replay and (replay[0] < covered[0] or replay[-1] > covered[-1]):
        raise InputError(
            f'The replay is of {replay[0]}–{replay[-1]}, and "{run.dataset.name}" covers {covered[0]}–{covered[-1]}.'
        )
    return Outlook(
        years=years,
        history=range(first, last + 1),
        reversion=USUAL_REVERSION if reversion is None else reversion,
        replay=replay,
    )


def _prepayment(run: Run, history: range, keywords: AheadKeywords) -> tuple[Run | Speed, str, list[str]]:
    """How loans prepay, that in words, and any warnings."""
    other, cpr, psa = keywords.get("prepayment"), keywords.get("cpr"), keywords.get("psa")
    if sum(each is not None for each in (other, cpr, psa)) > 1:
        raise InputError("Give only one of a prepayment run, a CPR and a PSA speed.")
    if other is not None:
        other = open_run(run.workspace, other) if isinstance(other, str) else other
        return other, f'as the run "{other.name}" forecasts', _check_pair(run, other)
    if cpr is not None or psa is not None:
        speed = Speed.of(cpr, psa)
        return speed, f"at {speed}", []
    remedy = "Give a prepayment run, a CPR or a PSA speed (--prepayment, --cpr, --psa)."
    if (average := average_cpr(run.dataset, history)) is None:
        warning = f"The run's data shows no prepayments, so no loan prepays, which overstates later losses. {remedy}"
        return Speed(), "never", [warning]
    words = f"at {Speed(cpr=average)}, the average of {history[0]}–{history[-1]}"
    return Speed(cpr=average), words, [f"All loans prepay {words}, whatever their rate and the economy. {remedy}"]


def _check_pair(run: Run, prepayment: Run) -> list[str]:
    if prepayment.event != "prepayment":
        raise InputError(f'"{prepayment.name}" forecasts default. Fit a run with --event prepayment, or give a CPR.')
    if prepayment.record.dataset_id != run.record.dataset_id:
        raise InputError(
            f'"{prepayment.name}" was fitted on "{prepayment.record.dataset}", and "{run.name}" on '
            f'"{run.record.dataset}". Fit both on one data set.'
        )
    found = []
    if (last := prepayment.record.settings.last_year) != run.record.settings.last_year:
        found.append(f"The prepayment run learned up to {last}, and the default run up to {run.next_year - 1}.")
    if not prepayment.record.converged:
        found.append("The prepayment run did not converge. Treat its frailty with care.")
    return found
