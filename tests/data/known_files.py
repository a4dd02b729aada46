"""Three hundred known loans as a tape, a panel and monthly snapshots, and the checks of their import."""

import numpy as np
import pandas as pd

from tests.data.known_loans import COMPARED, LAST_MONTH, known_loans, owed, true_panel
from tests.data.test_one_panel import assert_closes

LOANS = known_loans(np.random.default_rng(7), 300)
TRUTH = true_panel(LOANS)


def last_seen(loan):
    return {"open": LAST_MONTH, "default": loan["end"]}.get(loan["fate"]) or loan["end"] - 1


def day(month):
    return f"{month}-15" if month else ""


TAPE = pd.DataFrame(
    {
        "loan_id": loan["id"],
        "zip": loan["zip"],
        "origination_date": day(loan["made"]),
        "original_balance": loan["amount"],
        "interest_rate": loan["rate"],
        "term": loan["term"],
        "default_date": day(loan["end"] if loan["fate"] == "default" else None),
        "payoff_date": day(loan["end"] if loan["fate"] == "prepaid" else None),
    }
    for loan in LOANS
)
BAD, PAID = TAPE["default_date"] != "", TAPE["payoff_date"] != ""
OPEN = ~BAD & ~PAID
STATUS = pd.Series(np.select([BAD, PAID], ["Charged off", "Paid off"], "Current"))
TODAY = pd.Series([owed(loan, LAST_MONTH) for loan in LOANS]).where(OPEN, 0)
PANEL = TRUTH.drop(columns="prepaid")
MONTHS = pd.DataFrame(
    {
        "loan_id": loan["id"],
        "as_of_date": f"{month}-28",
        "zip": loan["zip"],
        "balance": owed(loan, month),
        "dpd": 30 * max((month - loan["end"]).n + 3, 0) if loan["fate"] == "default" else 0,
    }
    for loan in LOANS
    for month in pd.period_range(loan["made"], last_seen(loan))
)


def assert_true_panel(dataset, truth=TRUTH):
    pd.testing.assert_frame_equal(dataset.panel()[COMPARED], truth.reset_index(drop=True), atol=0.011, rtol=0)
    assert_closes(dataset)


def said(dataset):
    return " ".join([*dataset.record.notes, *dataset.reconciliation.warnings])
