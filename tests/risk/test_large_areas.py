import numpy as np
import pytest
from scipy.special import expit

from engine.models.forecast import FrailtyForecast
from engine.projection.one_year.risk import YearRisk
from engine.projection.one_year.simulation import Simulation, simulate_losses


def test_loans_of_a_very_large_area_default_at_their_own_rate():
    counts = [2**23, 99_000, 1000]
    portfolio = YearRisk(
        log_odds=np.repeat([-20.0, -4.1, -4.0], counts),
        area=np.zeros(sum(counts), int),
        amount=np.repeat([0.0, 0.0, 1.0], counts),
        forecast=FrailtyForecast(mean=np.zeros(1), covariance=np.zeros((1, 1))),
    )
    assert simulate_losses(portfolio, Simulation(paths=100)).mean() == pytest.approx(1000 * expit(-4), rel=0.1)
