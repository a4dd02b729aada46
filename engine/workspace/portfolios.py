"""A data set's portfolio on any date that it covers, and what became of those loans."""

from collections.abc import Collection
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.columns import DERIVED, list_fixed_columns, list_predictors
from engine.data.economy.dated import look_up_economy_of_loans
from engine.data.economy.join import read_own_growth
from engine.data.economy.series import SERIES, YIELDS
from engine.data.histories import MATURES, find_nearest_month_end, to_month
from engine.data.loan_months import Exit, to_first_day, to_last_day, to_month_count, to_year
from engine.data.ltv import COLLATERAL
from engine.data.panel import ImportedPanel
from engine.models.published.loans import PublishedLoans
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.schedule import AmortizationSchedule
from engine.workspace.contracts import count_months_left, load_row_contracts, read_known_terms, read_rate
from engine.workspace.dataset import Dataset
from engine.workspace.mortgages import as_mortgages
from engine.workspace.yearly_defaults import find_open_defaults


def list_dates(dataset: Dataset) -> list[date]:
    """On which its loans are known, in order."""
    if not dataset.has_loan_months:
        return [date(year - 1, 12, 31) for year in dataset.years]
    stored = dataset.loan_months
    return [stored.as_of] if stored.shape == "book" else [to_last_day(month) for month in stored.months]


def load_portfolio_on(dataset: Dataset, day: date) -> Portfolio:
    """Every loan with a balance, with nothing that became known after the `day` but its outcome."""
    if not dataset.has_loan_months:
        return _build_from_panel(dataset, day.year + 1)
    held, month = dataset.loan_months.load_held(to_month(day)), find_nearest_month_end(day)
    held = held[held["balance"] != 0].reset_index(drop=True)
    if held.empty:
        raise InputError(f'"{dataset.name}" has no loan with a balance on {day}.')
    loans = load_loans_in_months(dataset, held, month)
    matures = loans.pop(MATURES) if MATURES in loans else None
    terms = read_known_terms(dataset, loans, month, matures)
    terms = terms.assign(
        **held[["status", "days_past_due", "forbearance", "months_since"]],
        rate=held["rate"].astype(float).fillna(terms["rate"]),
        written_down=_sum_partial_charge_offs(dataset, held, month),
    )
    if (
        dataset.loan_months.shape != "book"
        and month + 12 <= dataset.loan_months.months[-1]
        and dataset.years_with_outcomes
    ):
        loans["default"] = (load_later_events(dataset, loans["loan_id"], month)["defaulted"] <= month + 12).astype(
            float
        )
    return Portfolio(day, loans, terms).select_rows(loans["balance"].notna().to_numpy())


def load_loans_in_months(
    dataset: Dataset, keys: pd.DataFrame, at_end_of: int | None = None, of_economy: Collection[str] | None = None
) -> pd.DataFrame:
    """Rows like the panel's, without outcomes, for `keys` of `loan_id`, `month`, `balance` and perhaps `rate`.

    `at_end_of` is the month for the economy, if not each row's own, and `of_economy` limits what that adds.
    The rows may also have `MATURES`.
    """
    keys = keys.reset_index(drop=True).reindex(columns=["loan_id", "month", "balance", "rate"])
    month = keys["month"].to_numpy(int) if at_end_of is None else np.full(len(keys), at_end_of)
    rows = dataset.loan_months.add_attributes(keys).fillna({dataset.areas.column: "", "state": ""})
    rows = rows.assign(loan_id=keys["loan_id"], year=to_year(month + 1).astype(int), default=np.nan, prepaid=np.nan)
    record, contracts = dataset.record, load_row_contracts(dataset, rows)
    joined = ImportedPanel(
        panel=rows,
        areas=dataset.areas,
        roles=record.roles,
        reconciliation=record.reconciliation,
        tables={"records": rows[["loan_id"]].assign(made=to_first_day(contracts["made"]))},
    )
    rate = read_rate(dataset, rows, contracts)
    wanted = {*SERIES, "rate_spread", *record.predictors} - {*rows, *YIELDS}
    wanted = wanted if of_economy is None else wanted & set(of_economy)
    own = _load_own_growth(dataset) if "hpi_growth" in rows and "market_ltv" in wanted else None
    added = look_up_economy_of_loans(
        joined, month, rate.to_numpy(float), wanted, dataset.economy, dataset.ltv_basis, own
    )
    rows = rows.assign(**{name: each for name, each in added.items() if not np.isnan(each).all()})
    return rows.reindex(
        columns=list(dict.fromkeys([*list_fixed_columns(rows), *record.predictors, *list_predictors(rows)]))
    )


