"""Prepayment at a stated speed, by the Bond Market Association's Standard Formulas (1999)."""

from dataclasses import dataclass

import numpy as np

from engine.base.errors import InputError

RAMP_MONTHS, PSA_PER_MONTH = 30, 0.002
"""At 100% PSA, the CPR rises by so much in each of a loan's first months."""
MOST_PSA = 1600


@dataclass(frozen=True)
class PrepaymentSpeed:
    """A constant `cpr`, as a share; or `psa`, in percent of the standard ramp."""

    cpr: float = 0.0
    psa: float | None = None

    @classmethod
    def of(cls, cpr: float | str | None, psa: float | None) -> "PrepaymentSpeed":
        """A CPR is a share such as 0.15, or in percent if it says so or is at least 1."""
        if psa is not None:
            if not 0 <= psa <= MOST_PSA:
                raise InputError(f"The PSA speed is {psa:g}. Use 0 to {MOST_PSA}, where 100 is the standard.")
            return cls(psa=psa)
        text = str(cpr).strip()
        try:
            number = float(text.removesuffix("%"))
        except ValueError:
            number = np.nan
        if not 0 <= number < 100:
            raise InputError(f'The CPR is "{cpr}". Use a share such as 0.15, or 15%.')
        return cls(cpr=number / 100 if text.endswith("%") or number >= 1 else number)

    def compute_prepayment_probability(self, age_months: np.ndarray) -> np.ndarray:
        """Of prepaying within a year, for loans of this age at its start that do not default in it."""
        if self.psa is None:
            return np.full(len(age_months), self.cpr)
        months = np.arange(RAMP_MONTHS + 1)[:, None] + np.arange(1, 13)
        cpr = self.psa / 100 * PSA_PER_MONTH * np.minimum(months, RAMP_MONTHS)
        by_age = 1 - np.prod(1 - cpr, axis=1) ** (1 / 12)
        return by_age[age_months.clip(0, RAMP_MONTHS).astype(int)]

    def __str__(self) -> str:
        return f"a CPR of {100 * self.cpr:.3g}%" if self.psa is None else f"{self.psa:g}% PSA"
