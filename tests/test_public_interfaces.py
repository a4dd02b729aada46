"""The source uses only what its libraries make public. ruff's own run refuses private attributes."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from engine.base.paths import DASHBOARD
from engine.demo.plain import simulate_plain_panel
from engine.models.fit import fit_model
from engine.models.settings import FitSettings, TreeSettings


def test_no_private_name_is_imported():
    """The rule is in preview, which would change all the others too."""
    command = [sys.executable, "-m", "ruff", "check", "--no-cache", "--preview", "--select", "PLC2701"]
    done = subprocess.run([*command, "app.py", "engine", "pages", "benchmarks"], cwd=DASHBOARD, capture_output=True)
    assert done.returncode == 0, done.stdout.decode()


def test_gpboosts_trees_are_taken_through_its_methods_alone_and_hold_no_training_row(monkeypatch):
    gpboost = pytest.importorskip("gpboost")
    train, boosters = gpboost.train, []

    def only_methods(*arguments, **keywords):
        boosters.append(train(*arguments, **keywords))
        return SimpleNamespace(model_to_string=boosters[-1].model_to_string)

    monkeypatch.setattr(gpboost, "train", only_methods)
    rng = np.random.default_rng(0)
    panel, _ = simulate_plain_panel(rng.normal(0, 0.7, (2, 8)), 1500, rng)
    window = {"first_year": 2000, "last_year": 2001, "boosting": TreeSettings(trees=4)}
    hazard = fit_model(panel, FitSettings(model="boosted-spatial", solver="gpboost", **window)).hazard
    matrix = rng.normal(size=(50, len(hazard.features))).astype(np.float32)
    np.testing.assert_allclose(
        hazard.log_odds(matrix), boosters[-1].predict(matrix, ignore_gp_model=True, pred_latent=True)
    )
    assert "gp_coords" not in hazard.trees
