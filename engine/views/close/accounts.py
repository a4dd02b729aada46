"""The sheets that finance books from: the summary, the roll-forward, the bridge, the overlays and the disclosures."""

import pandas as pd

from engine.accounting.allowance import STANDARDS
from engine.accounting.groupings import UNALLOCATED, UNKNOWN
from engine.accounting.roll_forward import INTO_THE_FILTER, OUT_OF_THE_FILTER, UNEXPLAINED
from engine.api.closing.opening import ADJUSTMENTS, CHARGED_OFF, FROM_THE_BOOKED
from engine.base.formatting import format_day, format_money
from engine.data.columns import format_label
from engine.views.close.sheet import TOTAL, Columns, Sheet, SheetTable, name_money_columns, with_total
from engine.views.reconciliation import STATUSES
from engine.workspace.close import Close

STEP_MEANINGS = {
    FROM_THE_BOOKED: "The model allowance on the opening date, less the allowance that was booked.",
    UNEXPLAINED: "The data does not show the loans of the opening date, so the change cannot be split.",
    CHARGED_OFF: "The allowance of the loans that were charged off.",
    "Run-off": "Loans that were repaid or sold, and the aging and amortization of the others.",
    "New loans": "The allowance of the loans that were not on the opening book.",
    OUT_OF_THE_FILTER: "The allowance of the loans that are still on the book, and no longer meet the filter.",
    INTO_THE_FILTER: "The allowance of the loans that were on the opening book, and only now meet the filter.",
    "Credit quality": "Changes in delinquency, stage and borrowers' data, and in loans that are or were in default.",
    "The economy": "Today's house prices, rates, unemployment and frailty, and the forecast, scenarios and weights.",
    "The model": "Another run, LGD or prepayment, another setting of them, or another release of the product.",
    "Individual assessments": "The change in individually assessed loans' allowance beyond the model's.",
    "Overlays": "The change in the overlays.",
}
_PARTS = name_money_columns(model="Model", assessed="Individual assessments", overlay="Overlays", allowance="Allowance")
_SOURCES = {"file": "from the loan data", "entered": "as entered"}


def _name_segment_column(close: Close) -> Columns:
    return {"segment": (f"Segment: {format_label(close.record.segments.column)}", "text")}


def _tabulate_amounts(title: str, amounts: dict[str, float], totals: tuple[int, ...]) -> SheetTable:
    rows = pd.DataFrame({"what": list(amounts), "amount": list(amounts.values())})
    return SheetTable.of(title, rows, {"what": ("Item", "text"), "amount": ("Amount", "money")}, totals)


def build_summary_sheet(close: Close) -> Sheet:
    record, sums = close.record, with_total(close.table("coverage")).iloc[-1]
    parts = {title: sums[name] for name, (title, _) in _PARTS.items()}
    tables = [
        _tabulate_amounts(f"Allowance under {STANDARDS[record.standard]}", parts | {"Balance": record.balance}, (3,))
    ]
    notes = [f"The allowance is {record.allowance / record.balance:.2%} of the balance of {sums['loans']:,.0f} loans."]
    if record.model_range:
        low, high = (format_money(each, record.currency) for each in record.model_range)
        notes.append(f"Model uncertainty: the model allowance has a 90% range of {low} to {high}.")
    if (moved := record.roll_forward) and record.opening_date:
        rows = {f"Opening, {format_day(record.opening_date)}": moved.opening, "Charge-offs": 0 - moved.charge_offs}
        rows |= {"Recoveries": moved.recoveries, "Provision": moved.provision}
        tables.append(
            _tabulate_amounts("Roll-forward", rows | {f"Closing, {format_day(close.as_of)}": moved.closing}, (4,))
        )
    else:
        notes.append("It has no roll-forward, which needs the last close or the booked opening allowance.")
    columns = {"what": ("Check", "text"), **name_money_columns(one="Sum", other="Should be", difference="Difference")}
    return Sheet(
        "Summary", [*tables, SheetTable.of("Tie-outs", tabulate_ties(close), columns)], [*notes, *record.warnings]
    )


