"""The staged agency rows of one part of the loans, as a table of loans and as loan-months."""

from typing import NamedTuple

import duckdb
import numpy as np
import pandas as pd

from engine.data.agency.fields import REO_MONTHS_LATE
from engine.data.loan_months import LoanMonths, StatusCode, build_reports, follow_loans

NOTE_SALE, REPERFORMING_SALE = 15, 16
EXIT_CODES = {
    1: ("prepaid", StatusCode.PREPAID),
    2: ("third-party sale", StatusCode.LIQUIDATED),
    3: ("short sale or charge-off", StatusCode.LIQUIDATED),
    6: ("repurchased or removed", StatusCode.OTHER),
    9: ("foreclosed and sold", StatusCode.LIQUIDATED),
    NOTE_SALE: ("loan sold", StatusCode.OTHER),
    REPERFORMING_SALE: ("loan sold", StatusCode.OTHER),
    96: ("repurchased or removed", StatusCode.OTHER),
    97: ("credit event", StatusCode.LIQUIDATED),
    98: ("credit event", StatusCode.LIQUIDATED),
}
STALE_MONTHS = 6
"""For so long a loan's last record stands for it."""

# `arg_max` skips what is blank, as the rate and the balances often are in a loan's last row. Fannie Mae's own formula
# for the loss takes 0.35 points off the note rate.
_LOANS = """
WITH lives AS (
    SELECT
        loan_id,
        min(month) AS first_month,
        max(month) AS last_month,
        min(month) FILTER (exit_code IS NOT NULL) AS exit_month,
        arg_min(exit_code, month) AS exit_code,
        bool_or(metro) AS metro,
        min(source) AS months_source
    FROM part GROUP BY ALL
), ends AS (
    SELECT
        loan_id,
        arg_max(months_late, month) AS last_months_late,
        coalesce(arg_max(removed, month), arg_max(balance, month)) AS owed,
        (owed - coalesce(arg_max(non_interest, month), 0)) * (arg_max(rate, month)::DOUBLE - 0.35) / 1200
            * arg_max(unpaid_months, month) AS lost_interest,
        coalesce(
            arg_max(reported_loss, month),
            owed + coalesce(lost_interest, 0) + coalesce(arg_max(forgiven, month), 0) + arg_max(net_costs, month)
        ) AS loss
    FROM part SEMI JOIN (FROM lives WHERE exit_code > 1) USING (loan_id) GROUP BY loan_id
)
SELECT
    loan_id,
    described.source IS NOT NULL AS described,
    described.* EXCLUDE (loan_id, metro),
    coalesce(described.metro, lives.metro)::INT AS in_metro_area,
    (first_payment + to_months(term::INT - 1))::DATE AS maturity,
    lives.* EXCLUDE (loan_id, metro),
    last_months_late,
    loss::DOUBLE AS loss
FROM described FULL JOIN lives USING (loan_id) LEFT JOIN ends USING (loan_id)
ORDER BY loan_id
"""
_MONTHS = """
SELECT loan_id, (year(month) - 1970) * 12 + month(month) - 1 AS month, balance::DOUBLE AS balance,
    months_late::FLOAT AS months_late, rate::FLOAT AS rate, relief
FROM part
"""


class StagedPart(NamedTuple):
    loans: pd.DataFrame
    """By `loan_id`: the staged originations, and the span, exit code and loss of each loan's history."""
    months: pd.DataFrame
    """Each row's `loan` is a position in `loans`."""


def read_part(database: duckdb.DuckDBPyConnection, number: int) -> StagedPart:
    """From the table `originations`, and the view of that part's months."""
    with database.cursor() as own:
        own.execute(f"CREATE TEMP VIEW part AS FROM months_{number}")
        own.execute(f"CREATE TEMP VIEW described AS SELECT * EXCLUDE (part) FROM originations WHERE part = {number}")
        loans, months = (own.sql(query).to_arrow_table().to_pandas(date_as_object=False) for query in (_LOANS, _MONTHS))
    which, ids = pd.factorize(months.pop("loan_id"))
    first_rows = np.flatnonzero(~loans["loan_id"].duplicated())
    loan = first_rows[pd.Index(loans["loan_id"].iloc[first_rows]).get_indexer(ids)]
    return StagedPart(loans, months.assign(loan=loan[which]))


def follow_staged_loans(
    months: pd.DataFrame, loans: pd.DataFrame, known_until: int, *, excuse_forbearance: bool
) -> LoanMonths:
    """`loans` has months as counts. A history without an exit code ends at maturity, or once it is stale."""
    loan, month, late = (months[name].to_numpy() for name in ("loan", "month", "months_late"))
    exit_code, coded, last, maturity = (
        loans[name].to_numpy(float) for name in ("exit_code", "exit_month", "last_month", "maturity")
    )
    at_a_loss = (exit_code == NOTE_SALE) & ((loans["loss"] > 0) | (loans["last_months_late"].astype(float) >= 3))
    reason = pd.Series(exit_code).map({code: meaning for code, (_, meaning) in EXIT_CODES.items()})
    reason = np.where(at_a_loss, StatusCode.LIQUIDATED, reason.fillna(StatusCode.OTHER)).astype(np.int8)

    has_left, is_reo = month >= coded[loan], late == REO_MONTHS_LATE
    code = np.select(
        [has_left, is_reo, np.isnan(late)], [reason[loan], StatusCode.DEFAULT, StatusCode.LATE], StatusCode.OPEN
    )
    sold_sound = exit_code == REPERFORMING_SALE
    days = np.where(is_reo | (has_left & sold_sound[loan]), np.nan, 30 * late)

    stops = np.isnan(coded) & ((last < known_until) | (last == maturity))
    gone = np.clip(np.nan_to_num(maturity, nan=np.inf), last, last + STALE_MONTHS)
    every = np.arange(len(loans))
    reports = [
        build_reports(every, np.where(sold_sound, coded, np.nan), StatusCode.CURRENT),
        build_reports(
            loan,
            month,
            code,
            source=loan,
            balance=months["balance"].to_numpy(),
            days_past_due=days,
            forborne=months["relief"].to_numpy(bool) & ~is_reo & (code != StatusCode.LIQUIDATED),
            rate=months["rate"].to_numpy(),
        ),
        build_reports(every, np.where(stops & (gone <= known_until), gone, np.nan), StatusCode.OTHER),
    ]
    return follow_loans(reports, loans["originated"].to_numpy(), maturity, excuse_forbearance=excuse_forbearance)
