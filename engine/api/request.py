"""A request's options, resolved once. Pages, commands and Python all come through here, so they share every default."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from typing import NamedTuple, TypedDict, TypeVar, Unpack

import numpy as np
import pandas as pd

from engine.api.anchoring import why_not_published, without_the_economy
from engine.api.book_summary import BookContents, BookSummary, MissingTerms
from engine.api.books import blanks_in_words, blanks_of, book_of, question_on_blanks, stored_portfolio
from engine.api.dates import is_up_to_date, known_until, model_at, settle_date
from engine.api.delinquency_models import delinquency_model_of, roll_rates_for, shows_days_past_due
from engine.api.outlooks import own_years, settle_long_run
from engine.api.pasts import delinquency_predictors, final_year_level, past_of
from engine.api.questions import OpenQuestion, ask
from engine.api.severities import check_severity, default_severity, severity_for, severity_question
from engine.base.errors import InputError
from engine.base.formatting import DEFAULTS, counted, listed
from engine.base.progress import announce
from engine.data.columns import DERIVED, label_in_words, predictors
from engine.data.histories import nearest_month_end
from engine.data.loan_months import HELD, year_of
from engine.data.ltv import collateral
from engine.models.blanks import Blanks
from engine.models.lgd.severity import parse_severity
from engine.models.roll_rates import RollRates
from engine.portfolio.filters import check_values
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.rows import loans_in
from engine.projection.assumptions import Assumed, Assumptions
from engine.projection.caveats import predictors as on_predictors
from engine.projection.caveats.caveat import LITTLE, ranked
from engine.projection.exposure import Exposure
from engine.scenario.outlook import DEFAULT_REVERSION, Levels, Outlook
from engine.workspace.cache import digest_of
from engine.workspace.dataset import Dataset
from engine.workspace.economic_history import price_momentum
from engine.workspace.economy import version_of
from engine.workspace.run import Run

T = TypeVar("T")
FEW = 30
"""Defaults, for a fit that has nothing else to go by."""


class Answers(TypedDict, total=False):
    """The keywords that answer the questions on a book."""

    exchange_rate: float | None
    """For a book in another currency: what one unit of it is worth in the run's."""
    assume: Sequence[Assumed]


class BookKeywords(Answers, total=False):
    """The keywords that every function on losses takes."""

    as_of: str | date | None
    """A month's last day. By default the data's latest, if the window reaches its last full year, and else the end
    of the window."""
    year: int | None
    """Instead of `as_of`: 31 December of the year before. One year's results are then of the paper's loans."""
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
        return own_years(self.run, self.assumptions.history)

    @property
    def today(self) -> Levels:
        """The economy of the whole book."""
        return self.summary.today

    @property
    def month(self) -> int:
        return nearest_month_end(date.fromisoformat(self.assumptions.as_of))

    @property
    def summary(self) -> BookSummary:
        def sum_up() -> BookSummary:
            scored = self._scored
            has_ltv = collateral(scored.portfolio.loans)[0] is not None
            return BookSummary(scored.questions, scored.today, MissingTerms.of(scored.portfolio), has_ltv)

        return self.remember("summary", BookSummary, sum_up)

    @property
    def contents(self) -> BookContents:
        return self.remember("contents", BookContents, lambda: BookContents.of(self.portfolio))

    def remember(self, what: str, kind: type[T], work_out: Callable[[], T]) -> T:
        """A few facts that follow from its scored book alone. The cache keeps those of a book without a filter."""
        if self.assumptions.where:
            return work_out()
        name = f"{what}-{digest_of(repr([self.dataset.record.id, *self._choices]))}"
        return self.run.workspace.cache.facts(self.run.cache_id, name, kind, work_out)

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
        held = book_of(self.run, self.dataset, day, year, given.exchange_rate)[0].loans
        return held.loc[~held["loan_id"].isin(self.portfolio.loans["loan_id"]), columns]

    @property
    def exposure(self) -> Exposure:
        """Of the performing loans."""
        if self.portfolio.performing.loans.empty:
            raise InputError("All of these loans are in default already, so they have an allowance and no PD.")
        return self._scored.performing

    @property
    def in_default(self) -> Exposure:
        return self._scored.in_default

    @property
    def areas_held(self) -> np.ndarray:
        """The positions of those of the whole book."""
        return self._scored.areas_held

    @property
    def blanks(self) -> Blanks:
        return self._scored.blanks

    @property
    def roll_rates(self) -> RollRates:
        return roll_rates_for(self.run.dataset, self.run.record.settings)

    @property
    def questions_on_the_book(self) -> list[OpenQuestion]:
        return [each for each in self.summary.questions if not self.answers(each)]

    @property
    def question_on_the_lgd(self) -> list[OpenQuestion]:
        """For the results that mean nothing without one."""
        known = self.assumptions.severity is not None or self.dataset.currency == DEFAULTS
        return [] if known else [severity_question(self.summary.has_ltv)]

    def answers(self, question: OpenQuestion) -> bool:
        if question.answer == "exchange_rate":
            return self.assumptions.exchange_rate is not None
        return question.answer in self.assumptions.assume

    @property
    def _scored(self) -> "_Scored":
        return _scored(self.run, self.dataset, *self._choices)

    @property
    def _choices(self) -> tuple[str, int | None, tuple[str, ...], str, float | None, str]:
        """The further arguments of `_scored`."""
        given = self.assumptions
        book = given.as_of, given.year if given.paper_book else None, given.where
        return *book, given.severity or "whole", given.exchange_rate, version_of(self.run.workspace)


