"""Finding a simulated truth."""

import numpy as np
import pytest

import engine
from engine.data import geography
from engine.demo.field import BUBBLE_STATES
from engine.models.fit import fit_model
from engine.models.settings import FitSettings, TreeSettings


@pytest.mark.parametrize("model", ["linear-spacetime", "boosted-spacetime"])
def test_parameters_field_and_bands(simulate, model):
    found, covered = [], []
    for seed in range(3):
        panel, truth, areas = simulate(3, 11, 12_000, seed)
        settings = FitSettings(model=model, first_year=2000, last_year=2009, boosting=TreeSettings(trees=80))
        fitted = fit_model(panel, settings)
        mean, sd = fitted.frailty.mean[:, areas], fitted.frailty.sd[:, areas]
        assert fitted.converged
        assert np.corrcoef(mean.ravel(), truth.ravel())[0, 1] > 0.85
        found.append(list(fitted.frailty.layers[0].parameters().values()))
        error = (mean - mean[:-1].mean()) - (truth - truth[:-1].mean())  # the level belongs to the intercept
        covered.append(np.abs(error) < 1.96 * sd)
    np.testing.assert_allclose(np.mean(found, axis=0), [0.45, 400, 2.6], rtol=0.15)
    assert 0.93 < np.mean(covered) < 0.97


def test_the_demos_three_events_show(workspace):
    run = engine.fit(engine.create_demo(workspace), train=(2000, 2021), name="all")
    maps = engine.frailty_map(run).pivot(index="zip3", columns="year", values="mean")
    bubble = geography.areas()["state"].isin(BUBBLE_STATES)
    assert maps.at["701", 2005] > max(0.5, maps[2005].quantile(0.95))
    assert maps.loc[bubble, 2009].mean() - maps.loc[~bubble, 2009].mean() > 0.6
    assert maps[2020].mean() - maps[[2017, 2018]].to_numpy().mean() > 0.4
    assert maps.mean().idxmax() == 2020


def test_lending_club_by_command(frailty, reference_data, tmp_path):
    imported = frailty("import", reference_data / "loans/lendingclub_loan_years.csv.gz", "--name", "club")
    assert imported["loan_years"] + sum(imported["dropped"].values()) == 105_125
    assert 650 < sum(imported["dropped"].values()) < 750
    fitted = frailty("fit", "club", "--model", "boosted-spacetime", "--train", "2008:2011", "--name", "run")
    assert fitted["next_year_auc"] >= 0.665
    assert frailty("map", "run", "--out", tmp_path / "map.csv")["rows"] == 5 * len(geography.areas())
    assert frailty("explain", "run", "--out", tmp_path / "shap.csv")["rows"] == 10_000
    loss = frailty("loss", "run", "--paths", 5000)
    assert 0.6 * loss["expected_loss"] < loss["realized_loss"] < loss["var_99"]
