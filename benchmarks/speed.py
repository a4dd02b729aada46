"""Fits and loss simulations beside their rivals, on simulated books.

A time runs from a panel in memory to next year's probabilities, in a new process that has loaded its libraries.
"""

import multiprocessing
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.cases import Adapter, Case, read_case, write_case
from benchmarks.measure import Measurement, Options, report, time_call
from benchmarks.plot import plot_time_against_rows
from benchmarks.rivals import gpboost_paper, lightgbm_plain, numpy_draws, scikit_learn
from engine.models import native
from engine.models.fit import fit_model
from engine.models.lgd.model import LgdModel
from engine.portfolio.portfolio import Portfolio
from engine.projection.one_year.simulation import Simulation, simulate_losses
from engine.projection.scored_book import ScoredBook
from engine.validation.scores import compute_auc

SPACETIME = "boosted-spacetime"


def fit_ours(case: Case) -> np.ndarray:
    return fit_model(case.train, case.settings).predict_pd(case.test)


def _fit_and_score(adapter: Adapter, case_folder: Path, model: str, trees: int, pipe: Any) -> None:
    case = read_case(case_folder, model, trees)
    few = case.train[case.train["zip3"] < "015"].iloc[:: max(len(case.train) // 1_000_000, 1)]
    fit_ours(Case(few, few, case.settings))  # loads the compiled kernels
    if adapter.__module__ == gpboost_paper.__name__:
        native.load("gpboost")
    pipe.send("ready")
    measured = time_call(adapter, case)
    pipe.send(
        Measurement(compute_auc(case.test["default"].to_numpy(), measured.value), measured.seconds, measured.peak_gb)
    )


def fit(
    title: str, adapter: Adapter, case_folder: Path, model: str, trees: int, limit: float | None = None
) -> Measurement[float]:
    """The value is next year's AUC. A fit that is still running after `limit` seconds is stopped."""
    context = multiprocessing.get_context("spawn")
    ours_end, theirs = context.Pipe()
    process = context.Process(target=_fit_and_score, args=(adapter, case_folder, model, trees, theirs))
    process.start()
    theirs.close()
    ours_end.recv()
    measured = ours_end.recv() if ours_end.poll(limit) else Measurement(np.nan, limit or 0, np.nan)
    process.kill()
    process.join()
    figures = (
        "stopped unfinished" if np.isnan(measured.value) else f"{measured.peak_gb:.2f} GB, AUC {measured.value:.4f}"
    )
    report(f"{title}: {model}, {int(case_folder.name):,} rows ({figures})", measured.seconds, "s")
    return measured


def time_beside_gpboost(case_folder: Path, slow_rivals: bool) -> Measurement[float]:
    """Returns our fit of 100 trees."""
    few, many = (fit(f"ours, {trees} trees", fit_ours, case_folder, SPACETIME, trees) for trees in (20, 100))
    if slow_rivals:
        rival = fit("GPBoost, 20 trees", gpboost_paper.predict, case_folder, SPACETIME, 20, limit=105 * few.seconds)
        report("→ times faster", rival.seconds / few.seconds, "×", least=100)
        rival = fit("GPBoost, true covariance", gpboost_paper.predict_with_true_covariance, case_folder, SPACETIME, 100)
        report("→ times faster", rival.seconds / many.seconds, "×", least=15)
        report("→ AUC lost", rival.value - many.value, most=0.002)
    for model in ("linear", "linear-spatial", "linear-spacetime", "boosted-spatial"):
        own = fit("ours", fit_ours, case_folder, model, 100)
        if model == "linear" or slow_rivals:
            if model == "linear":
                rival = fit("scikit-learn", scikit_learn.predict, case_folder, model, 100)
            else:
                rival = fit("GPBoost", gpboost_paper.predict, case_folder, model, 100)
            report("→ times faster", rival.seconds / own.seconds, "×", least=1)
            report("→ AUC lost", rival.value - own.value, most=0.002)
    return many


def time_losses(case_folder: Path, paths: int) -> None:
    case = read_case(case_folder, "linear-spacetime", 1)
    loans = case.test
    portfolio = ScoredBook(fit_model(case.train, case.settings), Portfolio.of_year(loans), LgdModel()).baseline
    simulate_losses(portfolio, Simulation(paths=100))
    own = time_call(simulate_losses, portfolio, Simulation(paths=paths))
    report(f"{paths:,} paths of {len(loans):,} loans, {portfolio.predict_pd().mean():.1%} defaulting", own.seconds, "s")
    for rival in (numpy_draws.with_binomial, numpy_draws.with_uniforms):
        theirs = time_call(rival, portfolio, 1000)
        report(
            f"NumPy {rival.__name__}, scaled from 1,000 paths (mean × {theirs.value.mean() / own.value.mean():.3f})",
            theirs.seconds * paths / 1000,
            "s",
        )
        report("→ times faster", theirs.seconds * paths / 1000 / own.seconds, "×", least=200)


def run(options: Options) -> None:
    shrink = 10 if options.quick else 1
    small, medium, large = (write_case(options.folder, rows // shrink) for rows in (188_000, 1_312_000, 13_120_000))
    smallest = time_beside_gpboost(small, options.slow_rivals)
    own = fit("ours", fit_ours, medium, SPACETIME, 100)
    floor = fit("LightGBM", lightgbm_plain.predict, medium, "boosted", 100)
    report("→ time over plain LightGBM's", own.seconds / floor.seconds, "×", most=1.4)
    report("→ peak memory", own.peak_gb, "GB", most=3)
    largest = fit("ours", fit_ours, large, SPACETIME, 100)
    report("→ time for ten times the rows", largest.seconds / own.seconds, "×", most=11)
    report("→ peak memory", largest.peak_gb, "GB", most=12)
    time_losses(small, 100_000 // shrink)
    if options.plot:
        times = {
            int(case_folder.name): each.seconds
            for case_folder, each in ((small, smallest), (medium, own), (large, largest))
        }
        plot_time_against_rows(
            {SPACETIME: times, "LightGBM, no frailty": {int(medium.name): floor.seconds}}, options.plot
        )
