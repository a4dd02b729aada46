"""Loans that leave without a stated reason are taken as prepaid, unless too many do so at once."""

import numpy as np

from engine.base.errors import Question
from engine.base.formatting import format_percent
from engine.data.loans.file import LoanFile

FEWEST_LOANS = 20
HIGH_SHARE = 0.35
"""Of the book in a year, as in a wave of refinancing. Over a shorter period it shrinks with the root of its length."""
TIMES_TYPICAL = 4


def find_not_prepaid(
    file: LoanFile, first_seen: np.ndarray, ended: np.ndarray, unexplained: np.ndarray, period_months: float
) -> np.ndarray:
    """The `unexplained` exits that came in a mass, and that the user says were no payoffs. Each array is by loan.

    A mass is twice `HIGH_SHARE`, or that share at `TIMES_TYPICAL` the hazard of the median period.
    """
    months, counts = np.unique(ended[unexplained], return_counts=True)
    held = np.searchsorted(np.sort(first_seen), months) - np.searchsorted(np.sort(ended), months)
    share = counts / np.maximum(held, counts)
    hazard, high = -np.log1p(-share.clip(max=0.99)), HIGH_SHARE * np.sqrt(min(period_months, 12) / 12)
    unusual = hazard >= TIMES_TYPICAL * np.quantile(np.append(hazard, 0), 0.5, method="lower")
    mass = (counts >= FEWEST_LOANS) & ((share >= 2 * high) | ((share >= high) & unusual))
    if not mass.any() or file.options.vanished == "prepaid":
        return np.zeros(len(ended), bool)
    unit = "datetime64[Y]" if period_months >= 12 else "datetime64[M]"
    when = ", ".join(months[mass][:4].astype(int).astype("datetime64[M]").astype(unit).astype(str))
    when += " and later" if mass.sum() > 4 else ""
    if file.options.vanished is None:
        cut = " If the last period is cut short, end the file before it (--as-of)." if file.shape == "monthly" else ""
        raise Question(
            f"{file.table.name}: {format_percent(share[mass].max(), 0)} of the loans leave at once in {when}, with no "
            "default and no stated reason. If they were sold, or rows are missing, use --vanished other. If they "
            f"were paid off, use --vanished prepaid.{cut}",
            option="vanished",
            choices={
                "other": f"The loans that vanish in {when} were sold, or rows are missing",
                "prepaid": f"The loans that vanish in {when} were paid off",
            },
        )
    file.notes.append(f"The loans that vanish in {when} count as other exits, and not as prepaid.")
    return unexplained & np.isin(ended, months[mass])
