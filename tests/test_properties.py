import numpy as np
import pandas as pd
import pytest

import engine
from engine.demo.plain import simulate_plain_panel
from engine.models.fit import fit_model


@pytest.fixture(params=[(0, "boosted-layered"), (1, "linear-spatial")])
def case(request, workspace):
    """A seeded book, and a way to fit any version of it."""
    seed, model = request.param
    rng = np.random.default_rng(seed)

    def fit(panel, name):
        book = engine.import_loans(workspace, panel, name)
        return engine.fit(book, model, train=(2000, 2002), name=name, boosting=engine.TreeSettings(trees=10))

    return simulate_plain_panel(rng.normal(0, 0.4, (4, 20)), 1500, rng, base_log_odds=-3)[0], fit


def test_row_order_changes_nothing_and_doubled_balances_double_the_loss(case):
    panel, fit = case
    plain, shuffled = (
        fit(panel, "plain"),
        fit(panel.sample(frac=1, random_state=0).assign(balance=lambda rows: 2 * rows["balance"]), "other"),
    )
    pd.testing.assert_frame_equal(engine.predict(plain), engine.predict(shuffled), check_exact=True)
    np.testing.assert_allclose(engine.loss(shuffled, paths=1000).losses, 2 * engine.loss(plain, paths=1000).losses)


def test_a_stored_run_predicts_the_same_and_its_quantiles_are_ordered(case):
    panel, fit = case
    run = fit(panel, "run")
    fresh = fit_model(run.dataset.panel(), run.record.settings, areas=run.dataset.areas)
    np.testing.assert_allclose(engine.predict(run)["pd"], fresh.predict_pd(run.dataset.book(2003)), rtol=1e-9)
    losses = engine.loss(run, paths=10_000)
    quantiles, shortfalls = np.array(
        [(losses.value_at_risk(q).value, losses.expected_shortfall(q).value) for q in np.linspace(0.01, 0.999, 40)]
    ).T
    assert (np.diff(quantiles) >= 0).all() and (np.diff(shortfalls) >= 0).all() and (shortfalls >= quantiles).all()
