import numpy as np
import pandas as pd
import pytest

import engine
from engine.data import geography
from engine.data.columns import list_predictors
from engine.demo.field import FieldSampler
from engine.demo.panel import simulate_demo
from engine.models.covariance import Covariance, compute_distances

PAPER_QUARTILES = {
    "credit_score": (698, 743, 779),
    "debt_to_income": (27, 34.7, 41),
    "original_ltv": (66, 80, 88),
    "original_balance": (106_000, 160_000, 243_000),
    "current_ltv": (59.3, 72.4, 79.4),
    "rate_spread": (-0.01, 0.61, 1.27),
    "age_months": (12, 29, 57),
    "unemployment_rate": (4.4, 5.4, 7.3),
    "gdp_growth": (2.5, 4.0, 5.6),
    "hpi_growth": (-0.6, 3.5, 6.5),
}


@pytest.fixture(scope="module")
def panel():
    return simulate_demo().panel


def test_it_resembles_the_papers_book(panel):
    assert panel["loan_id"].nunique() == 100_000
    assert len(set(list_predictors(panel.columns)) - {"market_ltv"}) == 25
    assert panel["default"].mean() == pytest.approx(0.016, abs=0.002)
    for name, quartiles in PAPER_QUARTILES.items():
        spread = quartiles[2] - quartiles[0]
        np.testing.assert_allclose(panel[name].quantile([0.25, 0.5, 0.75]), quartiles, atol=0.3 * spread, err_msg=name)


def test_loans_amortize_and_leave(panel):
    loans = panel.groupby("loan_id")
    assert (loans["balance"].diff().dropna() < 0).all()
    assert (loans["year"].diff().dropna() == 1).all()
    assert not (loans["default"].shift() == 1).any()


def test_a_seed_repeats():
    pd.testing.assert_frame_equal(simulate_demo(300, 1).panel, simulate_demo(300, 1).panel)


def test_the_truth_is_stored_beside_the_panel(stocked):
    demo = engine.open_dataset(stocked, "demo")
    assert len(demo.table("true_frailty")) == 24 * len(geography.load_areas())
    assert not {"frailty", "log_odds"} & set(demo.panel().columns)


def test_drawn_fields_have_the_covariance_asked_for():
    layer, places = Covariance(variance=0.5, range_km=900, range_years=2), geography.load_coordinates_km()[::200]
    sampler, rng = FieldSampler(layer, places, 4), np.random.default_rng(0)
    draws = np.array([sampler.draw(rng) for _ in range(8000)])
    found = np.einsum("ns,ntr->tsr", draws[:, 0], draws) / len(draws)
    np.testing.assert_allclose(found, layer.compute_blocks(compute_distances(places), 4), atol=0.03)


def test_its_months_agree_with_its_years_and_end_in_june(stocked):
    demo = engine.open_dataset(stocked, "demo")
    rows, held = demo.panel(2010, 2010), demo.loans_on("2009-12-31").set_index("loan_id")
    assert set(held.index[held["status"].isin(["current", "30", "60"])]) >= set(rows["loan_id"])
    records = demo.table("records").set_index("loan_id").loc[rows["loan_id"]]
    assert (pd.to_datetime(records["defaulted"]).dt.year == 2010).tolist() == (rows["default"] == 1).tolist()
    assert demo.reconciliation.as_of == "2023-06-30"
    assert demo.loan_months.episodes["loan_id"].duplicated().any()
    assert (demo.table("charge_offs")[["charge_off", "recovery"]].sum() > 0).all()


def test_its_allowance_has_every_status_and_stage(stocked):
    found = engine.allowance(engine.open_run(stocked, "boosted-spacetime"), "ifrs9", as_of="2023-06-30")
    assert (found.by("stage")["allowance"] > 0).all()
    assert (found.by("status")["loans"] > 0).all()
