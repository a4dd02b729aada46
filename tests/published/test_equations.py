"""The equations against values that two other implementations gave from the printed tables.

Those values leave every flag that is not named here at 0, also that of an LTV over 90.
"""

import numpy as np
import pytest

from engine.models.published.equations import (
    CREDIT_CLASSES,
    assign_credit_class,
    compute_liquidation_loss,
    compute_transitions,
    load_equation,
)

CALM = {
    "credit_score": 720,
    "age_months": 36,
    "retail": 1,
    "origination_spread": 2,
    "log_loan_size": np.log(250_000),
    "yield_curve_spread": 1,
    "judicial": 0.4,
    "hpi_change_1y": 0.03,
    "updated_ltv": 75,
    "updated_ltv_capped_200": 75,
}
STRESSED = CALM | {
    "hpi_change_1y": -0.15,
    "unemployment_change_1y": 4,
    "updated_ltv": 105,
    "updated_ltv_capped_200": 105,
}


@pytest.mark.parametrize(
    ("product", "loan", "probabilities"),
    [
        ("FRM", CALM, [0.006413, 0.028137, 0.209041, 0.294325, 0.020806, 0.475828]),
        ("FRM", STRESSED, [0.030138, 0.008817, 0.114878, 0.207768, 0.005010, 0.672343]),
        ("ARM", CALM, [0.005674, 0.051728, 0.182289, 0.245433, 0.038881, 0.533397]),
        ("ARM", STRESSED, [0.033627, 0.016382, 0.087095, 0.152979, 0.018300, 0.741625]),
    ],
)
def test_transitions(product, loan, probabilities):
    assert np.array(compute_transitions(product, loan)) == pytest.approx(probabilities, abs=1e-6)


def test_severities():
    loan = {
        "loan_size_10k": 25,
        "ltv_at_liquidation": 100,
        "hpi_change_1y_at_liquidation": -0.05,
        "judicial": 0.4,
        "timeline_months": 25,
        "liquidated_after_2010q3": 1,
    }
    assert compute_liquidation_loss(np.arange(3), loan) == pytest.approx([0.426625, 0.523595, 0.518455], abs=1e-6)


def test_credit_classes():
    scores = np.array([619, 620, 659, 660, 759, 760])
    named = {ltv: [CREDIT_CLASSES[at] for at in assign_credit_class(scores, np.full(6, ltv))] for ltv in (80, 81)}
    assert named[80] == ["subprime", "alt_a", "alt_a", "prime", "prime", "prime"]
    assert named[81] == ["subprime", "subprime", "subprime", "alt_a", "alt_a", "prime"]


def test_the_stress_test_leaves_out_the_recent_vintages():
    of_default, modern = load_equation("current_to_delinquent", "FRM"), {"vintage_2012_plus": 1}
    assert np.exp(of_default.drop_stress_test_terms().evaluate(modern) - of_default.evaluate(modern)) == pytest.approx(
        1.89, abs=0.005
    )
