"""A period's charge-offs and recoveries: the file's, or those that were entered. They are never assumed."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from engine.accounting.cents import round_to_cents, sum_cents
from engine.accounting.groupings import UNALLOCATED, UNKNOWN, Grouping
from engine.api.closing.opening import OpeningAllowance
from engine.api.request import Request
from engine.base.errors import InputError, Question
from engine.base.formatting import format_day, format_list
from engine.data.histories import MATURES, to_month
from engine.data.loan_months import Exit, to_month_count
from engine.data.loans.status.charge_offs import is_net_of_recoveries
from engine.data.tables.table import to_column_key
from engine.portfolio.filters import match_filters
from engine.portfolio.portfolio import Portfolio
from engine.workspace.contracts import read_known_terms
from engine.workspace.dataset import Dataset
from engine.workspace.portfolios import load_loans_in_months

Entered = float | Mapping[str, float] | None
"""In all, or by segment."""
WORDS = {"charge_off": "charge-offs", "recovery": "recoveries"}
NET = "The file's charge-offs are net of recoveries, so no recoveries are shown apart."
_THIS_YEAR = "charge_off_this_year"


class BookedAmounts(NamedTuple):
    table: pd.DataFrame
    """By `loan_id`, with its `segment` and `vintage`. As far as they are known: the period's `charge_off` and
    `recovery`, and the `charge_off_this_year`."""
    to_date: pd.DataFrame
    """Each loan's amounts up to the close, as the file has them, from which the next close counts."""
    sources: dict[str, Literal["file", "entered"]]
    conventions: list[str]
    warnings: list[str]


def is_in_file(dataset: Dataset, role: str, after: int, until: int) -> bool:
    """Whether it dates every charge-off, or every recovery, of the months after one and up to another."""
    if not dataset.has_loan_months or dataset.loan_months.shape == "book" or dataset.reconciliation is None:
        return False
    table, months = dataset.table("charge_offs"), dataset.loan_months.months
    if table is None or after < months[0] or (table[role] > 0)[table["month"].isna()].any():
        return False
    for month in (each for each in months if after < each <= until):
        added = [each for each in dataset.reconciliation.additions if to_month(each.since) < month]
        roles = added[-1].roles if added else dataset.record.roles
        if roles and role not in roles and not (role == "recovery" and _is_net(roles)):
            return False
    return not _has_liquidated_without_amounts(dataset, table, after, until)


def _has_liquidated_without_amounts(dataset: Dataset, charge_offs: pd.DataFrame, after: int, until: int) -> bool:
    """Whether loans were liquidated in those months, and the file has left the amounts of all of them blank."""
    records, losses = dataset.part_of_table("records", ["loan_id", "left", "exit"], None), dataset.table("losses")
    assert records is not None
    left = to_month_count(records["left"])
    liquidated = records.loc[(records["exit"] == Exit.LIQUIDATED) & (left > after) & (left <= until), "loan_id"]
    told = pd.concat([charge_offs, None if losses is None else losses.dropna()])["loan_id"]
    return len(liquidated) > 0 and not liquidated.isin(told).any()


def _is_net(roles: dict[str, str]) -> bool:
    return is_net_of_recoveries(to_column_key(roles.get("charge_off", "")))


def list_missing_amounts(request: Request, after: int, entered: Mapping[str, Entered]) -> list[str]:
    """The roles of the amounts that must still be entered."""
    dataset, month = request.dataset, request.month
    return [role for role in WORDS if entered[role] is None and not is_in_file(dataset, role, after, month)]


def ask_for_amounts(request: Request, opening_date: str, entered: Mapping[str, Entered]) -> None:
    if lacking := list_missing_amounts(request, to_month(opening_date), entered):
        flags = format_list([f"--{WORDS[role]}" for role in lacking])
        raise Question(
            f'"{request.dataset.name}" does not date all {format_list([WORDS[role] for role in lacking])} since '
            f"{format_day(opening_date)}. What were they? Give them with {flags}, or 0 if there were none (see "
            "`frailty close --help` for amounts by segment).",
            option=lacking[0],
        )


def collect_booked_amounts(
    request: Request,
    loans: pd.DataFrame,
    segments: Grouping,
    opening: OpeningAllowance | None,
    entered: Mapping[str, Entered],
) -> BookedAmounts:
    dataset, month = request.dataset, request.portfolio.month
    rows = dataset.table("charge_offs") if dataset.has_loan_months else None
    rows = pd.DataFrame(columns=["loan_id", "month", *WORDS]) if rows is None else rows
    rows = rows.assign(month=to_month_count(rows["month"])).astype({"loan_id": "str", **dict.fromkeys(WORDS, float)})

    def of_months(after: float) -> pd.DataFrame:
        return rows[(rows["month"] > after) & (rows["month"] <= month)].groupby("loan_id")[list(WORDS)].sum()

    to_date, last_december = of_months(-np.inf), month - month % 12 - 1
    by_loan: dict[str, pd.Series] = {}
    sources: dict[str, Literal["file", "entered"]] = {}
    warnings = []
    for role in WORDS if opening else ():
        assert opening is not None
        sources[role] = "file" if entered[role] is None else "entered"
        if is_in_file(dataset, role, opening.month, month):
            by_loan[role] = dated = of_months(opening.month)[role]
            if _counts_from(opening, dataset, role):
                assert opening.close is not None
                by_loan[role] = to_date[role].sub(
                    opening.close.table("booked_to_date").set_index("loan_id")[role], fill_value=0
                )
                if late := sum_cents(by_loan[role]) - sum_cents(dated):
                    warnings.append(
                        f"The {WORDS[role]} include {late:,.2f} that the file dates in earlier quarters, and that the "
                        "last close did not have."
                    )
    if is_in_file(dataset, "charge_off", last_december, month):
        by_loan[_THIS_YEAR] = of_months(last_december)["charge_off"]
    table = _label_segments(request, pd.DataFrame(by_loan).fillna(0.0), loans, segments, opening)

    for role in (role for role, source in sources.items() if source == "entered"):
        given = _build_entered_rows(role, entered[role] or 0.0, loans, opening)
        if role in table and sum_cents(table[role]) != sum_cents(given[role]):
            warnings.append(
                f"The {WORDS[role]} entered are {sum_cents(given[role]):,.2f}, and the file's "
                f"{sum_cents(table[role]):,.2f}."
            )
        table = pd.concat([table.drop(columns=role, errors="ignore"), given], ignore_index=True)
    table = _with_the_year(table, opening, last_december, sources) if opening else table
    amounts = [name for name in (*WORDS, _THIS_YEAR) if name in table]
    table = (
        table.fillna(dict.fromkeys(amounts, 0.0))
        .groupby(["loan_id", "segment", "vintage"], as_index=False)[amounts]
        .sum()
    )
    is_net = sources.get("recovery") == "file" and _is_net(dataset.record.roles)
    if is_net:
        table["recovery"] = 0.0
    return BookedAmounts(table, to_date.reset_index(), sources, [NET] * is_net, warnings)


