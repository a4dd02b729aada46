"""From an import to losses and backtests, by command, on simulated counts."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import engine
from engine.api.results import build_area_table
from engine.api.stress import compute_change_by_area, list_presets
from engine.data.areas.built_in import load_county_map, load_state_map, load_zip3_map
from engine.validation import scores
from tests.risk.worlds import one_per_row

STATES = ["AK", "AL", "CA", "FL", "GA", "HI", "NV", "PR", "TX"]


def counts(column, ids, at_risk=30_000_000):
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([range(2000, 2007), ids], names=["year", column]).to_frame(False)
    log_odds = -4 + np.tile(rng.normal(0, 0.3, len(ids)), 7) + rng.normal(0, 0.1, len(rows))
    return rows.assign(at_risk=at_risk, defaults=rng.binomial(at_risk, expit(log_odds)))


def fitted(workspace, rows, name="counts", model=None, **options):
    return engine.fit(engine.import_loans(workspace, rows, name, **options), model, train=(2000, 2005), name=name)


def squares(path, ids):
    """A row of squares on Sardinia, whose provinces include "CA"."""
    features = []
    for at, area in enumerate(ids):
        west, east = 8.5 + at / 10, 8.5 + (at + 1) / 10
        ring = [[west, 40], [east, 40], [east, 40.1], [west, 40.1], [west, 40]]
        properties = {"code": area, "name": f"Square {at}", "province": "CA" if at < 2 else "NU"}
        features.append(
            {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        )
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def around(area, radius_km=400):
    return engine.Scenario.of(shocks=[{"kind": "regional_frailty", "size": 1, "around": area, "radius_km": radius_km}])


def struck(run, scenario):
    areas = compute_change_by_area(run, scenario)
    rise = np.log(areas["stressed"] / areas["baseline"]).dropna()
    return rise[rise > 0]


@pytest.fixture
def by_state(workspace):
    return fitted(workspace, counts("state", STATES))


def test_counts_without_a_balance_give_a_number_of_defaults(frailty, by_state, tmp_path):
    book = by_state.dataset.book(2006)
    assert by_state.record.settings.model == "linear-layered"
    loss = frailty("loss", "counts", "--paths", 2000)
    assert (loss["loans"], loss["realized_loss"], loss["currency"]) == (270_000_000, book["defaults"].sum(), "defaults")
    assert loss["expected_loss"] == pytest.approx(engine.predict(by_state).eval("pd * at_risk").sum())
    assert loss["expected_loss"] == pytest.approx(loss["realized_loss"], rel=0.3)
    for command in (("loss", "counts"), ("backtest", "counts", "--years", 2006)):
        assert "its loss is a number of defaults" in frailty(*command, "--severity", 0.4, refused=True)

    frailty("contributions", "counts", "--by", "area", "--paths", 2000, "--out", tmp_path / "parts.csv")
    parts = pd.read_csv(tmp_path / "parts.csv")
    assert (sorted(parts["area"]), set(parts["loans"])) == (STATES, {30_000_000})
    assert parts["shortfall"].sum() == pytest.approx(loss["es_99"])
    for command in ("predict", "map", "explain"):
        frailty(command, "counts", "--out", tmp_path / "out.csv")
        assert set(STATES) <= set(pd.read_csv(tmp_path / "out.csv")["area"])


def test_a_runs_auc_and_area_rates_are_those_of_its_loans(workspace):
    rows = pd.concat([counts("state", STATES, 400).assign(grade=0), counts("state", STATES, 90).assign(grade=1)])
    run = fitted(workspace, rows.assign(defaults=rows["defaults"] + 9 * rows["grade"]), model="linear-layered")
    loans = one_per_row(run.dataset.book(2006))
    probability = pd.Series(run.model.predict_pd(loans))
    assert run.record.next_year_auc == pytest.approx(
        scores.compute_auc(loans["default"].to_numpy(), probability.to_numpy())
    )
    table = build_area_table(run).query("year == 2006 and loans > 0").set_index("area")
    assert table["predicted_rate"].to_dict() == pytest.approx(probability.groupby(loans["area"]).mean().to_dict())


def test_a_backtest_of_counts_without_predictors(frailty, workspace):
    rows = counts("state", STATES)
    engine.import_loans(workspace, rows, "counts")
    found = frailty("backtest", "counts", "--years", "2003:2006", "--paths", 1000)
    assert set(found["models"]) == {"linear", "linear-spatial", "linear-spacetime", "linear-layered"}
    assert found["failures"] == []
    assert "too sure" in found["findings"]["linear"] and found["verdict"][0].startswith("“Linear” is too sure")
    assert found["models"]["linear"]["areas_inside"] < 0.1 < 0.8 < found["models"]["linear-layered"]["areas_inside"]
    totals, last = rows.groupby("year")["defaults"].sum(), found["by_year"][-1]
    assert (last["realized_loss"], last["same_as_last_year"]) == pytest.approx((totals[2006], totals[2005]))
    assert last["crps_bp"] == pytest.approx(1e4 * last["crps"] / 270e6)
    assert found["yardstick"]["crps"] == pytest.approx(totals.diff().loc[2003:].abs().mean())


def test_alaska_hawaii_and_puerto_rico_can_be_shocked(by_state):
    named = engine.Scenario.of(shocks=[{"kind": "frailty", "size": 1, "states": ["Alaska", "hi", "Puerto Rico"]}])
    assert list(struck(by_state, named).index) == ["AK", "HI", "PR"]
    assert list(struck(by_state, around("HI", 1000)).index) == ["HI"]
    assert list(struck(by_state, around("009")).index) == ["PR"]


def test_a_hurricane_on_the_map_of_states_is_felt_by_the_share_of_a_state(by_state):
    zip3 = load_zip3_map().table
    distance_km = np.hypot(*(zip3[["x_km", "y_km"]] - zip3.loc["331", ["x_km", "y_km"]].astype(float)).to_numpy().T)
    share = np.maximum(1 - (distance_km / 400) ** 2, 0)[zip3["region"] == "FL"].mean()
    assert struck(by_state, around("331")).to_dict() == pytest.approx({"FL": share}, rel=0.06)
    (said,) = engine.loss(by_state, scenario=around("331"), paths=100).warnings
    assert "each gets the average over its ZIP3 areas" in said


def test_a_zip3_places_a_shock_on_the_map_of_counties(workspace):
    run = fitted(workspace, counts("fips", ["06037", "12011", "12031", "12086"]), model="linear-spatial")
    for scenario in ("regional-disaster", around("331")):
        assert list(struck(run, scenario).index) == ["12011", "12086"]
    assert engine.bridge(run, around("12086"))["step"][1].endswith(load_county_map().title("12086"))
    assert engine.loss(run, where="area=6037", paths=100).loans == 30_000_000


def test_us_presets_do_not_land_on_a_foreign_map_with_the_same_codes(frailty, workspace, tmp_path):
    ids = ["330", "331", "332", "333"]
    run = fitted(workspace, counts("area", ids), areas=squares(tmp_path / "map.geojson", ids), area_key="code")
    assert set(run.areas.table["region"]) == {"CA", "NU"}
    assert list_presets(run) == []
    for preset in ("regional-disaster", "housing-crash"):
        assert "is placed in the United States" in frailty("loss", "counts", "--scenario", preset, refused=True)
    described = engine.find_scenario(workspace, "regional-disaster").model_copy(update={"description": "Ours"})
    with pytest.raises(engine.InputError, match="is placed in the United States"):
        engine.loss(run, scenario=described)
    assert list(struck(run, around("331", 5)).index) == ["331"]


def test_with_no_map_everything_is_nationwide(frailty, workspace, tmp_path):
    run = fitted(workspace, counts("state", ["TX"]).drop(columns="state"), areas="none")
    assert list(engine.frailty_map(run)["area"]) == [""] * 7
    assert build_area_table(run)["loans"].tolist() == [30_000_000] * 7
    assert list_presets(run) == []
    for command in (("loss",), ("reverse", "--target", 1e7)):
        said = frailty(*command, "counts", "--scenario", "regional-disaster", refused=True)
        assert 'No shock of "Regional disaster" has any effect' in said and "This run has no map." in said
    partly = engine.Scenario.of(shocks=[{"kind": "frailty", "size": 1}, *around("331").shocks])
    assert engine.loss(run, scenario=partly, paths=500).warnings[0].endswith("is left out. This run has no map.")
    assert engine.bridge(run, partly)["step"][2].endswith("(left out)")
    assert frailty("contributions", "counts", "--paths", 500, "--out", tmp_path / "c.csv")["effective_areas"] is None
    found = frailty("backtest", "counts", "--years", "2005:2006", "--paths", 500)
    assert found["failures"] == [] and found["models"]["linear-layered"]["areas_inside"] is None


def test_a_book_on_another_map_and_in_another_currency(frailty, workspace, tmp_path):
    run = fitted(workspace, counts("state", STATES).assign(balance=9e9), balance_is="total")
    by_county = counts("fips", ["06037", "12086"], 1000).assign(balance=1e6)
    counties = engine.import_loans(workspace, by_county, "counties", balance_is="total")
    assert list(engine.predict(run, dataset=counties)["area"]) == ["CA", "FL"]
    assert engine.check_book(run, dataset=counties) == []

    ids = ["CA", "FL"]  # of squares, and not of states
    shapes = squares(tmp_path / "map.geojson", ids)
    rows = counts("area", ids, 1000).assign(balance=1e6)
    abroad = engine.import_loans(
        workspace, rows, "abroad", areas=shapes, area_key="code", currency="€", balance_is="total"
    )
    loss = frailty("loss", "counts", "--dataset", "abroad", "--exchange-rate", 1.1, "--paths", 500)
    assert (loss["loans"], loss["balance"], loss["currency"]) == (2000, 2e6, "€")
    assert loss["warnings"][0].startswith("2,000 loans of 2,000 cannot be placed on the run's map")
    assert loss["warnings"][1].endswith("are converted: none.")
    assert "understates the tail if they cluster" in loss["warnings"][2]
    table = compute_change_by_area(run, None, dataset=abroad, exchange_rate=1.1)
    assert len(table) == len(load_state_map()) + 1
    assert table.at["", "baseline"] == pytest.approx(loss["expected_loss"])
