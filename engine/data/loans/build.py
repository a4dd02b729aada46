"""From a user's table to the loan-year panel."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.loans import tape
from engine.data.loans.options import ImportOptions
from engine.data.loans.predictors import Predictors, read_predictors
from engine.data.loans.roles import ROLES, assign_roles, recognises, require_roles
from engine.data.panel import ImportedPanel, arranged, reasons_to_drop
from engine.data.tables import codes
from engine.data.tables.dates import dates, years
from engine.data.tables.numbers import numbers
from engine.data.tables.read import read_table
from engine.data.tables.table import Table, stack

Shape = Literal["panel", "tape", "book"]
"""A row per loan and year; a row per loan with its outcome; a row per live loan."""


def read_loan_table(paths: Sequence[Path], options: ImportOptions) -> Table:
    recognise = partial(recognises, roles=ROLES, mapping=options.mapping)
    return stack([read_table(path, options, recognise) for path in paths])


def shape_of(roles: dict[str, str]) -> Shape:
    dated = "origination_date" in roles
    if "year" in roles and not (dated and "default_date" in roles and "default" not in roles):
        return "panel"
    if not any(role in roles for role in tape.OUTCOME_ROLES):
        return "book"
    return "tape" if dated else "panel"


def build_panel(table: Table, options: ImportOptions) -> ImportedPanel:
    roles = assign_roles(table, ROLES, options.mapping)
    shape = "book" if not options.outcomes and "year" not in roles else shape_of(roles)
    require_roles(table, roles, "zip3", *(("loan_id", "year", "balance") if shape == "panel" else ()))
    if "original_balance" not in roles:
        require_roles(table, roles, "balance")
    notes = list(table.notes)
    if "loan_id" in roles:
        loan_id = codes.identifiers(table.columns[roles["loan_id"]])
    else:
        loan_id = pd.Series(np.arange(1, len(table.frame) + 1)).astype("str")
        notes.append("No column identifies the loans, so they are numbered in the order of the file.")
    rows = pd.DataFrame({"loan_id": loan_id, "zip3": codes.zip3(table.columns[roles["zip3"]])})
    build = {"panel": _from_panel, "tape": _from_tape, "book": _from_book}[shape]
    rows, found, dropped = build(table, roles, options, rows, notes)
    headers = {role: table.headers[key] for role, key in roles.items()}
    rate = roles.get("interest_rate") if roles.get("interest_rate") in rows else None
    tables: dict[str, pd.DataFrame | Path] = {}
    if "realized_loss" in roles:
        losses = pd.DataFrame({"loan_id": loan_id, "realized_loss": numbers(table.columns[roles["realized_loss"]])})
        tables["losses"] = losses.dropna().groupby("loan_id", as_index=False).max()
    return ImportedPanel(
        arranged(rows.assign(prepaid=np.nan), dropped),
        dropped,
        headers,
        found.left_out,
        (*notes, *found.notes),
        rate,
        tables,
    )


Built = tuple[pd.DataFrame, Predictors, dict[str, int]]


def _from_panel(
    table: Table, roles: dict[str, str], options: ImportOptions, rows: pd.DataFrame, notes: list[str]
) -> Built:
    rows["year"] = years(table.columns[roles["year"]])
    _refuse_repeats(table, rows, ["loan_id", "year"])
    rows["balance"] = numbers(table.columns[roles["balance"]], 0, 1e15)
    if options.outcomes and ("default" in roles or rows["year"].nunique() > 1):
        require_roles(table, roles, "default")
        rows["default"] = codes.flags(table.columns[roles["default"]], ", or leave it blank for an unfinished year")
        first_default = rows["year"].where(rows["default"] == 1).groupby(rows["loan_id"]).transform("min")
        if later := int((rows["year"] > first_default).sum()):
            notes.append(f"{later:,} rows follow their loan's default. They are kept, as loans that have cured.")
    else:
        rows["default"] = np.nan
    return _with_predictors(table, roles, options, rows, notes)


def _from_book(
    table: Table, roles: dict[str, str], options: ImportOptions, rows: pd.DataFrame, notes: list[str]
) -> Built:
    _refuse_repeats(table, rows, ["loan_id"])
    year = ((options.as_of or date.today()) + timedelta(days=1)).year
    notes.append(f"The file is taken as the book at the start of {year}. Give another day with --as-of.")
    amount = table.columns[roles.get("balance") or roles["original_balance"]]
    rows = rows.assign(year=year, default=np.nan, balance=numbers(amount, 0, 1e15))
    if "origination_date" in roles:
        start = dates(table.columns[roles["origination_date"]]).astype("datetime64[M]")
        age = (np.datetime64(f"{year - 1}-12") - start) / np.timedelta64(1, "M")
        rows["age_months"] = age.clip(0).astype(np.float32)
    return _with_predictors(table, roles, options, rows, notes)


def _with_predictors(
    table: Table, roles: dict[str, str], options: ImportOptions, rows: pd.DataFrame, notes: list[str]
) -> Built:
    if rows["default"].isna().all():
        notes.append("The file has no outcomes: a stored run can score it, but no model can be fitted on it.")
    found = read_predictors(table, roles, options, rows["default"].to_numpy(), rows["loan_id"].nunique(), False)
    _name_unused(table, roles, found, ("status", "default_date", "payoff_date", "last_payment_date", "realized_loss"))
    reasons = reasons_to_drop(rows["zip3"], rows["balance"])
    return pd.DataFrame({**rows, **found.values})[reasons.isna()], found, reasons.value_counts().to_dict()


def _from_tape(
    table: Table, roles: dict[str, str], options: ImportOptions, loans: pd.DataFrame, notes: list[str]
) -> Built:
    _refuse_repeats(table, loans, ["loan_id"])
    lives = tape.read_lives(table, roles, options, notes)
    found = read_predictors(table, roles, options, 1.0 - np.isnan(lives.default), len(loans), True)
    unused = ["realized_loss", "year"]
    if "original_balance" in roles:
        unused.append("balance")
    _name_unused(table, roles, found, unused)
    active = tape.loan_years(table, roles, lives, notes)
    row, left = active.pop("row").to_numpy(), active.pop("share_left")

    balance = pd.Series(0.0, loans.index).mask(loans.index.isin(row[active["balance"].isna()]))
    reasons = reasons_to_drop(loans["zip3"], balance)
    reasons = reasons.mask(reasons.isna() & ~loans.index.isin(row), "never active on a 1 January")
    rows = pd.DataFrame({**loans, **found.values}).iloc[row].reset_index(drop=True).assign(**active)
    if "original_ltv" in rows and "current_ltv" not in rows:
        rows["current_ltv"] = (rows["original_ltv"] * left).astype(np.float32)
    return rows[reasons.isna().to_numpy()[row]], found, reasons.value_counts().to_dict()


def _name_unused(table: Table, roles: dict[str, str], found: Predictors, unused: Sequence[str]) -> None:
    for key in (roles[role] for role in unused if role in roles):
        if key not in found.values:
            found.left_out.setdefault(table.headers[key], "known only after the outcome")


def _refuse_repeats(table: Table, rows: pd.DataFrame, keys: list[str]) -> None:
    repeated = rows.duplicated(keys).to_numpy()
    if repeated.any():
        second = rows.iloc[repeated.argmax()]
        first = int((rows[keys] == second[keys]).all(axis=1).to_numpy().argmax())
        in_year = f" in {second['year']}" if "year" in keys else ""
        remedy = "Keep one row per loan and year." if in_year else "With a row per year, map the year column."
        raise InputError(
            f'{table.where(int(repeated.argmax()))}: the loan "{second["loan_id"]}" is repeated{in_year}; it is '
            f"also in {table.where(first)}. {remedy} Repeats in all: {repeated.sum():,}."
        )
