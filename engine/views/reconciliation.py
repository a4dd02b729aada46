"""An import's reconciliation as people read it, for the command, the Data page and the report."""

from collections.abc import Callable, Sequence

import pandas as pd

from engine.base.formatting import DEFAULTS, format_day
from engine.data.areas.value import Areas
from engine.data.loan_months import HELD
from engine.data.reconciliation import Reconciliation, StatusCount
from engine.data.records import NEVER_ACTIVE, TOO_NEW
from engine.views.tables import COUNT, DisplayTable

STATUSES = {
    "current": "Current",
    "30": "30–59 days past due",
    "60": "60–89 days past due",
    "default": "In default",
    "cured": "Current, after a default",
}


def _to_the_unit(amount: float) -> str:
    """Not rounded to $1.24B, since it is to be held against a ledger."""
    return COUNT(amount).replace("-", "−")


_AS_SHOWN = {NEVER_ACTIVE: "never active on a January 1", TOO_NEW: "originated since January 1"}
"""These reasons are stored, and are keys of JSON."""


def describe_map(areas: Areas, with_loans: int) -> str:
    if areas.kind == "none":
        return "There is no map."
    return f"The map has {len(areas):,} {areas.noun if len(areas) == 1 else areas.plural}, {with_loans:,} with loans."


def tabulate_totals(account: Reconciliation) -> DisplayTable:
    amounts = {"Read": account.read, "Kept": account.kept}
    amounts |= {
        f"of which not in the panel: {_AS_SHOWN.get(reason, reason)}": amount
        for reason, amount in account.outside_panel.items()
    }
    amounts["Set aside"] = account.set_aside
    amounts |= {f"of which: {_AS_SHOWN.get(reason, reason)}": amount for reason, amount in account.reasons.items()}
    rows = pd.DataFrame([{"what": what, **amount.model_dump()} for what, amount in amounts.items()])
    columns: dict[str, tuple[str, Callable[[float], str]]] = {"rows": (account.source.unit.capitalize(), COUNT)}
    if account.source.shape == "counts":
        columns["loans"] = ("At risk", COUNT)
    if has_money(account):
        columns["balance"] = (add_currency(account.source.balance.capitalize(), account), _to_the_unit)
    return DisplayTable.of(rows, what="In the file", **columns)


def tabulate_held(account: Reconciliation) -> DisplayTable:
    """The loans on the books when the file ends."""
    parts = [
        {"status": STATUSES[status], **account.held[status].model_dump()} for status in HELD if status in account.held
    ]
    rows = pd.DataFrame(parts, columns=["status", "rows", "balance"])
    rows.loc[len(rows)] = ["All", rows["rows"].sum(), rows["balance"].sum()]
    title = f"On the books, {format_day(str(account.as_of))}"
    return DisplayTable.of(
        rows, status=title, rows=("Loans", COUNT), balance=(add_currency("Balance", account), _to_the_unit)
    )


def tabulate_additions(account: Reconciliation) -> DisplayTable:
    """How the balance moved with each file that was added."""
    rows = [
        {"source": each.source, "as_of": each.as_of, "paid_down": each.paid_down, "loans": each.closing.rows}
        | {name: getattr(each, name).balance for name in ("opening", "entered", "left", "closing")}
        for each in account.additions
    ]
    titles = {"opening": "Opening", "entered": "+ Entered", "left": "− Left", "paid_down": "− Paid down"}
    amounts = {name: (title, _to_the_unit) for name, title in (titles | {"closing": "= Closing"}).items()}
    return DisplayTable.of(pd.DataFrame(rows), source="Added", as_of="Up to", **amounts, loans=("Loans", COUNT))


def has_money(account: Reconciliation) -> bool:
    return account.source.currency != DEFAULTS


def add_currency(title: str, account: Reconciliation) -> str:
    """Balance (£)"""
    return f"{title} ({account.source.currency})" if account.source.currency else title


def tabulate_unplaced(account: Reconciliation, most: int | None = None) -> DisplayTable:
    """The commonest addresses that give no area."""
    addresses = [each.model_dump() for each in account.unplaced.addresses[:most]]
    rows = pd.DataFrame(addresses, columns=["address", "reason", "loans", "loan_years"])
    rows["address"] = rows["address"].replace("", "(blank)").str.replace(r"[\s\x00-\x1f]+", " ", regex=True).str[:60]
    loans = {} if account.source.shape == "counts" else {"loans": ("Loans", COUNT)}
    return DisplayTable.of(
        rows, address="Address without an area", reason="Why", **loans, loan_years=("Loan-years", COUNT)
    )


def tabulate_flow(account: Reconciliation, in_money: bool) -> DisplayTable:
    """An unfinished last year has its opening alone."""
    rows = account.by_year("balance" if in_money else "loans").astype(float)
    if not account.years[-1].finished:
        rows.iloc[-1, 1:] = float("nan")
    titles = {
        "opening": "Opening",
        "entered": "+ Entered",
        "defaulted": "− Defaulted",
        "prepaid": "− Prepaid",
        "other_exits": "− Other exits",
        "paid_down": "− Paid down",
        "closing": "= Closing",
    }
    if account.source.shape == "counts":
        rows = rows.drop(columns=["prepaid", "paid_down"], errors="ignore")
        titles |= {"entered": "+ Entered (net)", "other_exits": "− Left (net)"}
    return DisplayTable.of(rows.reset_index(), year="Year", **{name: (titles[name], _to_the_unit) for name in rows})


def tabulate_statuses(statuses: Sequence[StatusCount]) -> DisplayTable:
    rows = pd.DataFrame([status.model_dump() for status in statuses], columns=["value", "rows", "meaning"])
    return DisplayTable.of(
        rows.replace({"value": {"": "(blank)"}}), value="Status", rows=("Rows", COUNT), meaning="Taken as"
    )


def format_for_terminal(account: Reconciliation) -> list[str]:
    tables = [("", tabulate_totals(account))]
    if account.held:
        tables.append(("", tabulate_held(account)))
    if account.additions:
        tables.append(("", tabulate_additions(account)))
    if account.statuses:
        tables.append(("", tabulate_statuses(account.statuses)))
    if account.unplaced.loans:
        tables.append(("", tabulate_unplaced(account, most=10)))
    if account.source.shape != "book":
        tables.append(("Loans\n", tabulate_flow(account, in_money=False)))
    if account.source.shape != "book" and has_money(account):
        tables.append((add_currency("Balance", account) + "\n", tabulate_flow(account, in_money=True)))
    return [f"\n{title}{table.format_rows().to_string(index=False)}" for title, table in tables]
