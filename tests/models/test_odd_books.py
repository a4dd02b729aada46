"""Books at the edge of what can be fitted still reach a finite map, explanation and loss."""

import numpy as np
import pandas as pd
import pytest

import engine
from engine.api.results import build_area_table, find_interactions

RNG = np.random.default_rng(0)
BOOK = pd.DataFrame({"loan_id": np.arange(400), "year": np.repeat([2000, 2001, 2002, 2003], 100), "balance": 1000.0})
BOOK = BOOK.assign(
    zip3=RNG.choice(["021", "331", "900"], 400), default=1 * (RNG.random(400) < 0.1), x=RNG.normal(size=400)
)
ODD = {
    "one area": BOOK.assign(zip3="021"),
    "one default": BOOK.assign(default=1 * (BOOK.index == 5)),
    "a dozen rows": BOOK.iloc[::33].assign(default=[1, 0, 0] * 4 + [0]),
    "a missing year": BOOK.assign(year=BOOK["year"].replace({2000: 1997})),
    "a year of nothing but defaults": BOOK.assign(default=BOOK["default"].mask(BOOK["year"] == 2002, 1)),
    "a perfect predictor": BOOK.assign(x=BOOK["default"]),
    "no predictor": BOOK.drop(columns="x"),
    "no balance": BOOK.assign(balance=0.0),
}


@pytest.mark.parametrize("model", ["linear-spacetime", "boosted-layered"])
@pytest.mark.parametrize("kind", ODD)
def test_it_reaches_a_loss(workspace, kind, model):
    book = engine.import_loans(workspace, ODD[kind], "book", keep=ODD[kind].columns[5:].tolist())
    if kind == "no predictor" and model.startswith("boosted"):
        with pytest.raises(engine.InputError, match="No predictor varies"):
            engine.fit(book, model, train=(2000, 2002), name="run")
        return
    run = engine.fit(book, model, train=(book.years[0], 2002), name="run", boosting=engine.TreeSettings(trees=10))
    assert np.isfinite(build_area_table(run)[["mean", "sd"]].to_numpy()).all()
    assert np.isfinite(engine.explain(run).table["log_odds"]).all() and find_interactions(run) == {}
    loss = engine.loss(run, paths=2000)
    assert loss.losses.mean() == pytest.approx(loss.expected_loss, rel=0.3)
    assert engine.contributions(run, paths=2000).by("state")["shortfall"].sum() == pytest.approx(
        loss.expected_shortfall().value
    )
