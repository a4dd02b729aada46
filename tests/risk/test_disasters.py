"""Disasters: their footprints on every kind of map, their closed forms, and the figures that they are fitted to."""

import json

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

import engine
from engine.api.losses import estimate_loss_quickly
from engine.api.request import load_scored_book
from engine.data.areas.built_in import load_county_map, load_state_map, load_zip3_map
from engine.projection.refusals import NoEffectError
from engine.scenario.footprint import BookGeography
from tests.risk.test_any_map import counts, fitted, squares

UNINSURED = 0.15 * 0.7


def late_shares(areas, scenario):
    (shock,) = scenario.shocks
    return pd.Series(shock.size * BookGeography.of_map(areas).compute_intensity(shock), areas.ids)


def busiest(run):
    return run.dataset.book(2005)["zip3"].mode()[0]


def test_katrina_gives_the_published_figures_of_louisiana_and_mississippi():
    """12% of both states' loans were 90 days past due, with those that were before. The loans 30 days past due rose
    from 6.67% to 24.63% in one, and from 8.53% to 17.44% in the other."""
    late = late_shares(load_state_map(), engine.disaster(["701", "395"], "katrina"))
    assert 10 < late[["LA", "MS"]].mean() < 100 * 76_000 / 632_000
    assert late["LA"] / late["MS"] == pytest.approx((24.63 - 6.67) / (17.44 - 8.53), rel=0.15)


@pytest.mark.parametrize(
    ("like", "place", "areas", "before", "after"),
    [
        ("ida", "703", ["703"], 4.4, 6.6),
        ("harvey", "770", ["770", "772", "773", "774", "775"], 2.0, 3 * 2.0),
        ("maria", "009", ["006", "007", "009"], 3.6, 4 * 3.6),
    ],
)
def test_the_other_hurricanes_give_their_published_rates(like, place, areas, before, after):
    late = late_shares(load_zip3_map(), engine.disaster(place, like))[areas].mean()
    assert before + late * (1 - before / 100) == pytest.approx(after, rel=0.06)


def test_the_distance_is_to_the_tracks_segments():
    """From Houston to Jacksonville the great circle passes near New Orleans, which is 500 km from either."""
    table, globe = load_zip3_map().table, Geod(ellps="WGS84")
    ends = table.loc[["770", "322"], ["longitude", "latitude"]].to_numpy().ravel()
    line = np.array(globe.npts(*ends, 500))
    late = late_shares(load_zip3_map(), engine.disaster(["770", "322"], size=10, radius_km=200))
    for area in ("701", "395", "325", "360"):
        here = np.tile(table.loc[area, ["longitude", "latitude"]].to_numpy(float), (500, 1))
        distance_km = globe.inv(*here.T, *line.T)[2].min() / 1000
        assert late[area] == pytest.approx(10 * max(1 - (distance_km / 200) ** 2, 0), abs=0.1)
    assert late["701"] > 8
    repeated = engine.disaster(["770", "770", "322"], size=10, radius_km=200)
    np.testing.assert_allclose(late_shares(load_zip3_map(), repeated), late)


@pytest.mark.parametrize(("center", "other"), [("02020", "02122"), ("15003", "15009"), ("72127", "72113")])
def test_insets_keep_their_true_distances(center, other):
    table = load_county_map().table
    distance_km = Geod(ellps="WGS84").inv(*table.loc[[center, other], ["longitude", "latitude"]].to_numpy().ravel())[2]
    late = late_shares(load_county_map(), engine.disaster(center, size=10, radius_km=400))
    assert late[other] == pytest.approx(10 * (1 - (distance_km / 400_000) ** 2), abs=0.03)
    assert set(table["region"][late > 0]) == {table.loc[center, "region"]}


