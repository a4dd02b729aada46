"""Finding a simulated truth."""

import numpy as np
import pytest

import engine
from engine.data import geography
from engine.demo.field import BUBBLE_STATES, FieldSampler
from engine.models.covariance import Covariance
from engine.models.fit import fit_model
from engine.models.scale import MapScale
from engine.models.settings import FitSettings, TreeSettings


@pytest.mark.parametrize("model", ["linear-spacetime", "boosted-spacetime"])
def test_parameters_field_and_bands(simulate, model):
    layer = Covariance(variance=0.8, range_km=230, range_years=1.4)
    found, covered = [], []
    for seed in range(3):
        panel, truth, areas = simulate(3, 11, 24_000, seed, truth=layer)
        settings = FitSettings(model=model, first_year=2000, last_year=2009, boosting=TreeSettings(trees=80))
        fitted = fit_model(panel, settings)
        mean, sd = fitted.frailty.mean[:, areas], fitted.frailty.sd[:, areas]
        assert fitted.converged
        assert np.corrcoef(mean.ravel(), truth.ravel())[0, 1] > 0.85
        found.append(list(fitted.frailty.layers[0].parameters().values()))
        error = (mean - mean[:-1].mean()) - (truth - truth[:-1].mean())  # the level belongs to the intercept
        covered.append(np.abs(error) < 1.96 * sd)
    np.testing.assert_allclose(np.mean(found, axis=0), list(layer.parameters().values()), rtol=0.15)
    assert 0.93 < np.mean(covered) < 0.97


@pytest.mark.parametrize(("range_km", "range_years"), [(150, 7), (1000, 1)])
def test_the_ranges_are_estimated_far_from_where_the_search_starts(simulate, range_km, range_years):
    start = MapScale.of(geography.load_coordinates_km()).build_field("spacetime")
    assert np.abs(np.log([range_km / start.range_km, range_years / start.range_years])).min() > np.log(2)
    truth = Covariance(variance=0.8, range_km=range_km, range_years=range_years)
    found = []
    for seed in range(3):
        panel = simulate(5, 12, 20_000, seed, truth=truth)[0]
        fitted = fit_model(panel, FitSettings(model="linear-spacetime", first_year=2000, last_year=2011))
        assert fitted.converged
        found.append(fitted.frailty.layers[0])
    assert np.mean([layer.range_km for layer in found]) == pytest.approx(range_km, rel=0.15)
    assert np.mean([layer.range_years for layer in found]) == pytest.approx(range_years, rel=0.15)


def test_a_truth_with_long_ranges_can_be_drawn_on_every_area():
    truth, rng = Covariance(variance=0.15, range_km=800, range_years=5), np.random.default_rng(0)
    sampler = FieldSampler(truth, geography.load_coordinates_km(), 6)
    draws = np.array([sampler.draw(rng) for _ in range(200)])
    assert draws.var() == pytest.approx(0.15, rel=0.1)
    assert np.mean(draws[:, 0] * draws[:, 5]) / draws.var() == pytest.approx(0.48, abs=0.07)


def test_the_demos_three_events_show(workspace):
    run = engine.fit(engine.create_demo(workspace), train=(2000, 2021), name="all")
    maps = engine.frailty_map(run).pivot(index="zip3", columns="year", values="mean")
    bubble = geography.load_areas()["state"].isin(BUBBLE_STATES)
    assert maps.at["701", 2005] > max(0.5, maps[2005].quantile(0.95))
    assert maps.loc[bubble, 2009].mean() - maps.loc[~bubble, 2009].mean() > 0.6
    assert maps[2020].mean() - maps[[2017, 2018]].to_numpy().mean() > 0.4
    assert maps.mean().idxmax() == 2020


def test_lending_club_by_command(frailty, reference_data, tmp_path):
    imported = frailty("import", reference_data / "loans/lendingclub_loan_years.csv.gz", "--name", "club")
    assert (imported["loan_years"], imported["dropped"]) == (105_125, {})
    fitted = frailty(
        "fit", "club", "--model", "boosted-spacetime", "--train", "2008:2011", "--name", "run", "--no-prepare"
    )
    assert fitted["next_year_auc"] >= 0.665
    assert frailty("map", "run", "--out", tmp_path / "map.csv")["rows"] == 5 * 893
    assert frailty("explain", "run", "--out", tmp_path / "shap.csv")["rows"] == 10_000
    loss = frailty("loss", "run", "--paths", 5000)
    assert 0.6 * loss["expected_loss"] < loss["realized_loss"] < loss["var_99"]
