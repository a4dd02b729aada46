"""The further options of a request over several years: how loans prepay, their terms, and the economy's long run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypedDict, Unpack

from engine.api.books import ask_about_blanks, find_blanks
from engine.api.events import list_event_years
from engine.api.macro_histories import compute_average_cpr, list_transient_predictors
from engine.api.outlooks import WORDS, ForecastLike, find_history_span, find_own_years, settle_forecast, settle_long_run
from engine.api.questions import OpenQuestion, ask
from engine.api.request import BookKeywords, Request, check_forecasts_default, resolve
from engine.api.scenarios import resolve_scenario_lgd
from engine.base.errors import InputError
from engine.base.formatting import DEFAULTS, format_list, format_percent
from engine.data.columns import format_inline_label
from engine.data.loans.shapes.schedule import MOST_YEARS
from engine.models.speeds import PrepaymentSpeed
from engine.projection.assumptions import Assumptions
from engine.scenario.outlook import DEFAULT_REVERSION, EconomyKind, MacroForecast, MacroLevels
from engine.scenario.scenario import Scenario
from engine.workspace.run import Run, list_runs, open_run

DRAWN_PREDICTORS = ("unemployment_rate", "hpi_growth", "rate_spread")
MOST_WITHOUT_TERMS = 0.1
"""Up to this share of the balance may lack a term or a rate, and gets the median of the other loans unasked."""


class ProjectionKeywords(TypedDict, total=False):
    """What decides how a book goes on."""

    prepayment: Run | str | None
    """A run of the same data set that forecasts prepayment, or else one of the next two. By default the newest such
    run of the same window. Else an anchored run takes the published equation, and any other the history's CPR."""
    cpr: float | str | None
    psa: float | None
    forecast: ForecastLike | None
    """A file, a table, or figures by quarter as in `{"unemployment": [4.5, 5, 5.5]}`."""
    supportable: float | None
    """The reasonable and supportable period, in years. By default the forecast's length."""
    reversion: int | None
    """In how many years the economy then reaches its long run."""
    history: tuple[int, int] | None
    """The years whose average that is. By default the longest history, and for the frailty the training window."""
    long_run: Mapping[str, float] | MacroLevels | None
    """Instead, for any of `unemployment`, `hpi_growth` and `mortgage_rate`."""
    economy: EconomyKind | None
    """By default `random`, unless a scenario fixes it."""
    term_months: int | None
    """For loans that have none, like `rate`, which is in percent."""
    rate: float | None
    scheduler: str | None


class LifetimeKeywords(BookKeywords, ProjectionKeywords, total=False):
    """The keywords that every function on lifetime losses takes."""


def select_book_keywords(keywords: LifetimeKeywords) -> BookKeywords:
    book: Any = {name: value for name, value in keywords.items() if name not in ProjectionKeywords.__annotations__}
    return book


def resolve_lifetime(run: Run, **life: Unpack[LifetimeKeywords]) -> Request:
    """With every default filled in, and no question asked yet."""
    request = resolve(run, True, **select_book_keywords(life))
    history = _resolve_history(run, life.get("history"))
    prepayment, speed = _resolve_prepayment(run, find_own_years(run, history), life)
    reversion, term_months, rate = life.get("reversion"), life.get("term_months"), life.get("rate")
    if reversion is not None and not 0 <= reversion <= MOST_YEARS:
        raise InputError(f"The reversion period is {reversion} years. Use 0 to {MOST_YEARS}.")
    if term_months is not None and not 1 <= term_months <= 12 * MOST_YEARS:
        raise InputError(f"The term is {term_months} months. Use 1 to {12 * MOST_YEARS}.")
    if rate is not None and not 0 <= rate <= 100:
        raise InputError(f"The rate is {rate:g}. Give it in percent, from 0 to 100.")
    year, is_published = request.assumptions.year, request.reads_the_published or "published_prepayment" in speed
    is_published |= bool(prepayment and prepayment.record.anchor)
    long_run = settle_long_run(run, year, is_published, life.get("history") and history, life.get("long_run"))
    forecast, warnings = _resolve_forecast(request, long_run.levels, life)
    has_economy = is_published or any(name in run.dataset.record.predictors for name in DRAWN_PREDICTORS)
    economy = life.get("economy") or "random"
    ahead = {
        "prepayment": prepayment and prepayment.name,
        **speed,
        "history": history,
        "reversion": DEFAULT_REVERSION if reversion is None else reversion,
        "long_run": long_run.levels,
        "forecast": forecast,
        "economy": "given" if economy == "random" and not has_economy else economy,
        "term_months": term_months,
        "rate": rate,
    }
    assumptions = Assumptions.of(**request.assumptions.model_dump() | ahead)
    return replace(
        request,
        assumptions=assumptions,
        prepayment=prepayment,
        scheduler=life.get("scheduler"),
        conventions=long_run.conventions,
        warnings=(*long_run.warnings, *warnings),
    )


