"""How often the 90% band of a five-year loss covers the truth, in simulated worlds whose economy is random.

No path is given. The lenders are of another form than the published model, and their economies of another than the
generator. In the *cyclical* ones, house prices grow as the states' did, by an AR(2) with Student's t shocks. In the
*drifting* ones, growth moves by the month, crashes come as jumps, and prices never return to a trend.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import engine
from benchmarks.measure import Options, report
from engine.base.threads import use_one_core
from tests.harness.lenders import EARLIER, FUTURE, PAST, ZIP3S, Economy, World, simulate_lender

SEEDS, FUTURES, YEARS, DEFAULTS, BURN_IN = range(400, 440), 100, 5, 200, 120
"""After changing a prior or a setting because of these seeds, judge it on others."""
CRASHES_A_YEAR, CRASH = 1 / 30, -14.0
"""A crash takes so many points off the nation's growth of house prices, which then recovers as from any shock."""


def draw_economies(kind: str, growth: float, rng: np.random.Generator) -> list[Economy]:
    """`FUTURES` of them, with one past."""
    months, now = BURN_IN + EARLIER + PAST + FUTURE, BURN_IN + EARLIER + PAST
    national_sd, local_sd = rng.uniform(2, 4.5, 2)

    def cycle(sd: float, memory: float, columns: int, jumps: float = 0.0) -> np.ndarray:
        shocks = rng.normal(0, sd * np.sqrt(1 - memory**2), (FUTURES, months, columns))
        shocks += jumps * ((rng.random(shocks.shape) < CRASHES_A_YEAR / 12) - CRASHES_A_YEAR / 12)
        shocks[:, :now] = shocks[0, :now]
        return np.asarray(lfilter([1], [1, -memory], shocks, axis=1))[:, BURN_IN:]

    def by_year(sd: float, slopes: list[float], columns: int) -> np.ndarray:
        shocks = sd * np.sqrt(3 / 5) * rng.standard_t(5, (FUTURES, months // 12 + 1, columns))
        shocks[:, : now // 12 + 1] = shocks[0, : now // 12 + 1]
        yearly = lfilter([1], [1, *np.negative(slopes)], shocks, axis=1)
        return np.asarray(yearly.repeat(12, axis=1)[:, -months:][:, BURN_IN:])

    if kind == "drifting":
        gap = cycle(national_sd, 0.96, 1, CRASH) + cycle(local_sd, 0.95, len(ZIP3S))
    else:
        gap = by_year(0.7 * national_sd, [1.06, -0.42], 1) + by_year(local_sd, [0.66, -0.07], len(ZIP3S))
    of_prices = lfilter([0.06], [1, -0.94], -0.3 * gap, axis=1)
    jobless = (5.8 + of_prices + cycle(1.1, 0.975, 1) + cycle(0.6, 0.97, len(ZIP3S))).clip(2)
    rate = (5.5 + cycle(1.3, 0.985, 1)[:, :, 0]).clip(2)
    return list(map(Economy, np.exp(np.cumsum(growth + gap, axis=1) / 1200), jobless, rate))


@use_one_core()
def run_one_world(folder: Path, kind: str, seed: int) -> dict[str, float]:
    rng = np.random.default_rng([seed, 1])
    world = World.drawn(rng)
    futures = draw_economies(kind, world.growth, rng)
    lender = simulate_lender(seed, DEFAULTS, world, futures[0])
    truth = np.array(
        [lender._replace(economy=each).truth(rng, months=12 * YEARS, size=1)["loss"].sum() for each in futures]
    )

    workspace = engine.Workspace(folder / str(seed))
    lender.economy.table().to_csv(series := folder / f"{seed}.csv", index=False)
    engine.import_economy(workspace, series)
    run = engine.fit(engine.import_loans(workspace, lender.rows, "lender"), name="run")
    found: dict[str, float] = {}
    for economy in ("random", "given"):
        projected = engine.project(run, years=YEARS, economy=economy, paths=4000, seed=seed)
        low, high, tail = projected.years[["cumulative_05", "cumulative_95", "cumulative_99"]].iloc[-1]
        found |= {
            f"{economy}: inside": np.mean((low <= truth) & (truth <= high)),
            f"{economy}: above": np.mean(truth > high),
            f"{economy}: past 99%": np.mean(truth > tail),
            f"{economy}: mean over the truth": projected.expected_loss / truth.mean(),
        }
    return found


def run(options: Options) -> None:
    for kind in ("cyclical", "drifting"):
        (folder := options.folder / kind).mkdir()
        with ProcessPoolExecutor(2, get_context("spawn")) as pool:
            found = pd.DataFrame(pool.map(partial(run_one_world, folder, kind), SEEDS[:2] if options.quick else SEEDS))
        print(found.agg(["mean", "median", "sem"]).T.round(3).to_string())
        what = f"{len(found)} {kind} worlds: inside the 90% band"
        report(what, 100 * found["random: inside"].mean(), "%", least=85)
        report(what, 100 * found["random: inside"].mean(), "%", most=95)
