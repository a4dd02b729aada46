"""A request's options, resolved once. Pages, commands and Python all come through here, so they share every default."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from typing import NamedTuple, TypedDict, TypeVar, Unpack

import numpy as np
import pandas as pd

from engine.api.anchoring import explain_why_not_published, warn_on_missing_economy
from engine.api.book_summary import BookContents, BookSummary, MissingTerms
from engine.api.books import ask_about_blanks, describe_blanks, find_blanks, load_book, stored_portfolio
from engine.api.dates import find_last_known_month, is_up_to_date, settle_date, update_model_to
from engine.api.delinquency_models import fit_window_roll_rates, load_delinquency_model, shows_days_past_due
from engine.api.lgd_models import ask_about_lgd, check_severity, choose_default_lgd, resolve_lgd_model
from engine.api.macro_histories import fit_final_year_level, list_delinquency_predictors, load_macro_history
from engine.api.outlooks import find_own_years, settle_long_run
from engine.api.questions import OpenQuestion, ask
from engine.base.errors import InputError
from engine.base.formatting import DEFAULTS, format_count, format_list
from engine.base.progress import announce
from engine.data.columns import DERIVED, format_inline_label, list_predictors
from engine.data.histories import find_nearest_month_end
from engine.data.loan_months import HELD, to_year
from engine.data.ltv import read_collateral
from engine.models.blanks import MissingValues
from engine.models.lgd.model import parse_severity
from engine.models.roll_rates import RollRates
from engine.portfolio.filters import check_values
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.rows import count_loans_per_row
from engine.projection.assumptions import Assumed, Assumptions
from engine.projection.caveats import predictors as on_predictors
from engine.projection.caveats.caveat import LITTLE, rank_caveats
from engine.projection.scored_book import ScoredBook
from engine.scenario.outlook import DEFAULT_REVERSION, MacroLevels, Outlook
from engine.workspace.cache import compute_digest
from engine.workspace.dataset import Dataset
from engine.workspace.economic_history import compute_price_momentum
from engine.workspace.economy import read_economy_version
from engine.workspace.run import Run

T = TypeVar("T")
FEW = 30
"""Defaults, for a fit that has nothing else to go by."""


class AnswerKeywords(TypedDict, total=False):
    """The keywords that answer the questions on a book."""

    exchange_rate: float | None
    """For a book in another currency: what one unit of it is worth in the run's."""
    assume: Sequence[Assumed]


class BookKeywords(AnswerKeywords, total=False):
    """The keywords that every function on losses takes."""

    as_of: str | date | None
    """A month's last day. By default the data's latest, if the window reaches its last full year, and else the end
    of the window."""
    year: int | None
    """Instead of `as_of`: December 31 of the year before. One year's results are then of the paper's loans."""
    dataset: Dataset | None
    """By default the run's own."""
    where: Sequence[str]
    """Filters such as `state=CA,FL` and `credit_score=:680`."""
    severity: str | float | None
    """The LGD: `anchored`, `estimated` or `published` (by default the one that suits the run), a share, `ltv`,
    `ltv:RECOVERY` or `whole`."""


