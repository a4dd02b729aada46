"""Basel's IRB capital for residential mortgages, to hold beside the simulated economic capital."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

CORRELATION, LEVEL = 0.15, 0.999
COMPARISON = (
    "Basel's formula is fed next year's chances of default and this severity, with no floors. The regulation asks for "
    "a long-run PD and a downturn LGD, so this is a comparison and no regulatory figure."
)


class Capital(NamedTuple):
    """For one year, at 99.9%, beyond the expected loss."""

    economic: float
    irb: float
    risk_weighted_assets: float
    balance: float


def irb_share(probability: np.ndarray, severity: np.ndarray | float) -> np.ndarray:
    """K, as a share of the balance."""
    stressed = ndtr((ndtri(probability) + np.sqrt(CORRELATION) * ndtri(LEVEL)) / np.sqrt(1 - CORRELATION))
    return severity * (stressed - probability)
