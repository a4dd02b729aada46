"""Losses on a map of the user's own, at the unknown place, and with no map."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import engine
from engine.data.areas.value import make_empty_map
from engine.models.fit import fit_model
from engine.models.lgd.model import LgdModel
from engine.models.settings import FitSettings
from engine.portfolio import places
from engine.portfolio.filters import filter_loans
from engine.portfolio.portfolio import Portfolio
from engine.projection.caveats import collect_warnings
from engine.projection.one_year.simulation import Simulation, simulate_losses
from engine.projection.scored_book import ScoredBook
from engine.scenario.scenario import Shock
from tests.risk.worlds import counts_on, grid_map

MAP = grid_map(4)
COUNTS = counts_on(MAP)
BOOK = COUNTS[COUNTS["year"] == 2005].reset_index(drop=True)
SETTINGS = FitSettings(model="linear-layered", first_year=2000, last_year=2004)


@pytest.fixture(scope="module")
def model():
    return fit_model(COUNTS, SETTINGS, areas=MAP)


@pytest.fixture(scope="module")
def partly_placed(model):
    """Rows 0 to 2 have no area. They are in the North, in the South and in no region."""
    book = BOOK.copy()
    book.loc[:2, ["area", "state", "at_risk", "balance"]] = [
        ["", "North", 1000, 4e6],
        ["", "South", 200, 1e6],
        ["", "", 34, 2e5],
    ]
    return ScoredBook(model, Portfolio.of_year(book), LgdModel(), "£", ltv_basis="market")


def moved(scored_book, shock):
    """Whether the shock changes each row's expected loss."""
    return (
        scored_book.apply_shocks([shock]).compute_expected_loss_by_row()
        != scored_book.baseline.compute_expected_loss_by_row()
    )


def test_loans_without_an_area_count_in_the_loss_and_are_named_if_they_are_many(partly_placed):
    book, portfolio = partly_placed.loans, partly_placed.baseline
    by_row = book["balance"] * partly_placed.model.predict_pd(book)
    np.testing.assert_allclose(portfolio.compute_expected_loss_by_row(), by_row)
    assert by_row[:3].min() > 0
    assert simulate_losses(portfolio, Simulation(paths=20_000)).mean() == pytest.approx(by_row.sum(), rel=0.01)
    assert collect_warnings(partly_placed) == ()
    (said,) = collect_warnings(
        ScoredBook(partly_placed.model, Portfolio.of_year(book[:4].assign(balance=1.3e6)), LgdModel(), "£")
    )
    assert said.startswith("Without a usable area: 1,234 loans with a balance of £3.90M. They are spread over")


@pytest.mark.parametrize(
    "fields",
    [
        {"kind": "regional_frailty", "size": 1},
        {"kind": "house_prices", "size": -20},
        {"kind": "uncertainty", "size": 2},
        {"kind": "replay", "year": 2002},
    ],
)
def test_a_shock_to_a_region_reaches_loans_without_an_area_by_their_region(partly_placed, fields):
    shock = Shock(**fields, states=["north"])
    reached = partly_placed.loans["state"] == "North"
    assert reached[0]
    np.testing.assert_array_equal(moved(partly_placed, shock), reached)
    said = " ".join(collect_warnings(partly_placed, [shock]))
    assert "so a shock to one misses them: 34 loans with a balance of £200K." in said


