"""The balance of a row of counts, which a file may give for all of its loans or for each."""

import numpy as np

from engine.base.errors import Question
from engine.data.loans.columns import contents
from engine.data.loans.columns.headers import split_words
from engine.data.loans.columns.roles import NO_COLUMN, require_one_amount
from engine.data.loans.file import LoanFile

_EACH = {"average", "avg", "mean", "median", "per", "each", "typical"}
_TOTAL = {"total", "tot", "sum", "aggregate"}
_OWED = {"balance", "balances", "exposure", "outstanding", "ead", "principal", "debt"}
_OTHER_AMOUNTS = {"default", "defaults", "late", "income", "ratio", "share", "rate", "pct", "percent", "growth", "to"}
CHOICES = {"total": "It is the total of the row's loans", "each": "It is the balance of each loan, on average"}


def read_row_balances(file: LoanFile, at_risk: np.ndarray) -> np.ndarray:
    """Each row's total. Without a balance, each loan counts 1."""
    if not file.has("balance") and "balance" not in file.options.mapping:
        _find_balance(file)
    if not file.has("balance"):
        file.notes.append("There is no balance, so each loan counts 1, and a loss is a number of defaults.")
        return at_risk
    require_one_amount(file.table, file.roles, file.options.mapping, "balance")
    balance, header = file.read_numbers("balance"), file.header("balance")
    if np.isnan(balance).all() or np.array_equal(balance, at_risk, equal_nan=True):
        del file.roles["balance"]
        file.options = file.options.model_copy(update={"drop": (*file.options.drop, header)})
        file.notes.append(f'"{header}" holds no amounts, so each loan counts 1, and a loss is a number of defaults.')
        return at_risk
    meaning = file.options.balance_is or _decide_balance_meaning(file, balance, at_risk)
    what = "the total of a row's loans" if meaning == "total" else "the balance of each of a row's loans"
    file.notes.append(f'"{header}" is taken as {what}. Say otherwise with --balance-is.')
    return balance if meaning == "total" else balance * at_risk


def _find_balance(file: LoanFile) -> None:
    """ "Average balance" is one. Any other word beside it is asked about."""
    for key, column in file.list_spare_columns().items():
        header = split_words(key)
        if not header & _OWED or header & _OTHER_AMOUNTS or not column.frequent or not contents.holds_amounts(column):
            continue
        if file.has("balance") or not header <= {
            *_OWED,
            *_EACH,
            *_TOTAL,
            "loan",
            "current",
            "mortgage",
            "of",
            "at",
            "risk",
        }:
            raise Question(
                f'{file.table.name}: "{column.header}" could be the balance. If it is, say so (--map '
                f'balance="{column.header}"). If no column is, use --map balance=.',
                role="balance",
                choices=NO_COLUMN,
            )
        file.roles["balance"] = key


def _decide_balance_meaning(file: LoanFile, balance: np.ndarray, at_risk: np.ndarray) -> str:
    header = split_words(file.roles["balance"])
    said = "each" if header & _EACH else "total" if header & _TOTAL else None
    shown = _infer_balance_meaning(balance[~file.faults.rows], at_risk[~file.faults.rows])
    if len(meanings := {said, shown} - {None}) == 1:
        return str(meanings.pop())
    doubt = "its header and its values disagree on" if meanings else "nothing shows"
    raise Question(
        f'{file.table.name}: for "{file.header("balance")}", {doubt} whether it is the total of a row\'s loans or the '
        "balance of each. Say which: --balance-is total or --balance-is each.",
        option="balance_is",
        choices=CHOICES,
    )


def _infer_balance_meaning(balance: np.ndarray, at_risk: np.ndarray) -> str | None:
    """A total grows in step with the number of loans, and an average does not: the slope in logs is 1 or 0."""
    usable = (balance > 0) & (at_risk > 0)
    loans, amounts = np.log(at_risk[usable]), np.log(balance[usable])
    if len(loans) < 5 or loans.std() < 0.1:
        return None
    slope, intercept = np.polyfit(loans, amounts, 1)
    error = (amounts - intercept - slope * loans).std(ddof=2) / (loans.std() * np.sqrt(len(loans)))
    if slope - 3 * error > 0.6:
        return "total"
    return "each" if abs(slope) + 3 * error < 0.4 else None