def _counts_from(opening: OpeningAllowance, dataset: Dataset, role: str) -> bool:
    """Whether the last close saw the same file. An amount that was booked late then falls into this period."""
    earlier = opening.close
    if earlier is None or earlier.record.booked_by.get(role) == "entered":
        return False
    scored = [
        link
        for link in earlier.record.rests_on
        if (link.kind, link.name) == ("dataset", earlier.record.assumptions.dataset)
    ]
    return dataset.record.continues(scored[0].id)


def _label_segments(
    request: Request, amounts: pd.DataFrame, loans: pd.DataFrame, segments: Grouping, opening: OpeningAllowance | None
) -> pd.DataFrame:
    """Those of the close's choice of loans. A loan belongs where it stands at the close, or else stood at the
    opening, so closes of different loans share no amount. One that has left is described as the file last showed it."""
    amounts = amounts[(amounts.abs() >= 0.005).any(axis=1)].rename_axis("loan_id")
    labels = loans.set_index("loan_id")[["segment", "vintage"]]
    if len(others := amounts.index.difference(labels.index).difference(request.filtered_out["loan_id"])):
        dataset, month = request.dataset, request.portfolio.month
        keys = pd.DataFrame({"loan_id": others, "month": month, "balance": amounts.loc[others].max(axis=1).to_numpy()})
        rows = load_loans_in_months(dataset, keys, month).drop(columns=MATURES, errors="ignore")
        gone = Portfolio(request.portfolio.as_of, rows, read_known_terms(dataset, rows, month).assign(status="default"))
        is_chosen = match_filters(gone.with_segments, request.assumptions.where, dataset.areas)
        if opening is not None:
            is_chosen |= others.isin(opening.loans["loan_id"])
            if opening.basis is not None:
                is_chosen &= ~others.isin(opening.basis.request.filtered_out["loan_id"])
        found = pd.DataFrame(
            {"segment": segments.assign_labels(gone.with_segments), "vintage": gone.vintages}
        ).set_axis(others)
        labels = pd.concat([labels, found[is_chosen]])
    table = amounts.join(labels, how="inner").rename_axis("loan_id").reset_index().astype({"loan_id": "str"})
    return table.assign(**{name: round_to_cents(table[name]) for name in amounts})


def _build_entered_rows(
    role: str, entered: float | Mapping[str, float], loans: pd.DataFrame, opening: OpeningAllowance | None
) -> pd.DataFrame:
    known = pd.concat([loans["segment"], *([opening.loans["segment"]] if opening else [])]).unique()
    parse_options = {each.casefold(): each for each in [*known, UNALLOCATED]}
    rows = []
    for segment, amount in (entered if isinstance(entered, Mapping) else {UNALLOCATED: entered}).items():
        if str(segment).casefold() not in parse_options:
            raise InputError(f'The {WORDS[role]} name "{segment}". The segments are: {", ".join(sorted(known)[:40])}.')
        if not 0 <= amount < np.inf:
            raise InputError(f"The {WORDS[role]} are {amount:g}. Give them as an amount of 0 or more.")
        rows.append(("", parse_options[str(segment).casefold()], UNKNOWN, round(float(amount), 2)))
    return pd.DataFrame(rows, columns=["loan_id", "segment", "vintage", role])


def _with_the_year(
    table: pd.DataFrame, opening: OpeningAllowance, last_december: int, sources: Mapping[str, str]
) -> pd.DataFrame:
    """The year's charge-offs are the sum of its roll-forwards, as far as there are any."""
    if opening.month == last_december:
        return table.assign(**{_THIS_YEAR: table["charge_off"]})
    earlier = opening.close.table("booked") if opening.close and opening.month > last_december else None
    if earlier is None or _THIS_YEAR not in earlier:
        return table if sources["charge_off"] == "file" else table.drop(columns=_THIS_YEAR, errors="ignore")
    so_far = earlier[earlier[_THIS_YEAR] != 0].groupby(["vintage"], as_index=False)[_THIS_YEAR].sum()
    so_far = so_far.assign(loan_id="", segment=UNALLOCATED)
    return pd.concat([table.assign(**{_THIS_YEAR: table["charge_off"]}), so_far], ignore_index=True)