def load_later_years(dataset: Dataset, portfolio: Portfolio, years: int) -> tuple[pd.DataFrame, pd.Series] | None:
    """The loans' rows in each later period of twelve months whose outcomes are known, and the months that each row's
    loan then had left. A row's `year` is the one in which its period ends. None if no period is over."""
    loans, month = portfolio.loans, portfolio.month
    if dataset.record.counts or loans["default"].isna().all():
        return None

    def as_read(rows: pd.DataFrame) -> pd.DataFrame:
        return as_mortgages(dataset, rows) if PublishedLoans.are_in(loans) else rows

    if not dataset.has_loan_months:
        rows = dataset.rows_of(loans["loan_id"], portfolio.year, portfolio.year + years - 1)
        return as_read(rows), count_months_left(dataset, rows)

    events, schedule = load_later_events(dataset, loans["loan_id"], month), AmortizationSchedule.of(portfolio)
    defaulted, left = events["defaulted"].to_numpy(), events["left"].to_numpy()
    owed = loans["balance"] * schedule.compute_shares_left(
        np.minimum(np.nan_to_num(defaulted - month - 1) // 3 * 3, schedule.months_left - 1)
    )
    periods = []
    for start in range(month, min(month + 12 * years, dataset.loan_months.months[-1] - 11), 12):
        default = defaulted <= start + 12
        rows = loans[["loan_id"]].assign(
            year=int(to_year(start + 12)),
            month=start,
            balance=owed,
            default=default.astype(float),
            prepaid=(~default & (left <= start + 12) & events["prepaid"].to_numpy()).astype(float),
            months_left=schedule.months_left - (start - month),
        )
        periods.append(rows[~(np.fmin(defaulted, left) <= start)])
    rows = pd.concat(periods, ignore_index=True)
    if (defaults := rows["default"] == 1).any():
        then = load_loans_in_months(dataset, rows[defaults], of_economy=(*COLLATERAL, "hpi_growth"))
        then = as_read(then).set_axis(rows.index[defaults])
        rows = rows.join(then[[name for name in then if name in COLLATERAL or name.startswith(DERIVED)]])
    return rows, rows.pop("months_left")


def load_later_events(dataset: Dataset, loan_ids: pd.Series, month: int) -> pd.DataFrame:
    """For each loan: when it next `defaulted` and when it `left`, up to the data's date, and whether it `prepaid`."""
    stored = dataset.loan_months
    records = dataset.part_of_table("records", ["loan_id", "defaulted", "left", "exit"], None)
    assert records is not None
    own = records.drop_duplicates("loan_id").set_index("loan_id").reindex(loan_ids)
    defaulted = to_month_count(own["defaulted"])
    if stored.shape == "monthly":
        later = stored.episodes[stored.episodes["seen"] > month]
        defaulted = later.groupby("loan_id")["began"].min().reindex(loan_ids).to_numpy()
    found = {
        "defaulted": np.where(defaulted > month, defaulted, np.nan),
        "left": to_month_count(own["left"]),
        "prepaid": (own["exit"] == Exit.PREPAID).to_numpy(bool),
    }
    return pd.DataFrame(found, loan_ids.index)


def _sum_partial_charge_offs(dataset: Dataset, held: pd.DataFrame, month: int) -> pd.Series:
    """Net of recoveries, since each loan's default began. An undated amount counts."""
    if (booked := dataset.table("charge_offs")) is None:
        return pd.Series(0.0, held.index)
    began = (month - held.set_index("loan_id")["months_since"])[(held["status"] == "default").to_numpy()]
    booked = booked[booked["loan_id"].isin(began.index)]
    when = to_month_count(booked["month"])
    booked = booked[~(when > month) & ~(when < began.reindex(booked["loan_id"]).to_numpy())]
    net = (booked["charge_off"] - booked["recovery"]).groupby(booked["loan_id"]).sum().clip(0)
    return net.reindex(held["loan_id"]).fillna(0.0).set_axis(held.index)


@lru_cache(maxsize=4)
def _load_own_growth(dataset: Dataset) -> pd.Series | None:
    column = dataset.areas.column
    return read_own_growth(pd.concat(dataset.pieces(columns=["year", column, "state", "hpi_growth"])), column)


def _build_from_panel(dataset: Dataset, year: int) -> Portfolio:
    """A year's rows, and the earlier defaults that are still open."""
    book = dataset.book(year)
    defaults, omissions = find_open_defaults(dataset, year)
    places = dict.fromkeys([dataset.areas.column, "state"], "")
    defaults = defaults.reindex(columns=book.columns).astype(dict.fromkeys(places, "str")).fillna(places)
    loans = book
    if len(defaults):
        defaults = defaults.assign(year=year, default=np.nan).astype(book.select_dtypes("number").dtypes.to_dict())
        loans = pd.concat([book, defaults], ignore_index=True)
        loans = loans.astype(dict.fromkeys(book.select_dtypes("category"), "category"))
    terms = read_known_terms(dataset, loans)
    days = terms["days_past_due"].where(loans.index < len(book))
    status = np.select([loans.index >= len(book), days >= 60, days >= 30], ["default", "60", "30"], "current")
    terms = terms.assign(status=pd.array(status, "str"), days_past_due=days)
    return Portfolio(date(year - 1, 12, 31), loans, terms, omissions=tuple(omissions))