def test_a_shock_around_an_area_follows_the_maps_own_distances(partly_placed):
    shock = Shock(kind="regional_frailty", size=1, around="A0005", radius_km=12)
    reached = partly_placed.loans.loc[moved(partly_placed, shock), "area"]
    assert set(reached) == {"A0001", "A0004", "A0005", "A0006", "A0009"}
    assert partly_placed.describe_shock(shock).endswith("within 12 km of Square 5, South")
    assert collect_warnings(partly_placed, [shock])[0].endswith("A shock around an area misses them.")


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ({"states": ["FL"]}, "is left out. It reaches no loan of this book."),
        ({"around": "331"}, "331 Miami, FL is left out. That place is in the United States"),
        ({"around": "A0015", "radius_km": 5}, "is left out. It reaches no loan of this book."),
        ({"states": ["North", "South"]}, "This book has no loans in South."),
    ],
)
def test_a_shock_that_misses_is_never_silent(model, place, message):
    north = ScoredBook(model, Portfolio.of_year(BOOK[BOOK["state"] == "North"]), LgdModel())
    (said,) = collect_warnings(north, [Shock(kind="regional_frailty", size=1, **place)])
    assert message in said


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ({"states": ["Nort"]}, '"Nort" is not one of this run\'s states or regions, such as North and South'),
        ({"around": "B1"}, '"B1" is not on this run\'s map. Use an id such as "A0000"'),
    ],
)
def test_a_place_that_does_not_exist_is_refused(partly_placed, place, message):
    with pytest.raises(engine.InputError, match=message):
        partly_placed.apply_shocks([Shock(kind="frailty", size=1, **place)])


def test_a_region_with_the_name_of_a_us_state_is_found(model):
    book = BOOK.assign(state=BOOK["state"].replace("North", "Montana"))
    reached = moved(
        ScoredBook(model, Portfolio.of_year(book), LgdModel()), Shock(kind="frailty", size=1, states=["Montana"])
    )
    np.testing.assert_array_equal(reached, book["state"] == "Montana")


def test_a_large_map_draws_only_the_areas_with_loans(model, monkeypatch):
    book, shocks = BOOK[BOOK["area"] > "A0010"], [Shock(kind="frailty", size=1, around="A0009", radius_km=20)]
    whole = ScoredBook(model, Portfolio.of_year(book), LgdModel()).apply_shocks(shocks)
    monkeypatch.setattr(places, "LARGE_MAP", 10)
    part = ScoredBook(model, Portfolio.of_year(book), LgdModel()).apply_shocks(shocks)
    assert (len(whole.forecast.mean), len(part.forecast.mean)) == (16, 5)
    assert part.expected_loss() == pytest.approx(whole.expected_loss())
    assert stats.ks_2samp(*(simulate_losses(each, Simulation(paths=30_000)) for each in (whole, part))).pvalue > 1e-3


def test_with_no_map_a_state_can_still_be_shocked():
    panel = COUNTS.assign(area="", state=COUNTS["state"].map({"North": "NV", "South": "TX"}))
    book = panel[panel["year"] == 2005]
    scored_book = ScoredBook(fit_model(panel, SETTINGS, areas=make_empty_map()), Portfolio.of_year(book), LgdModel())
    assert collect_warnings(scored_book) == ()
    np.testing.assert_array_equal(
        moved(scored_book, Shock(kind="frailty", size=1, states=["NV"])), book["state"] == "NV"
    )
    assert collect_warnings(scored_book, [Shock(kind="frailty", size=1, around="331")])[0].endswith(
        "This run has no map."
    )


@pytest.mark.parametrize(
    ("text", "areas"),
    [
        ("area=A0003,a0004", {"A0003", "A0004"}),
        ("area=square 7", {"A0007"}),
        ("area=unknown", {""}),
        ("state=unknown", {""}),
    ],
)
def test_a_filter_takes_an_areas_id_or_name(partly_placed, text, areas):
    assert set(filter_loans(partly_placed.loans, [text], MAP)["area"]) == areas


def test_a_filter_refuses_an_area_that_is_misspelled_or_ambiguous():
    with pytest.raises(engine.InputError, match='"A9" is not on this run\'s map'):
        filter_loans(BOOK, ["area=A0003,A9"], MAP)
    twins = MAP.among(pd.Series(["A0001", "A0007"]))
    twins.table["name"] = "Newport"
    with pytest.raises(engine.InputError, match=r'2 areas are "Newport"\. Use an id: A0001 for Newport, North; A0007'):
        filter_loans(BOOK, ["area=Newport"], twins)
