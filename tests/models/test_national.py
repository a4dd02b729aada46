"""The nationwide level, from year effects that are given."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

from engine.models.national import averaged, prior
from engine.models.national.averaged import AveragedPosterior
from engine.models.national.mixture import YearEffects


def posterior_of(effects, error_sd=0.01):
    effects = np.array(effects, float)
    information = np.eye(len(effects)) / np.square(error_sd)
    return AveragedPosterior.from_evidence(
        YearEffects(estimate=effects, score=np.zeros_like(effects), information=information)
    )


def forecast_of(effects, ahead=1, persistence=None):
    """The mean and the standard deviation."""
    mean, covariance = posterior_of(effects).with_year(len(effects) - 1 + ahead, persistence).moments()
    return mean[-1], covariance[-1, -1] ** 0.5


def series(persistence, momentum, years, rng, sd=0.1):
    innovations = sd * rng.standard_normal(years + 200)
    return lfilter([1], [1, -persistence * (1 + momentum), momentum], innovations)[200:]


@pytest.mark.parametrize("course", [*prior.CYCLES, *prior.EVENTS])
def test_a_courses_response_and_covariance_are_those_of_its_recursion(course):
    response = lfilter([1], [1, -course.persistence * (1 + course.momentum), course.momentum], np.eye(1, 3000)[0])
    np.testing.assert_allclose(course.response(12), response[:12], atol=1e-12)
    np.testing.assert_allclose(course.covariance(12), np.correlate(response, response, "full")[2999:3011], atol=1e-9)


def test_without_evidence_the_three_kinds_are_equally_likely():
    assert posterior_of([0] * 4, error_sd=1e4).dynamics() == pytest.approx(dict.fromkeys(prior.KINDS, 1 / 3), abs=0.002)


@pytest.mark.parametrize(
    ("kind", "persistence", "momentum"), [("passes", 0.1, 0), ("stays", 0.99, 0), ("carries_on", 0.95, 0.7)]
)
def test_the_data_weigh_what_changes_do(kind, persistence, momentum, monkeypatch):
    monkeypatch.setattr(averaged, "CANDIDATE_YEARS", 2)  # these series have no events, and it is quicker
    rng = np.random.default_rng(5)
    found = [posterior_of(series(persistence, momentum, 25, rng)).dynamics() for _ in range(5)]
    assert max(prior.KINDS, key=lambda name: np.mean([each[name] for each in found])) == kind


def test_the_weights_are_prior_times_density(monkeypatch):
    passes, carries_on = (
        prior.ImpulseResponse("passes", 0.3, 0, 0.25),
        prior.ImpulseResponse("carries_on", 0.9, 0.6, 0.75),
    )
    for name, value in {"CYCLES": [passes, carries_on], "INNOVATION_SD": [0.1], "EVENT_YEARS": (1e-9, 1e9)}.items():
        monkeypatch.setattr(prior, name, value)
    effects, lag = [0, 0.1, 0.1, 0.2, 0.05], np.abs(np.subtract.outer(range(5), range(5)))
    odds = [
        course.probability
        * multivariate_normal(cov=100 + 0.01 * course.covariance(5)[lag] + 0.05**2 * np.eye(5)).pdf(effects)
        for course in (passes, carries_on)
    ]
    assert posterior_of(effects, 0.05).dynamics()["passes"] == pytest.approx(odds[0] / sum(odds), rel=1e-4)


def test_a_steady_fall_is_forecast_to_go_on_and_a_zigzag_to_return():
    assert forecast_of([0.5, 0.45, 0.3, 0.1, -0.15, -0.4, -0.6, -0.85])[0] < -0.95
    assert forecast_of([0.1, -0.15, 0.12, -0.1, 0.05, -0.12, 0.1, -0.05, 0.15])[0] < 0.08


def test_a_jump_after_calm_years_is_an_event_which_partly_fades():
    mean, sd = forecast_of([0] * 11 + [1.3])
    assert 0.6 < mean < 1.1
    assert sd > 0.4


def test_an_event_that_passed_leaves_ordinary_years_small():
    posterior = posterior_of([0] * 5 + [1.3] + [0] * 6)
    assert posterior.weights @ posterior.components.innovation_sd < 0.1
    assert posterior.weights @ posterior.components.has_event[:, 5] > 0.99


def test_the_forecast_moves_with_the_level():
    effects = np.array([0.3, 0.1, 0.2, -0.1, -0.2, -0.15])
    assert forecast_of(effects + 0.7) == pytest.approx(np.add(forecast_of(effects), [0.7, 0]), abs=0.002)


def test_a_year_without_loans_is_bridged_whatever_stands_in_for_it():
    def mean_with(stand_in):
        effects = np.array([0.5, 0.6, 0.7, stand_in, 0.9, 1.0])
        information = np.diag([1e4, 1e4, 1e4, 0, 1e4, 1e4])
        evidence = YearEffects(estimate=effects, score=np.zeros(6), information=information)
        return AveragedPosterior.from_evidence(evidence).with_year(6).moments()[0]

    np.testing.assert_allclose(mean_with(0), mean_with(3))
    assert mean_with(0)[3] == pytest.approx(0.8, abs=0.02)


def test_a_chosen_persistence_is_the_share_of_the_shock_that_remains():
    effects = [0.2] * 8 + [1.4]
    assert forecast_of(effects, persistence=1)[0] == pytest.approx(1.4, abs=0.01)
    assert forecast_of(effects, persistence=0)[0] == pytest.approx(0.2, abs=0.01)
    assert forecast_of(effects, ahead=2, persistence=0.5)[0] == pytest.approx(0.5, abs=0.01)


def test_a_chosen_persistence_does_not_act_before_the_window():
    posterior = posterior_of([1, 0.5, 0, 0, 0.5, 1])
    assert posterior.with_year(-1, 1).moments()[0][-1] == posterior.with_year(-1).moments()[0][-1]


def test_a_training_year_is_known_and_later_years_less_and_less():
    effects = series(0.92, 0.6, 12, np.random.default_rng(0))
    spreads = [forecast_of(effects, ahead)[1] for ahead in (0, 1, 2, 5)]
    assert spreads[0] < 0.011
    assert spreads == sorted(spreads)
