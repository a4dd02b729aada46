"""The date that a request is for, and what a run knows by then."""

from dataclasses import replace
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd

from engine.api.events import select_at_risk, with_event
from engine.api.windows import add_model_columns
from engine.base.errors import InputError
from engine.base.formatting import format_day
from engine.data.histories import to_month
from engine.data.loan_months import Exit, to_december, to_last_day, to_month_count, to_year
from engine.models.fitted import FittedModel
from engine.models.later_months import PartYearOutcomes, with_later_years
from engine.workspace.cache import Arrays
from engine.workspace.dataset import Dataset
from engine.workspace.formats.fitted_model import read_frailty, to_frailty_arrays
from engine.workspace.run import Run


def choose_default_year(run: Run, dataset: Dataset) -> int:
    """The year after the window, or else the data set's latest."""
    return run.next_year if run.next_year in dataset.years else dataset.years[-1]


def is_live_book(dataset: Dataset) -> bool:
    return dataset.has_loan_months and dataset.loan_months.shape == "book"


def is_up_to_date(run: Run, dataset: Dataset) -> bool:
    """Whether the run's window reaches the data's last full year."""
    return all(year < run.next_year for year in dataset.years_with_outcomes)


def choose_default_date(run: Run, dataset: Dataset) -> date:
    if dataset.has_loan_months and is_up_to_date(run, dataset):
        return dataset.loan_months.as_of
    return date(choose_default_year(run, dataset) - 1, 12, 31)


def settle_date(run: Run, dataset: Dataset, year: int | None, as_of: str | date | None) -> date:
    return choose_default_date(run, dataset) if year is None and as_of is None else check_date(dataset, year, as_of)


def check_date(dataset: Dataset, year: int | None, as_of: str | date | None) -> date:
    """From one of the two. A live book is at its own date."""
    if year is not None and as_of is not None:
        raise InputError("Give either a year or a date (--as-of), and not both.")
    if year is not None:
        if year not in dataset.years:
            dataset.book(year)  # it says which years there are
        return dataset.loan_months.as_of if is_live_book(dataset) else date(year - 1, 12, 31)
    day = parse_date(str(as_of))
    if is_live_book(dataset):
        if to_month(day) != to_month(own := dataset.loan_months.as_of):
            raise InputError(f'"{dataset.name}" is the book of {format_day(own)}, and shows no other date.')
        return own
    if day != (month_end := to_last_day(to_month(day))):
        raise InputError(f"{day} is not a month end. Use {to_last_day(to_month(day) - 1)} or {month_end}.")
    if dataset.has_loan_months or day.month != 12:
        dataset.loan_months.find_month_shown(to_month(day))
    return day


def parse_date(text: str | date) -> date:
    """A month stands for its last day."""
    try:
        if len(written := str(text).strip()) == len("2023-09"):
            return to_last_day(to_month(date.fromisoformat(f"{written}-01")))
        return date.fromisoformat(written.removesuffix(" 00:00:00"))
    except ValueError:
        raise InputError(f'"{text}" is not a date. Write it as 2023-09-30.') from None


def find_last_known_month(run: Run, month: int) -> int | None:
    """The last month up to this one in which the run's own data dates its outcomes, if that is after the window."""
    dataset = run.dataset
    if (
        run.record.settings.kind.frailty == "none"
        or not run.record.settings.learns
        or not dataset.has_loan_months
        or month <= to_december(run.next_year - 1)
    ):
        return None
    last = max((each for each in dataset.loan_months.months if each <= month), default=None)
    return last if last is not None and last > to_december(run.next_year - 1) else None


def find_running_year_end(run: Run) -> int | None:
    """The last month of the data, if it lies within the year after the window."""
    if not run.dataset.has_loan_months:
        return None
    month = find_last_known_month(run, to_month(run.dataset.loan_months.as_of))
    return month if month is not None and month < to_december(run.next_year) else None


@lru_cache(maxsize=6)
def update_model_to(run: Run, month: int | None) -> FittedModel:
    """With the frailty as it is known by the end of a month that `find_last_known_month` gave."""
    if month is None:
        return run.model

    def work_out() -> Arrays:
        years = [_load_outcomes(run, year, month) for year in range(run.next_year, int(to_year(month)) + 1)]
        return to_frailty_arrays(with_later_years(run.model.frailty, years))

    arrays = run.workspace.cache.load_or_compute_arrays(run.cache_id, f"frailty-{month}", work_out)
    return replace(run.model, frailty=read_frailty(run.record, arrays), known_until=month)


def _load_outcomes(run: Run, year: int, month: int) -> PartYearOutcomes:
    dataset, share = run.dataset, min((month - to_december(year - 1)) / 12, 1)
    found = [PartYearOutcomes(np.empty(0), np.empty(0, int), np.empty(0))]
    for rows in dataset.pieces(year, year):
        rows = with_event(dataset, run.event, rows if share == 1 else _cut_outcomes(dataset, rows, month))
        rows = select_at_risk(dataset, run.event, rows[rows["default"].notna()])
        log_odds = run.model.log_odds(add_model_columns(dataset, run.record.settings, rows)) + np.log(share)
        found.append(PartYearOutcomes(log_odds, run.model.locate_areas(rows), rows["default"].to_numpy(float)))
    return PartYearOutcomes(*map(np.concatenate, zip(*found, strict=True)))


def _cut_outcomes(dataset: Dataset, rows: pd.DataFrame, month: int) -> pd.DataFrame:
    """With the outcomes up to a month of their year."""
    records = dataset.part_of_table("records", ["loan_id", "defaulted", "left", "exit"], rows["loan_id"])
    assert records is not None
    own = records.drop_duplicates("loan_id").set_index("loan_id").reindex(rows["loan_id"])
    default = to_month_count(own["defaulted"]) <= month
    prepaid = ~default & (to_month_count(own["left"]) <= month) & (own["exit"] == Exit.PREPAID).to_numpy(bool)
    return rows.assign(default=default.astype(float), prepaid=prepaid.astype(float))
