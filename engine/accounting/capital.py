"""Basel's IRB capital for residential mortgages, to hold beside the simulated economic capital."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from engine.projection.assumptions import Assumptions

CORRELATION, LEVEL = 0.15, 0.999
PD_FLOOR, LGD_FLOOR = 0.0005, 0.05
COMPARISON = (
    "Capital is based on the baseline, whatever the scenario. The Basel IRB formula uses the 12-month PD and "
    "LGD, with floors of 0.05% and 5%. Capital for a loan in default is its loss if it does not cure, less its "
    "expected loss. The regulation asks for a long-run PD and a downturn LGD, so this is a comparison, not a "
    "regulatory figure."
)


@dataclass(frozen=True)
class Capital:
    """For one year, at 99.9%, beyond the expected loss."""

    economic: float
    """Of the performing loans. `irb` and `balance` include those in default."""
    irb: float
    risk_weighted_assets: float
    balance: float
    meaning: str
    assumptions: Assumptions
    warnings: tuple[str, ...]

    def summary(self) -> dict[str, float]:
        """Under `capital` in `frailty allowance --json`."""
        return {name: getattr(self, name) for name in ("economic", "irb", "risk_weighted_assets", "balance")}


def compute_irb_share(probability: np.ndarray, severity: np.ndarray | float) -> np.ndarray:
    """K, as a share of the balance."""
    stressed = ndtr((ndtri(probability) + np.sqrt(CORRELATION) * ndtri(LEVEL)) / np.sqrt(1 - CORRELATION))
    return severity * (stressed - probability)


def compute_irb_capital(probability: np.ndarray, loss: np.ndarray, balance: np.ndarray) -> np.ndarray:
    """Of performing loans, each of which has this `loss` if it defaults."""
    return compute_irb_share(np.maximum(probability, PD_FLOOR), np.maximum(loss, LGD_FLOOR * balance))


def compute_irb_capital_in_default(
    expected_loss: np.ndarray, without_cure: np.ndarray, balance: np.ndarray
) -> np.ndarray:
    return (np.maximum(without_cure, LGD_FLOOR * balance) - expected_loss).clip(0)
