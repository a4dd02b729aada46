"""The account of an import, which a user can tie to their own ledger."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from engine.base.notebook import as_html

Shape = Literal["panel", "tape", "book", "monthly", "counts"]
SHAPES: dict[Shape, str] = {
    "panel": "a panel, with one row per loan and year",
    "tape": "a tape, with one row per loan and its outcome",
    "book": "a live book without outcomes",
    "monthly": "dated snapshots, with several rows per loan",
    "counts": "counts, in which a row stands for many loans of one year",
}


class _FrozenModel(BaseModel):
    model_config = ConfigDict(frozen=True)


class Source(_FrozenModel):
    """What kind of file was read, and so what the account counts."""

    shape: Shape
    unit: Literal["rows", "loans"]
    """Monthly files are counted in loans."""
    balance: str
    """Which balance is summed, such as "original balance"."""
    currency: str = "$"
    """As for `formatting.format_money`."""


class Amount(_FrozenModel):
    rows: int
    balance: float


class CountedAmount(Amount):
    """Of rows of counts."""

    loans: int
    """The sum of `at_risk`."""


class UnmatchedAddress(_FrozenModel):
    """An address that gives no area. In counts, `loans` is the sum of `at_risk`, like `loan_years`."""

    address: str
    reason: str
    loans: int
    loan_years: int


class UnplacedLoans(_FrozenModel):
    """The loans that are kept without an area."""

    loans: int = 0
    loan_years: int = 0
    reasons: dict[str, int] = {}
    """Reason → loans"""
    addresses: tuple[UnmatchedAddress, ...] = ()
    """The commonest. The table `unplaced` has all."""


class Flow(_FrozenModel):
    """opening + entered − defaulted − prepaid − other_exits − paid_down = closing

    `opening` is January 1 and `closing` the next. A loan leaves with its balance of January 1, and enters with that
    of the next. `paid_down` is what the loans that stay have repaid, so it is 0 in a count of loans.
    """

    opening: float
    entered: float
    defaulted: float
    prepaid: float
    other_exits: float
    paid_down: float
    closing: float


class YearReconciliation(_FrozenModel):
    year: int
    finished: bool
    """False if none of the year's outcomes is known."""
    loans: Flow
    balance: Flow


class StatusCount(_FrozenModel):
    value: str
    rows: int
    meaning: str
    """In words; empty if it is unknown."""


def sum_statuses(accounts: Iterable["Reconciliation"]) -> tuple[StatusCount, ...]:
    """The most frequent first."""
    statuses: Counter[tuple[str, str]] = Counter()
    for status in (status for each in accounts for status in each.statuses):
        statuses[status.value, status.meaning] += status.rows
    return tuple(
        StatusCount(value=value, meaning=meaning, rows=rows) for (value, meaning), rows in statuses.most_common()
    )


class Addition(_FrozenModel):
    """A later file of snapshots. opening + entered − left − paid_down = closing, in loans and in their balance."""

    source: str
    since: str
    """The last day of the months that it went on from, like `as_of`."""
    as_of: str
    roles: dict[str, str]
    opening: Amount
    entered: Amount
    left: Amount
    """With their balances at the opening"""
    paid_down: float
    closing: Amount


class ReadingChoices(_FrozenModel):
    """What a later file of the same loans takes over."""

    answers: dict[str, Any] = {}
    """`ImportOptions.lasting`"""
    running_totals: dict[str, bool] = {}


class Reconciliation(_FrozenModel):
    source: Source
    read: CountedAmount | Amount
    kept: CountedAmount | Amount
    reasons: dict[str, CountedAmount | Amount]
    """What was set aside, by reason."""
    years: tuple[YearReconciliation, ...]
    statuses: tuple[StatusCount, ...] = ()
    warnings: tuple[str, ...] = ()
    """What looks implausible."""
    unplaced: UnplacedLoans = UnplacedLoans()
    outside_panel: dict[str, Amount] = {}
    """Of what was kept, the loans that are at risk on no January 1, by reason."""
    as_of: str | None = None
    """The last day of the loan-months, such as 2023-09-30, if the data set has any."""
    held: dict[str, Amount] = {}
    """The loans on the books on that day, by status, with what they then owe."""
    additions: tuple[Addition, ...] = ()

    @property
    def is_live_book(self) -> bool:
        return self.source.shape == "book" and bool(self.held)

    def count_held(self, status: str | None = None) -> int:
        """The loans on the books when the file ends, or those of one status."""
        return sum(amount.rows for own, amount in self.held.items() if status in (None, own))

    @property
    def set_aside(self) -> Amount:
        parts = self.reasons.values()
        total = Amount(rows=sum(part.rows for part in parts), balance=sum(part.balance for part in parts))
        if not isinstance(self.read, CountedAmount):
            return total
        return CountedAmount(**dict(total), loans=sum(part.loans for part in parts if isinstance(part, CountedAmount)))

    def by_year(self, of: Literal["loans", "balance"] = "loans") -> pd.DataFrame:
        """The fields of `Flow`, indexed by year."""
        flows = {year.year: (year.loans if of == "loans" else year.balance).model_dump() for year in self.years}
        table = pd.DataFrame.from_dict(flows, orient="index").rename_axis("year")
        return table.drop(columns="paid_down").astype(int) if of == "loans" else table

    def _repr_html_(self) -> str:
        parts = {"Read": self.read, "Kept": self.kept} | {f"Set aside: {why}": n for why, n in self.reasons.items()}
        rows = [(name, part.rows, part.balance) for name, part in parts.items()]
        table = pd.DataFrame(rows, columns=["", self.source.unit, "balance"])
        in_all = as_html("Reconciliation", table, self.warnings, amounts=["balance"], currency=self.source.currency)
        return in_all + as_html("Loans by year", self.by_year().reset_index())

    def summary(self) -> dict[str, Any]:
        """Under the names that `frailty import --json` prints."""
        loans, balances = self.by_year("loans").to_dict("index"), self.by_year("balance").to_dict("index")
        return {
            "shape": self.source.shape,
            "unit": self.source.unit,
            "balance_is": self.source.balance,
            "read": self.read.model_dump(),
            "kept": self.kept.model_dump(),
            "set_aside": self.set_aside.model_dump(),
            "reasons": {reason: amount.model_dump() for reason, amount in self.reasons.items()},
            "outside_panel": {reason: amount.model_dump() for reason, amount in self.outside_panel.items()},
            "as_of": self.as_of,
            "held": {status: amount.model_dump() for status, amount in self.held.items()},
            "additions": [each.model_dump() for each in self.additions],
            "unplaced": self.unplaced.model_dump(mode="json"),
            "years": [
                {"year": each.year, "finished": each.finished, **loans[each.year], "balance": balances[each.year]}
                for each in self.years
            ],
            "statuses": [status.model_dump() for status in self.statuses],
            "warnings": list(self.warnings),
        }


