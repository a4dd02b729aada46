"""The demo histories behave like real loans."""

import pytest

from engine.joint.simulate import draw_histories


@pytest.fixture(scope="module", params=[0, 1, 2])
def demo(request):
    return draw_histories("loans", 10_000, request.param)


def test_new_loans_prepay_less_than_seasoned_ones(demo):
    hazard = demo.by_age()["hazard"]
    assert hazard.loc[1:3].mean() < 0.6 * hazard.loc[13:24].mean()


def test_the_average_borrower_is_a_little_ahead_of_schedule(demo):
    monthly_ratio = demo.rows.groupby("loan_id")["cumulative_balance_ratio"].diff()
    assert 0.98 < monthly_ratio[demo.rows["month"] <= 6].mean() < 1
