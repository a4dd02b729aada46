"""A row of many loans gives what those loans give, written one per row."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logit

from engine.models.fit import fit_model
from engine.models.forecast import FrailtyForecast
from engine.models.lgd.model import LgdModel
from engine.models.settings import FitSettings
from engine.portfolio.filters import filter_loans
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.rows import count_loans, sample_loans
from engine.projection.caveats import collect_warnings
from engine.projection.contributions import allocate
from engine.projection.measures import LossDistribution
from engine.projection.one_year.risk import YearRisk
from engine.projection.one_year.simulation import FEW_LOANS, Simulation, simulate_draws, simulate_losses
from engine.projection.scored_book import ScoredBook
from engine.scenario.scenario import Shock
from tests.risk.worlds import counts_on, grid_map, one_per_row

MAP = grid_map(4)
COUNTS = counts_on(MAP)
BOOK = COUNTS[COUNTS["year"] == 2005].reset_index(drop=True)
SHOCKS = [Shock(kind="house_prices", size=-20, states=["North"]), Shock(kind="frailty", size=0.4)]


@pytest.fixture(scope="module")
def both():
    model = fit_model(COUNTS, FitSettings(model="linear-layered", first_year=2000, last_year=2004), areas=MAP)
    return [ScoredBook(model, Portfolio.of_year(book), LgdModel(recovery=0.7)) for book in (BOOK, one_per_row(BOOK))]


def one_row(loans, p):
    certain = FrailtyForecast(np.zeros(1), np.zeros((1, 1)))
    return YearRisk(logit([p]), np.zeros(1, int), np.ones(1), certain, at_risk=np.array([loans]))


@pytest.mark.parametrize(
    ("loans", "p"),
    [
        (5, 0.3),
        (17, 0.5),
        (20, 0.5),
        (40, 0.97),
        (1000, 0.009),
        (1000, 0.011),
        (500, 0.8),
        (10**9, 2e-9),
        (5 * 10**9, 0.03),
    ],
)
def test_a_rows_defaults_are_binomial(loans, p):
    drawn = simulate_losses(one_row(loans, p), Simulation(paths=300_000))
    exact = stats.binom(loans, p)
    edges = np.unique(exact.ppf([1e-4, 1e-3, *np.linspace(0.01, 0.99, 50), 1 - 1e-3]))
    edges = edges[edges < loans]
    seen = np.bincount(np.searchsorted(edges, drawn), minlength=len(edges) + 1)
    assert stats.chisquare(seen, len(drawn) * np.diff(exact.cdf(edges), prepend=0, append=1)).pvalue > 1e-3


@pytest.mark.parametrize("loans", [100, 10**8])
def test_a_slightly_riskier_row_meets_the_same_luck(loans):
    base, riskier = (simulate_losses(one_row(loans, p), Simulation(paths=5000)) for p in (0.03, 0.0303))
    assert np.corrcoef(base, riskier)[0, 1] > 0.97


@pytest.mark.parametrize("shocks", [[], SHOCKS])
def test_the_loss_is_that_of_the_single_loans(both, shocks):
    assert BOOK["at_risk"].min() <= FEW_LOANS < BOOK["at_risk"].median()  # both ways of drawing take part
    counts, loans = (scored_book.apply_shocks(shocks) for scored_book in both)
    assert counts.expected_loss() == pytest.approx(loans.expected_loss(), rel=1e-9)
    assert counts.compute_idiosyncratic_variance() == pytest.approx(loans.compute_idiosyncratic_variance(), rel=1e-9)
    assert collect_warnings(both[0], shocks) == collect_warnings(both[1], shocks)
    for one, other in ((counts, loans), (counts.make_independent(), loans.make_independent())):
        drawn = simulate_losses(one, Simulation(paths=40_000)), simulate_losses(other, Simulation(paths=40_000, seed=1))
        assert stats.ks_2samp(*drawn).pvalue > 1e-3


def test_a_huge_books_losses_do_not_bunch_on_the_swings_levels():
    rates = [0.02, 0.021, 0.0205, 0.022, 0.0215, 0.021]
    counts = COUNTS[COUNTS["area"] == "A0000"].drop_duplicates("year").drop(columns=["grade", "current_ltv"])
    counts = counts.assign(at_risk=10**8, balance=1e8, default=rates, defaults=np.round(np.multiply(rates, 1e8)))
    model = fit_model(counts, FitSettings(model="linear-layered", first_year=2000, last_year=2004), areas=MAP)
    portfolio = ScoredBook(model, Portfolio.of_year(counts.tail(1)), LgdModel()).baseline
    losses = simulate_losses(portfolio, Simulation(paths=100_000))
    steps = np.diff(np.quantile(losses, np.linspace(0.2, 0.8, 13)))
    assert steps.max() < 3 * steps.min()
    assert losses.mean() == pytest.approx(portfolio.expected_loss(), rel=0.005)


def test_contributions_are_those_of_the_single_loans(both):
    simulation, parts = Simulation(paths=40_000), []
    for scored_book in both:
        draws = simulate_draws(scored_book.apply_shocks(SHOCKS), simulation)
        distribution = LossDistribution(2005, 1, 1.0, draws.by_path().mean(), None, draws.by_path(), draws=draws)
        parts.append(allocate(scored_book, SHOCKS, simulation, distribution, 0.9))
        assert parts[-1].loans["shortfall"].sum() == pytest.approx(distribution.expected_shortfall(0.9).value)
    for column in ("area", "state", "balance", "current_ltv", "grade"):
        counts, loans = (each.by(column).set_index("group").sort_index() for each in parts)
        exact = ["loans", "balance", "expected_loss"]
        pd.testing.assert_frame_equal(counts[exact], loans[exact], rtol=1e-9)
        np.testing.assert_allclose(counts["shortfall"], loans["shortfall"], rtol=0.04)
    assert parts[0].concentration() == pytest.approx(parts[1].concentration(), rel=0.03)


@pytest.mark.parametrize("text", ["balance=1e5:2e5", "grade=1", "state=north"])
def test_a_filter_keeps_the_same_loans(text):
    assert 0 < count_loans(filter_loans(BOOK, [text], MAP)) == len(filter_loans(one_per_row(BOOK), [text], MAP))


def test_warnings_on_predictors_count_loans(both):
    odd = BOOK.assign(grade=BOOK["grade"].mask(BOOK["at_risk"] > 100, 50))
    (said,) = collect_warnings(ScoredBook(both[0].model, Portfolio.of_year(odd), LgdModel()))
    assert "% of loans" in said
    assert (said,) == collect_warnings(ScoredBook(both[0].model, Portfolio.of_year(one_per_row(odd)), LgdModel()))


def test_a_sample_is_of_loans_and_not_of_rows():
    columns = ["loan_id", "balance", "default"]
    everyone = sample_loans(BOOK, 10**6, seed=0)[columns].sort_values(columns, ignore_index=True)
    pd.testing.assert_frame_equal(everyone, one_per_row(BOOK)[columns].sort_values(columns, ignore_index=True))
    lopsided = BOOK.head(2).assign(at_risk=[9 * 10**8, 10**8])
    assert (sample_loans(lopsided, 10_000, seed=0)["loan_id"] == BOOK["loan_id"][0]).mean() == pytest.approx(
        0.9, abs=0.01
    )