@pytest.mark.parametrize("severity", ["whole", "0.4", "ltv"])
def test_the_added_loss_has_a_closed_form(responsive, severity):
    state, asked = responsive.dataset.book(2005)["state"].mode()[0], {"severity": severity, "year": 2005}
    scenario = engine.Scenario.of(shocks=[{"kind": "disaster", "size": 20, "states": [state]}])
    loans = load_scored_book(responsive, **asked).loans.assign(
        pd=engine.predict(responsive, year=2005)["pd"].to_numpy()
    )
    loans = loans[loans["state"] == state]
    usual, damaged = ((1.1 - 0.7 * 100 * left / loans["current_ltv"]).clip(0, 1) for left in (1, 0.5))
    added = {
        "whole": 0.2 * (1 - loans["pd"]),
        "0.4": 0.2 * UNINSURED * 0.4 * (1 - loans["pd"]),
        "ltv": 0.2 * UNINSURED * (damaged - loans["pd"] * usual),
    }[severity] @ loans["balance"]
    steps, impact = engine.bridge(responsive, scenario, **asked), engine.disaster_impact(responsive, scenario, **asked)
    assert (steps["change"][1], impact.added_loss) == pytest.approx((added, added), rel=1e-5)
    assert impact.totals["loans"] == len(loans)
    assert impact.totals["defaults"] == pytest.approx((0.2 - 0.2 * (1 - UNINSURED) * loans["pd"]).sum(), rel=1e-5)
    assert any("is approximate" in each for each in impact.warnings)
    assert any("does not depend on LTV" in each for each in impact.warnings) == (severity == "0.4")


@pytest.mark.parametrize("severity", ["whole", "ltv"])
def test_the_draws_the_sketch_and_the_contributions_agree(responsive, severity):
    scenario = engine.disaster(busiest(responsive), radius_km=1500)
    asked = {"scenario": scenario, "severity": severity, "year": 2005}
    usual = engine.loss(responsive, paths=20_000, **asked | {"scenario": None})
    parts = engine.contributions(responsive, paths=20_000, **asked)
    found, added = parts.distribution, engine.disaster_impact(responsive, **asked).added_loss
    assert found.losses.mean() - usual.losses.mean() == pytest.approx(added, rel=0.02)
    assert parts.loans["shortfall"].sum() == pytest.approx(found.expected_shortfall().value)
    assert parts.loans["expected_loss"].sum() == pytest.approx(found.expected_loss)
    assert 0 < found.value_at_risk().value - usual.value_at_risk().value < 1.1 * added  # no frailty multiplies it
    assert estimate_loss_quickly(responsive, **asked).value_at_risk().value == pytest.approx(
        found.value_at_risk().value, rel=0.03
    )
    low, high = found.expected_loss_range
    assert added / 3 < low < found.expected_loss < high
    assert (high > found.expected_loss + 2 * added) == (severity == "ltv")


def test_insurance_takes_the_loss_away_and_leaves_the_delinquency(responsive):
    def impact(insured):
        return engine.disaster_impact(responsive, engine.disaster(busiest(responsive), insured=insured), severity="ltv")

    bare, half, covered = impact(0), impact(50), impact(100)
    assert (half.added_loss, covered.added_loss) == pytest.approx((bare.added_loss / 2, 0))
    assert covered.totals["defaults"] == pytest.approx(bare.totals["defaults"], rel=0.03)
    with pytest.raises(NoEffectError, match="No damage is uninsured"):
        engine.loss(responsive, scenario=engine.disaster(busiest(responsive), insured=100), severity="ltv")


def test_two_disasters_strike_independently(responsive):
    def everywhere(*sizes):
        states = list(responsive.areas.regions)
        shocks = [
            {"kind": "disaster", "size": size, "states": states, "damage": {"homes": 100, "insured": 0}}
            for size in sizes
        ]
        return engine.disaster_impact(responsive, engine.Scenario.of(shocks=shocks), severity="ltv").totals

    assert everywhere(50, 20) == pytest.approx(everywhere(60))


def test_reverse_stress_finds_a_disasters_size(responsive):
    asked, place = {"severity": "ltv", "measure": "expected_loss"}, busiest(responsive)
    target = engine.disaster_impact(responsive, engine.disaster(place, size=30), severity="ltv").expected_loss
    found = engine.reverse_stress(responsive, engine.disaster(place, size=10), target, **asked)
    assert found.scenario.shocks[0].size == pytest.approx(30, rel=0.01)


def test_the_ranking_gives_each_places_full_figure(responsive):
    crash = engine.Shock(kind="house_prices", size=-20)

    def at(*track):
        return engine.Scenario(shocks=(crash, *engine.disaster(track, radius_km=500).shocks))

    ranking = engine.rank_disaster_places(responsive, at(), top=2, severity="ltv").set_index("area")
    for area, row in ranking.iterrows():
        assert row.drop("name").to_dict() == pytest.approx(
            engine.disaster_impact(responsive, at(area), severity="ltv").totals
        )
    held = responsive.dataset.book(2005)["zip3"].unique()
    assert (
        ranking["added_loss"].iloc[0]
        >= max(engine.bridge(responsive, at(area), severity="ltv")["change"][2] for area in held) - 1e-6
    )
    assert len(ranking) == 2 and ranking["added_loss"].is_monotonic_decreasing
    assert not late_shares(responsive.areas, engine.disaster(ranking.index[0], radius_km=500))[ranking.index[1:]].any()


