"""The control that stands for each flag. The engine's messages name flags, and a page names these instead.

A control with a flag takes its label from here where it can. `tests/pages/test_flags.py` fails on a flag that has none.
"""

from collections.abc import Mapping
from typing import NamedTuple


class Control(NamedTuple):
    label: str
    values: Mapping[str, str] = {}
    """The title of each value that the flag takes."""


def _make_choice(label: str, *values: str, **titles: str) -> Control:
    return Control(label, {value: value.replace("-", " ").capitalize() for value in values} | titles)


PARSE_OPTIONS = {
    "decimal": _make_choice("Decimal mark", point="A point", comma="A comma"),
    "date_order": _make_choice("Dates", mdy="Month first", dmy="Day first", ymd="Year first"),
    "epoch": _make_choice("Day numbers", excel="Excel's", sas="SAS's", unix="Unix's"),
}
OF_LOANS = {
    "shape": _make_choice("Shape", "panel", "tape", book="Live book", monthly="Monthly snapshots", counts="Counts"),
    "term_unit": _make_choice("Terms are in", "months", "years"),
    "amounts_in": _make_choice("Amounts are in", "units", "thousands", "millions", "cents"),
    "rates_in": _make_choice("Rates are in", "percent", bps="Basis points"),
    "balances": _make_choice("Balances where missing", "scheduled", "original"),
    "negative_balances": _make_choice("Negative balances", "omit", "positive"),
    "forbearance": _make_choice("Forbearance", "ignore", "count"),
    "unpaid": _make_choice("Unpaid loans", "default", "open"),
    "vanished": _make_choice("Loans that vanish", "prepaid", "other"),
    "liquidations": _make_choice("Liquidations are", "defaults", "exits"),
    "undated_exits": _make_choice("Undated exits", "latest"),
    "history_order": _make_choice("Pay history", "newest-last", "newest-first"),
    "timing": _make_choice("Timing of a row", "start", "end"),
    "early_years": _make_choice("Early years", "keep", "drop"),
    "bad_rows": _make_choice("Bad rows", "set-aside"),
    "totals": _make_choice("Stated totals", "ignore"),
}
OF_COUNTS = {
    "balance_is": _make_choice("The balance is", "total", "each"),
    "repeated_rows": _make_choice("Repeated rows", "add", "last"),
    "off_map": _make_choice("Rows off the map", "loans", "totals"),
    "blank_defaults": _make_choice("Blank defaults", "none", "unknown"),
}
BY_OPTION = {
    **PARSE_OPTIONS,
    **OF_LOANS,
    **OF_COUNTS,
    "overlap": _make_choice("Stored months", "keep", "replace"),
    "gap": _make_choice("Missing months", "accept"),
    "sheet": Control("Sheet"),
    "as_of": Control("Date of the file"),
    "rate": Control("Interest rate (%)"),
    "term_months": Control("Term (months)"),
    "areas": _make_choice(
        "Map",
        zip3="US ZIP3 areas",
        county="US counties",
        state="US states",
        points="Hexagons, from coordinates",
        none="No map",
    ),
    "area_key": Control("Key of the shapes"),
    "hexagon_km": Control("Hexagons, km across"),
    "currency": Control("Currency"),
    "time": _make_choice("Months count", "age", "calendar"),
    "series": Control("Series in the file"),
    "area": Control("Whose figures"),
}
"""By the keyword of an import."""
_FLAG_OF = {"date_order": "dates", "term_months": "term"}
BY_FLAG = {f"--{_FLAG_OF.get(option, option).replace('_', '-')}": each for option, each in BY_OPTION.items()} | {
    "--areas FILE": Control("Shapes of your own areas"),
    "--no-economy": Control("Add the economy"),
    "--map": Control("Which column is which?"),
    "--status": Control("What do the statuses mean?"),
    "--keep": Control("Use as predictors all the same"),
    "--drop": Control("Also leave out"),
    "--no-outcomes": Control("Only to be scored"),
    "--paper-products": Control("Agency files: only 30-year fixed"),
    "--outcome": Control("Outcomes"),
    "--univariate": Control("Also each outcome alone"),
    "--horizon": Control("Horizon (months)"),
    "--event": _make_choice("What to forecast", "default", "prepayment"),
    "--years": Control("Years to forecast"),
    "--models": Control("Models"),
    "--window": Control("Rolling window (years)"),
    "--tune": Control("Tune the trees"),
    "--dataset": Control("Book to score"),
    "--year": Control("As of"),
    "--where": Control("Part of the book"),
    "--severity": Control("LGD"),
    "--exchange-rate": Control("Exchange rate"),
    "--prepayment": Control("Prepayment model"),
    "--cpr": Control("CPR (%)"),
    "--assume typical-values": Control("Use typical values for what the book lacks"),
    "--assume ltv-as-is": Control("Use the book's LTV as it stands"),
    "--standard": Control("Standard"),
    "--since": Control("Opening allowance"),
    "--opening": Control("The booked allowance"),
    "--charge-offs": Control("Charge-offs"),
    "--recoveries": Control("Recoveries"),
    "--by": Control("Segments"),
    "--grade": Control("Credit grades"),
    "--name": Control("Name of the close"),
}
ON_THE_ECONOMY = BY_FLAG | {"--dataset": Control("For the map of")}
"""For the messages of an import of the economy."""
BY_COMMAND = {
    "frailty economy import": "“Economy” on the Data page",
    "frailty economy join": "“Economy” on the Data page",
    "frailty import --add": "“Add the new quarter's file”",
    "frailty fit --drop": "“Predictors to leave out” on the Fit page",
    "frailty loss --scenario": "the Stress page",
    "frailty project": "the Lifetime page",
    "frailty allowance": "the Lifetime page",
    "frailty remove --with-runs": "“Remove for good”",
}
"""By how a command in backticks begins."""
TERMINAL_ONLY = (
    *("--replace", "--timeout", "--lag", "--holdout", "--psa", "--keep-overlay", "--release-overlay", "--overlays"),
    *("`frailty list`", "`frailty close --help`"),
)
"""A message names these in parentheses, which a page leaves out."""
WITHOUT_A_CONTROL = {"--kind", "--unlock", "--scheduler", "--add"}
"""Only a command or Python can cause a message with one of these."""
