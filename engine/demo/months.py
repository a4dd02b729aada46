"""The demo as a servicer would report it month by month, up to its last date, and as it is stored."""

from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from engine.base.threads import map_in_threads
from engine.data import geography, histories
from engine.data.amortization import compute_share_outstanding
from engine.data.areas.places import ADDRESS, WHY
from engine.data.joining import open_table_writer
from engine.data.loan_months import StatusCode, build_reports, follow_loans, to_december, to_first_day, to_last_day
from engine.data.panel import ImportedPanel
from engine.data.reconciliation import Amount, reconcile_whole_panel
from engine.data.records import MONTH_COLUMNS, sum_held_by_status
from engine.demo.events import SimulatedEvents, draw_events
from engine.demo.panel import RUNNING_YEAR, TERM_MONTHS, SimulatedDemo

LAST_MONTH = int(to_december(RUNNING_YEAR - 1)) + 6
PART_LOANS = 12_500
RECOVERED, RECOVERY_MONTHS = 0.05, 3
"""The share of a charge-off that comes back, and when."""
_CONTRACT = ["loan_id", "made", "matures", "rate", "lien", "combined_ltv", "rate_type", "first_reset", "guarantor"]


class _MonthsPart(NamedTuple):
    histories: pa.Table
    predictors: pd.DataFrame
    events: pd.DataFrame
    held: dict[str, Amount]


def with_loan_months(demo: SimulatedDemo, seed: int, scratch: Path) -> ImportedPanel:
    """The truth is among its tables, where no model reads it."""
    simulated_events = draw_events(demo, np.random.default_rng([seed, 1]))
    own = [name for name in demo.panel if name in demo.loans and name != "loan_id"]
    starts, parts = range(0, len(simulated_events.loans), PART_LOANS), []
    origination_month = map_in_threads(lambda start: _build_part(simulated_events, own, start), starts, most_ahead=2)
    first = next(origination_month)
    with open_table_writer(path := scratch / "histories.parquet", first.histories.schema) as writer:
        for part in chain([first], origination_month):
            writer.write_table(part.histories)
            parts.append(part._replace(histories=None))

    events = pd.concat([part.events for part in parts], ignore_index=True)
    records = simulated_events.loans[_CONTRACT].assign(first_seen=simulated_events.loans["made"]).join(events)
    loans = simulated_events.loans[["loan_id", "left", "loss"]].assign(realized_loss=simulated_events.loans["loss"])
    booked = _book_charge_offs(loans[simulated_events.loans["loss"] > 0])
    net = (booked["charge_off"] - booked["recovery"]).groupby(booked["loan_id"]).sum()
    resolved = records.loc[records["default_end"].isin(["cured", "liquidated"]), ["loan_id"]]
    ever_defaults = loans["loan_id"].isin(demo.all_defaults["loan_id"])
    panel = pd.concat([demo.panel, demo.running_year.assign(default=np.nan, prepaid=np.nan)], ignore_index=True)
    tables: dict[str, pd.DataFrame | Path] = {
        "histories": path,
        "predictors": pd.concat([part.predictors for part in parts], ignore_index=True),
        "records": records.assign(**{name: to_first_day(records[name]) for name in MONTH_COLUMNS}),
        "charge_offs": booked,
        "losses": resolved.assign(realized_loss=net.reindex(resolved["loan_id"]).fillna(0).to_numpy()),
        "true_losses": loans.loc[ever_defaults, ["loan_id", "realized_loss"]].assign(
            left=to_first_day(loans["left"][ever_defaults])
        ),
        "true_frailty": demo.true_frailty,
        "true_log_odds": panel[["loan_id", "year"]].assign(log_odds=demo.true_log_odds),
    }
    held: dict[str, Amount] = {}
    for status, amount in (each for part in parts for each in part.held.items()):
        before = held.get(status, Amount(rows=0, balance=0))
        held[status] = Amount(rows=before.rows + amount.rows, balance=before.balance + amount.balance)
    return ImportedPanel(
        panel, tables=tables, reconciliation=reconcile_whole_panel(panel, str(to_last_day(LAST_MONTH)), held)
    )


