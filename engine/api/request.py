"""A request's options, resolved once. Pages, commands and Python all come through here, so they share every default."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TypedDict, TypeVar, Unpack

import numpy as np
import pandas as pd

from engine.api.book_summary import BookContents, BookSummary, MissingTerms
from engine.api.books import load_book, stored_portfolio
from engine.api.dates import find_last_known_month, is_up_to_date, settle_date
from engine.api.delinquency_models import fit_window_roll_rates, shows_days_past_due
from engine.api.lgd_models import ask_about_lgd, choose_default_lgd
from engine.api.outlooks import find_own_years
from engine.api.questions import OpenQuestion, ask
from engine.api.scoring import (
    BookScoring,
    reads_the_published_model,
    score_book,
    sees_no_delinquency,
    warn_on_typical_values,
)
from engine.base.errors import InputError
from engine.base.formatting import DEFAULTS, format_list
from engine.data.columns import format_inline_label, list_predictors
from engine.data.histories import find_nearest_month_end
from engine.data.loan_months import to_year
from engine.data.ltv import read_collateral
from engine.models.blanks import MissingValues
from engine.models.roll_rates import RollRates
from engine.portfolio.portfolio import Portfolio
from engine.projection.assumptions import Assumed, Assumptions
from engine.projection.caveats import predictors as on_predictors
from engine.projection.caveats.caveat import rank_caveats
from engine.projection.scored_book import ScoredBook
from engine.scenario.outlook import MacroLevels
from engine.workspace.cache import compute_digest
from engine.workspace.dataset import Dataset
from engine.workspace.economy import read_economy_version
from engine.workspace.run import Run

T = TypeVar("T")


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
        return reads_the_published_model(self.run, self.assumptions.severity)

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
    def _scored(self) -> BookScoring:
        return score_book(self.run, self.dataset, *self._choices)

    @property
    def _choices(self) -> tuple[str, int | None, tuple[str, ...], str, float | None, str]:
        """The further arguments of `score_book`."""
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
        return not shows_days_past_due(dataset) or not sees_no_delinquency(run)
    month = find_nearest_month_end(day)
    is_in_panel = month % 12 == 11 and to_year(month + 1) in dataset.years
    if not is_in_panel or find_last_known_month(run, month) is not None:
        return False
    return not dataset.workspace.cache.load_or_compute_value(
        dataset.record.id, f"shows-delinquency-{day}", bool, lambda: stored_portfolio(dataset, day).shows_delinquency
    )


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
        found.append(warn_on_typical_values(run, blanks))
    if new := [
        name for name in list_predictors(scored_book.loans.columns) if name not in run.dataset.record.predictors
    ]:
        found.append(f"New, and not used by this run: {format_list([format_inline_label(name) for name in new])}.")
    return list(dict.fromkeys(found))


def _as_tuple(values: Sequence[str] | None) -> tuple[str, ...]:
    return (values,) if isinstance(values, str) else tuple(values or ())