def tabulate_ties(close: Close) -> pd.DataFrame:
    """Each table's sum, beside the figure that it must equal."""
    record, names = close.record, close.table_names

    def sum_of(table: str, *columns: str) -> float:
        rows = close.table(table)
        return round(float((rows[list(columns)] if columns else rows.iloc[:, 1:]).sum().sum()), 2)

    checks = {
        "Loans: balance": (sum_of("loans", "balance"), record.balance),
        "Aging: balance": (sum_of("ageing"), record.balance),
        "Vintages: balance": (sum_of("vintages"), record.balance),
        "Loans: allowance": (sum_of("loans", "allowance"), record.allowance),
        "Coverage: allowance": (sum_of("coverage", "model", "assessed", "overlay"), record.allowance),
        "Overlays: allowance less model": (sum_of("overlays", "amount"), record.allowance - record.model_allowance),
    }
    if moved := record.roll_forward:
        net = moved.charge_offs - moved.recoveries
        checks["Roll-forward: closing"] = (sum_of("roll_forward", "closing"), record.allowance)
        checks["Bridge and net charge-offs: provision"] = (sum_of("bridge") + net, moved.provision)
    for name, figure in {"allowance_by_stage": record.allowance, "balance_by_stage": record.balance}.items():
        if name in names:
            checks[f"Stages: {name.partition('_')[0]}"] = (close.table(name).iloc[:-1, 1:].sum().sum(), figure)
    rows = pd.DataFrame([(what, *pair) for what, pair in checks.items()], columns=["what", "one", "other"]).round(2)
    return rows.assign(difference=(rows["one"] - rows["other"]).round(2) + 0.0)


def build_roll_forward_sheet(close: Close) -> Sheet:
    record, rows = close.record, close.table("roll_forward")
    columns = _name_segment_column(close) | name_money_columns(
        opening="Opening", transfers="+ Transfers", charge_offs="− Charge-offs"
    )
    columns |= name_money_columns(recoveries="+ Recoveries", provision="+ Provision", closing="= Closing")
    if not rows["transfers"].any():
        del columns["transfers"]
    tables = [SheetTable.of("By segment", with_total(rows), columns, (-1,))]
    for name, title in {
        "allowance_by_stage": "The allowance by stage",
        "balance_by_stage": "The balance by stage",
    }.items():
        if name in close.table_names:
            tables.append(_tabulate_across(title, close.table(name), "Movement", (0, -1)))
    start = f'that of the close "{record.since}"' if record.since else "the booked allowance"
    if not record.since and (close.table("opening")["segment"] != UNALLOCATED).any():
        start += ", spread over that date's loans in proportion to the model allowance"
    sources = {role: _SOURCES[source] for role, source in record.booked_by.items()}
    notes = [
        f"From {format_day(str(record.opening_date))} to {format_day(close.as_of)}. The opening is {start}.",
        f"Charge-offs are {sources['charge_off']}, and recoveries are {sources['recovery']}.",
    ]
    return Sheet("Roll-forward", tables, notes)


def _tabulate_across(title: str, rows: pd.DataFrame, first: str, totals: tuple[int, ...]) -> SheetTable:
    """Of a table whose other columns are amounts under their titles. It gets their sum."""
    rows = rows.assign(**{TOTAL: rows.iloc[:, 1:].sum(axis=1).round(2) + 0.0})
    columns = {rows.columns[0]: (first, "text"), **name_money_columns(**{name: name for name in rows.columns[1:]})}
    return SheetTable.of(title, rows, columns, totals)


def build_bridge_sheet(close: Close) -> Sheet:
    moved, steps = close.record.roll_forward, close.table("bridge")
    assert moved is not None
    rows = pd.DataFrame(
        [
            ("Opening", moved.opening, None),
            *((step, change, STEP_MEANINGS[step]) for step, change in steps.itertuples(index=False)),
            ("Closing", moved.closing, None),
        ],
        columns=["step", "change", "meaning"],
    )
    columns: Columns = {
        "step": ("Step", "text"),
        **name_money_columns(change="Amount"),
        "meaning": ("Description", "text"),
    }
    is_management = steps["step"].isin(ADJUSTMENTS.values())
    provision = {
        "Change in the model allowance": round(steps["change"][~is_management].sum(), 2),
        "Change in overlays and assessments": round(steps["change"][is_management].sum(), 2),
        "Net charge-offs": round(moved.charge_offs - moved.recoveries, 2),
        "Provision": moved.provision,
    }
    tables = [
        SheetTable.of("From opening to closing", rows, columns, (0, -1)),
        _tabulate_amounts("The provision", provision, (-1,)),
    ]
    return Sheet("Bridge", tables, ["The steps are taken in this order, each on top of those before it."], "bridge")


