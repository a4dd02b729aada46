"""An import's reconciliation as people read it, for the command, the Data page and the report."""

from collections.abc import Sequence

import pandas as pd

from engine.data.reconciliation import Reconciliation, StatusCount
from engine.views.tables import COUNT, Shown


def _to_the_unit(amount: float) -> str:
    """Not rounded to $1.24B, since it is to be held against a ledger."""
    return COUNT(amount).replace("-", "−")


def totals_table(account: Reconciliation) -> Shown:
    amounts = {"Read": account.read, "Kept": account.kept, "Set aside": account.set_aside}
    amounts |= {f"of which: {reason}": amount for reason, amount in account.reasons.items()}
    rows = [{"what": what, "rows": amount.rows, "balance": amount.balance} for what, amount in amounts.items()]
    return Shown.of(
        pd.DataFrame(rows),
        what="In the file",
        rows=(account.source.unit.capitalize(), COUNT),
        balance=(f"{account.source.balance.capitalize()} ($)", _to_the_unit),
    )


def flow_table(account: Reconciliation, in_money: bool) -> Shown:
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
    return Shown.of(rows.reset_index(), year="Year", **{name: (titles[name], _to_the_unit) for name in rows})


def statuses_table(statuses: Sequence[StatusCount]) -> Shown:
    rows = pd.DataFrame([status.model_dump() for status in statuses], columns=["value", "rows", "meaning"])
    return Shown.of(rows.replace({"value": {"": "(blank)"}}), value="Status", rows=("Rows", COUNT), meaning="Taken as")


def in_a_terminal(account: Reconciliation) -> list[str]:
    tables = [("", totals_table(account))]
    if account.statuses:
        tables.append(("", statuses_table(account.statuses)))
    if account.source.shape != "book":
        tables += [
            ("Loans\n", flow_table(account, in_money=False)),
            ("Balance ($)\n", flow_table(account, in_money=True)),
        ]
    return [f"\n{title}{table.written().to_string(index=False)}" for title, table in tables]
