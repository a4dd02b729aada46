"""What a run says: probabilities, maps and explanations."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import cache
from typing import Unpack

import numpy as np
import pandas as pd

from engine.api.dates import find_running_year_end, update_model_to
from engine.api.events import select_at_risk, sum_events_by_area
from engine.api.questions import ask
from engine.api.request import AnswerKeywords, BookKeywords, Request, resolve
from engine.api.windows import add_model_columns, load_window
from engine.base.errors import InputError
from engine.base.formatting import format_day, format_day_and_month
from engine.data.columns import COUNTS, DERIVED, has_counts
from engine.data.loan_months import to_last_day
from engine.models.explain import (
    BACKGROUND_ROWS,
    MAX_ROWS,
    AverageLoan,
    Explanation,
    compute_average_loan,
    explain_rows,
    find_strongest_interactions,
)
from engine.models.fitted import FittedModel
from engine.models.layered import LayeredFrailty
from engine.models.training import select_window_rows
from engine.portfolio.rows import count_loans_per_row, sample_loans
from engine.projection.assumptions import Assumed
from engine.workspace.dataset import Dataset
from engine.workspace.run import Run

_POSITION = DERIVED + "position"


def _resolve_pd_request(run: Run, **book: Unpack[BookKeywords]) -> Request:
    """No LGD bears on a PD. It raises `OpenQuestions` if the book leaves any."""
    request = resolve(run, **book | {"severity": "whole"})
    ask(request.questions_on_the_book)
    return request


def predict(
    run: Run,
    *,
    year: int | None = None,
    dataset: Dataset | None = None,
    exchange_rate: float | None = None,
    assume: Sequence[Assumed] = (),
    as_of: str | date | None = None,
    where: Sequence[str] = (),
) -> pd.DataFrame:
    """`loan_id`, `year`, `zip3` or `area`, and `pd`, the 12-month PD, for the loans
    of `loss`. Counts add `at_risk`, and any book but the paper's adds `status` and `as_of`.

    For a prepayment run, `pd` is the probability of an early payoff, given no default in that time. `exchange_rate`
    and `assume` answer the questions on a book.
    """
    answers: AnswerKeywords = {"exchange_rate": exchange_rate, "assume": assume}
    request = _resolve_pd_request(run, as_of=as_of, year=year, dataset=dataset, where=where, **answers)
    scored_book, given = request.scored_book, request.assumptions
    table = scored_book.loans[["loan_id", "year", run.areas.column]]
    if given.paper_book:
        table = table.assign(pd=run.model.predict_pd(scored_book.loans))
    else:
        table = table.assign(
            pd=scored_book.baseline.predict_pd(), status=scored_book.portfolio.status, as_of=given.as_of
        )
    if has_counts(scored_book.loans.columns):
        table["at_risk"] = scored_book.loans["at_risk"]
    table.attrs = {"as_of": given.as_of}
    return table


def frailty_map(run: Run) -> pd.DataFrame:
    """`year`, `zip3` or `area`, and the frailty's `mean` and `sd` in log-odds, through the year after the window.

    If the data has some months of that year, its map has seen them, and a column `partial` marks it. A run without
    areas has one row a year, whose area is "".
    """
    table = _tabulate_frailty_by_year(run, with_unknown=not len(run.areas))
    return table if find_running_year_end(run) is None else table.assign(partial=table["year"] == run.next_year)


def describe_partial_year(run: Run) -> str | None:
    """to September 30"""
    month = find_running_year_end(run)
    return None if month is None else f"to {format_day_and_month(to_last_day(month))}"


def _choose_model(run: Run, year: int) -> FittedModel:
    """The whole years' maps stay as they were fitted."""
    return update_model_to(run, find_running_year_end(run)) if year == run.next_year else run.model


def _tabulate_frailty_by_year(run: Run, with_unknown: bool) -> pd.DataFrame:
    ids = [*run.areas.ids, ""] if with_unknown else list(run.areas.ids)
    years = range(run.record.settings.first_year, run.next_year + 1)
    mean, sd = np.hstack([np.array(_choose_model(run, year).marginals(year))[:, : len(ids)] for year in years])
    return pd.DataFrame(
        {"year": np.repeat(years, len(ids)), run.areas.column: np.tile(ids, len(years)), "mean": mean, "sd": sd}
    )


def build_area_table(run: Run) -> pd.DataFrame:
    """`frailty_map` with each area's `state`, `place`, `loans`, `outcomes`, `defaults` and `balance`, and its
    `observed_rate` and `predicted_rate` of the run's event, which are missing where it has no loans. A layered model
    adds the parts of its frailty. The unknown place is the area "", if it has loans."""

    def compute() -> pd.DataFrame:
        areas, keys = run.areas, ["year", run.areas.column]
        pieces = run.dataset.pieces(run.record.settings.first_year, run.next_year)
        sums = pd.concat([_compute_expected_events(run, piece) for piece in pieces]).groupby(keys).sum()
        names = areas.table[["region", "name"]].set_axis(["state", "place"], axis=1)
        with_unknown = not sums.index.get_level_values(areas.column).isin(areas.ids).all()
        table = (
            _tabulate_frailty_by_year(run, with_unknown)
            .join(names, on=areas.column)
            .fillna({"state": "", "place": "Unknown place" if len(areas) else "Everywhere"})
            .merge(sum_events_by_area(run.dataset, run.event), how="left")
            .join((sums["expected"] / sums["at_risk"]).rename("predicted_rate"), on=keys)
        )
        if isinstance(frailty := run.model.frailty, LayeredFrailty):
            shown = len(areas) or 1
            latest = _choose_model(run, run.next_year).frailty
            assert isinstance(latest, LayeredFrailty)
            for name, part in frailty.named_parts.items():
                part = np.vstack([part[:-1], latest.named_parts[name][len(part) - 1]])
                table[name] = np.nan
                table.loc[(table[areas.column] != "") | (not len(areas)), name] = part[:, :shown].ravel()
        counts = ["loans", "outcomes", "defaults"]
        table[[*counts, "balance"]] = table[[*counts, "balance"]].fillna(0)
        table = table.astype(dict.fromkeys(counts, int))
        return table.assign(observed_rate=table["defaults"] / table["outcomes"])

    return run.workspace.cache.load_or_compute_table(run.cache_id, "areas", compute)


