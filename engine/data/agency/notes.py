"""What an import of agency files says about its outcomes and assumptions."""

import pandas as pd

from engine.base.formatting import format_count, format_list, format_money
from engine.data.agency import records
from engine.data.agency.download import AgencyDownload
from engine.data.agency.loan_months import STALE_MONTHS
from engine.data.loan_months import DefaultEnd
from engine.data.loans.options import ImportOptions
from engine.data.loans.status.forbearance import settle_forbearance
from engine.data.reconciliation import StatusCount


def describe_histories(loans: pd.DataFrame, download: AgencyDownload, options: ImportOptions) -> list[str]:
    """`loans` is the table of that name. These counts come before any loan is set aside."""
    last_month = loans["last_month"].max()
    said = [
        f"{len(loans):,} loans have a history, and {loans['default_month'].count():,} of them default: they reach 90 "
        "days past due or are liquidated. Exclusions are counted in loans.",
        *_describe_ends(loans),
        *_describe_relief(loans, download, options),
    ]
    if stopped := int((loans["exit_code"].isna() & (loans["last_month"] < last_month)).sum()):
        said.append(
            f"For {format_count(stopped, 'loan')} the history stops before {last_month:%B %Y} without an exit code. "
            f"Such a loan leaves {STALE_MONTHS} months after its last record, or at maturity. A file may be cut "
            "short, or come from an earlier release."
        )
    if options.as_of or not options.outcomes:
        said.append(
            f"The files give outcomes up to {last_month:%B %Y}, and all are used: --as-of and --no-outcomes apply "
            "only to originations that come alone."
        )
    return said


def _describe_ends(loans: pd.DataFrame) -> list[str]:
    if loans["default_end"].isna().all():
        return []
    ends = loans["default_end"].value_counts()
    losses = loans.loc[loans["default_end"] == DefaultEnd.LIQUIDATED, "realized_loss"]
    said = [
        f"How the defaults ended: {ends.get(DefaultEnd.CURED, 0):,} cured with no loss, {len(losses):,} liquidated "
        f"({losses.count():,} with a known loss, {format_money(losses.sum())} in all), "
        f"{ends.get(DefaultEnd.OPEN, 0):,} open."
    ]
    if losses.sum() < 0:
        said.append("The liquidations add up to a gain. Check that the files' losses have the agency's own signs.")
    return said


def _describe_relief(loans: pd.DataFrame, download: AgencyDownload, options: ImportOptions) -> list[str]:
    defaults = loans[loans["dropped"].isna() & loans["default_month"].notna()]
    said = settle_forbearance(
        download.files[0].path.name, options, int(defaults["late_in_relief"].sum()), len(defaults)
    )
    if options.forbearance != "ignore":
        return said
    relieved = loans[loans["late_in_relief"]]
    said.append(
        f"{format_count(len(relieved), 'loan')} first reached 90 days past due in such a month, of which "
        f"{relieved['default_month'].count():,} defaulted later anyway."
    )
    silent = [
        file.path.name for file in download.files if file.layout.months and "assistance" not in file.layout.months
    ]
    if silent:
        said.append(
            f"Forbearance is not marked in {format_list(silent[:8])}, so --forbearance ignore cannot apply there."
        )
    return said


def describe_live_book(options: ImportOptions) -> list[str]:
    return [
        f"The loans are taken as the book at the start of {records.get_book_year(options)}. Give another day with "
        "--as-of.",
        "The files have no current balance and no exits. Each loan counts as held, with its "
        f"{options.balances or 'original'} balance.",
        "The files have no outcomes: a stored run can score them, but no model can be fitted on them.",
    ]


def count_exit_codes(loans: pd.DataFrame) -> tuple[StatusCount, ...]:
    """Each zero-balance code with its count of loans and how it was read."""
    counts = loans.groupby(["exit_code", "exit_reason"]).size().reset_index(name="loans")
    return tuple(
        StatusCount(value=f"{int(code):02d}", rows=count, meaning=reason)
        for code, reason, count in counts.itertuples(index=False)
    )
