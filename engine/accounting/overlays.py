"""Management's adjustments to the model's allowance: overlays on segments, and loans assessed on their collateral."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from engine.accounting.cents import round_to_cents, sum_cents
from engine.base.checked import CheckedSettings
from engine.base.errors import InputError, Question
from engine.base.formatting import format_list
from engine.data.areas.value import Areas
from engine.portfolio.filters import check_values, filter_loans

ALL = "all"
"""Stands for every overlay of the last close."""


class Overlay(CheckedSettings):
    """An `amount` or `bps` on a `segment`; or the loan `loan_id`, assessed on its `collateral`."""

    name: str = Field(max_length=200)
    reason: str = Field(max_length=5000)
    segment: str = ""
    """One of the close's, or filters such as `state=FL; credit_score=:680`. By default the whole book."""
    amount: float | None = None
    bps: float | None = Field(default=None, ge=-10_000, le=10_000)
    """Basis points of the segment's balance."""
    loan_id: str | None = None
    collateral: float | None = Field(default=None, ge=0)
    """Its fair value, after any prior liens."""
    costs: float = Field(default=0, ge=0)
    """To sell it: an amount, or under 1 a share of its value."""

    @field_validator("name", "reason")
    @classmethod
    def _check_not_blank(cls, text: str) -> str:
        if not text.strip():
            raise ValueError("every overlay needs one")
        return text.strip()

    @field_validator("loan_id", mode="before")
    @classmethod
    def _as_text(cls, loan_id: object) -> object:
        return str(loan_id) if isinstance(loan_id, int | np.integer) else loan_id

    @model_validator(mode="after")
    def _check_one_kind(self) -> Self:
        if sum(each is not None for each in (self.amount, self.bps, self.collateral)) != 1:
            raise ValueError(f'"{self.name}" needs exactly one of an amount, basis points and a collateral value')
        is_assessment = self.collateral is not None
        if is_assessment != (self.loan_id is not None) or (self.segment if is_assessment else self.costs):
            raise ValueError(
                f'"{self.name}" mixes two kinds. An amount or basis points go with a segment, and a collateral value '
                "and its costs with a loan id"
            )
        return self

    @property
    def net_collateral(self) -> float:
        value = self.collateral or 0.0
        return max(value - (self.costs * value if self.costs < 1 else self.costs), 0.0)

    @property
    def applies_to(self) -> str:
        return self.segment or "All loans" if self.loan_id is None else f"Loan {self.loan_id}"

    @property
    def basis(self) -> str:
        if self.collateral is not None:
            return f"Collateral of {self.net_collateral:,.2f}, net of costs"
        return "A fixed amount" if self.bps is None else f"{self.bps:g} basis points"


class OverlayResult(NamedTuple):
    assessed: np.ndarray
    """For each loan, like the next: what is added to the model's figure."""
    overlay: np.ndarray
    table: pd.DataFrame
    """For each overlay: its `name`, what it `applies_to`, its `basis`, `loans`, `balance`, `amount` and `reason`."""


def apply_overlays(
    overlays: Sequence[Overlay], loans: pd.DataFrame, described: pd.DataFrame, areas: Areas
) -> OverlayResult:
    """`loans` has each `loan_id`, `segment`, `balance` and `model` allowance, and `described` the same rows' columns.

    An assessed loan is in no overlay. An increase is spread by what is not yet provided for, and a decrease by what is.
    """
    balance, model = loans["balance"].to_numpy(), loans["model"].to_numpy()
    assessed, added, is_assessed = np.zeros(len(loans)), np.zeros(len(loans)), np.zeros(len(loans), bool)
    rows = {}
    for each in sorted(overlays, key=lambda each: (each.loan_id is None, (each.amount or each.bps or 0) < 0)):
        if each.loan_id is not None:
            chosen = _find_loan(each, loans["loan_id"], is_assessed)
            amount = sum_cents(max(sum_cents(balance[chosen]) - each.net_collateral, 0) - model[chosen])
            assessed[chosen], is_assessed[chosen] = amount, True
        else:
            chosen = _find_segment(each, loans, described, areas) & ~is_assessed
            amount = round(each.amount if each.amount is not None else (each.bps or 0) / 1e4 * balance[chosen].sum(), 2)
            room = (balance - model - added if amount > 0 else model + added)[chosen].clip(0)
            if abs(amount) > sum_cents(room):
                limit = "are not yet provided for" if amount > 0 else "is their allowance"
                raise InputError(
                    f'The overlay "{each.name}" is {amount:,.2f}, and only {room.sum():,.2f} of its loans {limit}.'
                )
            added[chosen] += round_to_cents(amount * room / (room.sum() or 1))
        rows[each.name] = (
            each.name,
            each.applies_to,
            each.basis,
            chosen.sum(),
            sum_cents(balance[chosen]),
            amount,
            each.reason,
        )
    columns = {
        "name": "str",
        "applies_to": "str",
        "basis": "str",
        "loans": int,
        "balance": float,
        "amount": float,
        "reason": "str",
    }
    table = pd.DataFrame([rows[each.name] for each in overlays], columns=list(columns)).astype(columns)
    return OverlayResult(assessed, added.round(2), table)


