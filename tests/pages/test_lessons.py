"""Each lesson's picture shows its answer, at the page's own defaults and whatever the seed."""

from functools import cache

import numpy as np
import pytest

import engine
from engine.joint.model import compute_survival_curve
from engine.models.delinquency import RollRateChain
from engine.views.lessons import bends, credibility, delinquency, experiments
from engine.views.lessons.lifetimes import simulate_lifetime_loss
from engine.views.lessons.texts import LESSONS
from pages.widgets.lessons import PICTURES
from tests.harness.pages import figures_on, open_page, texts_on

each_seed = pytest.mark.parametrize("seed", range(6))


@pytest.fixture(autouse=True)
def no_demo(monkeypatch):
    """A first start would prepare it."""
    monkeypatch.setattr(engine.Workspace, "is_new", False)


def choices_on(app):
    """The values of the controls that the visitor's choices keep, by name."""
    controls = [*app.slider, *app.select_slider, *app.selectbox, *app.number_input, *app.get("button_group")]
    return {each.key.removeprefix("choice-"): each.value for each in controls if (each.key or "").startswith("choice-")}


@cache
def defaults(number):
    return choices_on(open_page("learn", f"lesson={number}"))


def quantile(loss):
    return loss.value_at_risk().value


@each_seed
def test_frailty_keeps_the_mean_and_stretches_the_tail(seed):
    variances = (0, defaults(1)["clusters-variance"], 1)
    alone, together, strong = (experiments.simulate_uniform_book_loss(variance, 1000, seed) for variance in variances)
    assert [each.losses.mean() for each in (alone, together, strong)] == pytest.approx([20e6] * 3, rel=0.02)
    assert 1.5 * quantile(alone) < quantile(together) < quantile(strong) / 1.5


@each_seed
def test_a_map_lasts_unless_its_range_in_years_is_short(seed):
    variance, range_km, range_years = (defaults(2)[f"maps-{name}"] for name in ("variance", "km", "years"))

    def year_on_year(years):
        maps = experiments.draw_random_maps(variance, range_km, years, seed)
        return np.corrcoef(maps[:-1].ravel(), maps[1:].ravel())[0, 1]

    assert year_on_year(range_years) > 0.7 and abs(year_on_year(0.25)) < 0.25


@each_seed
def test_the_planted_shock_is_found_and_too_low(seed):
    search = experiments.find_shock(defaults(3)["finding-shock"], defaults(3)["finding-loans"], seed)
    assert 300 < search.defaults < 1000 and np.corrcoef(search.truth, search.found)[0, 1] > 0.8
    assert 0.5 < search.found.max() / search.truth.max() < 1


@each_seed
def test_trees_find_the_bend_that_the_line_misses(seed):
    name, trees = defaults(4)["trees-of"], defaults(4)["trees-count"]
    age = bends.fit_and_explain(0, seed).loans[name]
    truth = age.map(bends.compute_true_effect(name, seed))
    line, few, chosen, many = (bends.fit_and_explain(count, seed).values[name] - truth for count in (0, 3, trees, 300))
    is_old = age >= 100
    assert line[is_old].mean() > 0.3 > 1.5 * abs(chosen[is_old].mean()) and few[is_old].mean() < -0.4
    assert chosen.std() < 0.15 and chosen.std() < line.std() / 2 and chosen.std() < many.std()

    explained = bends.fit_and_explain(trees, seed)
    is_weak = explained.loans["credit_score"] < 650
    assert explained.values["credit_score"][is_weak].corr(explained.loans["rate_spread"]) > 0.5


@each_seed
def test_neighbors_make_the_tail_and_a_spike_may_pass_or_stay(seed):
    together, alone = (
        experiments.simulate_uniform_book_loss(0.3, reach, seed) for reach in (defaults(5)["tail-reach"], 1)
    )
    assert quantile(together) > 1.4 * quantile(alone)
    passes, chosen, stays = (
        experiments.forecast_after_a_spike(each, seed)["rate"].to_numpy()
        for each in (0, defaults(5)["tail-persistence"], 1)
    )
    assert passes[-1] == pytest.approx(passes[:-2].mean(), rel=0.2) and stays[-1] == pytest.approx(stays[-2], rel=0.1)
    assert passes[-1] < chosen[-1] < stays[-1]


@each_seed
def test_two_borrowers_look_alike_at_first_and_then_part(seed):
    model, histories = experiments.simulate_borrowers(seed)
    loans = [histories.select_loan(experiments.pick_borrower(histories, pays_off)) for pays_off in (True, False)]
    at_first, later = (
        [1 - compute_survival_curve(model, loan, month)["laplace"].iloc[12] for loan in loans] for month in (1, 15)
    )
    assert at_first[0] < 2 * at_first[1] and later[0] > 10 * later[1]


@each_seed
def test_prepayment_takes_the_mean_and_persistence_makes_the_tail(seed):
    cpr, persistence = defaults(7)["lifetimes-cpr"] / 100, defaults(7)["lifetimes-persistence"]
    never, passing, lasting = (simulate_lifetime_loss(*each, seed) for each in ((0, 0), (cpr, 0), (cpr, persistence)))
    assert 1 - passing.expected_loss / never.expected_loss == pytest.approx(2 / 3, abs=0.03)
    assert lasting.expected_loss == pytest.approx(passing.expected_loss, rel=0.02)
    assert quantile(lasting) / quantile(passing) == pytest.approx(1.5, abs=0.08)


def test_the_roll_rates_answer_is_on_the_page_and_is_the_products_own_chain():
    usual, halved = (figures_on(open_page("learn", f"lesson=8&{query}")) for query in ("", "rolls-cures=0.5"))
    assert f"About {usual[3]}" in LESSONS["8"].answer and f"from {usual[0]} to {halved[0]}" in LESSONS["8"].answer
    for cures in (0.25, 1, 2):
        rates = delinquency.build_rates_with(cures)
        assert rates.performing.min() >= 0 and rates.performing.sum(axis=2) == pytest.approx(1)
        assert list(delinquency.project_defaulted_by_month(rates).iloc[12]) == pytest.approx(
            RollRateChain.of(rates).default[:3, 0]
        )


@each_seed
def test_the_blend_beats_both_and_its_weight_stops_short(seed):
    errors, chosen = credibility.measure_errors(seed), defaults(9)["credibility-history"]
    better = errors[["own", "published"]].min(axis=1)
    assert (errors["blend"] < 1.01 * better).all() and errors.at[chosen, "blend"] < 0.85 * better[chosen]
    assert credibility.compute_credibility(200) < 0.5 < credibility.compute_credibility(300)
    assert credibility.compute_credibility(10**9) == pytest.approx(0.95, abs=0.005)


def test_every_lesson_has_a_picture_and_a_place_in_the_class_plan():
    assert list(PICTURES) == list(LESSONS)
    plan = texts_on(open_page("learn", "lesson=class"))
    assert all(f"| Lesson {number}" in plan for number in LESSONS)


def test_no_lesson_shares_a_control_with_another_or_with_a_page(stocked):
    data = engine.simulate_histories(stocked, "sim", loans=300)
    engine.fit_joint(data, name="run")
    engine.compare_joint(data, models=["cox", "cox-lag"], folds=2)
    pages = {
        "prepayment": ["prepayment=borrower", "prepayment=compare"],
        "drivers": ["view=dependence", "view=published"],
    }
    names = [name for number in LESSONS for name in defaults(int(number)) if name != "lesson"]
    for page, queries in pages.items():
        names += {name for query in queries for name in choices_on(open_page(page, query))}
    assert len(names) > 25 and [name for name in names if names.count(name) > 1] == []
