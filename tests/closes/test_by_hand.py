"""Single rules of a close, on cases small enough to work out by hand."""

import pandas as pd
import pytest

import engine
from engine.accounting import roll_forward


def test_a_loan_that_is_charged_off_leaves_through_stage_3():
    opening = pd.DataFrame(
        {"loan_id": ["lost", "repaid", "held"], "segment": "All", "stage": 2, "balance": 100.0, "allowance": [10, 4, 1]}
    )
    booked = pd.DataFrame({"loan_id": ["lost"], "segment": "All", "charge_off": 30.0, "recovery": 0.0})
    table = roll_forward.sum_allowance_by_stage(roll_forward.trace_movements(opening, opening.tail(1), booked))
    table = table.set_index("movement")[["Stage 2", "Stage 3"]]
    assert table.loc["Transfers to stage 3"].tolist() == [-10, 10]
    assert table.loc["Loans repaid or sold"].tolist() == [-4, 0]
    assert table.loc["Remeasurement"].tolist() == [0, 20]
    assert table.loc["Charge-offs"].tolist() == [0, -30]


@pytest.mark.parametrize(("costs", "net"), [(0, 200_000), (0.08, 184_000), (15_000, 185_000), (250_000, 0)])
def test_costs_to_sell_are_a_share_or_an_amount(costs, net):
    assessed = engine.Overlay.of(name="Fire", reason="Burned down", loan_id="A", collateral=200_000, costs=costs)
    assert assessed.net_collateral == pytest.approx(net)
