import pytest

import engine

MONEY = ["expected_loss", "var_99", "realized_loss", "crps"]


def test_a_fixed_share_scales_a_backtests_losses(stocked, frailty):
    asked = ("backtest", "demo", "--years", "2009:2010", "--models", "linear", "--paths", 500)
    whole, share = (
        engine.open_backtest(stocked, frailty(*asked, "--severity", each)["name"]) for each in ("whole", "0.25")
    )
    assert share.summary()["severity"] == "0.25"
    assert share.folds()[MONEY].to_numpy() == pytest.approx(whole.folds()[MONEY].to_numpy() / 4)
    assert "The LGD is" in frailty(*asked, "--severity", "most", refused=True)


@pytest.mark.parametrize("severity", ["ltv", "estimated"])
def test_a_backtest_forecasts_the_loss_of_a_run_on_the_same_window(stocked, severity):
    demo = engine.open_dataset(stocked, "demo")
    found = engine.backtest(demo, years=(2011, 2011), models=["linear"], window=6, paths=100, severity=severity)
    direct = engine.loss(engine.open_run(stocked, "linear"), severity=severity, paths=100)
    fold = found.folds().iloc[0]
    assert (fold["expected_loss"], fold["realized_loss"]) == pytest.approx((direct.expected_loss, direct.realized_loss))