def reconcile_whole_panel(panel: pd.DataFrame, as_of: str, held: dict[str, Amount]) -> Reconciliation:
    """For loans that were simulated, so that nothing is set aside."""
    everything = Amount(rows=len(panel), balance=float(panel["balance"].sum()))
    return Reconciliation(
        source=Source(shape="monthly", unit="rows", balance="balance"),
        as_of=as_of,
        held=held,
        read=everything,
        kept=everything,
        reasons={},
        years=trace_yearly_movements(pd.factorize(panel["loan_id"])[0], panel, np.zeros(len(panel), bool)),
    )


def trace_yearly_movements(loan: np.ndarray, panel: pd.DataFrame, leaves: np.ndarray) -> tuple[YearReconciliation, ...]:
    """How each year's book became the next one's.

    `loan` numbers the loan of each of the panel's rows. `leaves` marks the rows whose loan is known to leave during
    the year, which only the last year needs: it has no later book to compare with.
    """
    order = np.lexsort((panel["year"].to_numpy(), loan))
    loan, leaves = loan[order], leaves[order]
    year, balance, default, prepaid = (
        panel[name].to_numpy(float)[order] for name in ("year", "balance", "default", "prepaid")
    )
    first_year, last_year = int(year.min()), int(year.max())
    period, periods = (year - first_year).astype(int), last_year - first_year + 1
    followed = np.append((loan[1:] == loan[:-1]) & (year[1:] == year[:-1] + 1), False)
    is_new = ~np.roll(followed, 1)
    defaults, prepays = default == 1, prepaid == 1
    other = np.where(year == last_year, leaves, ~followed) & ~defaults & ~prepays
    stays_to_the_end = (year == last_year) & ~defaults & ~prepays & ~other

    def flows(weight: np.ndarray) -> list[Flow]:
        def by_year(rows: np.ndarray, amounts: np.ndarray = weight) -> np.ndarray:
            return np.bincount(period[rows], amounts[rows], periods)

        opening = np.bincount(period, weight, periods)
        columns = {
            "opening": opening,
            "entered": np.append(by_year(is_new)[1:], 0),
            "defaulted": by_year(defaults),
            "prepaid": by_year(prepays),
            "other_exits": by_year(other),
            "paid_down": by_year(followed, weight - np.roll(weight, -1)),
            "closing": np.append(opening[1:], weight[stays_to_the_end].sum()),
        }
        return [Flow(**{name: round(values[at], 2) for name, values in columns.items()}) for at in range(periods)]

    finished = np.bincount(period, ~np.isnan(default), periods) > 0
    return tuple(
        YearReconciliation(year=first_year + at, finished=bool(finished[at]), loans=loans, balance=money)
        for at, (loans, money) in enumerate(zip(flows(np.ones(len(loan))), flows(balance), strict=True))
    )


def trace_net_movements(panel: pd.DataFrame) -> tuple[YearReconciliation, ...]:
    """For counts, which follow no loan: what the defaults leave of a year's change has entered, or left otherwise."""
    years = range(panel["year"].min(), panel["year"].max() + 1)

    def flows(held: pd.Series) -> list[Flow]:
        opening, defaulted = (
            amounts.groupby(panel["year"]).sum().reindex(years, fill_value=0).to_numpy(float)
            for amounts in (held, held * panel["default"])
        )
        closing = np.append(opening[1:], opening[-1] - defaulted[-1])
        change = closing - opening + defaulted
        columns = {
            "opening": opening,
            "entered": change.clip(0),
            "defaulted": defaulted,
            "other_exits": (-change).clip(0),
            "closing": closing,
        }
        return [
            Flow(prepaid=0, paid_down=0, **{name: round(values[at], 2) + 0 for name, values in columns.items()})
            for at in range(len(years))
        ]

    finished = set(panel["year"][panel["default"].notna()])
    return tuple(
        YearReconciliation(year=year, finished=year in finished, loans=loans, balance=money)
        for year, loans, money in zip(years, flows(panel["at_risk"]), flows(panel["balance"]), strict=True)
    )
