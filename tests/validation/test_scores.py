import numpy as np
import pytest
from scipy import integrate, stats
from sklearn import metrics
from sklearn.calibration import calibration_curve

from engine.validation import scores

RNG = np.random.default_rng(0)
RISK = RNG.beta(1, 6, 600)
DEFAULT = (RNG.random(600) < RISK).astype(float)
TIED, NOISY = np.round(RISK, 1).clip(0.02), (RISK * RNG.lognormal(0, 0.7, 600)).clip(0, 0.9)


@pytest.mark.parametrize("probability", [RISK, TIED])
def test_loan_scores_equal_scikit_learns(probability):
    assert scores.compute_auc(DEFAULT, probability) == pytest.approx(metrics.roc_auc_score(DEFAULT, probability))
    assert scores.compute_log_loss(DEFAULT, probability) == pytest.approx(metrics.log_loss(DEFAULT, probability))
    assert scores.compute_brier(DEFAULT, probability) == pytest.approx(metrics.brier_score_loss(DEFAULT, probability))
    bins = scores.compute_calibration(DEFAULT, probability, scores.compute_quantile_edges(probability))
    np.testing.assert_allclose(
        [bins["observed"], bins["predicted"]], calibration_curve(DEFAULT, probability, n_bins=20, strategy="quantile")
    )


@pytest.mark.parametrize("probability", [RISK, TIED, np.full(600, 0.1), DEFAULT])
def test_h_measure_equals_its_definition(probability):
    false, true, _ = metrics.roc_curve(DEFAULT, probability)
    rate, cost = DEFAULT.mean(), np.linspace(0, 1, 20_001)
    least = (cost[:, None] * (1 - rate) * false + (1 - cost[:, None]) * rate * (1 - true)).min(axis=1)
    blind, weight = np.minimum(cost * (1 - rate), (1 - cost) * rate), stats.beta.pdf(cost, 2, 1 + (1 - rate) / rate)
    assert scores.compute_h_measure(DEFAULT, probability) == pytest.approx(
        1 - least @ weight / (blind @ weight), abs=1e-5
    )


@pytest.mark.parametrize("outcome", [0.0, 1.0])
def test_a_year_with_one_kind_of_outcome_has_no_ranking_but_has_its_errors(outcome):
    default, probability = np.full(2, outcome), np.array([0.1, 0.3])
    missed_by = np.abs(probability - outcome)
    assert np.isnan([scores.compute_auc(default, probability), scores.compute_h_measure(default, probability)]).all()
    assert scores.compute_log_loss(default, probability) == pytest.approx(-np.log1p(-missed_by).mean())
    assert scores.compute_brier(default, probability) == pytest.approx((missed_by**2).mean())


def test_delong_equals_the_sum_over_all_pairs():
    def wins(probability):
        return (np.sign(probability[DEFAULT == 1, None] - probability[DEFAULT == 0]) + 1) / 2

    gap = wins(TIED) - wins(NOISY)
    z = gap.mean() / np.sqrt(gap.mean(axis=1).var(ddof=1) / gap.shape[0] + gap.mean(axis=0).var(ddof=1) / gap.shape[1])
    first, same, _ = scores.run_delong_tests(DEFAULT, {"a": TIED, "b": NOISY, "c": TIED})
    assert (first.difference, first.p_value) == pytest.approx((gap.mean(), 2 * stats.norm.sf(abs(z))))
    assert same.p_value == 1


def test_crps_equals_its_integral():
    losses = np.array([1.0, 2, 2, 5])
    area = integrate.quad(lambda y: (np.mean(losses <= y) - (y >= 3)) ** 2, 0, 6, points=[1, 2, 3, 5])[0]
    assert scores.compute_crps(losses, 3) == pytest.approx(area)


def test_worked_examples():
    for realized in (90, 100, 130):
        assert scores.compute_quantile_loss(100, realized) == pytest.approx(
            metrics.mean_pinball_loss([realized], [100], alpha=0.99)
        )
    assert scores.compute_exceedance_p_value(2, 15) == pytest.approx(stats.binomtest(2, 15, 0.01, "greater").pvalue)
    ece = scores.compute_calibration_error(np.array([0, 0, 0, 1.0]), np.array([0.1, 0.1, 0.1, 0.6]), np.array([0.1]))
    assert ece == pytest.approx(0.75 * 0.1 + 0.25 * 0.4)
    shifted = np.r_[np.arange(100.0), np.arange(10.0)]  # the lowest decile doubles
    expected = (2 / 11 - 0.1) * np.log(20 / 11) + 9 * (1 / 11 - 0.1) * np.log(10 / 11)
    assert scores.compute_psi(np.arange(100.0), shifted) == pytest.approx(expected)