def build_overlays_sheet(close: Close) -> Sheet:
    rows = close.table("overlays")
    if rows.empty:
        return Sheet("Overlays", [], ["This close has no overlay, and no loan is individually assessed."])
    columns: Columns = {
        "name": ("Overlay", "text"),
        "applies_to": ("Applies to", "text"),
        "basis": ("Basis", "text"),
        **name_money_columns(balance="Balance", previous="Last close", amount="This close"),
        "decision": ("Review", "text"),
        "since": ("Held since", "date"),
        "reason": ("Reason", "text"),
    }
    rows = with_total(rows.drop(columns="balance")).assign(balance=rows["balance"])
    note = (
        "An individually assessed loan's allowance is its balance less its net collateral. The amount shown is that, "
        "less the model's figure."
    )
    return Sheet("Overlays", [SheetTable.of("Overlays and individual assessments", rows, columns, (-1,))], [note])


def build_coverage_sheet(close: Close) -> Sheet:
    rows = with_total(close.table("coverage"))
    rows["coverage"] = rows["allowance"] / rows["balance"]
    columns: Columns = _name_segment_column(close) | {"loans": ("Loans", "count")}
    columns |= name_money_columns(balance="Balance") | _PARTS
    columns["coverage"] = ("Coverage", "percent")
    return Sheet("Coverage", [SheetTable.of("By segment", rows, columns, (-1,))])


def build_aging_sheet(close: Close) -> Sheet:
    table = _tabulate_across(
        "Balance by days past due", with_total(close.table("ageing")), _name_segment_column(close)["segment"][0], (-1,)
    )
    note = "A defaulted loan without days past due in the data is assumed to have paid nothing since its default."
    return Sheet("Aging", [table], [note])


def build_nonaccrual_sheet(close: Close) -> Sheet:
    columns: Columns = _name_segment_column(close) | {"loans": ("Loans", "count")}
    columns |= name_money_columns(balance="Nonaccrual balance", without_allowance="Of which with no allowance")
    columns |= name_money_columns(
        allowance="Nonaccrual allowance", late_and_accruing="90 days or more past due, and accruing"
    )
    table = SheetTable.of("By segment", with_total(close.table("nonaccrual")), columns, (-1,))
    return Sheet(
        "Nonaccrual", [table], ["Loans in default count as nonaccrual. Interest recognized on them is not in the data."]
    )


def build_vintages_sheet(close: Close) -> Sheet:
    rows, notes = with_total(close.table("vintages")), []
    totals = (len(rows) - 1,)
    if "charge_offs_by_vintage" in close.table_names:
        year = close.table("charge_offs_by_vintage").assign(grade=f"Gross charge-offs in {close.as_of[:4]}")
        rows = pd.concat([rows, year], ignore_index=True)
    else:
        notes.append("The year's gross charge-offs are not known for all its months, so they are not shown.")
    rows = rows if rows[UNKNOWN].any() else rows.drop(columns=UNKNOWN)
    title = f"Grade: {format_label(close.record.grades.column)}"
    return Sheet(
        "Vintages", [_tabulate_across("Balance by credit grade and year of origination", rows, title, totals)], notes
    )


def build_loans_sheet(close: Close) -> Sheet:
    rows = close.table("loans")
    sums = with_total(rows[["loan_id", "balance", *_PARTS]]).tail(1)
    rows = pd.concat([rows.assign(status=rows["status"].map(STATUSES)), sums], ignore_index=True)
    columns: Columns = {
        "loan_id": ("Loan", "text"),
        **_name_segment_column(close),
        "grade": ("Grade", "text"),
        "vintage": ("Vintage", "text"),
        "status": ("Status", "text"),
        "days_past_due": ("Days past due", "count"),
        "stage": ("Stage", "count"),
        **name_money_columns(balance="Balance"),
        "pd_12m": ("12-month PD", "percent"),
        "lifetime_pd": ("Lifetime PD", "percent"),
        "lgd": ("LGD", "percent"),
        **_PARTS,
    }
    if close.record.standard == "cecl":
        del columns["stage"]
    return Sheet("Loans", [SheetTable.of("Loan-level detail", rows, columns, (-1,))])