def resolve(run: Run, every_loan: bool = False, /, **book: Unpack[BookKeywords]) -> Request:
    """With every default filled in, and no question asked yet. With `every_loan`, it is never of the paper's book."""
    if unknown := set(book) - set(BookKeywords.__annotations__):
        raise TypeError(f"Unexpected keyword argument: {', '.join(sorted(unknown))}")
    dataset, year, severity = book.get("dataset") or run.dataset, book.get("year"), book.get("severity")
    day = settle_date(run, dataset, year, book.get("as_of"))
    by_year = year is not None or (book.get("as_of") is None and not is_up_to_date(run, dataset))
    paper_book = not every_loan and (by_year or _is_like_the_papers(run, dataset, day))
    month = nearest_month_end(day)
    if paper_book:
        year = int(year_of(month + 1)) if year is None else year
        day = date(year - 1, 12, 31)
    assumptions = Assumptions.of(
        run=run.name,
        dataset=dataset.name,
        as_of=str(day),
        year=year if paper_book else int(year_of(month + 1)),
        paper_book=paper_book,
        where=_several(book.get("where")),
        severity=default_severity(run, dataset, None if paper_book else month) if severity is None else str(severity),
        exchange_rate=book.get("exchange_rate"),
        assume=sorted(set(_several(book.get("assume")))),
    )
    return Request(assumptions, run, dataset)


def _is_like_the_papers(run: Run, dataset: Dataset, day: date) -> bool:
    """Whether it is a year's end at which the data tells nothing that the panel lacks."""
    if not dataset.has_loan_months:
        return not shows_days_past_due(dataset) or not _sees_no_delinquency(run)
    month = nearest_month_end(day)
    is_in_panel = month % 12 == 11 and year_of(month + 1) in dataset.years
    if not is_in_panel or known_until(run, month) is not None:
        return False
    return not dataset.workspace.cache.facts(
        dataset.record.id, f"shows-delinquency-{day}", bool, lambda: stored_portfolio(dataset, day).shows_delinquency
    )


def _sees_no_delinquency(run: Run) -> bool:
    """A run that has days past due as a predictor would count a status twice."""
    settings = run.record.settings
    late = delinquency_predictors(run.dataset, settings.first_year, settings.last_year)
    return run.event == "default" and not any(feature.name in late for feature in run.record.features)


def loss_request(run: Run, **book: Unpack[BookKeywords]) -> Request:
    """For one year's loss. It raises `OpenQuestions` if the book leaves any."""
    check_forecasts_default(run)
    request = resolve(run, **book)
    ask(request.questions_on_the_book)
    return request


def exposure_of(run: Run, **book: Unpack[BookKeywords]) -> Exposure:
    """With no question asked, for a look at the loans."""
    return resolve(run, **book).exposure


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
    answers: Answers = {"exchange_rate": exchange_rate, "assume": assume}
    request = resolve(run, as_of=as_of, year=year, dataset=dataset, severity="whole", **answers)
    exposure, blanks = request.exposure, request.blanks
    found = [each.text for each in request.questions_on_the_book if each.answer != "typical-values"]
    found += [*exposure.notes, *ranked(on_predictors.caveats(exposure))]
    if blanks.shares:
        found.append(_on_typical_values(run, blanks))
    if new := [name for name in predictors(exposure.loans.columns) if name not in run.dataset.record.predictors]:
        found.append(f"New, and not used by this run: {listed([label_in_words(name) for name in new])}.")
    return list(dict.fromkeys(found))


def _several(values: Sequence[str] | None) -> tuple[str, ...]:
    return (values,) if isinstance(values, str) else tuple(values or ())


class _Scored(NamedTuple):
    portfolio: Portfolio
    performing: Exposure
    in_default: Exposure
    areas_held: np.ndarray
    questions: tuple[OpenQuestion, ...]
    blanks: Blanks
    today: Levels