def _build_part(simulated_events: SimulatedEvents, predictors: list[str], start: int) -> _MonthsPart:
    loans = simulated_events.loans.iloc[start : start + PART_LOANS].reset_index(drop=True)
    origination_month, exit_month = loans["made"].to_numpy(int), loans["left"].to_numpy()
    lengths = np.fmin(exit_month, LAST_MONTH).astype(int) - origination_month + 1
    first_row, loan = np.cumsum(lengths) - lengths, np.repeat(np.arange(len(loans)), lengths)
    age = np.arange(len(loan)) - first_row[loan]

    spells = simulated_events.spells[simulated_events.spells["loan"].between(start, start + PART_LOANS - 1)]
    whose = spells["loan"].to_numpy() - start
    at_30, at_60, at_90, over = (
        spells[name].to_numpy(int) - origination_month[whose] for name in ("at_30", "at_60", "at_90", "over")
    )
    months = (np.minimum(over, lengths[whose]) - at_30.clip(1)).clip(0)
    spell = np.repeat(np.arange(len(spells)), months)
    then = at_30.clip(1)[spell] + np.arange(len(spell)) - np.repeat(np.cumsum(months) - months, months)
    behind = np.zeros(len(loan), int)
    late = np.where(then < at_90[spell], 1 + (then >= at_60[spell]), 3 + then - at_90[spell])
    np.maximum.at(behind, first_row[whose[spell]] + then, late)

    paid = np.where(behind >= 3, age - (behind - 3), age)  # a default's balance stands still
    share_left = compute_share_outstanding(loans["rate"].to_numpy()[loan], TERM_MONTHS, paid)
    balance, code = (
        (loans["original_balance"].to_numpy()[loan] * share_left).round(2),
        np.full(len(loan), StatusCode.OPEN),
    )
    gone = exit_month <= LAST_MONTH
    last_row, liquidated = (first_row + lengths - 1)[gone], loans["liquidated"].to_numpy()[gone]
    balance[last_row], code[last_row] = 0, np.where(liquidated, StatusCode.LIQUIDATED, StatusCode.PREPAID)
    reports = build_reports(
        loan, origination_month[loan] + age, code, source=loan, balance=balance, days_past_due=30 * behind
    )
    followed = follow_loans(
        [reports], origination_month.astype(float), loans["matures"].to_numpy(), excuse_forbearance=False
    )

    areas = geography.load_areas().iloc[loans["area"]]
    attributes = loans[predictors].astype(dict.fromkeys(loans[predictors].select_dtypes("number"), np.float32))
    attributes = attributes.assign(zip3=areas.index, state=areas["state"].array, **dict.fromkeys([ADDRESS, WHY], ""))
    attributes = histories.with_sources_of_age_and_ltv(
        attributes, origination_month, loans["original_balance"].to_numpy()
    )
    tables = histories.build_stored_tables(followed.rows, attributes, loans["loan_id"])
    months_table = pa.Table.from_pandas(tables["histories"], preserve_index=False)
    return _MonthsPart(
        months_table, tables["predictors"], followed.events, sum_held_by_status(followed.rows, LAST_MONTH)
    )


def _book_charge_offs(liquidated: pd.DataFrame) -> pd.DataFrame:
    """As far as they have been booked."""
    recovery = (liquidated["loss"] * RECOVERED / (1 - RECOVERED)).round(2)
    rows = liquidated[["loan_id"]].assign(month=liquidated["left"], charge_off=0.0, recovery=0.0)
    written_off = rows.assign(charge_off=liquidated["loss"] + recovery)
    booked = pd.concat([written_off, rows.assign(month=rows["month"] + RECOVERY_MONTHS, recovery=recovery)])
    booked = booked[booked["month"] <= LAST_MONTH]
    return booked.assign(month=to_first_day(booked["month"]))
