"""Other ways to the same allowance: the published model alone, and the remaining-life method (WARM)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.accounting.allowance import Allowance
from engine.api.allowances import AllowanceBasis, resolve_basis
from engine.api.anchoring import explain_why_not_published
from engine.api.closing.booked import WORDS, is_in_file
from engine.api.closing.sensitivities import sample_for_sensitivities
from engine.api.lifetime_request import LifetimeKeywords
from engine.api.runs import build_published_settings, fit_temporary_run
from engine.base.errors import InputError
from engine.base.formatting import format_count, format_percent
from engine.data.histories import to_month
from engine.data.loan_months import to_last_day, to_month_count
from engine.workspace.dataset import Dataset
from engine.workspace.run import Run

SAMPLED_LOANS = 5000
PUBLISHED, WARM = "The published model alone", "WARM, on own charge-offs"
FEWEST_MONTHS = 12


class Challenger(NamedTuple):
    method: str
    allowance: float
    """NaN if it does not apply."""
    note: str


def run_challengers(basis: AllowanceBasis, found: Allowance) -> pd.DataFrame:
    own = Challenger("This model", found.total, f'The run "{basis.request.run.name}", without overlays.')
    return pd.DataFrame([own, _challenge_with_published(basis, found), _challenge_with_warm(basis, found)]).round(2)


def _challenge_with_published(basis: AllowanceBasis, found: Allowance) -> Challenger:
    dataset = basis.request.dataset
    if why := explain_why_not_published(dataset):
        return Challenger(PUBLISHED, np.nan, why)
    with fit_temporary_run(dataset, build_published_settings(dataset), "challenger") as run:
        try:
            return _compute_published_allowance(run, basis, found)
        except InputError as error:
            return Challenger(PUBLISHED, np.nan, str(error))


def _compute_published_allowance(run: Run, basis: AllowanceBasis, found: Allowance) -> Challenger:
    given = basis.request.assumptions
    life: LifetimeKeywords = {
        "as_of": given.as_of,
        "where": given.where,
        "severity": "published",
        "assume": given.assume,
    }
    life |= {
        "forecast": given.forecast,
        "reversion": given.reversion,
        "term_months": given.term_months,
        "rate": given.rate,
    }
    life |= {"economy": basis.request.assumptions.economy if found.assumptions.economy else None}
    other = resolve_basis(
        run, basis.standard, list(zip(basis.scenarios, basis.shares, strict=True)), basis.stage_ratio, life
    )
    sample, performing = sample_for_sensitivities(basis, found, SAMPLED_LOANS), other.request.portfolio.performing
    rows = pd.Index(performing.loans["loan_id"]).get_indexer(sample.portfolio.loans["loan_id"])
    total = (
        sample.weight @ other.compute_performing_allowances(performing.select_rows(rows), sample.stage)
        + other.compute_allowances_in_default().sum()
    )
    note = "The Federal Reserve's equations and LGD, with the same scenarios and stages."
    if len(sample.stage) < len(performing.loans):
        note += f" From a sample of {format_count(len(sample.stage), 'loan')}."
    return Challenger(PUBLISHED, float(total), note)


def _challenge_with_warm(basis: AllowanceBasis, found: Allowance) -> Challenger:
    """The yearly rate of net charge-offs, on the balance for as long as it is expected to be owed."""
    dataset, month = basis.request.dataset, basis.request.portfolio.month
    first = dataset.loan_months.months[0] if dataset.has_loan_months else month
    if month - first < FEWEST_MONTHS or not is_in_file(dataset, "charge_off", first, month) or not basis.run_offs:
        return Challenger(WARM, np.nan, "It needs a year or more of dated charge-offs, and performing loans.")
    booked = dataset.table("charge_offs")
    assert booked is not None
    when = to_month_count(booked["month"])
    charge_offs, recoveries = booked.loc[(when > first) & (when <= month), list(WORDS)].sum()
    rate = max(charge_offs - recoveries, 0) / _compute_balance_years(dataset, first, month)

    owed = [each.expected.by_quarter[["balance", "closing_balance"]].mean(axis=1) for each in basis.run_offs]
    years = basis.shares @ [each.sum() / 4 for each in owed] / basis.run_offs[0].portfolio.loans["balance"].sum()
    horizon = np.where((found.loans["stage"] == 1) & (basis.standard == "ifrs9"), min(years, 1), years)
    note = (
        f"Net charge-offs of {format_percent(rate, 3)} a year since {to_last_day(first):%B %Y}, over the whole data "
        f"set, for a remaining life of {years:.1f} years{', or one year in stage 1' * (basis.standard == 'ifrs9')}. It "
        "has no forecast, and reflects only the years in this history."
    )
    return Challenger(WARM, float(rate * horizon @ found.loans["balance"]), note)


def _compute_balance_years(dataset: Dataset, first: int, last: int) -> float:
    """The integral of the book's balance between two months' ends."""
    balances = dataset.loan_months.sum_balances() if dataset.loan_months.shape == "monthly" else None
    if balances is None:
        by_year = dataset.by_year()["balance"]
        balances = by_year.set_axis([to_month(f"{year - 1}-12-31") for year in by_year.index])
    return float(np.interp(np.arange(first, last) + 0.5, balances.index, balances).sum() / 12)
