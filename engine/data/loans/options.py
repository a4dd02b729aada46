"""What a user can say about an import."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from engine.data.reconciliation import Shape
from engine.data.tables.money import SYMBOLS, normalize_currency
from engine.data.tables.table import ParseKeywords, ParseOptions

NAMED_MAPS = ("zip3", "county", "state", "points", "none")
AmountUnit = Literal["units", "thousands", "millions", "cents"]
_LASTING = {
    *("mapping", "statuses", "decimal", "date_order", "epoch", "outcomes", "economy", "forbearance", "term_unit"),
    *("rate", "term_months", "amounts_in", "rates_in", "unpaid", "history_order", "liquidations"),
    *("negative_balances", "area_key", "currency"),
}


class ImportOptions(ParseOptions):
    SETS_ROWS_ASIDE = True

    mapping: dict[str, str] = {}
    """Role → column. An empty name takes a suggested role away."""
    keep: tuple[str, ...] = ()
    """Columns to use as predictors although they would be left out."""
    drop: tuple[str, ...] = ()
    """Columns not to use as predictors."""
    as_of: date | None = None
    """The day up to which a tape's outcomes are known, or on which a live book was drawn."""
    outcomes: bool = True
    """False for a book that is only to be scored. A book of one year needs no such word."""
    all_products: bool = True
    """Agency files: also loans that are not 30-year fixed-rate ones."""
    economy: bool = True
    """Whether to add the workspace's economy series."""
    statuses: dict[str, Literal["open", "default", "prepaid", "other"]] = {}
    """What a value of the status column means."""
    forbearance: Literal["count", "ignore"] | None = None
    """Whether months in forbearance or disaster relief can make a default. The paper counts them."""
    shape: Shape | None = None
    """By default the rows decide."""
    timing: Literal["start", "end"] | None = None
    """Whether a yearly row shows a loan before its outcome, at the start of a year, or after it, at the end."""
    term_unit: Literal["months", "years"] | None = None
    undated_exits: Literal["latest"] | None = None
    """Lets a tape's loan that has left on no known date count until it matures, or until the file's date."""
    rate: float | None = Field(default=None, ge=0, le=100)
    """The interest rate in percent that gives the schedule of a loan without one."""
    term_months: int | None = Field(default=None, ge=1, le=600)
    """The term, from origination, of a loan without one."""
    balances: Literal["scheduled", "original"] | None = None
    """What a loan owes where the file gives only its original balance."""
    amounts_in: AmountUnit | None = None
    """The unit of balances and losses whose header gives none."""
    rates_in: Literal["percent", "bps"] | None = None
    """The unit of interest rates whose header gives none."""
    vanished: Literal["prepaid", "other"] | None = None
    """What became of a mass of loans that leave at once for no stated reason."""
    unpaid: Literal["default", "open"] | None = None
    """What loans are whose dates of payment are long past, and that show no default or exit otherwise."""
    history_order: Literal["newest-last", "newest-first"] | None = None
    """At which end a pay-history string has its latest month."""
    liquidations: Literal["defaults", "exits"] | None = None
    """Whether a flag or date of liquidation marks only defaults, or every exit."""
    negative_balances: Literal["omit", "positive"] | None = None
    """What to do with negative rows that belong to no other row's loan."""
    totals: Literal["ignore"] | None = None
    """Lets the loans differ from a total that the file states."""
    bad_rows: Literal["set-aside"] | None = None
    """Sets aside any number of rows that cannot be used, and not only 1%."""
    early_years: Literal["keep", "drop"] | None = None
    """Whether loans were at risk in first years in which none leaves."""
    areas: str | None = None
    """The map: one of `NAMED_MAPS`, or the path of a file of shapes. By default the columns decide."""
    area_key: str | None = None
    """The field of that file that the loans name. By default it is the one that matches best."""
    hexagon_km: float | None = Field(default=None, ge=0.1, le=2000)
    """For the map `points`: the distance between the centers of neighbors."""
    currency: str | None = None
    """A symbol or a code, such as £ or CHF. Amounts are labeled with it, and never converted."""
    balance_is: Literal["total", "each"] | None = None
    """Counts: whether a row's balance is that of all its loans, or of each."""
    repeated_rows: Literal["add", "last"] | None = None
    """Counts: whether rows of the same area, year and predictors are further loans, or the last replaces the others."""
    off_map: Literal["loans", "totals"] | None = None
    """Counts: whether large rows that are not on the map hold further loans, or are totals of other rows."""
    blank_defaults: Literal["none", "unknown"] | None = None
    """Counts: what a blank number of defaults means, in a year for which other rows have one."""

    overlap: Literal["keep", "replace"] | None = None
    """When adding a file: whether months that are stored already stay, or are restated by it."""
    gap: Literal["accept"] | None = None
    """When adding a file: lets months be missing before it."""

    @property
    def lasting(self) -> dict[str, Any]:
        """The answers that also hold for a later file of the same loans."""
        return self.model_dump(mode="json", include=_LASTING, exclude_defaults=True)

    def count_tolerated(self, rows: int) -> float:
        return float("inf") if self.bad_rows else super().count_tolerated(rows)

    @field_validator("areas", mode="before")
    @classmethod
    def _check_name_or_path(cls, areas: object) -> object:
        if isinstance(areas, Path):
            return str(areas.expanduser().absolute())
        if isinstance(areas, str) and not areas.strip():
            raise ValueError(f"use {', '.join(NAMED_MAPS)}, or the path of a file of shapes")
        return areas.lower() if isinstance(areas, str) and areas.lower() in NAMED_MAPS else areas

    @field_validator("currency")
    @classmethod
    def _check_currency(cls, text: str | None) -> str | None:
        if text is not None and not re.fullmatch(f"[A-Z]{{3}}|[{SYMBOLS}]", normalize_currency(text.strip())):
            raise ValueError("use a three-letter code such as GBP, or a symbol such as £")
        return text and normalize_currency(text.strip())


class ImportKeywords(ParseKeywords, total=False):
    """`ImportOptions`, as the keywords of a public function."""

    mapping: Mapping[str, str]
    keep: Sequence[str]
    drop: Sequence[str]
    as_of: date | str | None
    outcomes: bool
    all_products: bool
    economy: bool
    statuses: Mapping[str, Literal["open", "default", "prepaid", "other"]]
    forbearance: Literal["count", "ignore"] | None
    shape: Shape | None
    timing: Literal["start", "end"] | None
    term_unit: Literal["months", "years"] | None
    rate: float | None
    term_months: int | None
    balances: Literal["scheduled", "original"] | None
    amounts_in: AmountUnit | None
    rates_in: Literal["percent", "bps"] | None
    vanished: Literal["prepaid", "other"] | None
    unpaid: Literal["default", "open"] | None
    history_order: Literal["newest-last", "newest-first"] | None
    liquidations: Literal["defaults", "exits"] | None
    negative_balances: Literal["omit", "positive"] | None
    totals: Literal["ignore"] | None
    bad_rows: Literal["set-aside"] | None
    early_years: Literal["keep", "drop"] | None
    undated_exits: Literal["latest"] | None
    areas: str | Path | None
    area_key: str | None
    hexagon_km: float | None
    currency: str | None
    balance_is: Literal["total", "each"] | None
    repeated_rows: Literal["add", "last"] | None
    off_map: Literal["loans", "totals"] | None
    blank_defaults: Literal["none", "unknown"] | None
    overlap: Literal["keep", "replace"] | None
    gap: Literal["accept"] | None
