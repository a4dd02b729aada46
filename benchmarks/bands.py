"""How often the 90% band of a five-year loss covers the truth, in simulated worlds of the default model's own form.

Each world has a frailty of default and one of prepayment, a fit of each on twelve years, and many possible futures
drawn from the truth given that past. The economy's path is given, by a replay of the projected years.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import engine
from benchmarks.measure import Options, report
from engine.base.threads import use_one_core
from engine.data import geography
from engine.models.covariance import Covariance, compute_distances, sum_blocks
from engine.models.national import prior
from tests.harness.lives import FIRST_YEAR, invented_lives, plain_losses, true_log_odds

AREAS, LOANS, PAST, AHEAD, FUTURES = np.arange(0, 880, 16), 6000, 12, 5, 400
SEEDS = range(100, 180)
"""After changing a prior or a setting because of these, judge it on others."""
UNEMPLOYMENT_SLOPE = 0.08


def draw_local(rng: np.random.Generator) -> np.ndarray:
    """A lasting map and a yearly one: futures × years × areas, with one past for all futures."""
    lasting_km, yearly_km, range_years = np.exp(rng.uniform(np.log([150, 150, 1]), np.log([1200, 1200, 6])))
    layers = [
        Covariance(variance=rng.uniform(0.02, 0.15), range_km=lasting_km, range_years=None),
        Covariance(variance=rng.uniform(0.05, 0.3), range_km=yearly_km, range_years=range_years),
    ]
    years = PAST + AHEAD
    blocks = sum_blocks(layers, compute_distances(geography.load_coordinates_km()[AREAS]), years).astype(float)
    whole = np.block([[blocks[abs(row - column)] for column in range(years)] for row in range(years)])
    noise = rng.standard_normal((FUTURES, len(whole)))
    noise[:, : PAST * len(AREAS)] = noise[0, : PAST * len(AREAS)]
    return (noise @ np.linalg.cholesky(whole + 1e-5 * np.eye(len(whole))).T).reshape(FUTURES, years, -1)


def draw_nationwide(rng: np.random.Generator) -> np.ndarray:
    """A cycle and rare events, drawn from the model's prior: futures × years × 1."""
    burn_in = 100
    years = burn_in + PAST + AHEAD

    def level(courses: tuple[prior.ImpulseResponse, ...], innovations: np.ndarray) -> np.ndarray:
        innovations[:, :-AHEAD] = innovations[0, :-AHEAD]
        response = courses[rng.choice(len(courses), p=[each.probability for each in courses])].response(years)
        return np.array([np.convolve(each, response)[burn_in:years] for each in innovations])

    cycle = level(prior.CYCLES, rng.normal(0, rng.choice(prior.INNOVATION_SD), (FUTURES, years)))
    happens = rng.random((FUTURES, years)) < rng.beta(*prior.EVENT_YEARS)
    both = cycle + level(prior.EVENTS, np.where(happens, rng.normal(0, prior.EVENT_SD, happens.shape), 0))
    return (both - both[0, :PAST].mean())[:, :, None]


@use_one_core()
def run_one_world(folder: Path, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    years, start = PAST + AHEAD, FIRST_YEAR + PAST
    jobless = np.cumsum(rng.normal(0, 0.8, (years, 1)) + rng.normal(0, 0.4, (years, len(AREAS))), axis=0)
    of_default = draw_local(rng) + draw_nationwide(rng) + UNEMPLOYMENT_SLOPE * jobless
    of_prepayment = draw_local(rng) + draw_nationwide(rng)
    panel = invented_lives(of_default[0], of_prepayment[0], AREAS, LOANS, rng)
    area = np.searchsorted(AREAS, geography.find_area_index(panel["zip3"]))
    panel["unemployment_rate"] = 25 + jobless[panel["year"] - FIRST_YEAR, area]

    in_book = (panel["year"] == start).to_numpy()
    book = panel[in_book]
    log_odds = [true_log_odds(book.assign(age_months=book["age_months"] + 12 * year)) for year in range(AHEAD)]
    futures = (of_default[:, PAST:], of_prepayment[:, PAST:])
    truth = plain_losses(book, area[in_book], log_odds, futures, rng).sum(axis=0)

    dataset = engine.import_loans(engine.Workspace(folder / str(seed)), panel, "world")
    default, prepayment = (
        engine.fit(dataset, train=(FIRST_YEAR, start - 1), name=event, event=event)
        for event in ("default", "prepayment")
    )
    scenario = f"replay:{start}:{start + AHEAD - 1}"
    found = engine.project(
        default, prepayment=prepayment, severity="whole", years=AHEAD, scenario=scenario, paths=4000, seed=seed
    )
    low, high, tail = found.years[["cumulative_05", "cumulative_95", "cumulative_99"]].iloc[-1]
    return {
        "inside": np.mean((low <= truth) & (truth <= high)),
        "below": np.mean(truth < low),
        "above": np.mean(truth > high),
        "past 99%": np.mean(truth > tail),
        "mean over the truth": found.expected_loss / truth.mean(),
    }


def run(options: Options) -> None:
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        found = pd.DataFrame(pool.map(partial(run_one_world, options.folder), SEEDS[:2] if options.quick else SEEDS))
    print(found.agg(["mean", "median", "sem"]).round(3).to_string())
    what = f"{len(found)} worlds: inside the 90% band"
    report(what, 100 * found["inside"].mean(), "%", least=85)
    report(what, 100 * found["inside"].mean(), "%", most=95)
