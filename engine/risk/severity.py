"""The share of its balance that a default loses."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from engine.base.errors import InputError
from engine.base.formatting import percent

COSTS = 0.10
"""Of selling the home and of unpaid interest, as a share of the balance. An assumption."""
MIN_LOSSES = 10


@dataclass(frozen=True)
class Severity:
    """`share` of the balance; with a `recovery`, `share` of what the home and the insurer leave unpaid:

    share × clip(1 + costs − recovery / LTV − insurance, 0, 1)
    """

    share: float = 1.0
    recovery: float | None = None
    """What a forced sale brings, as a share of the home's value."""
    estimated_from: int = 0

    def of(self, ltv_percent: np.ndarray | None, insurance_percent: np.ndarray | float) -> np.ndarray | float:
        if self.recovery is None:
            return self.share
        if ltv_percent is None:
            raise InputError("A severity by LTV needs current_ltv, which this book lacks. Use a fixed share.")
        unpaid = 1 + COSTS - 100 * self.recovery / np.maximum(ltv_percent, 1) - insurance_percent / 100
        return self.share * unpaid.clip(0, 1)

    def __str__(self) -> str:
        if self.recovery is None:
            words = "the whole balance" if self.share == 1 else f"{percent(self.share, 0)} of the balance"
        else:
            unpaid = f"what a sale at {percent(self.recovery, 0)} of the home's value and the insurer leave unpaid"
            words = unpaid if self.share == 1 else f"{percent(self.share, 0)} of {unpaid}"
        if self.estimated_from:
            words += f", estimated from {self.estimated_from:,} realised losses"
        return words


def parse_severity(text: str) -> Severity | Literal["estimated"]:
    """`whole`, a share such as `0.35` or `35%`, `ltv`, `ltv:0.7` for another recovery, or `estimated`."""
    text = text.strip().lower()
    named: dict[str, Severity | Literal["estimated"]] = {
        "whole": Severity(),
        "ltv": Severity(recovery=0.7),
        "estimated": "estimated",
    }
    if text in named:
        return named[text]
    number = text.removeprefix("ltv:")
    try:
        share = float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
    except ValueError:
        share = np.nan
    if not 0 < share <= 1:
        raise InputError(f'The severity is "{text}". Use whole, a share from 0 to 1, ltv, ltv:RECOVERY or estimated.')
    return Severity(recovery=share) if text.startswith("ltv:") else Severity(share=share)


def estimate_severity(
    loss: np.ndarray, balance: np.ndarray, ltv_percent: np.ndarray | None, insurance_percent: np.ndarray | float
) -> Severity:
    """From resolved defaults, those that cost nothing included. Each array has one value per default.

    For each recovery on a grid, and for none, the share is the one that matches the total loss. The pair with the
    least Σ (loss − fitted loss)² / balance is chosen.
    """
    if len(loss) < MIN_LOSSES or loss.sum() <= 0:
        raise InputError(
            f"The training window has {len(loss)} defaults with a realised loss, and an estimate needs {MIN_LOSSES}. "
            "Agency files have them; in your own file, map realized_loss."
        )
    recoveries: list[float | None] = [None]
    if ltv_percent is not None:
        recoveries += np.arange(0.05, 1.001, 0.01).tolist()
    best = Severity()
    least_error = np.inf
    for recovery in recoveries:
        unpaid = balance * Severity(recovery=recovery).of(ltv_percent, insurance_percent)
        share = min(loss.sum() / max(unpaid.sum(), 1e-9), 1.0)
        error = np.sum((loss - share * unpaid) ** 2 / np.maximum(balance, 1))
        if error < least_error:
            best = Severity(share=float(share), recovery=recovery, estimated_from=len(loss))
            least_error = error
    return best