@dataclass(frozen=True)
class Request:
    """`assumptions`, and the stored objects that they name."""

    assumptions: Assumptions
    run: Run
    dataset: Dataset
    prepayment: Run | None = None
    scheduler: str | None = None
    conventions: tuple[str, ...] = ()
    """Sentences on where its long run comes from, like the next."""
    warnings: tuple[str, ...] = ()

    @property
    def history_years(self) -> range:
        """The training years among those of its history."""
        return find_own_years(self.run, self.assumptions.history)

    @property
    def today(self) -> MacroLevels:
        """The economy of the whole book."""
        return self.summary.today

    @property
    def month(self) -> int:
        return find_nearest_month_end(date.fromisoformat(self.assumptions.as_of))

    @property
    def summary(self) -> BookSummary:
        def sum_up() -> BookSummary:
            scored = self._scored
            has_ltv = read_collateral(scored.portfolio.loans)[0] is not None
            return BookSummary(scored.questions, scored.today, MissingTerms.of(scored.portfolio), has_ltv)

        return self.remember("summary", BookSummary, sum_up)

    @property
    def contents(self) -> BookContents:
        return self.remember("contents", BookContents, lambda: BookContents.of(self.portfolio))

    def remember(self, what: str, kind: type[T], work_out: Callable[[], T]) -> T:
        """A few facts that follow from its scored book alone. The cache keeps those of a book without a filter."""
        if self.assumptions.where:
            return work_out()
        name = f"{what}-{compute_digest(repr([self.dataset.record.id, *self._choices]))}"
        return self.run.workspace.cache.load_or_compute_value(self.run.cache_id, name, kind, work_out)

    @property
    def reads_the_published(self) -> bool:
        return _reads_the_published(self.run, self.assumptions.severity)

    @property
    def portfolio(self) -> Portfolio:
        return self._scored.portfolio

    @property
    def filtered_out(self) -> pd.DataFrame:
        """The `loan_id` and `balance` of the loans that are held on its date, and that its filters leave out."""
        given, columns = self.assumptions, ["loan_id", "balance"]
        if not given.where:
            return self.portfolio.loans[columns].head(0)
        day, year = date.fromisoformat(given.as_of), given.year if given.paper_book else None
        held = load_book(self.run, self.dataset, day, year, given.exchange_rate)[0].loans
        return held.loc[~held["loan_id"].isin(self.portfolio.loans["loan_id"]), columns]

    @property
    def scored_book(self) -> ScoredBook:
        """Of the performing loans."""
        if self.portfolio.performing.loans.empty:
            raise InputError("All of these loans are in default already, so they have an allowance and no PD.")
        return self._scored.performing

    @property
    def in_default(self) -> ScoredBook:
        return self._scored.in_default

    @property
    def areas_held(self) -> np.ndarray:
        """The positions of those of the whole book."""
        return self._scored.areas_held

    @property
    def blanks(self) -> MissingValues:
        return self._scored.blanks

    @property
    def roll_rates(self) -> RollRates:
        return fit_window_roll_rates(self.run.dataset, self.run.record.settings)

    @property
    def questions_on_the_book(self) -> list[OpenQuestion]:
        return [each for each in self.summary.questions if not self.answers(each)]

    @property
    def question_on_the_lgd(self) -> list[OpenQuestion]:
        """For the results that mean nothing without one."""
        known = self.assumptions.severity is not None or self.dataset.currency == DEFAULTS
        return [] if known else [ask_about_lgd(self.summary.has_ltv)]

    def answers(self, question: OpenQuestion) -> bool:
        if question.answer == "exchange_rate":
            return self.assumptions.exchange_rate is not None
        return question.answer in self.assumptions.assume

    @property
    def _scored(self) -> "_ScoringResult":
        return _score_book(self.run, self.dataset, *self._choices)

    @property
    def _choices(self) -> tuple[str, int | None, tuple[str, ...], str, float | None, str]:
        """The further arguments of `_score_book`."""
        given = self.assumptions
        book = given.as_of, given.year if given.paper_book else None, given.where
        return *book, given.severity or "whole", given.exchange_rate, read_economy_version(self.run.workspace)


def resolve(run: Run, every_loan: bool = False, /, **book: Unpack[BookKeywords]) -> Request:
    """With every default filled in, and no question asked yet. With `every_loan`, it is never of the paper's book."""
    if unknown := set(book) - set(BookKeywords.__annotations__):
        raise TypeError(f"Unexpected keyword argument: {', '.join(sorted(unknown))}")
    dataset, year, severity = book.get("dataset") or run.dataset, book.get("year"), book.get("severity")
    day = settle_date(run, dataset, year, book.get("as_of"))
    by_year = year is not None or (book.get("as_of") is None and not is_up_to_date(run, dataset))
    paper_book = not every_loan and (by_year or _is_like_the_papers(run, dataset, day))
    month = find_nearest_month_end(day)
    if paper_book:
        year = int(to_year(month + 1)) if year is None else year
        day = date(year - 1, 12, 31)
    assumptions = Assumptions.of(
        run=run.name,
        dataset=dataset.name,
        as_of=str(day),
        year=year if paper_book else int(to_year(month + 1)),
        paper_book=paper_book,
        where=_as_tuple(book.get("where")),
        severity=choose_default_lgd(run, dataset, None if paper_book else month) if severity is None else str(severity),
        exchange_rate=book.get("exchange_rate"),
        assume=sorted(set(_as_tuple(book.get("assume")))),
    )
    return Request(assumptions, run, dataset)


