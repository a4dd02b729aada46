"""What stands between a default and a loss: the home, the liens on it, an insurer and a guarantor."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.data.columns import DERIVED
from engine.data.ltv import read_collateral

KINDS = ("first lien", "insured", "junior lien", "guaranteed")


class LienTerms(NamedTuple):
    """What a loan's contract adds to its predictors. Each array has one value per row."""

    to_combined: np.ndarray
    """What turns the file's LTV into that of all liens up to this one"""
    leverage: np.ndarray
    """What is owed on those liens, over the loan's own balance"""
    guarantee: np.ndarray
    """The first loss that a guarantor takes, in percent of the balance"""
    retained: np.ndarray
    """The share of any further loss that it leaves to the lender"""

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "LienTerms":
        """Rows without the `columns` are first liens without a guarantor."""
        plain = dict(zip(cls._fields, (1.0, 1.0, 0.0, 1.0), strict=True))
        return cls(*(np.broadcast_to(rows.get(DERIVED + name, value), len(rows)) for name, value in plain.items()))

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return {DERIVED + name: np.asarray(values, np.float32) for name, values in self._asdict().items()}


class ExpectedSale(NamedTuple):
    """What the published model expects of each loan's default."""

    reaches_180_days: np.ndarray
    """The chance, from 90 days past due"""
    reference_severity: np.ndarray
    price_rise: np.ndarray
    """The home's value at the sale, over that in the LTV"""


class Collateral(NamedTuple):
    """Each array has one value per row."""

    ltv: np.ndarray | None
    """Of all liens up to this one, in percent"""
    insurance: np.ndarray
    """The first loss that an insurer or a guarantor takes, in percent of the balance"""
    leverage: np.ndarray
    retained: np.ndarray
    """As in `LienTerms`"""
    sale: ExpectedSale | None = None
    """Only an LGD that starts from the published one needs it."""

    @classmethod
    def of(cls, rows: pd.DataFrame, typical_ltv: float = np.nan) -> "Collateral":
        """As `ltv.read_collateral` has it, with the rows' `LienTerms`."""
        (ltv, insurance), security = read_collateral(rows, typical_ltv), LienTerms.of(rows)
        return cls(
            ltv=None if ltv is None else ltv * security.to_combined,
            insurance=np.maximum(insurance, security.guarantee),
            leverage=security.leverage,
            retained=security.retained,
        )

    @property
    def kind(self) -> np.ndarray:
        """Positions among `KINDS`"""
        return np.select([self.retained < 1, self.leverage > 1, self.insurance > 0], [3, 2, 1], 0)

    def select_rows(self, rows: np.ndarray | slice) -> "Collateral":
        return Collateral(
            ltv=None if self.ltv is None else self.ltv[rows],
            insurance=self.insurance[rows],
            leverage=self.leverage[rows],
            retained=self.retained[rows],
            sale=self.sale and ExpectedSale(*(values[rows] for values in self.sale)),
        )

    def with_ltv_times(self, factor: np.ndarray | float) -> "Collateral":
        return self if self.ltv is None else self._replace(ltv=self.ltv * factor)
