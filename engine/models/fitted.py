"""A fitted model, whichever solver produced it, and its default probabilities."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.data import geography
from engine.models.features import encode
from engine.models.frailty import Frailty
from engine.models.hazards import Hazard
from engine.models.settings import FitSettings


@dataclass(frozen=True)
class FittedModel:
    settings: FitSettings
    hazard: Hazard
    frailty: Frailty
    converged: bool

    def log_odds(self, loans: pd.DataFrame) -> np.ndarray:
        """The predictors' part of each row's log-odds."""
        return self.hazard.log_odds(encode(self.hazard.features, loans))

    def frailty_mean(self, loans: pd.DataFrame) -> np.ndarray:
        """The frailty's posterior mean in each row's year and area."""
        area = geography.area_index(loans["zip3"])
        mean = np.empty(len(loans))
        for year, rows in loans.groupby("year").indices.items():
            by_area, _ = self.frailty.marginals(int(year))
            mean[rows] = by_area[area[rows]]
        return mean

    def probabilities(self, loans: pd.DataFrame) -> np.ndarray:
        """Each row's probability of default in its year, averaged over the frailty."""
        area = geography.area_index(loans["zip3"])
        log_odds = self.log_odds(loans)
        result = np.empty(len(loans))
        for year, rows in loans.groupby("year").indices.items():
            result[rows] = self.frailty.probabilities(int(year), log_odds[rows], area[rows])
        return result