def apply_scenario_defaults(life: LifetimeKeywords, scenarios: Sequence[Scenario]) -> LifetimeKeywords:
    """With the defaults that some scenarios set for all of them and their baseline, so that they can be compared."""
    economy = life.get("economy") or ("given" if any(each.fixes_the_economy for each in scenarios) else None)
    return life | {"severity": resolve_scenario_lgd(scenarios, life.get("severity")), "economy": economy}


def resolve_lifetime_request(run: Run, **life: Unpack[LifetimeKeywords]) -> Request:
    """For a projection or an allowance. It raises `OpenQuestions` if it leaves any."""
    check_forecasts_default(run)
    request = resolve_lifetime(run, **life)
    questions = [*request.questions_on_the_book, *request.question_on_the_lgd, *_ask_about_prepayment(request)]
    ask([*_ask_about_transient_predictors(request), *questions, *_ask_about_terms(request)])
    return request


def find_prepayment_run(run: Run) -> Run | None:
    """The newest prepayment run of the same data set and window, as far as the window's years show prepayments."""
    runs = [each for each in list_runs(run.workspace) if run.dataset.record.continues(each.record.dataset_id)]
    if not (runs := [each for each in runs if each.event == "prepayment"]) or not run.record.settings.learns:
        return None
    shown = list_event_years(run.dataset, "prepayment")

    def window(of: Run) -> list[int]:
        return [year for year in shown if of.record.settings.first_year <= year <= of.record.settings.last_year]

    return next((each for each in runs if window(each) == window(run)), None)


def _resolve_history(run: Run, given: tuple[int, int] | None) -> tuple[int, int]:
    window = run.record.settings.first_year, run.record.settings.last_year
    if given is None:
        return window
    (first, last), stored = given, find_history_span(run)
    if not stored[0] <= first <= last <= stored[1]:
        more = "" if stored == window else f" or of the stored economy, {stored[0]}–{stored[1]},"
        raise InputError(
            f"The history is {first}–{last}. Choose years of the training window, {window[0]}–{window[1]},{more} or "
            "import a longer history of the economy."
        )
    return first, last


def _resolve_forecast(
    request: Request, long_run: MacroLevels, life: ProjectionKeywords
) -> tuple[MacroForecast, list[str]]:
    wanted, supportable = life.get("forecast"), life.get("supportable")
    for name, level in long_run:
        if level is not None and life.get("long_run") and getattr(request.today, name) is None:
            raise InputError(f"This run's data has no series for {WORDS[name]}, so its long run would change nothing.")
    if isinstance(wanted, MacroForecast) and not wanted.quarters:
        wanted = None
    if wanted is None and supportable is None:
        return MacroForecast(), []
    return settle_forecast(request.run.workspace, wanted, supportable, request.month, request.today)


