"""What only the finished panel shows to be in doubt, whatever the file's shape. Each doubt is a question."""

import numpy as np

from engine.base.errors import Question
from engine.base.formatting import DEFAULTS, format_money
from engine.data.areas.places import UNUSED
from engine.data.columns import has_counts
from engine.data.loans.columns.units import read_scale
from engine.data.loans.file import LoanFile
from engine.data.panel import ImportedPanel
from engine.data.reconciliation import Reconciliation
from engine.data.tables.numbers import try_numbers

FEWEST_BALANCES = 10
"""Fewer different ones may be weights, and no amounts."""
LEAST_MEDIAN = {"mortgages": 5000, "unknown": 1000, "consumer loans": 100}
MOST_MEDIAN = 3e6
"""In dollars, euros or pounds."""
EXPECTED_EXITS = 20


def ask_about_amounts(file: LoanFile, imported: ImportedPanel) -> None:
    """Balances that are too small or too large for loans of their kind."""
    role, panel, currency = "balance", imported.panel, imported.currency
    if file.shape == "tape" or not file.has("balance"):
        role = "original_balance"
    if file.options.amounts_in or currency == DEFAULTS or read_scale(file.roles[role]) != 1:
        return
    balance = panel["balance"] / panel["at_risk"] if has_counts(panel.columns) else panel["balance"]
    balance = balance[balance > 0]
    if balance.nunique() < FEWEST_BALANCES:
        return
    median = balance.median()
    if median < LEAST_MEDIAN[_describe_kind_of_loans(file, imported)]:
        units = ["thousands", "millions"] if median < 10 else ["thousands"]
    elif median > MOST_MEDIAN and currency in ("$", "€", "£", "") and _holds_whole_numbers(file, role):
        units = ["cents"]
    else:
        return
    header, shown = file.header(role), format_money(median, currency) if median >= 10 else f"{median:.2g}"
    raise Question(
        f'{file.table.name}: by "{header}", the median balance is {shown}. If the amounts are in '
        f"{' or '.join(units)}, say so "
        f"({', '.join(f'--amounts-in {unit}' for unit in units)}). If they are right as they stand, use --amounts-in "
        "units.",
        option="amounts_in",
        choices={unit: f"The amounts are in {unit}" for unit in units} | {"units": "They are right as they stand"},
    )


def _describe_kind_of_loans(file: LoanFile, imported: ImportedPanel) -> str:
    panel, term = imported.panel, file.options.term_months or np.nan
    if (
        file.has("term_months")
        and (names := panel.columns.intersection([file.roles["term_months"], "term_months"])).size
    ):
        term = panel[names[0]].median()
    if term >= 180 or file.has("original_ltv", "current_ltv", "market_ltv"):
        return "mortgages"
    rate = panel[imported.rate_column].median() if imported.rate_column else np.nan
    return "consumer loans" if term <= 60 or rate >= 15 else "unknown"


def _holds_whole_numbers(file: LoanFile, role: str) -> bool:
    return not np.nansum(try_numbers(file.column(role))[0] % 1)


def ask_about_postcodes(file: LoanFile, imported: ImportedPanel, account: Reconciliation) -> None:
    """Five digits are a postcode in many countries. States that agree with them show that they are ZIP codes."""
    if imported.areas.kind != "zip3" or file.options.areas == "zip3" or file.has("state"):
        return
    unplaced, named_zip3 = account.unplaced, file.roles["zip3"] == "zip3"
    unused = unplaced.reasons.get(UNUSED, 0)
    prefixes = {each.address[:3] for each in unplaced.addresses if each.reason == UNUSED}
    unplaced_share = unplaced.loan_years / sum(year.loans.opening for year in account.years)
    if imported.currency not in ("$", DEFAULTS) and not (named_zip3 and file.options.currency):
        doubt = f"the amounts are in {imported.currency}"
    elif len(prefixes) >= 5 and unplaced_share * unused / unplaced.loans >= 0.03 and not named_zip3:
        doubt = f"{unused:,} loans have a code that is not in use"
    else:
        return
    raise Question(
        f'{file.table.name}: {doubt}, so "{file.header("zip3")}" may not hold US ZIP codes. If it does, use --areas '
        "zip3. Otherwise give the areas' shapes (--areas FILE), or do without a map (--areas none).",
        option="areas",
        choices={"zip3": "They are US ZIP codes", "none": "They are other codes: do without a map"},
    )


def find_last_year_of_survivors(file: LoanFile, account: Reconciliation) -> int | None:
    """A pool that was bought shows no exit before the purchase, since only its survivors were sold.

    The last of the first years without any exit, if the user says that the loans were not at risk in them. A file
    that lists its loans year by year and shows only their defaults may just begin with calm years.
    """
    years = account.by_year()[[year.finished for year in account.years]]
    exits = years[["defaulted", "prepaid", "other_exits"]].sum(axis=1)
    quiet, later = years[exits.cumsum() == 0], years[exits.cumsum() > 0]
    if later.empty or len(quiet) < 2 or file.options.early_years == "keep":
        return None
    telling = exits.sum() - (0 if file.shape == "tape" else years["defaulted"].sum())
    if quiet["opening"].sum() * telling / later["opening"].sum() < EXPECTED_EXITS:
        return None
    span = f"{quiet.index[0]}–{quiet.index[-1]}"
    if file.options.early_years is None:
        by_loan = ", or give each loan's date (--map acquired_date=COLUMN)" if file.shape == "tape" else ""
        raise Question(
            f"{file.table.name}: no loan leaves in {span}, and many do later. If the loans were bought or selected "
            f"afterward, they were not at risk then: use --early-years drop{by_loan}. Otherwise use --early-years "
            "keep.",
            option="early_years",
            choices={
                "drop": f"The file has only the survivors of {span}: leave those years out",
                "keep": f"No loan left in {span}: keep those years",
            },
        )
    file.notes.append(f"The file has only the survivors of {span}, so loans are at risk only afterward.")
    return int(quiet.index[-1])
