"""When each row of a panel or of snapshots stands: by a year, a date, a year and a month, or its file's name."""

import re

import numpy as np

from engine.base.errors import Question
from engine.data.loan_months import to_december, to_year
from engine.data.loans.columns import contents
from engine.data.loans.columns.headers import split_words
from engine.data.loans.file import LoanFile
from engine.data.tables.dates import is_year, parse_month_of_year, parse_years

PERIOD_ROLES = ("year", "snapshot_date", "month")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_YEAR = r"(?<!\d)(?P<year>(?:19|20)\d\d)"
_MONTH = r"(?P<month>0[1-9]|1[0-2])"
_NAME = rf"(?<![a-z])(?P<month>{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_IN_FILE_NAMES = [
    rf"{_YEAR}[-_. m]?{_MONTH}(?:[-_. ]?\d\d)?(?!\d)",
    rf"(?<!\d){_MONTH}[-_.]?[0-3]\d[-_.]?(?P<year>(?:19|20)\d\d)(?!\d)",
    rf"(?<!\d)[0-3]\d[-_.]?{_MONTH}[-_.]?(?P<year>(?:19|20)\d\d)(?!\d)",
    rf"{_YEAR}[-_. ]?q(?P<quarter>[1-4])",
    rf"q(?P<quarter>[1-4])[-_. ]?{_YEAR}",
    rf"{_NAME}[-_. ]?{_YEAR}",
    rf"{_YEAR}[-_. ]?{_NAME}",
    rf"(?<!\d){_MONTH}[-_. ]?(?P<year>(?:19|20)\d\d)(?!\d)",
    rf"{_YEAR}[-_. ](?P<month>[1-9])(?!\d)",
    rf"{_YEAR}(?!\d)",
]


def find_period_in_name(name: str) -> str | None:
    """2019-03 or 2019, for names such as loans_201903.csv, "March 2019.xlsx" and book2019.csv."""
    for pattern in _IN_FILE_NAMES:
        if match := re.search(pattern, name.lower()):
            parts = match.groupdict()
            if "quarter" in parts:
                return f"{parts['year']}-{3 * int(parts['quarter']):02d}"
            return f"{parts['year']}-{parse_month_of_year(parts['month']):02d}" if "month" in parts else parts["year"]
    return None


def find_dated_role(file: LoanFile) -> str | None:
    """The role that gives each row a date, if one does. The user's choice of a year goes before a date."""
    if file.has("year") and contents.measure_share(file.column("year"), is_year) < 0.5:
        return "year"
    if file.has("snapshot_date") and not (file.has("year") and _says_when_drawn(file)):
        return "snapshot_date"
    return None


def _says_when_drawn(file: LoanFile) -> bool:
    """Whether the date column leaves the year to speak: it is the same in all rows, or the user chose the year."""
    dates, named = len(file.column("snapshot_date").frequent), len(file.column("year").frequent)
    return "year" in file.options.mapping or dates <= named


def read_row_months(file: LoanFile) -> np.ndarray | None:
    """The month of each row; None if there are only years."""
    if role := find_dated_role(file):
        months = file.read_months(role)
        file.reject(role, np.isnan(months), "Every row needs its date.", "no date")
        return months
    if not file.has("month"):
        return None
    month = file.parse("month", lambda column: column.spread(column.tokens.map(parse_month_of_year).to_numpy(float)))
    file.reject("month", ~(month > 0), "Use a month from 1 to 12.", "no date")
    return to_december(file.parse("year", parse_years) - 1) + month


def ask_about_timing(file: LoanFile, because: str) -> Question:
    return Question(
        f"{file.table.name}: {because}, so it is unclear whether a row stands before its outcome or after it. With "
        "--timing start, a row shows a loan as a year begins, and its outcome is what followed. With --timing end, "
        "it shows the loan as a year ends, and its outcome has already happened.",
        option="timing",
        choices={
            "start": "A row shows the loan as a year begins, and its outcome is what followed",
            "end": "A row shows the loan as a year ends, and its outcome has already happened",
        },
    )


def read_panel_years(file: LoanFile) -> np.ndarray:
    """The year on whose January 1 each row stands. A date in December is the eve of the next."""
    role = find_dated_role(file)
    if role is None:
        file.require("year")
        return file.parse("year", parse_years)
    months = file.read_months(role)
    file.reject(role, np.isnan(months), "Use a year such as 2010.", "no date")
    month_of_row, header = months[~np.isnan(months)] % 12, file.header(role)
    if (month_of_row == 11).mean() > 0.9:
        looks_ahead = file.has("default") and split_words(file.roles["default"]) & {"next", "within"}
        if file.options.timing is None and file.options.outcomes and file.has("default") and not looks_ahead:
            raise ask_about_timing(file, f'"{header}" is the end of a year')
        file.notes.append(f'"{header}" is the end of a year, so each row stands for January 1 of the next.')
        return to_year(months + 1)
    if (month_of_row != 0).any():
        file.warnings.append(f'"{header}" is not always January 1, but each row is taken as of that day of its year.')
    return to_year(months)