def _find_loan(overlay: Overlay, loan_ids: pd.Series, is_assessed: np.ndarray) -> np.ndarray:
    """A spreadsheet drops an id's leading zeros."""
    chosen = (loan_ids == overlay.loan_id).to_numpy()
    if not chosen.any():
        chosen = (loan_ids.str.lstrip("0") == str(overlay.loan_id).lstrip("0")).to_numpy()
    if chosen.sum() != 1:
        raise InputError(f'"{overlay.name}" assesses the loan "{overlay.loan_id}", which is not on the books.')
    if is_assessed[chosen].any():
        raise InputError(f'The loan "{overlay.loan_id}" is assessed twice. Keep one assessment.')
    return chosen


def _find_segment(overlay: Overlay, loans: pd.DataFrame, described: pd.DataFrame, areas: Areas) -> np.ndarray:
    named = (loans["segment"].str.casefold() == overlay.segment.strip().casefold()).to_numpy()
    if named.any():
        return named
    if overlay.segment.strip().casefold() in ("", ALL, "all loans"):
        return np.ones(len(loans), bool)
    if "=" not in overlay.segment:
        known = ", ".join(sorted(loans["segment"].unique())[:30])
        raise InputError(
            f'The overlay "{overlay.name}" is for "{overlay.segment}". Name a segment ({known}), or write a filter '
            "such as state=FL."
        )
    where = [each.strip() for each in overlay.segment.split(";") if each.strip()]
    try:
        check_values(described, where, areas, {})
        return described.index.isin(filter_loans(described, where, areas).index)
    except InputError as error:
        raise InputError(f'The overlay "{overlay.name}": {error}') from None


def check_names(overlays: Sequence[Overlay]) -> None:
    names = pd.Index([each.name for each in overlays])
    if names.has_duplicates:
        raise InputError(f'Two overlays are called "{names[names.duplicated()][0]}". Give each a name of its own.')


def review_overlays(
    earlier: Sequence[Overlay], given: Sequence[Overlay], keep: Sequence[str], release: Sequence[str], held: pd.Series
) -> tuple[Overlay, ...]:
    """This close's overlays. Each `earlier` one is given again, kept or released, or has gone with its loan."""
    check_names(given)
    names = [each.name for each in earlier]
    if unknown := [name for name in (*keep, *release) if name not in (*names, ALL)]:
        raise InputError(f'The last close has no overlay "{unknown[0]}". Its overlays: {", ".join(names) or "none"}.')
    restated = {each.name for each in given}
    if both := set(release) & {*keep, *restated}:
        raise InputError(f'The overlay "{min(both)}" is both released and kept. Choose one.')
    bare_ids = held.str.lstrip("0")
    undecided = [
        each
        for each in earlier
        if each.name not in (*restated, *release)
        and (each.loan_id is None or (bare_ids == each.loan_id.lstrip("0")).any())
    ]
    kept = [each for each in undecided if each.name in keep or ALL in keep]
    if ALL not in release and (waiting := [f'"{each.name}"' for each in undecided if each not in kept]):
        raise Question(
            f"The last close's overlays are up for review: {format_list(waiting)}. Keep each one (--keep-overlay NAME, "
            f"or {ALL}), release it (--release-overlay NAME), or give it again (--overlays FILE).",
            option="overlays",
        )
    return (*kept, *given)


def with_review(
    table: pd.DataFrame,
    overlays: Sequence[Overlay],
    before: pd.DataFrame | None,
    earlier: Sequence[Overlay],
    as_of: str,
) -> pd.DataFrame:
    """`OverlayResult.table` with the `previous` amount, the `decision`, and the date `since` when it is held."""
    last = (table.head(0).assign(since="", decision="") if before is None else before).query("decision != 'Released'")
    last = last.set_index("name")
    decisions = ["Kept" if each in earlier else "Changed" if each.name in last.index else "New" for each in overlays]
    now = table.assign(
        previous=last["amount"].reindex(table["name"], fill_value=0.0).to_numpy(),
        decision=decisions,
        since=last["since"].reindex(table["name"], fill_value=as_of).to_numpy(),
    )
    released = last.drop(table["name"], errors="ignore").reset_index()
    released = released.assign(previous=released["amount"], loans=0, balance=0.0, amount=0.0, decision="Released")
    return pd.concat([now, released], ignore_index=True).astype({"decision": "str", "since": "str"})
