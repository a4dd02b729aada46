"""How loans prepay where no run forecasts it: by the published equation, as far as their own history leaves it."""

from typing import NamedTuple

import numpy as np

from engine.models.cells import Cells
from engine.models.laplace import Design, ModeFinder
from engine.models.published.anchor import LEVEL_SD, Anchor, AnchorPrior
from engine.models.published.loans import PublishedLoans
from engine.models.toeplitz import BlockToeplitz


class PublishedPrepayment(NamedTuple):
    anchor: Anchor = Anchor(event="prepayment")
    level: float = 0.0

    @classmethod
    def fit(cls, loans: PublishedLoans, prepaid: np.ndarray) -> "PublishedPrepayment":
        """From loan-years that could have been paid off early, and whether each was."""
        start = AnchorPrior.of(loans, "prepayment", prepaid, None)
        cells = Cells(default=prepaid.astype(np.uint8), starts=np.array([0, len(prepaid)]), shape=(1, 1))
        level = Design(matrix=np.ones((1, 1)), precision=LEVEL_SD**-2)
        mode = ModeFinder(cells, start.design, level, BlockToeplitz(np.zeros((1, 1, 1), np.float32)), start.offset)
        mode.settle(1e-4)
        slopes, levels = mode.coefficients()
        return cls(start.anchor.with_coefficients(slopes), float(levels[0]))

    def log_odds(self, loans: PublishedLoans) -> np.ndarray:
        return self.anchor.log_odds(loans) + self.level
