"""The simulated books on which fits are timed: every area, 15 training years and 25 predictors."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.data import geography
from engine.demo.field import draw_field
from engine.demo.plain import FIRST_YEAR, simulate_plain_panel
from engine.models.covariance import Covariance
from engine.models.settings import FitSettings, TreeSettings

TRUTH = Covariance(variance=0.45, range_km=800, range_years=5)
"""Far from where the search for the covariance starts, so that a fit has to find it."""
YEARS, PREDICTORS = 15, 25


@dataclass(frozen=True)
class Case:
    train: pd.DataFrame
    test: pd.DataFrame
    settings: FitSettings

    def matrices(self) -> tuple[np.ndarray, np.ndarray]:
        names = [f"x{number}" for number in range(1, PREDICTORS + 1)]
        return self.train[names].to_numpy(), self.test[names].to_numpy()


Adapter = Callable[[Case], np.ndarray]


def simulate_bent_panel(frailty: np.ndarray, rows_per_year: int, rng: np.random.Generator) -> pd.DataFrame:
    """Two predictors act linearly. Four more need trees: a bend, a step, and a slope whose sign another decides."""
    panel, linear = simulate_plain_panel(frailty, rows_per_year, rng, predictors=PREDICTORS, base_log_odds=-5.5)
    bent = 0.6 * panel["x3"].abs() + np.where(panel["x4"] > 1, 0.9, 0) + 0.6 * np.sign(panel["x5"]) * panel["x6"]
    log_odds = linear + bent + frailty[panel["year"] - FIRST_YEAR, geography.find_area_index(panel["zip3"])]
    return panel.assign(default=(rng.random(len(panel)) < expit(log_odds)).astype(float))


def write_case(folder: Path, rows: int) -> Path:
    """Next year has at least 100,000 loans, so that a difference in AUC means something."""
    rng = np.random.default_rng(0)
    field = draw_field(TRUTH, geography.load_coordinates_km(), YEARS + 1, rng)
    train = simulate_bent_panel(field[:-1], rows // YEARS, rng)
    case_folder = folder / str(rows)
    case_folder.mkdir()
    train.to_parquet(case_folder / "train")
    test = simulate_bent_panel(field[-1:], 100_000, rng)
    test.assign(year=FIRST_YEAR + YEARS).to_parquet(case_folder / "test")
    return case_folder


def read_case(case_folder: Path, model: str, trees: int) -> Case:
    settings = FitSettings(
        model=model, first_year=FIRST_YEAR, last_year=FIRST_YEAR + YEARS - 1, boosting=TreeSettings(trees=trees)
    )
    return Case(
        train=pd.read_parquet(case_folder / "train"), test=pd.read_parquet(case_folder / "test"), settings=settings
    )
