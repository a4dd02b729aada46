"""The lessons' simulations. Each is small enough to answer within a second, and repeats exactly."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit

from engine.data.areas.built_in import load_contiguous_zip3
from engine.demo.field import build_bump
from engine.demo.plain import FIRST_YEAR, simulate_plain_panel
from engine.joint.histories import Histories
from engine.joint.model import JointModel, fit_joint_model
from engine.joint.settings import JointSettings
from engine.joint.simulate import draw_histories
from engine.models.covariance import Covariance, compute_distances
from engine.models.fit import fit_model
from engine.models.forecast import FrailtyForecast
from engine.models.national.averaged import AveragedPosterior
from engine.models.national.mixture import YearEffects
from engine.models.settings import FitSettings
from engine.projection.measures import LossDistribution
from engine.projection.one_year.risk import YearRisk
from engine.projection.one_year.simulation import Simulation, simulate_losses

LOANS, BALANCE, DEFAULT_RATE = 5000, 200_000.0, 0.02
ATLANTA = "303"


@lru_cache(256)
def simulate_uniform_book_loss(variance: float, range_km: float, seed: int = 0) -> LossDistribution:
    """Equal loans in a hundred areas, whose PD is the same whatever the variance."""
    places = load_contiguous_zip3().coordinates_km[::9]
    correlation = Covariance(variance=1, range_km=range_km).compute_blocks(compute_distances(places), 1)[0]
    forecast, area = FrailtyForecast(np.zeros(len(places)), variance * correlation), np.arange(LOANS) % len(places)
    log_odds = brentq(lambda x: forecast.moments(np.array([x]), area[:1])[0, 0] - DEFAULT_RATE, -10, 0)
    portfolio = YearRisk(
        log_odds=np.full(LOANS, log_odds), area=area, amount=np.full(LOANS, BALANCE), forecast=forecast
    )
    losses = simulate_losses(portfolio, Simulation(paths=40_000, seed=seed))
    losses += np.random.default_rng(0).uniform(-0.5, 0.5, len(losses)) * BALANCE  # whole loans would comb the chart
    return LossDistribution(
        year=FIRST_YEAR,
        loans=LOANS,
        balance=LOANS * BALANCE,
        expected_loss=portfolio.expected_loss(),
        realized_loss=None,
        losses=losses,
    )


def draw_random_maps(variance: float, range_km: float, range_years: float, seed: int) -> np.ndarray:
    """Four years × areas, as a sum of waves from the Matérn spectrum. The waves stay, so a slider morphs the map."""
    rng, waves = np.random.default_rng(seed), 500
    frequency = rng.standard_normal((3, waves)) * np.sqrt(3 / rng.chisquare(3, waves))
    phase = load_contiguous_zip3().coordinates_km / range_km @ frequency[:2] + rng.uniform(0, 2 * np.pi, waves)
    years = np.arange(4)[:, None, None] / range_years * frequency[2]
    return np.sqrt(2 * variance / waves) * np.cos(phase + years).sum(axis=2)


class ShockSearch(NamedTuple):
    truth: np.ndarray
    found: np.ndarray
    defaults: int


@lru_cache(64)
def find_shock(size: float, loans: int, seed: int = 1) -> ShockSearch:
    """The fitted map is shifted so that its quiet areas are at zero, since the overall level is the intercept's."""
    truth, areas = size * build_bump(ATLANTA, 350), np.arange(0, len(load_contiguous_zip3()), 3)
    panel, _ = simulate_plain_panel(truth[None, areas], loans, np.random.default_rng(seed), areas=areas, predictors=2)
    model = fit_model(panel, FitSettings(model="linear-spatial", first_year=FIRST_YEAR, last_year=FIRST_YEAR))
    found = model.marginals(FIRST_YEAR)[0][: len(model.areas)]
    return ShockSearch(truth, found - np.median(found), int(panel["default"].sum()))


@cache
def _simulate_spike(seed: int) -> tuple[np.ndarray, AveragedPosterior]:
    effects = np.r_[np.random.default_rng(seed).normal(0, 0.07, 8), 1.3]
    return effects, AveragedPosterior.from_evidence(YearEffects(effects, 0 * effects, np.eye(len(effects)) / 0.05**2))


def forecast_after_a_spike(persistence: float, seed: int = 2) -> pd.DataFrame:
    """The default `rate` in each `year`; in the last, a forecast with its `low` and `high` (1% and 99%)."""
    effects, posterior = _simulate_spike(seed)
    mixture, last = posterior.with_year(len(effects), persistence), np.eye(len(effects) + 1)[-1]
    levels, weights = mixture.levels(last)
    rates = expit(logit(0.01) + mixture.moments()[0][-1] + levels)
    low, high = rates[np.searchsorted(np.cumsum(weights), [0.01, 0.99])]
    past = expit(logit(0.01) + effects)
    return pd.DataFrame(
        {"year": np.arange(2012, 2022), "rate": [*past, weights @ rates], "low": [*past, low], "high": [*past, high]}
    )


@cache
def simulate_borrowers(seed: int = 1) -> tuple[JointModel, Histories]:
    histories = draw_histories("loans", 700, seed=seed)
    return fit_joint_model(histories, JointSettings(covariates=())).model, histories


def pick_borrower(histories: Histories, pays_off: bool) -> str:
    """Of those with over 30 months: the one furthest ahead of schedule who pays off, or furthest behind who stays."""
    _, last, event = histories.spells
    owed = histories.rows[histories.month == 30].set_index("loan_id")["cumulative_balance_ratio"]
    owed = owed[histories.loans.index[(last > 30) & (event == pays_off)]]
    return str(owed.idxmin() if pays_off else owed.idxmax())
