import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import expit

from engine.models.forecast import FrailtyForecast
from engine.projection.measures import LossDistribution
from engine.projection.one_year.risk import YearRisk
from engine.projection.one_year.simulation import Simulation, simulate_losses

COVARIANCE = np.array([[0.5, 0.3, 0.1], [0.3, 0.4, 0.2], [0.1, 0.2, 0.9]])
MEAN = np.array([0.2, -0.3, 0.0])


def mixed_portfolio(center=-3.0, loans=300):
    rng = np.random.default_rng(0)
    return YearRisk(
        rng.normal(center, 1.5, loans),
        rng.integers(3, size=loans),
        rng.lognormal(0, 0.6, loans),
        FrailtyForecast(MEAN, COVARIANCE),
    )


def distribution(losses):
    return LossDistribution(2020, 1, 1.0, losses.mean(), None, losses)


@pytest.mark.parametrize("center", [-6, -3, 0.5])
def test_it_matches_a_plain_draw_per_loan(center):
    portfolio, rng = mixed_portfolio(center), np.random.default_rng(1)
    frailty = rng.multivariate_normal(MEAN, COVARIANCE, 40_000)
    probability = expit(portfolio.log_odds + frailty[:, portfolio.area])
    plain = (rng.random(probability.shape) < probability) @ portfolio.amount
    fast = simulate_losses(portfolio, Simulation(paths=100_000))
    assert stats.ks_2samp(fast.round(4), plain.round(4)).pvalue > 0.001


def test_it_matches_the_closed_form_mean_and_variance():
    portfolio = mixed_portfolio()
    nodes, weights = np.polynomial.hermite_e.hermegauss(16)
    grid = np.stack(np.meshgrid(nodes, nodes, nodes), -1).reshape(-1, 3) @ np.linalg.cholesky(COVARIANCE).T + MEAN
    weight = np.einsum("i,j,k->ijk", weights, weights, weights).ravel() / weights.sum() ** 3
    probability = expit(portfolio.log_odds + grid[:, portfolio.area])
    given = probability @ portfolio.amount
    mean = weight @ given
    variance = weight @ (given - mean) ** 2 + weight @ (probability * (1 - probability)) @ portfolio.amount**2

    losses = simulate_losses(portfolio, Simulation(paths=400_000))
    assert portfolio.expected_loss() == pytest.approx(mean, rel=1e-5)
    assert losses.mean() == pytest.approx(mean, abs=4 * np.sqrt(variance / len(losses)))
    assert losses.var() == pytest.approx(variance, rel=0.012)


def test_a_large_uniform_portfolio_under_one_factor_matches_numerical_integration():
    loans, sd = 20_000, 0.6
    one_factor = FrailtyForecast(np.zeros(10), np.full((10, 10), sd**2))
    portfolio = YearRisk(np.full(loans, -4.5), np.arange(loans) % 10, np.ones(loans), one_factor)

    def below(count):
        return integrate.quad(lambda z: stats.binom.cdf(count, loans, expit(-4.5 + sd * z)) * stats.norm.pdf(z), -7, 7)[
            0
        ]

    quantile = distribution(simulate_losses(portfolio, Simulation())).value_at_risk()
    assert quantile.value == pytest.approx(
        optimize.bisect(lambda n: below(n) - 0.99, 0, loans, xtol=0.5), abs=3 * quantile.standard_error
    )


def test_seeds_repeat_and_differ():
    first, again, other = (simulate_losses(mixed_portfolio(), Simulation(paths=2500, seed=seed)) for seed in (1, 1, 2))
    assert len(first) == 2500
    np.testing.assert_array_equal(first, again)
    assert abs(np.corrcoef(first, other)[0, 1]) < 0.1


def test_measures_of_a_worked_example():
    losses = distribution(np.arange(1.0, 1001))
    assert losses.value_at_risk(0.99).value == 990
    assert losses.expected_shortfall(0.99).value == pytest.approx(995.5)


def test_economic_capital_is_the_quantile_less_the_expected_loss():
    table = distribution(np.arange(1.0, 1001)).measures([0.99]).set_index("measure")
    assert table.at["economic_capital", "value"] == 990 - 500.5


@pytest.mark.parametrize("measure", ["value_at_risk", "expected_shortfall"])
def test_reported_errors_match_the_spread_over_seeds(measure):
    samples = np.random.default_rng(0).lognormal(size=(300, 20_000))
    values, errors = np.array([getattr(distribution(losses), measure)() for losses in samples]).T
    assert errors.mean() == pytest.approx(values.std(), rel=0.15)
