"""The whole distribution, against a plain simulation, a dense posterior and the loss of one year."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ks_2samp, spearmanr

import engine
from engine.models.covariance import compute_distances, sum_blocks
from engine.models.paths import FrailtyPaths
from engine.projection.lifetime import run_off
from tests.harness.cluster import two_workers
from tests.harness.lives import plain_losses
from tests.risk.worlds import counts_on, grid_map


def dense_posterior(run, years):
    """The mean (years × areas) and covariance of the years after the window, and the areas that they are of."""
    frailty = run.model.frailty
    areas = np.flatnonzero(frailty.weight.sum(axis=0))
    weight, count = frailty.weight[:, areas].ravel(), len(frailty.weight) + years
    blocks = sum_blocks(frailty.layers, compute_distances(frailty.coordinates_km[areas]), count).astype(float)
    prior, seen = np.block([[blocks[abs(i - j)] for j in range(count)] for i in range(count)]), len(weight)
    explained = prior[seen:, :seen] @ np.linalg.solve(prior[:seen, :seen] + np.diag(1 / weight), prior[:seen, seen:])
    mean = np.array([run.model.marginals(run.next_year + at)[0][areas] for at in range(years)])
    return mean, prior[seen:, seen:] - explained, areas


def test_a_plain_simulation_gives_the_same_distribution(pair, lives):
    rng, book, frailties = np.random.default_rng(1), lives.panel(2008, 2008), []
    for run in pair:
        mean, covariance, areas = dense_posterior(run, 6)
        frailties.append(rng.multivariate_normal(mean.ravel(), covariance, 4000).reshape(-1, *mean.shape))
    aged = [book.assign(age_months=book["age_months"] + 12 * year) for year in range(6)]
    log_odds = [[run.model.log_odds(loans) for run in pair] for loans in aged]
    plain = plain_losses(book, np.searchsorted(areas, pair[0].model.locate_areas(book)), log_odds, frailties, rng)

    found = engine.project(pair[0], prepayment=pair[1], years=6, paths=20_000, severity="whole")
    assert ks_2samp(found.distribution.losses, plain.sum(axis=0)).pvalue > 0.01
    assert found.distribution.losses.std() == pytest.approx(plain.sum(axis=0).std(), rel=0.04)
    assert found.distribution.losses.mean() == pytest.approx(found.expected_loss, rel=0.005)
    np.testing.assert_allclose(found.years["loss"], plain.mean(axis=1), rtol=0.03)
    np.testing.assert_allclose(found.years["var_99"], np.quantile(plain, 0.99, axis=1), rtol=0.08)
    np.testing.assert_allclose(found.years["cumulative_99"], np.quantile(plain.cumsum(axis=0), 0.99, axis=1), rtol=0.05)


def test_paths_have_the_dense_covariance_over_areas_and_years(pair):
    mean, covariance, areas = dense_posterior(pair[0], 5)
    paths = FrailtyPaths.of(pair[0].model, 2008, 5, areas)
    rows = paths.find_rows(areas)
    drawn = paths.sample(40_000, 0).draw_deviations(range(40_000), rows).transpose(1, 0, 2).reshape(-1, 40_000)
    np.testing.assert_allclose(paths.mean[:, rows], mean, atol=0.01)
    found, first_year = np.cov(drawn), np.ix_(*[range(len(areas))] * 2)
    np.testing.assert_allclose(found[first_year], covariance[first_year], atol=0.03 * covariance[first_year].max())
    # The later years are an approximation, by spatial modes. docs/methods/validation.md states these limits.
    np.testing.assert_allclose(np.sqrt(found.diagonal()), np.sqrt(covariance.diagonal()), rtol=0.08)
    assert np.linalg.norm(found - covariance) < 0.08 * np.linalg.norm(covariance)
    assert drawn.mean(axis=0).std() == pytest.approx(np.sqrt(covariance.mean()), rel=0.03)


@pytest.mark.parametrize("stored", [False, True], ids=["new", "format 1"])
def test_a_layered_runs_paths_have_each_years_own_forecast(layered, workspace, stored):
    run = layered
    if stored:
        with zipfile.ZipFile(Path(__file__).parents[1] / "fixtures/workspace-1.zip") as archive:
            archive.extractall(workspace.home)
        run = engine.open_run(workspace, "boosted-layered")
    areas = run.model.spread.uses[::20]
    paths = FrailtyPaths.of(run.model, run.next_year, 3, areas)
    rows = paths.find_rows(areas)
    drawn = paths.sample(20_000, 0).draw_deviations(range(20_000), rows)
    for ahead in (0, 2):
        mean, sd = run.model.marginals(run.next_year + ahead)
        np.testing.assert_allclose(paths.mean[ahead, rows], mean[areas], atol=0.02)
        np.testing.assert_allclose(drawn[:, ahead].std(axis=1), sd[areas], rtol=0.06)


@pytest.mark.parametrize(
    "asked", [{}, {"severity": "estimated", "scenario": "housing-crash", "where": ["state=CA,TX"]}]
)
def test_one_year_of_a_projection_is_the_loss(layered, asked):
    asked = asked | {"as_of": "2014-12-31"}
    year = engine.loss(layered, **asked)
    found = engine.project(layered, years=1, prepayment="prepayment", paths=50_000, **asked)
    assert found.expected_loss == pytest.approx(year.expected_loss, rel=0.01)
    for level in (0.5, 0.95, 0.99):
        assert found.distribution.value_at_risk(level).value == pytest.approx(year.value_at_risk(level).value, rel=0.05)
    longer = engine.project(layered, years=3, prepayment="prepayment", paths=200, **asked)
    assert longer.years["loss"][0] == pytest.approx(year.expected_loss, rel=0.01)


def test_the_two_nationwide_levels_are_drawn_independently(lives):
    default, prepayment = (
        engine.fit(lives, "linear-layered", train=(2000, 2007), name=f"layered {event}", event=event)
        for event in ("default", "prepayment")
    )
    samples = engine.project(default, prepayment=prepayment, years=5, paths=4000, severity="whole").samples
    ahead = [each.effects[-5:].mean(axis=0) for each in (samples.default, samples.prepayment)]
    assert abs(spearmanr(*ahead).statistic) < 0.05


def test_counts_give_the_distribution_of_their_loans(workspace):
    counts = counts_on(grid_map(3), most=60).assign(zip3="021").drop(columns=["area", "state", "loan_id", "default"])
    dataset = engine.import_loans(
        workspace, counts.drop(columns="current_ltv"), "counts", areas="none", repeated_rows="add"
    )
    run = engine.fit(dataset, "linear-layered", train=(2000, 2004), name="run")
    rows = dataset.panel(2005, 2005)
    single = rows.loc[rows.index.repeat(rows["at_risk"])].reset_index(drop=True)
    single = single.assign(loan_id=single.index, balance=single["balance"] / single["at_risk"], default=0)
    loans = engine.import_loans(
        workspace, single[["loan_id", "year", "balance", "default", "grade"]], "1", areas="none"
    )
    life = {"years": 5, "cpr": 0.1, "severity": "whole", "term_months": 360, "rate": 6}
    counted, one_by_one = (engine.project(run, dataset=each, **life) for each in (dataset, loans))
    assert counted.expected_loss == pytest.approx(one_by_one.expected_loss, rel=1e-4)
    assert ks_2samp(counted.distribution.losses, one_by_one.distribution.losses).pvalue > 0.01


def test_every_loan_and_every_dollar_is_accounted_for(layered):
    found = engine.project(layered, prepayment="prepayment", severity="estimated", paths=2000)
    years, parts = found.years, found.contributions()
    leaving = years[["defaults", "prepayments", "maturities"]].sum(axis=1)
    assert found.whole_life
    np.testing.assert_allclose(years["loans"] - leaving, [*years["loans"][1:], 0], atol=0.01)
    for column in ("vintage", "state", "loan_purpose"):
        assert parts.by(column)["expected_loss"].sum() == pytest.approx(found.expected_loss, rel=1e-5)
        assert parts.by(column)["shortfall"].sum() == pytest.approx(found.summary()["es_99"], rel=1e-4)


def test_average_life_and_the_yearly_loss_rate(steady):
    found = engine.project(steady, cpr=0, term_months=48, rate=0, severity="whole", paths=100)
    quarters = np.arange(17)
    opening = 0.98 ** (quarters / 4) * (1 - quarters / 16)
    owed = (opening[:-1] + opening[1:]) / 2
    assert found.average_life == pytest.approx(owed.sum() / 4, rel=1e-4)
    assert found.yearly_loss_rate == pytest.approx((1 - 0.98**0.25) * opening.sum() / (owed.sum() / 4), 1e-4)


def test_parts_and_a_cluster_change_nothing(layered, tmp_path, monkeypatch):
    asked = {"years": 4, "prepayment": "prepayment", "paths": 500, "severity": "estimated"}
    whole = engine.project(layered, **asked)
    monkeypatch.setattr(run_off, "PART_ROWS", 1000)
    here = engine.project(layered, **asked)
    np.testing.assert_allclose(here.distribution.losses, whole.distribution.losses, rtol=1e-5)
    with two_workers(tmp_path) as cluster:
        there = engine.project(layered, scheduler=cluster.address, **asked)
        shortfall = there.contributions().loans["shortfall"]
    pd.testing.assert_frame_equal(there.years, here.years, rtol=1e-6)
    np.testing.assert_allclose(shortfall, here.contributions().loans["shortfall"], rtol=1e-6)
