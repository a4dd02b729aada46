"""How often the random economy's 90% band of five years' house-price growth held what came, in each state.

Each start year from 2000 to 2019 knows FHFA's and BLS's series up to the year before. It reads the reference files.
"""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import engine
from benchmarks.measure import Options, report
from engine.scenario.generator import EconomyGenerator
from engine.scenario.long_run import NATIONWIDE, EconomicHistory, estimate_long_run
from engine.scenario.outlook import DEFAULT_REVERSION

STARTS, YEARS, PATHS = range(2000, 2020), 5, 4000
FILES = ("hpi_at_state.xlsx", "ststdsadata.xlsx", "MORTGAGE30US.csv")
Generator = Callable[[EconomicHistory, np.random.Generator], np.ndarray]
"""To five years' growth in logarithms: the history's columns × paths."""


def load_real_history(folder: Path, files: Path) -> EconomicHistory:
    workspace = engine.Workspace(folder)
    engine.import_economy(workspace, [files / name for name in FILES])
    series = engine.economy(workspace)
    assert series is not None
    wide = {name: rows.pivot(index="year", columns="area", values="value") for name, rows in series.groupby("series")}
    return {
        name: table.assign(**{NATIONWIDE: table.mean(axis=1)}).drop(columns="US", errors="ignore")
        for name, table in wide.items()
    }


def compute_expected_growth(history: EconomicHistory) -> np.ndarray:
    growth = history["hpi_growth"]
    level = estimate_long_run("hpi_growth", growth, pd.Series(), in_us=True).level
    reverted = (np.arange(1, YEARS + 1) / DEFAULT_REVERSION).clip(0, 1)
    last = growth.iloc[-1].to_numpy()[:, None]
    return np.log1p((last + reverted * (level - last)) / 100).sum(axis=1, keepdims=True)


def draw_around_the_path(
    history: EconomicHistory, learned_from: EconomicHistory, rng: np.random.Generator
) -> np.ndarray:
    regions = history["hpi_growth"].columns
    generator = EconomyGenerator.fit(learned_from, regions)
    drawn = generator.sample(PATHS, int(rng.integers(2**31))).draw_deviations(
        range(PATHS), generator.positions(regions)
    )
    return compute_expected_growth(history) + drawn.log_prices[:, YEARS]


def draw_blocks_of_real_years(history: EconomicHistory, rng: np.random.Generator) -> np.ndarray:
    blocks = np.log1p(history["hpi_growth"] / 100).rolling(YEARS).sum().dropna().to_numpy()
    return blocks[rng.integers(len(blocks), size=PATHS)].T


def draw_real_shocks(history: EconomicHistory, rng: np.random.Generator) -> np.ndarray:
    """One AR(2) of growth, with a real year's residuals for all states."""
    growth = np.log1p(history["hpi_growth"].dropna() / 100).to_numpy()
    gap = growth - growth.mean()
    lags = np.stack([gap[1:-1], gap[:-2]], axis=-1)
    slopes = np.linalg.lstsq(lags.reshape(-1, 2), gap[2:].ravel())[0]
    residuals, path = gap[2:] - lags @ slopes, [gap[-2], gap[-1]]
    for _ in range(YEARS):
        path.append(slopes[0] * path[-1] + slopes[1] * path[-2] + residuals[rng.integers(len(residuals), size=PATHS)])
    return (sum(path[2:]) + YEARS * growth.mean()).T


GENERATORS: dict[str, Generator] = {
    "the product's": lambda history, rng: draw_around_the_path(history, history, rng),
    "its prior alone": lambda history, rng: draw_around_the_path(history, {}, rng),
    "blocks of real years": draw_blocks_of_real_years,
    "AR(2) with real years' shocks": draw_real_shocks,
}


def compute_percentiles(history: EconomicHistory, generator: Generator, starts: range = STARTS) -> pd.DataFrame:
    """Of what came, among the paths: start years × regions."""
    came, found = np.log1p(history["hpi_growth"] / 100).rolling(YEARS).sum(), {}
    for start in starts:
        drawn = generator(
            {name: table.loc[: start - 1] for name, table in history.items()}, np.random.default_rng(start)
        )
        found[start] = (drawn < came.loc[start + YEARS - 1].to_numpy()[:, None]).mean(axis=1)
    return pd.DataFrame(found, came.columns).T


def run(options: Options) -> None:
    if not (folder := os.environ.get("FRAILTY_REFERENCE_DATA")):
        print("  Skipped: FRAILTY_REFERENCE_DATA is not set.")
        return
    history, rows = load_real_history(options.folder, Path(folder) / "economy"), {}
    for name, generator in GENERATORS.items():
        found = compute_percentiles(history, generator)
        states = found.drop(columns=NATIONWIDE)
        rows[name] = {
            "inside": states.stack().between(0.05, 0.95).mean(),
            "below": (states < 0.05).mean(axis=None),
            "above": (states > 0.95).mean(axis=None),
            "below 1%": (states < 0.01).mean(axis=None),
            "states inside, 2007": states.loc[2007].between(0.05, 0.95).mean(),
            "paths worse than the nation's 2007-2011": found.at[2007, NATIONWIDE],
        }
    print((100 * pd.DataFrame(rows).T).round(2).to_string())
    earlier = compute_percentiles(history, GENERATORS["the product's"], range(1986, 2000)).drop(columns=NATIONWIDE)
    report("From the start years 1986 to 1999: inside", 100 * earlier.stack().between(0.05, 0.95).mean(), "%")
    inside = 100 * rows["the product's"]["inside"]
    report("State-years inside the 90% band", inside, "%", least=80)
    report("State-years inside the 90% band", inside, "%", most=95)