def test_a_state_is_struck_by_the_share_of_it_in_reach(workspace, frailty):
    run = fitted(workspace, counts("state", ["AL", "HI", "LA", "MS", "TX"]))
    found = frailty("disaster", "counts", "--at", "701", "--at", "395", "--save", "Gulf")
    by_state = {row["area"]: row for row in found["areas"]}
    assert set(by_state) == {"AL", "LA", "MS"}
    assert by_state["LA"]["added_loss"] == pytest.approx(30e6 * by_state["LA"]["late_share"], rel=0.04)
    assert 0.3 * 30e6 < by_state["LA"]["loans"] < 0.7 * 30e6
    loss = frailty("loss", "counts", "--scenario", "Gulf", "--paths", 1000)
    assert loss["expected_loss"] == pytest.approx(found["expected_loss"])
    first = frailty("disaster", "counts", "--top", 1)["places"][0]
    assert first["added_loss"] == pytest.approx(engine.disaster_impact(run, engine.disaster(first["area"])).added_loss)
    assert "needs a place" in frailty("disaster", "counts", "--save", "Nowhere", refused=True)
    assert '"7O1" is not on this run' in frailty("disaster", "counts", "--at", "7O1", refused=True)
    assert "Use one of ida" in frailty("disaster", "counts", "--like", "andrew", refused=True)

    years = engine.project(run, scenario="Gulf", years=2, paths=1000, term_months=240, rate=5, cpr=0.1)
    assert years.years["defaults"][0] == pytest.approx(loss["expected_loss"], rel=0.005)
    assert years.distribution.losses.mean() == pytest.approx(years.expected_loss, rel=0.01)


def test_loans_without_an_area_are_spread_over_their_state(workspace):
    rows = counts("fips", ["12086", "22071", "22017", ""], 10_000)
    rows["state"] = rows["fips"].map({"12086": "FL"}).fillna("LA")
    found = engine.disaster_impact(fitted(workspace, rows, model="linear-spatial"), engine.disaster("701")).areas
    assert found.loc["22071", "loans"] == 10_000 and found.loc[["12086", "22017"], "loans"].sum() == 0
    assert found.loc["", "damaged"] == pytest.approx(found.loc["22071", "damaged"] / 2, rel=0.2)


def test_a_map_of_ones_own(workspace, tmp_path):
    ids = ["330", "331", "332", "333"]
    run = fitted(workspace, counts("area", ids), areas=squares(tmp_path / "map.geojson", ids), area_key="code")
    found = engine.disaster_impact(run, engine.disaster(["330", "332"], size=10, radius_km=5))
    assert found.areas["late_share"].tolist() == pytest.approx([0.1, 0.1, 0.1, 0], abs=1e-4)
    assert any("smaller than this map's areas" in each for each in found.warnings)
    with pytest.raises(NoEffectError, match="That place is in the United States"):
        engine.disaster_impact(run, engine.disaster(["330", "701"]))


def test_only_a_scenario_with_a_disaster_has_format_3():
    scenario = engine.disaster(["701", "395"], insured=60)
    stored = json.loads(scenario.to_json())
    assert stored["format"] == scenario.model_dump()["format"] == 3
    assert stored["shocks"][0]["damage"] == {"homes": 15, "insured": 60, "value_lost": 50}
    assert engine.Scenario.parse(scenario.to_json(), "It").shocks == scenario.shocks
    plain = engine.Scenario.of(shocks=[{"kind": "frailty", "size": 1}]).model_dump()
    assert plain["format"] == 1 and not {"track", "damage"} & set(plain["shocks"][0])


@pytest.mark.parametrize(
    ("fields", "why"),
    [
        ({"size": 120}, "Use 0 to 90"),
        ({"later": [5]}, "strikes once"),
        ({"around": "701"}, 'along a "track"'),
        ({"damage": {"insured": 130}}, "damage.insured"),
        ({"damage": "all"}, "damage"),
        ({"kind": "frailty", "size": 1}, "only a disaster"),
    ],
)
def test_a_bad_disaster_is_refused(fields, why):
    with pytest.raises(engine.InputError, match=why):
        engine.Shock.of(**{"kind": "disaster", "size": 10, "track": ["701"]} | fields)
