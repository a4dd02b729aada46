import numpy as np
import pytest

import engine
from engine.demo.plain import simulate_plain_panel
from engine.models.settings import FitSettings
from engine.validation import tuning


@pytest.fixture(scope="module")
def panel():
    """Loans whose risk is an interaction, which trees of depth 1 cannot see."""
    rng = np.random.default_rng(0)
    loans, _ = simulate_plain_panel(np.zeros((3, 10)), 2000, rng)
    risky = (loans["x1"] > 0.3) ^ (loans["x2"] > 0.3)
    return loans.assign(default=(rng.random(len(loans)) < np.where(risky, 0.3, 0.02)).astype(float))


def settings(metric):
    return FitSettings(
        model="boosted", first_year=2000, last_year=2002, tuning=engine.Tuning(metric=metric, seconds=1000)
    )


def test_tuning_by_auc_keeps_the_candidate_that_ranks_best(panel, monkeypatch):
    monkeypatch.setattr(tuning, "DEFAULT_GRID", [(10, 50, 1, None), (10, 50, 3, None), (100, 50, 1, None)])
    assert tuning.tune(panel, settings("auc")).max_depth == 3


def test_candidates_are_not_fitted_on_the_year_that_judges_them(panel, monkeypatch):
    monkeypatch.setattr(tuning, "DEFAULT_GRID", [(10, 50, 3, None)])
    prepare, prepared = tuning.prepare_training, []

    def recorded(*arguments):
        prepared.append(prepare(*arguments))
        return prepared[-1]

    monkeypatch.setattr(tuning, "prepare_training", recorded)
    tuning.tune(panel, settings("log_loss"))
    (training,) = prepared
    assert len(training.default) == (panel["year"] < 2002).sum()
