"""Copying each agency file to Parquet, in one form for all layouts. Codes for missing values become NULL."""

from pathlib import Path

import duckdb

from engine.base.errors import InputError
from engine.data.agency import fields
from engine.data.agency.fields import quote_literal
from engine.data.agency.layouts import COSTS, FREDDIE, PROCEEDS, AgencyFile
from engine.data.tables.table import ParseOptions

MAX_RESAVED_BYTES = 400 * 2**20
FLUSH_ROWS = 2**17
"""A quarter of DuckDB's default, which was measured to be quicker."""
NO_MONTHS = """
SELECT '' AS loan_id, NULL::DATE AS month, 0 AS balance, 0 AS months_late, 0::FLOAT AS rate, 0 AS exit_code,
    false AS relief, false AS metro, 0 AS reported_loss, 0 AS removed, 0 AS non_interest, 0 AS forgiven,
    0 AS unpaid_months, 0 AS net_costs, 0 AS source
WHERE false"""
"""A query with every column of the staged months, and no rows."""


def _select_loan_fields(file: AgencyFile) -> dict[str, str]:
    has = fields.list_fields(file)
    score = "coalesce(credit_score, classic_score)" if "classic_score" in has else "credit_score"

    def within(value: str, low: int, high: int) -> str:
        return f"CASE WHEN {value} BETWEEN {low} AND {high} THEN {value} END"

    def flag(name: str) -> str:
        return f"CASE {name} WHEN 'Y' THEN 1 WHEN 'N' THEN 0 END" if name in has else "NULL::INT"

    freddie = file.layout.agency == FREDDIE
    return {
        # Freddie Mac gives no origination date. The first payment is due after the first full month.
        "originated": "(first_payment - INTERVAL 2 MONTH)::DATE" if freddie else "originated",
        "first_payment": "first_payment",
        "zip3": "CASE WHEN length(zip3) = 3 AND zip3 != '000' THEN zip3 ELSE '' END",
        "term": "term",
        "adjustable_rate": "CASE product WHEN 'ARM' THEN 1 WHEN 'FRM' THEN 0 END",
        "fixed_months": "fixed_months" if "fixed_months" in has else "NULL::DOUBLE",
        "interest_only": flag("interest_only"),
        "interest_only_months": "date_diff('month', first_payment, amortizing)" if "amortizing" in has else "NULL::INT",
        "balloon": flag("balloon"),
        "original_rate": "original_rate",
        "original_balance": "original_balance",
        "credit_score": within(score, 300, 850),
        "occupancy": "CASE occupancy WHEN 'P' THEN 'Owner' WHEN 'O' THEN 'Owner' WHEN 'S' THEN 'Second home' "
        "WHEN 'I' THEN 'Investment' END",
        "units": f"({within('units', 1, 4)})::INT::VARCHAR",
        "loan_purpose": "CASE purpose WHEN 'P' THEN 'Purchase' WHEN 'C' THEN 'Cash-out refinance' "
        "WHEN 'N' THEN 'Refinance' WHEN 'R' THEN 'Refinance' END",
        "first_time_buyer": flag("first_time_buyer"),
        "metro": "coalesce(msa, 0) > 0" if "msa" in file.layout.loans else "NULL::BOOLEAN",
        # Fannie Mae leaves it blank where there is no insurance, and Freddie Mac where that is unknown.
        "insurance_percent": within("insurance_percent" if freddie else "coalesce(insurance_percent, 0)", 0, 100),
        "debt_to_income": within("debt_to_income", 0, 100),
        "ltv": within("ltv", 1, 998),
        "original_ltv": f"coalesce({within('cltv', 1, 998)}, {within('ltv', 1, 998)})",
        "multiple_borrowers": f"({within('borrowers', 1, 98)} > 1)::INT",
    }


def _select_month_fields(file: AgencyFile) -> dict[str, str]:
    """Those of the columns of `NO_MONTHS` that the layout has."""
    has = file.layout.months

    def total(names: list[str]) -> str:
        return " + ".join(f"coalesce({name}, 0)" for name in names if name in has)

    marks = {"disaster": "Y", "assistance": "F"}
    relief = [f"{name} = '{mark}'" for name, mark in marks.items() if name in has]
    needed_and_sql = {
        "month": ("month", '"month"'),
        "balance": ("balance", "CASE WHEN balance > 0 THEN balance END"),
        "months_late": ("late", "CASE WHEN late >= 0 THEN late::SMALLINT END"),
        "rate": ("rate", "CASE WHEN rate > 0 THEN rate::FLOAT END"),
        "exit_code": ("exit_code", "CASE WHEN exit_code > 0 THEN exit_code::SMALLINT END"),
        "relief": ("month", f"({' OR '.join(relief) or 'false'}) IS TRUE"),
        "metro": ("msa", "coalesce(msa, 0) > 0"),
        # Freddie Mac reports the loss, and Fannie Mae its parts.
        "reported_loss": ("loss", "loss" if file.layout.release_47 else "-loss"),
        "removed": ("removed", "nullif(removed, 0)"),
        "non_interest": ("non_interest", "non_interest"),
        "forgiven": ("forgiven", "forgiven"),
        "unpaid_months": ("disposed", "date_diff('month', last_paid, disposed)"),
        "net_costs": ("disposed", f"CASE WHEN disposed IS NOT NULL THEN ({total(COSTS)}) - ({total(PROCEEDS)}) END"),
    }
    return {name: sql for name, (needed, sql) in needed_and_sql.items() if needed in has}


def stage_file(
    database: duckdb.DuckDBPyConnection, file: AgencyFile, parse_options: ParseOptions, target: Path, parts: int
) -> None:
    """Write any loans to the file `target`.loans, and any months to the folder `target`.months, in `parts`."""
    problem = "it has been saved again with other separators"
    if file.delimiter == "|":
        try:
            _copy(database, fields.build_strict_view(file), file, target, parts)
        except (duckdb.ConversionException, duckdb.InvalidInputException, duckdb.OutOfRangeException) as error:
            problem = ". ".join(line.strip(". ") for line in str(error).splitlines()[:3] if "Original Line" not in line)
        else:
            return
    if file.path.stat().st_size > MAX_RESAVED_BYTES:
        raise InputError(f"{file.path.name} is cut short or not as it was downloaded: {problem}. Download it again.")
    _copy(database, fields.build_tolerant_view(database, file, parse_options), file, target, parts)


def _copy(database: duckdb.DuckDBPyConnection, view: str, file: AgencyFile, target: Path, parts: int) -> None:
    def write(query: str, suffix: str, options: str = "") -> None:
        database.execute(f"COPY ({query}) TO {quote_literal(target.with_suffix(suffix))} (FORMAT parquet {options})")

    def select(columns: dict[str, str]) -> str:
        return ", ".join(f'{sql} AS "{name}"' for name, sql in columns.items())

    if file.layout.months:
        fields = select(_select_month_fields(file))
        query = f"SELECT loan_id, {fields}, (hash(loan_id) % {parts})::INT AS part FROM ({view})"
        database.execute(f"SET partitioned_write_flush_threshold = {FLUSH_ROWS}")
        write(query, ".months", ", PARTITION_BY (part), OVERWRITE")
    if file.layout.loans and file.layout.months:  # every row repeats the loan, but the last ones are partly blank
        first = ", ".join(f'arg_min("{name}", "month") AS "{name}"' for name in file.layout.loans if name != "loan_id")
        view = f"SELECT loan_id, {first} FROM ({view}) GROUP BY loan_id"
    if file.layout.loans:
        write(f"SELECT loan_id, {select(_select_loan_fields(file))} FROM ({view})", ".loans")
