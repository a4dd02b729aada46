"""opening − charge-offs + recoveries + provision = closing: in all, by segment and by stage.

`opening` and `closing` have a row per loan, with its `loan_id`, `segment`, `stage`, `balance` and `allowance`, and
`booked` each loan's `segment`, `charge_off` and `recovery`. An amount that belongs to no one loan has the id "".
"""

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from engine.accounting.cents import round_sums, sum_cents
from engine.accounting.groupings import UNALLOCATED, Grouping

NO_STAGE = 0
STAGE_TITLES = {1: "Stage 1", 2: "Stage 2", 3: "Stage 3", NO_STAGE: UNALLOCATED}
INTO_THE_FILTER, OUT_OF_THE_FILTER, UNEXPLAINED = "Into the filter", "Out of the filter", "Not explained"
"""Why a loan may be on one side alone, though it is neither new nor gone."""
_HELD = ["loan_id", "segment", "stage", "balance", "allowance"]


class RollForward(BaseModel):
    model_config = ConfigDict(frozen=True)

    opening: float
    charge_offs: float
    recoveries: float
    provision: float
    closing: float


def trace_movements(
    opening: pd.DataFrame, closing: pd.DataFrame, booked: pd.DataFrame, unmatched: pd.DataFrame | None = None
) -> pd.DataFrame:
    """A row per loan, with its columns at both dates, as in `stage_before` and `stage`. `unmatched` has the `loan_id`
    and `reason` of those on one side alone that are neither new nor gone.

    A loan that has left stays in its segment. If anything was booked on it, it left from stage 3.
    """
    is_loan = booked["loan_id"] != ""
    amounts = booked[["loan_id", "segment", "charge_off", "recovery"]].rename(columns={"segment": "segment_booked"})
    before = opening[_HELD].set_index("loan_id").add_suffix("_before").reset_index()
    rows = before.merge(closing[_HELD], "outer", "loan_id").merge(amounts[is_loan], "outer", "loan_id")
    rows = pd.concat([rows, amounts[~is_loan]], ignore_index=True)
    was_held, is_held = rows["stage_before"].notna(), rows["stage"].notna()
    rows = rows.fillna(
        dict.fromkeys(["balance_before", "allowance_before", "balance", "allowance", "charge_off", "recovery"], 0.0)
    )
    was_booked = (rows["charge_off"] != 0) | (rows["recovery"] != 0)
    segment = rows["segment"].fillna(rows["segment_before"]).fillna(rows["segment_booked"])
    stage = rows["stage"].fillna(rows["stage_before"].mask(was_booked, 3))
    reason = rows["loan_id"].map({} if unmatched is None else unmatched.set_index("loan_id")["reason"])
    rows = rows.assign(
        segment=segment,
        stage=stage,
        segment_before=rows["segment_before"].fillna(segment),
        stage_before=rows["stage_before"].fillna(stage),
        reason=reason,
        is_new=~was_held & is_held & reason.isna(),
        has_left=was_held & ~is_held & ~was_booked & reason.isna(),
    )
    return rows[was_held | is_held | was_booked].astype({"stage": int, "stage_before": int})


def sum_roll_forward(moved: pd.DataFrame) -> RollForward:
    opening, charge_offs, recoveries, closing = (
        sum_cents(moved[name]) for name in ("allowance_before", "charge_off", "recovery", "allowance")
    )
    provision = round(closing - opening + charge_offs - recoveries, 2)
    return RollForward(
        opening=opening, charge_offs=charge_offs, recoveries=recoveries, provision=provision, closing=closing
    )


def sum_by_segment(moved: pd.DataFrame, segments: Grouping) -> pd.DataFrame:
    """With the `transfers` of the opening allowance of loans that changed their segment."""
    sums = moved.groupby("segment")[["allowance_before", "charge_off", "recovery", "allowance"]].sum()
    opening = moved.groupby("segment_before")["allowance_before"].sum().rename("opening")
    sums = segments.sort_groups(sums.join(opening, how="outer").fillna(0.0))
    table = {
        "opening": sums["opening"],
        "transfers": sums["allowance_before"] - sums["opening"],
        "charge_offs": sums["charge_off"],
        "recoveries": sums["recovery"],
        "provision": sums["allowance"] - sums["allowance_before"] + sums["charge_off"] - sums["recovery"],
        "closing": sums["allowance"],
    }
    return round_sums(pd.DataFrame(table)).rename_axis("segment").reset_index()


def sum_allowance_by_stage(moved: pd.DataFrame) -> pd.DataFrame:
    """Each `movement` in each stage. A transfer moves the opening allowance, and the rest is remeasurement."""
    provision = moved["allowance"] - moved["allowance_before"] + moved["charge_off"] - moved["recovery"]
    own = {
        "New loans": provision * moved["is_new"],
        "Loans repaid or sold": provision * moved["has_left"],
        **_sum_by_reason(moved, provision),
        "Remeasurement": provision * ~(moved["is_new"] | moved["has_left"] | moved["reason"].notna()),
        "Charge-offs": -moved["charge_off"],
        "Recoveries": moved["recovery"],
    }
    return _sum_by_stage(moved, "allowance", own)


def sum_balance_by_stage(moved: pd.DataFrame) -> pd.DataFrame:
    """The same for the gross balance."""
    change, new = moved["balance"] - moved["balance_before"] + moved["charge_off"], moved["balance"] * moved["is_new"]
    own = {
        "New loans": new,
        "Repaid or sold": (change - new) * moved["reason"].isna(),
        **_sum_by_reason(moved, change),
        "Charge-offs": -moved["charge_off"],
    }
    return _sum_by_stage(moved, "balance", own)


def _sum_by_reason(moved: pd.DataFrame, amounts: pd.Series) -> dict[str, pd.Series]:
    return {reason: amounts * (moved["reason"] == reason) for reason in sorted(moved["reason"].dropna().unique())}


def _sum_by_stage(moved: pd.DataFrame, column: str, own: dict[str, pd.Series]) -> pd.DataFrame:
    before, start, end = moved[f"{column}_before"], moved["stage_before"], moved["stage"]

    def sums(amounts: pd.Series, stage: pd.Series) -> np.ndarray:
        return np.bincount(stage, amounts, len(STAGE_TITLES))

    rows = {"Opening": sums(before, start)}
    for stage in (1, 2, 3):
        transferred = before * ((end == stage) & (start != stage))
        rows[f"Transfers to stage {stage}"] = sums(transferred, end) - sums(transferred, start)
    rows |= {name: sums(amounts, end) for name, amounts in own.items()} | {"Closing": sums(moved[column], end)}
    shown = [stage for stage in STAGE_TITLES if stage != NO_STAGE or (start == NO_STAGE).any()]
    table = pd.DataFrame.from_dict(rows, orient="index")[shown].rename(columns=STAGE_TITLES)
    return round_sums(table).rename_axis("movement").reset_index()
