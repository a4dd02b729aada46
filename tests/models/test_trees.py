"""Each of the trees' settings has its effect."""

import numpy as np
import pandas as pd
import pytest

from engine.models.features import encode
from engine.models.fit import fit_model
from engine.models.flat_trees import flatten
from engine.models.settings import FitSettings, TreeSettings


def loans_with(probability, **predictors):
    default = np.random.default_rng(0).random(len(probability)) < probability
    return pd.DataFrame({"year": 2000, "zip3": "021", "default": default.astype(float), **predictors})


def log_odds(loans, **trees):
    settings = FitSettings(model="boosted", first_year=2000, last_year=2000, boosting=TreeSettings(**trees))
    return fit_model(loans, settings).log_odds(loans)


@pytest.fixture
def rising():
    x = np.linspace(0, 1, 4000)
    return loans_with(0.05 + 0.4 * x, x=x)


def test_a_trees_step_is_in_proportion_to_the_learning_rate(rising):
    slow, fast = (np.ptp(log_odds(rising, trees=1, learning_rate=rate)) for rate in (0.05, 0.4))
    assert fast / slow == pytest.approx(8, rel=1e-3)


def test_the_l2_penalty_shrinks_the_leaves(rising):
    free, penalized = (np.ptp(log_odds(rising, trees=1, l2=l2)) for l2 in (0, 5000))
    assert penalized < 0.2 * free


def test_no_leaf_is_much_smaller_than_its_minimum(rising):
    """LightGBM counts a leaf's rows from its Hessian, so the count is not exact."""
    _, rows = np.unique(log_odds(rising, trees=1, min_leaf_rows=1200), return_counts=True)
    assert len(rows) > 1
    assert rows.min() > 1150


@pytest.mark.parametrize("depth", [1, 2])
def test_the_depth_limits_the_leaves(rising, depth):
    assert len(np.unique(log_odds(rising, trees=1, max_depth=depth, l2=0))) == 2**depth


def test_a_better_credit_score_never_raises_the_risk_unless_the_constraint_is_lifted():
    score = np.linspace(500, 850, 4000)
    loans = loans_with(np.where((score < 600) | (score > 780), 0.4, 0.05), credit_score=score)
    constrained = log_odds(loans, trees=20)
    assert np.diff(constrained).max() <= 0
    assert constrained[0] > constrained[-1]
    assert np.diff(log_odds(loans, trees=20, monotone=False)).max() > 0.5


def test_one_split_can_set_apart_any_group_of_levels():
    kind = np.repeat(list("abcd"), 1000)
    risky = np.isin(kind, ["b", "d"])
    found = log_odds(loans_with(np.where(risky, 0.4, 0.05), kind=pd.Categorical(kind)), trees=2, max_depth=1)
    assert found[risky].min() > found[~risky].max()


@pytest.mark.parametrize("depth", [1, 3, 5])
def test_the_quick_sum_of_the_trees_is_lightgbms(depth):
    rng = np.random.default_rng(1)
    x, level = rng.normal(size=20_001).round(2), rng.integers(70, size=20_001)
    loans = loans_with(0.1 + 0.2 * (x > 0.3) + 0.3 * (level % 3 == 0), x=x, kind=pd.Categorical(level.astype(str)))
    trees = TreeSettings(trees=30, max_depth=depth, min_leaf_rows=5)
    hazard = fit_model(loans, FitSettings(model="boosted", first_year=2000, last_year=2000, boosting=trees)).hazard
    matrix = encode(hazard.features, loans)
    theirs = hazard.booster.predict(matrix, raw_score=True)
    np.testing.assert_allclose(flatten(hazard.booster.dump_model()).sum_leaves(matrix), theirs, atol=1e-12)
