import numpy as np
import pandas as pd
import pytest

from engine.validation import league


def folds(**columns):
    """Two models over three years."""
    table = pd.DataFrame({"model": ["linear"] * 3 + ["boosted"] * 3, "year": [1, 2, 3] * 2, "error": None})
    plain = dict.fromkeys([*league.AVERAGED, "expected_loss", "realized_loss", "var_99"], 0.0)
    return table.assign(**plain | columns)


def test_rmse_is_the_root_of_the_mean_squared_error():
    table = league.build_league(folds(expected_loss=[11, 5, 15, 10, 10, 10], realized_loss=10))
    assert table.loc[["linear", "boosted"], "rmse"].tolist() == pytest.approx([np.sqrt((1 + 25 + 25) / 3), 0])


def test_a_year_that_one_model_failed_counts_for_none():
    table = league.build_league(folds(auc=[0.6, 0.7, 0.99, 0.7, 0.8, np.nan], error=[None] * 5 + ["It failed."]))
    assert table["years"].tolist() == [2, 2]
    assert table["auc"].to_dict() == pytest.approx({"boosted": 0.75, "linear": 0.65})