def _resolve_prepayment(run: Run, history: range, life: ProjectionKeywords) -> tuple[Run | None, dict[str, Any]]:
    """The prepayment run, or else the fields of `Assumptions` that hold a speed. Neither if nothing tells."""
    other, cpr, psa = life.get("prepayment"), life.get("cpr"), life.get("psa")
    if sum(each is not None for each in (other, cpr, psa)) > 1:
        raise InputError("Give only one of a prepayment run, a CPR and a PSA speed.")
    if cpr is not None or psa is not None:
        speed = PrepaymentSpeed.of(cpr, psa)
        return None, {"cpr": speed.cpr} if psa is None else {"psa": psa}
    if other is not None:
        other = open_run(run.workspace, other) if isinstance(other, str) else other
        _check_pair(run, other)
        return other, {}
    if newest := find_prepayment_run(run):
        return newest, {}
    if run.record.anchor:
        return None, {"published_prepayment": True}
    average = compute_average_cpr(run.dataset, history)
    return None, {"cpr": average, "cpr_from_history": True} if average else {}


def _check_pair(run: Run, prepayment: Run) -> None:
    if prepayment.event != "prepayment":
        raise InputError(f'"{prepayment.name}" forecasts default. Fit a run with --event prepayment, or give a CPR.')
    if not run.dataset.record.continues(prepayment.record.dataset_id):
        raise InputError(
            f'"{prepayment.name}" was fitted on "{prepayment.record.dataset}", and "{run.name}" on '
            f'"{run.record.dataset}". Fit both on one data set.'
        )


def _ask_about_prepayment(request: Request) -> list[OpenQuestion]:
    given = request.assumptions
    if prepayment := request.prepayment:
        if any(each.answer == "typical-values" for each in request.questions_on_the_book):
            return []
        on_blanks = request.remember(
            f"blanks-{prepayment.record.id}",
            list[OpenQuestion],
            lambda: ask_about_blanks(prepayment, find_blanks(prepayment, request.portfolio.performing.loans)),
        )
        return [each for each in on_blanks if not request.answers(each)]
    if given.cpr is not None or given.psa is not None or given.published_prepayment:
        return []
    years = request.history_years
    text = f"The run's data shows no prepayments in {years[0]}–{years[-1]}. What is the annual prepayment rate (CPR)?"
    return [OpenQuestion("cpr", text, "Give it as in --cpr 10%, or 0 if none do (or a PSA speed with --psa).")]


def _ask_about_terms(request: Request) -> list[OpenQuestion]:
    no_term, no_rate, has_ages = request.summary.missing_terms

    def loans(share: float) -> str:
        return "These loans" if share > 0.995 else f"Loans with {format_percent(share, 0)} of the balance"

    found = []
    if no_term > MOST_WITHOUT_TERMS and request.assumptions.term_months is None:
        wanted = "What is their term, in months?" if has_ages else "How many months do they have left?"
        how = "Give that with --term, or import the file again with --map term_months=COLUMN."
        found.append(OpenQuestion("term_months", f"{loans(no_term)} have no term or maturity date. {wanted}", how))
    if no_rate > MOST_WITHOUT_TERMS and request.assumptions.rate is None and request.dataset.currency != DEFAULTS:
        text = f"{loans(no_rate)} have no interest rate, which is needed for amortization and discounting. What is it?"
        how = "Give it in percent with --rate, or import the file again with --map interest_rate=COLUMN."
        found.append(OpenQuestion("rate", text, how))
    return found


def _ask_about_transient_predictors(request: Request) -> list[OpenQuestion]:
    found = []
    for run in filter(None, [request.run, request.prepayment]):
        if names := list_transient_predictors(run):
            text = (
                f'The run "{run.name}" uses predictors that do not persist: '
                f"{format_list([format_inline_label(name) for name in names])}. Holding them constant for life would "
                f"understate {run.event}s in later years. Fit a run without them."
            )
            flags = " --drop ".join(names) + " --event prepayment" * (run.event == "prepayment")
            found.append(OpenQuestion("fit", text, f"That is `frailty fit --drop {flags}`."))
    return found
