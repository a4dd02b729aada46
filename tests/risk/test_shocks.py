"""What each kind of shock does, against the same change made by hand."""

import numpy as np
import pytest

from engine.models.fit import fit_model
from engine.models.lgd.model import LgdModel
from engine.portfolio.portfolio import Portfolio
from engine.projection.scored_book import ScoredBook
from engine.scenario.federal_reserve import SupervisoryYear, build_scenario_between
from engine.scenario.reach import compute_reach
from engine.scenario.scenario import Shock


@pytest.fixture(scope="module")
def scored_book(responsive):
    settings = responsive.record.settings.model_copy(update={"anchor": "none"})
    return ScoredBook(
        fit_model(responsive.dataset.panel(), settings),
        Portfolio.of_year(responsive.dataset.book(2005)),
        LgdModel(),
        ltv_basis="market",
    )


def assert_same_log_odds(scored_book, shock, **changed):
    """Nearly all: rounding may put a loan on the other side of a tree's split."""
    by_hand = scored_book.model.log_odds(scored_book.loans.assign(**changed))
    assert np.isclose(scored_book.apply_shocks([shock]).log_odds, by_hand, atol=1e-4).mean() > 0.99
    for name in changed:  # each of the changes matters
        without = scored_book.model.log_odds(scored_book.loans.assign(**changed | {name: scored_book.loans[name]}))
        assert np.isclose(without, by_hand, atol=1e-4).mean() < 0.8


def test_a_house_price_shock_compounds_with_hpi_growth_and_divides_the_ltv(scored_book):
    loans = scored_book.loans
    assert_same_log_odds(
        scored_book,
        Shock(kind="house_prices", size=-20),
        hpi_growth=100 * (0.8 * (1 + loans["hpi_growth"] / 100) - 1),
        current_ltv=loans["current_ltv"] / 0.8,
    )


@pytest.mark.parametrize(
    ("kind", "predictor", "size"),
    [
        ("unemployment", "unemployment_rate", 3),
        ("gdp_growth", "gdp_growth", -4),
        ("rate_spread", "rate_spread", 1.5),
        ("credit_score", "credit_score", -60),
        ("debt_to_income", "debt_to_income", 10),
    ],
)
def test_a_shock_in_points_is_added_to_its_predictor(scored_book, kind, predictor, size):
    assert_same_log_odds(scored_book, Shock(kind=kind, size=size), **{predictor: scored_book.loans[predictor] + size})


def test_a_shock_cannot_take_unemployment_below_zero(scored_book):
    assert_same_log_odds(scored_book, Shock(kind="unemployment", size=-20), unemployment_rate=0.0)


@pytest.mark.parametrize("size", [1, 0.5])
def test_a_replay_moves_the_forecast_to_that_years_map(scored_book, size):
    bad_year, _ = scored_book.model.frailty.marginals(2002)
    replayed = scored_book.apply_shocks([Shock(kind="replay", year=2002, size=size)])
    np.testing.assert_allclose(
        replayed.forecast.mean, size * bad_year + (1 - size) * scored_book.baseline.forecast.mean
    )


def test_replaying_a_bad_year_costs_more_than_replaying_a_calm_one(scored_book):
    bad, calm = (scored_book.apply_shocks([Shock(kind="replay", year=year)]).expected_loss() for year in (2002, 2001))
    assert bad > 1.3 * calm


def test_the_more_a_bad_year_persists_the_more_the_next_loses(scored_book):
    fading, lasting = (scored_book.apply_shocks([Shock(kind="persistence", size=size)]) for size in (0, 0.95))
    assert lasting.forecast.mean.mean() > fading.forecast.mean.mean() + 0.2


def test_a_shock_around_an_area_fades_with_the_squared_distance(scored_book):
    places = scored_book.model.areas.coordinates_km
    miami, orlando, boston = scored_book.model.areas.ids.get_indexer(["331", "328", "021"])
    radius_km = 2 * np.linalg.norm(places[miami] - places[orlando])
    felt = compute_reach(Shock(kind="regional_frailty", size=1, around="331", radius_km=radius_km), scored_book.places)
    assert felt[[miami, orlando, boston]] == pytest.approx([1, 0.75, 0])


def test_a_supervisory_scenario_is_the_change_over_its_first_year():
    before = SupervisoryYear(unemployment=4, house_prices=200, mortgage_rate=6, gdp_growth=5)
    after = SupervisoryYear(unemployment=9, house_prices=150, mortgage_rate=5, gdp_growth=-2)
    sizes = {shock.kind: shock.size for shock in build_scenario_between("Adverse", before, after, 2030).shocks}
    assert sizes == {"unemployment": 5, "house_prices": -25, "gdp_growth": -7, "rate_spread": 1}
