"""How each loan's history ends, by its loan record. For agency data and for monthly snapshots alike."""

from pathlib import Path

import numpy as np
import pandas as pd
from pyarrow import compute, dataset

from engine.base.errors import InputError
from engine.data.loan_months import Exit, to_month_count

EVENTS = ("prepayment", "default")
MAX_LOANS = 50_000


def limit_loans(loans: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """At most `MAX_LOANS`, indexed by `loan_id`; and a note if that is not all."""
    notes = [f"{MAX_LOANS:,} of the {len(loans):,} loans were drawn at random."] if len(loans) > MAX_LOANS else []
    return loans.sample(min(len(loans), MAX_LOANS), random_state=0).set_index("loan_id"), notes


def load_months(file: Path, loan_ids: pd.Index, columns: list[str]) -> pd.DataFrame:
    """These loans' rows of a data set's `histories`, in order, with `month` as a count."""
    rows = pd.read_parquet(file, columns=["loan_id", "month", *columns], filters=[("loan_id", "in", list(loan_ids))])
    rows["month"] = to_month_count(pd.to_datetime(rows["month"]))
    return rows.sort_values(["loan_id", "month"], ignore_index=True)


def find_final_month(file: Path) -> float:
    """The last month of any loan in a data set's `histories`."""
    batches = dataset.dataset(file).to_batches(columns=["month"])
    latest = [compute.max(batch["month"]).as_py() for batch in batches if batch.num_rows]
    return to_month_count(pd.to_datetime(pd.Series(latest))).max()


def find_endings(records: pd.DataFrame, months: pd.DataFrame, final: float, event: str) -> pd.DataFrame:
    """For each of the `records`, which are indexed by `loan_id`:

    - `event`: the month of the event, or NaN
    - `last`: its last month at risk. Any other exit censors, and so does maturity
    - `gone`: whether it has left without the event, or its history stops before the `final` month
    """
    if event not in EVENTS:
        raise InputError(f'The event is "{event}". A data set has {" and ".join(EVENTS)}.')
    left = to_month_count(pd.to_datetime(records["left"]))
    if event == "default":
        happened = to_month_count(pd.to_datetime(records["defaulted"]))
    else:
        happened = np.where(records["exit"] == Exit.PREPAID, left, np.nan)
    seen = months.groupby("loan_id")["month"].max().reindex(records.index).to_numpy(float)
    no_event = np.isnan(happened)
    return pd.DataFrame(
        {
            "event": happened,
            "last": np.where(no_event, np.fmin(left, seen), happened),
            "gone": no_event & (~np.isnan(left) | (seen < final)),
        },
        index=records.index,
    )
