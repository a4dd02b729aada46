"""A close's accounts: every loan's figures in cents, and the tables that are sums of them."""

from dataclasses import dataclass

import pandas as pd

from engine.accounting import disclosures, roll_forward
from engine.accounting.allowance import Allowance, Standard
from engine.accounting.cents import round_sums, round_to_cents
from engine.accounting.groupings import Grouping
from engine.accounting.overlays import Overlay, apply_overlays
from engine.data.areas.value import Areas
from engine.data.loan_months import DEFAULT_DAYS
from engine.portfolio.portfolio import Portfolio


@dataclass(frozen=True)
class ClosePolicy:
    """What the lender has decided, beyond the model."""

    segments: Grouping
    grades: Grouping
    overlays: tuple[Overlay, ...] = ()


def build_ledger(
    found: Allowance, portfolio: Portfolio, areas: Areas, policy: ClosePolicy
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per loan of the portfolio, and one per overlay. `allowance` = `model` + `assessed` + `overlay`."""
    described = portfolio.with_segments
    own = found.loans.set_index("loan_id").loc[described["loan_id"]].reset_index()
    loans = own[["loan_id"]].assign(
        segment=policy.segments.assign_labels(described),
        grade=policy.grades.assign_labels(described),
        **own[["vintage", "status", "stage"]],
        days_past_due=_count_days_past_due(portfolio),
        balance=round_to_cents(own["balance"]),
        **own[["pd_12m", "lifetime_pd", "lgd"]].astype(float),
        model=round_to_cents(own["allowance"]),
    )
    assessed, overlay, table = apply_overlays(policy.overlays, loans, described, areas)
    amounts = pd.DataFrame({"assessed": assessed, "overlay": overlay, "allowance": loans["model"] + assessed + overlay})
    return loans.join(round_sums(amounts)), table


def _count_days_past_due(portfolio: Portfolio) -> pd.Series:
    """A loan in default whose days the data does not tell is taken to have paid nothing since."""
    since = DEFAULT_DAYS + 30 * portfolio.term("months_since", 0.0)
    days = pd.Series(portfolio.term("days_past_due"))
    return days.mask(days.isna() & (portfolio.status == "default"), since)


def summarize_ledger(
    loans: pd.DataFrame,
    opening: pd.DataFrame | None,
    booked: pd.DataFrame,
    policy: ClosePolicy,
    standard: Standard,
    year: int,
    unmatched: pd.DataFrame | None,
) -> dict[str, pd.DataFrame]:
    """The disclosures, and with an `opening` the roll-forwards. `unmatched` is as for `trace_movements`."""
    tables = {
        "coverage": disclosures.tabulate_coverage(loans, policy.segments),
        "ageing": disclosures.tabulate_aging(loans, policy.segments),
        "nonaccrual": disclosures.tabulate_nonaccrual(loans, policy.segments),
        "vintages": disclosures.tabulate_vintages(loans, policy.grades, year),
    }
    if "charge_off_this_year" in booked:
        tables["charge_offs_by_vintage"] = disclosures.tabulate_charge_offs_by_vintage(booked, year)
    if opening is None:
        return tables
    moved = roll_forward.trace_movements(opening, loans, booked, unmatched)
    tables["roll_forward"] = roll_forward.sum_by_segment(moved, policy.segments)
    if standard == "ifrs9":
        tables["allowance_by_stage"] = roll_forward.sum_allowance_by_stage(moved)
        tables["balance_by_stage"] = roll_forward.sum_balance_by_stage(moved)
    return tables