def _is_like_the_papers(run: Run, dataset: Dataset, day: date) -> bool:
    """Whether it is a year's end at which the data tells nothing that the panel lacks."""
    if not dataset.has_loan_months:
        return not shows_days_past_due(dataset) or not _sees_no_delinquency(run)
    month = find_nearest_month_end(day)
    is_in_panel = month % 12 == 11 and to_year(month + 1) in dataset.years
    if not is_in_panel or find_last_known_month(run, month) is not None:
        return False
    return not dataset.workspace.cache.load_or_compute_value(
        dataset.record.id, f"shows-delinquency-{day}", bool, lambda: stored_portfolio(dataset, day).shows_delinquency
    )


def _sees_no_delinquency(run: Run) -> bool:
    """A run that has days past due as a predictor would count a status twice."""
    settings = run.record.settings
    late = list_delinquency_predictors(run.dataset, settings.first_year, settings.last_year)
    return run.event == "default" and not any(feature.name in late for feature in run.record.features)


def resolve_loss_request(run: Run, **book: Unpack[BookKeywords]) -> Request:
    """For one year's loss. It raises `OpenQuestions` if the book leaves any."""
    check_forecasts_default(run)
    request = resolve(run, **book)
    ask(request.questions_on_the_book)
    return request


def load_scored_book(run: Run, **book: Unpack[BookKeywords]) -> ScoredBook:
    """With no question asked, for a look at the loans."""
    return resolve(run, **book).scored_book


def check_forecasts_default(run: Run) -> None:
    if run.event != "default":
        raise InputError(
            f'"{run.name}" forecasts prepayment, and a loss needs a run that forecasts default. This one can supply '
            "the prepayments of a projection (--prepayment)."
        )


def check_book(
    run: Run,
    *,
    year: int | None = None,
    dataset: Dataset | None = None,
    exchange_rate: float | None = None,
    assume: Sequence[Assumed] = (),
    as_of: str | date | None = None,
) -> list[str]:
    """Sentences on how the book to score differs from the run's: in its map, in its currency, and in predictors that
    are missing, new or far outside the training range. A loss asks about those that matter, or warns of them."""
    answers: AnswerKeywords = {"exchange_rate": exchange_rate, "assume": assume}
    request = resolve(run, as_of=as_of, year=year, dataset=dataset, severity="whole", **answers)
    scored_book, blanks = request.scored_book, request.blanks
    found = [each.text for each in request.questions_on_the_book if each.answer != "typical-values"]
    found += [*scored_book.notes, *rank_caveats(on_predictors.find_predictor_caveats(scored_book))]
    if blanks.shares:
        found.append(_warn_on_typical_values(run, blanks))
    if new := [
        name for name in list_predictors(scored_book.loans.columns) if name not in run.dataset.record.predictors
    ]:
        found.append(f"New, and not used by this run: {format_list([format_inline_label(name) for name in new])}.")
    return list(dict.fromkeys(found))


def _as_tuple(values: Sequence[str] | None) -> tuple[str, ...]:
    return (values,) if isinstance(values, str) else tuple(values or ())


class _ScoringResult(NamedTuple):
    portfolio: Portfolio
    performing: ScoredBook
    in_default: ScoredBook
    areas_held: np.ndarray
    questions: tuple[OpenQuestion, ...]
    blanks: MissingValues
    today: MacroLevels


@lru_cache(maxsize=6)
def _score_book(
    run: Run,
    dataset: Dataset,
    as_of: str,
    paper_year: int | None,
    where: tuple[str, ...],
    severity: str,
    exchange_rate: float | None,
    economy_version: str,
) -> _ScoringResult:
    check_severity(dataset, severity, run.record.settings)
    announce(0.0, "Reading the book")
    whole, book = load_book(run, dataset, date.fromisoformat(as_of), paper_year, exchange_rate)
    month = whole.month if paper_year is None else None
    announce(0.6, "Checking its predictors")
    portfolio = whole.select_segment(where, run.areas)
    levels = {feature.name: feature.levels for feature in run.record.features} | {"status": HELD}
    notes = [*book.warnings, *check_values(whole.with_segments, where, run.areas, levels)]
    blanks = find_blanks(run, portfolio.performing.loans)
    if blanks.at_stake > LITTLE or 1 in blanks.shares.values():
        notes.append(_warn_on_typical_values(run, blanks))
    announce(0.8, "Estimating the LGD")
    lgd = resolve_lgd_model(run.dataset, run.record.settings, severity, month)
    is_published = _reads_the_published(run, severity)
    notes += warn_on_missing_economy(dataset) if is_published else []
    notes += _warn_on_few_events(run)
    scored_book = ScoredBook(
        model=update_model_to(run, None if month is None else find_last_known_month(run, month)),
        portfolio=portfolio.performing,
        severity=lgd,
        currency=dataset.currency,
        notes=tuple(notes),
        ltv_basis=run.dataset.ltv_basis,
        trained_areas=_find_trained_areas(run),
        delinquency=load_delinquency_model(run) if whole.shows_delinquency and _sees_no_delinquency(run) else None,
        final_year_level=1.0 if month is None or run.event != "default" else fit_final_year_level(run),
        macro_history=load_macro_history(run.dataset) if is_published else None,
        outlook=_build_default_outlook(run, dataset, whole, is_published),
    )
    return _ScoringResult(
        portfolio=portfolio,
        performing=scored_book,
        in_default=replace(scored_book, portfolio=portfolio.in_default),
        areas_held=np.unique(run.model.locate_areas(whole.loans)),
        questions=(*book.questions, *ask_about_blanks(run, blanks)),
        blanks=blanks,
        today=_read_economy_today(whole, scored_book, is_published),
    )