def _compute_expected_events(run: Run, rows: pd.DataFrame) -> pd.DataFrame:
    """`at_risk` and `expected`, by year and area."""
    loans = add_model_columns(run.dataset, run.record.settings, select_at_risk(run.dataset, run.event, rows))
    keys = ["year", run.areas.column]
    at_risk = count_loans_per_row(loans)
    probability, is_last = np.empty(len(loans)), (loans["year"] == run.next_year).to_numpy()
    for rows_of_model, model in ((~is_last, run.model), (is_last, _choose_model(run, run.next_year))):
        probability[rows_of_model] = model.predict_pd(loans[rows_of_model])
    return loans[keys].assign(at_risk=at_risk, expected=at_risk * probability).groupby(keys).sum()


def explain(run: Run) -> Explanation:
    """SHAP values for up to 10,000 loan-years of the window, drawn with the run's seed."""
    settings, training_rows = run.record.settings, cache(lambda: _load_training_rows(run))

    def sample() -> pd.DataFrame:
        drawn = sample_loans(training_rows(), MAX_ROWS, settings.seed)
        return drawn if settings.one_in == 1 else drawn.drop(columns=list(COUNTS), errors="ignore")

    explained = cache(lambda: explain_rows(run.model, sample(), _load_average_loan(run, training_rows)))
    loans = run.workspace.cache.load_or_compute_table(run.cache_id, "sample", lambda: explained().loans)
    return Explanation(
        loans, run.workspace.cache.load_or_compute_table(run.cache_id, "shap", lambda: explained().table)
    )


def _load_training_rows(run: Run) -> pd.DataFrame:
    """The whole window, or a fresh sample of a very large one. The fit's own sample flatters its trees.

    The published model has none, and explains its latest book.
    """
    settings = run.record.settings
    if not settings.learns:
        return resolve(run, severity="whole").scored_book.loans
    one_in = min(settings.one_in, -(-run.record.rows // BACKGROUND_ROWS))
    fresh = settings.model_copy(update={"one_in": one_in, "seed": settings.seed + 1})
    return select_window_rows(load_window(run.dataset, fresh), fresh)


def _load_average_loan(run: Run, training_rows: Callable[[], pd.DataFrame]) -> AverageLoan:
    def compute() -> dict[str, np.ndarray]:
        return compute_average_loan(run.model, training_rows())._asdict()

    return AverageLoan(**run.workspace.cache.load_or_compute_arrays(run.cache_id, "average-loan", compute))


def explain_book(run: Run, **book: Unpack[BookKeywords]) -> Explanation:
    """SHAP values for up to 10,000 of the loans of `predict`, drawn with the run's seed. In any book but the paper's,
    the table also has `status`: what a loan's delinquency and an early maturity add."""
    request = _resolve_pd_request(run, **book)
    loans = request.scored_book.loans
    drawn = sample_loans(loans.assign(**{_POSITION: np.arange(len(loans))}), MAX_ROWS, run.record.settings.seed)
    return _explain_held(request, drawn.drop(columns=_POSITION), drawn[_POSITION].to_numpy())


def explain_loan(
    run: Run,
    loan_id: str,
    year: int | None = None,
    *,
    as_of: str | date | None = None,
    dataset: Dataset | None = None,
    where: Sequence[str] = (),
    exchange_rate: float | None = None,
    assume: Sequence[Assumed] = (),
) -> Explanation:
    """`explain_book` for one loan."""
    answers: AnswerKeywords = {"exchange_rate": exchange_rate, "assume": assume}
    request = resolve(run, as_of=as_of, year=year, dataset=dataset, where=where, severity="whole", **answers)
    loans, given = request.scored_book.loans, request.assumptions
    rows = np.flatnonzero(loans["loan_id"] == loan_id)
    if not len(rows):
        among = f" where {' and '.join(given.where)}" if given.where else ""
        raise InputError(f'No loan "{loan_id}" of "{given.dataset}"{among} is performing on {format_day(given.as_of)}.')
    return _explain_held(request, loans.iloc[rows], rows)


def _explain_held(request: Request, loans: pd.DataFrame, rows: np.ndarray) -> Explanation:
    """Of `loans`, which stand at these `rows` of the request's performing loans."""
    run, scored_book = request.run, request.scored_book
    found = explain_rows(scored_book.model, loans, _load_average_loan(run, lambda: _load_training_rows(run)))
    if request.assumptions.paper_book:
        return found
    risk, table = scored_book.baseline, found.table
    log_odds, frailty = risk.log_odds[rows], risk.forecast.mean[risk.area[rows]]
    status = (log_odds - (table["log_odds"] - table["frailty"])).round(5)
    return replace(found, table=table.assign(status=status, frailty=frailty, log_odds=log_odds + frailty))


def find_interactions(run: Run) -> dict[str, str]:
    """For each predictor, the one that it interacts with most strongly."""

    def compute() -> pd.DataFrame:
        return pd.DataFrame(find_strongest_interactions(explain(run)).items(), columns=["of", "with"])

    return dict(run.workspace.cache.load_or_compute_table(run.cache_id, "interactions", compute).to_numpy())
