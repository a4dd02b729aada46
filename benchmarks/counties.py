"""Fits on every US county over 15 simulated years, each in a new process and up to the stored run."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import engine
from benchmarks.measure import Options, report, time_in_new_process
from engine.data.areas.built_in import load_county_map
from engine.demo.field import draw_field
from engine.models.covariance import Covariance

YEARS, FIRST_YEAR = 15, 2008
AT_RISK, LOANS = 50_000_000, 90_000
"""In each year: of the counts, and of the book of single loans."""
TRUTH = Covariance(variance=0.15, range_km=250, range_years=1.5)


def draw_true_log_odds(coordinates_km: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A field, each county's own lasting and yearly parts, and a nationwide walk: years × counties."""
    counties = len(coordinates_km)
    own = rng.normal(0, 0.2, counties) + rng.normal(0, 0.08, (YEARS, counties))
    nationwide = np.cumsum(rng.normal(0, 0.15, YEARS))[:, None]
    return -4 + draw_field(TRUTH, coordinates_km, YEARS, rng) + own + nationwide


def store_books(home: Path, every: int) -> None:
    """Counties differ in size about as much as the real ones do, and each has loans."""
    rng = np.random.default_rng(0)
    counties = load_county_map()
    ids = counties.ids[::every]
    log_odds = draw_true_log_odds(counties.coordinates_km[::every], rng).ravel()
    size = rng.lognormal(0, 1.5, len(ids))
    share = np.tile(size / size.sum(), YEARS)
    cells = pd.DataFrame({"fips": np.tile(ids, YEARS), "year": FIRST_YEAR + np.repeat(np.arange(YEARS), len(ids))})

    at_risk = np.ceil(AT_RISK * share).astype(int)
    counts = cells.assign(at_risk=at_risk, defaults=rng.binomial(at_risk, expit(log_odds)))
    engine.import_loans(engine.Workspace(home), counts, "counts")

    cell = np.repeat(np.arange(len(cells)), np.ceil(LOANS * share).astype(int))
    x = rng.standard_normal((10, len(cell)))
    loans = cells.iloc[cell].assign(
        loan_id=np.arange(len(cell)),
        balance=rng.lognormal(12, 0.5, len(cell)).round(),
        default=rng.binomial(1, expit(log_odds[cell] + 0.7 * x[0] - 0.4 * x[1])),
        **{f"x{number}": column for number, column in enumerate(x, 1)},
    )
    engine.import_loans(engine.Workspace(home), loans, "loans")


def fit(home: Path, dataset: str, model: str) -> str:
    opened = engine.open_dataset(engine.Workspace(home), dataset)
    run = engine.fit(opened, model, train=(FIRST_YEAR, FIRST_YEAR + YEARS - 1), name=dataset)
    found = ", ".join(f"{name} {value:.3g}" for name, value in run.covariance.items())
    counties = opened.by_area()["area"].nunique()
    return f"{counties:,} counties, {opened.record.loan_years:,} loan-years; {found}"


def run(options: Options) -> None:
    time_in_new_process(store_books, options.folder, 8 if options.quick else 1)
    for dataset, model, most in (("counts", "linear-layered", 51), ("loans", "boosted-layered", 180)):
        fitted = time_in_new_process(fit, options.folder, dataset, model)
        print(f"  {fitted.value}")
        report(f"{model} on {dataset}", fitted.seconds, "s", most=most)
        report("its peak memory", fitted.peak_gb, "GB", most=6)