@lru_cache(maxsize=6)
def _scored(
    run: Run,
    dataset: Dataset,
    as_of: str,
    paper_year: int | None,
    where: tuple[str, ...],
    severity: str,
    exchange_rate: float | None,
    economy_version: str,
) -> _Scored:
    check_severity(dataset, severity, run.record.settings)
    announce(0.0, "Reading the book")
    whole, book = book_of(run, dataset, date.fromisoformat(as_of), paper_year, exchange_rate)
    month = whole.month if paper_year is None else None
    announce(0.6, "Checking its predictors")
    portfolio = whole.segment(where, run.areas)
    levels = {feature.name: feature.levels for feature in run.record.features} | {"status": HELD}
    notes = [*book.warnings, *check_values(whole.with_segments, where, run.areas, levels)]
    blanks = blanks_of(run, portfolio.performing.loans)
    if blanks.at_stake > LITTLE or 1 in blanks.shares.values():
        notes.append(_on_typical_values(run, blanks))
    announce(0.8, "Estimating the LGD")
    lgd = severity_for(run.dataset, run.record.settings, severity, month)
    is_published = _reads_the_published(run, severity)
    notes += without_the_economy(dataset) if is_published else []
    notes += _on_few_events(run)
    exposure = Exposure(
        model=model_at(run, None if month is None else known_until(run, month)),
        portfolio=portfolio.performing,
        severity=lgd,
        currency=dataset.currency,
        notes=tuple(notes),
        ltv_basis=run.dataset.ltv_basis,
        trained_areas=_trained_areas(run),
        delinquency=delinquency_model_of(run) if whole.shows_delinquency and _sees_no_delinquency(run) else None,
        final_year_level=1.0 if month is None or run.event != "default" else final_year_level(run),
        past=past_of(run.dataset) if is_published else None,
        outlook=_default_outlook(run, dataset, whole, is_published),
    )
    return _Scored(
        portfolio=portfolio,
        performing=exposure,
        in_default=replace(exposure, portfolio=portfolio.in_default),
        areas_held=np.unique(run.model.area_of(whole.loans)),
        questions=(*book.questions, *question_on_blanks(run, blanks)),
        blanks=blanks,
        today=_economy_today(whole, exposure, is_published),
    )


def _reads_the_published(run: Run, severity: str | None) -> bool:
    return bool(run.record.anchor) or parse_severity(severity or "whole") in ("anchored", "published")


def _default_outlook(run: Run, dataset: Dataset, whole: Portfolio, is_published: bool) -> Outlook:
    """Without `today`, which only a forecast needs."""
    momentum, by_state = 0.0, pd.Series(loans_in(whole.loans)).groupby(whole.loans["state"].to_numpy()).sum()
    if "hpi_growth" in past_of(run.dataset).habits.series:
        momentum = price_momentum(run.dataset if dataset.economy is None else dataset, whole.month, by_state)
    long_run = settle_long_run(run, whole.year, is_published).levels
    return Outlook(
        years=1, history=own_years(run, None), reversion=DEFAULT_REVERSION, long_run=long_run, momentum=momentum
    )


def _economy_today(whole: Portfolio, exposure: Exposure, is_published: bool) -> Levels:
    """What the data shows of it, or else what the models take it to be."""
    loans = (whole.performing if len(whole.performing.loans) else whole).loans
    numeric = loans.select_dtypes("number")
    typical = {feature.name: feature.typical for feature in exposure.model.hazard.features if not feature.levels}

    def mean(name: str) -> float | None:
        if name not in numeric or not (known := numeric[name].notna().to_numpy()).any():
            return None
        return float(np.average(numeric[name][known].astype(float), weights=loans_in(loans)[known]))

    def level(name: str, is_assumed: bool, otherwise: float | None = None) -> float | None:
        candidates = (mean(name), mean(DERIVED + name) if is_assumed else None, typical.get(name), otherwise)
        return next((each for each in candidates if each is not None), None)

    rate = mean(DERIVED + "market_rate") if is_published or "rate_spread" in numeric else None
    if rate is None and "rate_spread" in numeric:
        market = (whole.term("rate") - whole.loans["rate_spread"]).dropna()
        rate = float(market.median()) if len(market) else None
    feels_prices = exposure.why_not("house_prices") is None
    return Levels(
        unemployment_rate=level("unemployment_rate", exposure.model.anchor is not None),
        hpi_growth=level("hpi_growth", is_published, 0.0 if feels_prices else None),
        mortgage_rate=rate,
    )


def _on_few_events(run: Run) -> list[str]:
    settings = run.record.settings
    if settings.is_anchored or run.event != "default":
        return []
    if (seen := int(run.dataset.by_year().loc[settings.first_year : settings.last_year, "defaults"].sum())) >= FEW:
        return []
    text = f"This run is based on only {counted(seen, 'default')}, too few for a credible estimate."
    return [
        text
        if why_not_published(run.dataset)
        else f"{text} Fit the default model, which starts from the published one."
    ]


def _on_typical_values(run: Run, blanks: Blanks) -> str:
    if run.record.anchor:
        return f"{blanks_in_words(run, blanks)} Typical values are used instead."
    return f"{blanks_in_words(run, blanks)} The training median or most common category is used instead."


@lru_cache(maxsize=8)
def _trained_areas(run: Run) -> np.ndarray:
    by_area, settings = run.dataset.by_area(), run.record.settings
    trained = by_area[by_area["year"].between(settings.first_year, settings.last_year) & (by_area["outcomes"] > 0)]
    return np.flatnonzero(run.areas.ids.isin(trained[run.areas.column]))