def _reads_the_published(run: Run, severity: str | None) -> bool:
    return bool(run.record.anchor) or parse_severity(severity or "whole") in ("anchored", "published")


def _build_default_outlook(run: Run, dataset: Dataset, whole: Portfolio, is_published: bool) -> Outlook:
    """Without `today`, which only a forecast needs."""
    momentum, by_state = 0.0, pd.Series(count_loans_per_row(whole.loans)).groupby(whole.loans["state"].to_numpy()).sum()
    if "hpi_growth" in load_macro_history(run.dataset).predictor_dynamics.series:
        momentum = compute_price_momentum(run.dataset if dataset.economy is None else dataset, whole.month, by_state)
    long_run = settle_long_run(run, whole.year, is_published).levels
    return Outlook(
        years=1, history=find_own_years(run, None), reversion=DEFAULT_REVERSION, long_run=long_run, momentum=momentum
    )


def _read_economy_today(whole: Portfolio, scored_book: ScoredBook, is_published: bool) -> MacroLevels:
    """What the data shows of it, or else what the models take it to be."""
    loans = (whole.performing if len(whole.performing.loans) else whole).loans
    numeric = loans.select_dtypes("number")
    typical = {feature.name: feature.typical for feature in scored_book.model.hazard.features if not feature.levels}

    def mean(name: str) -> float | None:
        if name not in numeric or not (known := numeric[name].notna().to_numpy()).any():
            return None
        return float(np.average(numeric[name][known].astype(float), weights=count_loans_per_row(loans)[known]))

    def level(name: str, is_assumed: bool, otherwise: float | None = None) -> float | None:
        candidates = (mean(name), mean(DERIVED + name) if is_assumed else None, typical.get(name), otherwise)
        return next((each for each in candidates if each is not None), None)

    rate = mean(DERIVED + "market_rate") if is_published or "rate_spread" in numeric else None
    if rate is None and "rate_spread" in numeric:
        market = (whole.term("rate") - whole.loans["rate_spread"]).dropna()
        rate = float(market.median()) if len(market) else None
    feels_prices = scored_book.explain_why_not("house_prices") is None
    return MacroLevels(
        unemployment_rate=level("unemployment_rate", scored_book.model.anchor is not None),
        hpi_growth=level("hpi_growth", is_published, 0.0 if feels_prices else None),
        mortgage_rate=rate,
    )


def _warn_on_few_events(run: Run) -> list[str]:
    settings = run.record.settings
    if settings.is_anchored or run.event != "default":
        return []
    if (seen := int(run.dataset.by_year().loc[settings.first_year : settings.last_year, "defaults"].sum())) >= FEW:
        return []
    text = f"This run is based on only {format_count(seen, 'default')}, too few for a credible estimate."
    return [
        text
        if explain_why_not_published(run.dataset)
        else f"{text} Fit the default model, which starts from the published one."
    ]


def _warn_on_typical_values(run: Run, blanks: MissingValues) -> str:
    if run.record.anchor:
        return f"{describe_blanks(run, blanks)} Typical values are used instead."
    return f"{describe_blanks(run, blanks)} The training median or most common category is used instead."


@lru_cache(maxsize=8)
def _find_trained_areas(run: Run) -> np.ndarray:
    by_area, settings = run.dataset.by_area(), run.record.settings
    trained = by_area[by_area["year"].between(settings.first_year, settings.last_year) & (by_area["outcomes"] > 0)]
    return np.flatnonzero(run.areas.ids.isin(trained[run.areas.column]))
