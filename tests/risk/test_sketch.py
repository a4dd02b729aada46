import numpy as np
import pytest

from engine.models.forecast import FrailtyForecast, NationalSurprise
from engine.projection.one_year.risk import YearRisk
from engine.projection.one_year.simulation import Simulation, simulate_losses
from engine.projection.one_year.sketch import sketch_losses


def book(areas=60, rows=6000, sd=0.5, center=-4.0, surprise=False, cures=False, at_risk=None):
    rng = np.random.default_rng(areas + rows)
    place = rng.random(areas)
    covariance = sd**2 * np.exp(-np.abs(place[:, None] - place) / 0.2)
    levels, weights = np.array([-0.3, 0.1, 0.5, 1.5]), np.array([0.55, 0.3, 0.13, 0.02])
    shock = NationalSurprise(loading=rng.uniform(0.8, 1.2, areas), levels=levels, weights=weights) if surprise else None
    return YearRisk(
        log_odds=rng.normal(center, 0.8, rows),
        area=rng.integers(areas, size=rows),
        amount=rng.lognormal(0, 0.4, rows),
        forecast=FrailtyForecast(mean=rng.normal(0, 0.3, areas), covariance=covariance, surprise=shock),
        liquidation=np.full(rows, 0.4) if cures else None,
        at_risk=at_risk and np.full(rows, at_risk),
    )


def tail(losses):
    worst = np.sort(losses)[round(0.99 * len(losses)) :]
    return worst[0], worst.mean()


@pytest.mark.parametrize(
    "kind",
    [
        {},
        {"sd": 0},
        {"sd": 1.2},
        {"surprise": True},
        {"cures": True, "rows": 2500},
        {"center": 0.5, "rows": 600},
        {"areas": 1},
        {"rows": 60, "at_risk": 100_000},
    ],
    ids=str,
)
def test_its_tail_is_within_3_percent_of_the_simulations(kind):
    portfolio = book(**kind)
    sketched = sketch_losses(portfolio)
    assert tail(sketched) == pytest.approx(tail(simulate_losses(portfolio, Simulation(paths=200_000))), rel=0.03)
    assert sketched.mean() == pytest.approx(portfolio.expected_loss())


def test_a_book_that_a_few_loans_decide_gets_none():
    concentrated, lossless = book(), book()
    concentrated.amount[0] = 1000
    lossless.amount[:] = 0
    assert [sketch_losses(each) for each in (book(rows=20), concentrated, lossless)] == [None] * 3
