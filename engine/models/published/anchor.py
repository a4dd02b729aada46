"""Where an anchored fit starts, and how far the lender's own loans may move it.

    log-odds = published + Σ (slope − 1) (part − center) + the level of the loan's kind + the lender's level

The lender's level is the fit's intercept. Each figure has a normal prior around the published model.
"""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict
from scipy.special import expit

from engine.data.columns import Event
from engine.models.laplace import Design
from engine.models.published.forecast import OTHER_TERMS, SLOPED, split_log_odds
from engine.models.published.loans import PublishedLoans

LEVEL_SD = 0.65
"""Nine lenders in ten lie between a third and three times the published odds."""
SLOPE_SD = 0.3
"""Nine in ten lie between half and 1.5 times each published slope."""
KIND_SD = 0.4
"""Of the level of a kind of loan beside the others."""
KINDS = ("junior", "guaranteed", "adjustable")
DRIFT_SD = 0.15
"""What even a long history cannot tell of the level of the years to come."""


class Anchor(BaseModel):
    """The published equation of one event, as a lender's loans have adjusted it."""

    model_config = ConfigDict(frozen=True)

    event: Event
    slopes: dict[str, float] = {}
    """By part, as a multiple of the published one"""
    centres: dict[str, float] = {}
    kinds: dict[str, float] = {}
    """In log-odds"""
    seen: float = 0.0
    """The events behind it"""
    expected: float = 0.0
    """Those that the published model gives the same loans"""

    @property
    def level_variance(self) -> float:
        """Of the lender's level in the years to come, by Bühlmann's credibility."""
        return LEVEL_SD**2 * (1 - self.weight)

    @property
    def weight(self) -> float:
        """Of the lender's own experience in its level. No events where many were expected are evidence too."""
        events = max(self.seen, np.sqrt(self.expected * min(self.seen + 1, self.expected)))
        return float(events * LEVEL_SD**2 / (1 + events * (LEVEL_SD**2 + DRIFT_SD**2)))

    def compute_terms(self, loans: PublishedLoans) -> dict[str, np.ndarray]:
        """They add up to `log_odds`."""
        found = split_log_odds(loans, self.event)
        for name, slope in self.slopes.items():
            found[name] = slope * found[name] + (1 - slope) * self.centres[name]
        for name, level in self.kinds.items():
            found[OTHER_TERMS] = found[OTHER_TERMS] + level * getattr(loans, name)
        return found

    def log_odds(self, loans: PublishedLoans) -> np.ndarray:
        """Without the lender's level."""
        return np.asarray(sum(self.compute_terms(loans).values()))

    def build_design(self, loans: PublishedLoans) -> np.ndarray:
        """rows × the `slopes` and then the `kinds`"""
        return self._build_design(split_log_odds(loans, self.event), loans)

    @property
    def precision(self) -> np.ndarray:
        """Of the priors of `design`."""
        return np.repeat([SLOPE_SD**-2, KIND_SD**-2], [len(self.slopes), len(self.kinds)])

    def with_coefficients(self, coefficients: np.ndarray) -> "Anchor":
        """One for each column of `design`."""
        slopes, kinds = (each.tolist() for each in np.split(coefficients, [len(self.slopes)]))
        fitted = {"slopes": zip(self.slopes, slopes, strict=True), "kinds": zip(self.kinds, kinds, strict=True)}
        return self.model_copy(update={name: dict(pairs) for name, pairs in fitted.items()})

    def _build_design(self, published: dict[str, np.ndarray], loans: PublishedLoans) -> np.ndarray:
        columns = [published[name] - center for name, center in self.centres.items()]
        columns += [getattr(loans, name) for name in self.kinds]
        return np.array(columns, float).reshape(len(columns), len(loans.ltv)).T


class AnchorPrior(NamedTuple):
    """For a solver. At the priors' means, `offset` + `design` is the published log-odds."""

    anchor: Anchor
    offset: np.ndarray
    design: Design

    @classmethod
    def of(cls, loans: PublishedLoans, event: Event, events: np.ndarray, at_risk: np.ndarray | None) -> "AnchorPrior":
        """Each part is centered on the loans that are likely to have the event, so that its slope leaves the level."""
        published = split_log_odds(loans, event)
        log_odds = np.asarray(sum(published.values()), float)
        expected = expit(log_odds) * (1 if at_risk is None else at_risk)
        centres = {name: np.average(published[name], weights=expected) for name in SLOPED[event]}
        kinds = [name for name in KINDS if np.ptp(getattr(loans, name).astype(float))]
        anchor = Anchor(
            event=event,
            slopes=dict.fromkeys(centres, 1.0),
            centres=centres,
            kinds=dict.fromkeys(kinds, 0.0),
            seen=float(events.sum()),
            expected=float(expected.sum()),
        )
        matrix = anchor._build_design(published, loans)  # noqa: SLF001 - of this module
        is_slope = np.repeat([1, 0], [len(centres), len(kinds)])
        design = Design(matrix=matrix, precision=anchor.precision, sign=is_slope, mean=is_slope)
        return cls(anchor, log_odds - matrix @ is_slope, design)
