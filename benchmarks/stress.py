"""The default model's stressed expected loss against the truth, in simulated mortgage books.

The worlds have the demo's loans and economy, and a frailty that is independent of both. The truth is the expected
loss given the true frailty so far. The demo itself follows, with and without its planted bubble.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks import worlds
from benchmarks.measure import Options, report
from engine.base.threads import map_in_threads
from engine.data import geography
from engine.demo import field
from engine.demo.loans import RECOVERY, compute_default_log_odds, compute_liquidation_probability, compute_unpaid_share
from engine.demo.panel import YEARS, SimulatedDemo, simulate_demo
from engine.models.fit import fit_model
from engine.models.lgd import realized
from engine.models.lgd.model import LgdModel
from engine.models.settings import FitSettings
from engine.models.slopes import compute_slope_errors
from engine.portfolio.portfolio import Portfolio
from engine.projection.one_year.ranges import compute_expected_loss_range
from engine.projection.scored_book import ScoredBook
from engine.scenario.presets import PRESETS
from engine.scenario.scenario import Shock

SCENARIOS = {
    "baseline": [],
    "house prices −25%": [Shock(kind="house_prices", size=-25)],
    "unemployment +4": [Shock(kind="unemployment", size=4)],
    "Federal Reserve": PRESETS["fed-severely-adverse"].active,
}
SEEDS = range(500, 520)
"""After changing a prior or a setting because of these, judge it on others."""
DEMO_WINDOW_ENDS = 2021


def shock_book(book: pd.DataFrame, shocks: Sequence[Shock]) -> pd.DataFrame:
    """The book as the demo would have made it after such a year."""
    size = {shock.kind: shock.size for shock in shocks}
    prices = 1 + size.get("house_prices", 0) / 100
    return book.assign(
        unemployment_rate=book["unemployment_rate"] + size.get("unemployment", 0),
        gdp_growth=book["gdp_growth"] + size.get("gdp_growth", 0),
        rate_spread=book["rate_spread"] + size.get("rate_spread", 0),
        hpi_growth=(100 + book["hpi_growth"]) * prices - 100,
        market_ltv=book["market_ltv"] / prices,
    )


def compute_true_lgd(rows: pd.DataFrame) -> np.ndarray:
    recoveries = np.random.default_rng(0).normal(*RECOVERY, 200)
    recoveries = np.append(recoveries, 2 * RECOVERY[0] - recoveries)
    return compute_liquidation_probability(rows) * np.mean(
        [compute_unpaid_share(rows, each) for each in recoveries], axis=0
    )


def compare_with_truth(demo: SimulatedDemo, last_year: int, futures: np.ndarray) -> pd.DataFrame:
    """A row for each scenario and severity. `futures` are next year's possible frailties × areas."""
    panel = demo.panel
    model = fit_model(panel, FitSettings(first_year=YEARS[0], last_year=last_year))
    errors = compute_slope_errors(model, panel)
    defaults = panel[(panel["default"] == 1) & (panel["year"] <= last_year)]
    known = demo.all_defaults[demo.all_defaults["resolved"] <= last_year]
    estimated = realized.estimate_own_lgd(realized.with_outcomes(defaults, known, None, last_year))
    book = panel[panel["year"] == last_year + 1].reset_index(drop=True)
    area = model.locate_areas(book)
    rows = []
    for name, shocks in SCENARIOS.items():
        after = shock_book(book, shocks)
        log_odds = compute_default_log_odds(after)
        defaulted = book["balance"] * np.mean([expit(log_odds + frailty[area]) for frailty in futures], axis=0)
        for kind, severity, share in (("whole", LgdModel(), 1.0), ("estimated", estimated, compute_true_lgd(after))):
            scored_book = ScoredBook(model, Portfolio.of_year(book), severity)
            low, high = compute_expected_loss_range(scored_book, shocks, errors)
            figures = {"truth": np.sum(defaulted * share), "forecast": scored_book.apply_shocks(shocks).expected_loss()}
            rows.append({"severity": kind, "scenario": name, **figures, "low": low, "high": high})
    return pd.DataFrame(rows).set_index(["severity", "scenario"])


def run_one_world(seed: int, loans: int) -> pd.DataFrame:
    """With a window that ends between 2009 and 2019."""
    rng = np.random.default_rng([seed, 1])
    years, areas = int(rng.integers(10, 21)), np.arange(len(geography.load_areas()))
    frailty = worlds.draw_local(("rough", "by state")[seed % 2], areas, years, rng)
    frailty = frailty.plus(worlds.draw_nationwide(("calm", "cycle")[seed // 2 % 2], years, rng))
    demo = simulate_demo(loans, seed, frailty=np.vstack([frailty.past, frailty.futures[0]]))
    return compare_with_truth(demo, int(YEARS[years - 1]), frailty.futures[:1000])


def run_the_demo(loans: int, with_bubble: bool) -> pd.DataFrame:
    """Each scenario's multiple of the baseline."""
    frailty = simulate_demo(1).true_frailty["frailty"].to_numpy().reshape(len(YEARS) + 1, -1)[:-1]
    if not with_bubble:
        in_the_bust = np.isin(YEARS, range(2008, 2012))[:, None]
        frailty = frailty - np.where(in_the_bust, field.build_events(YEARS), 0)
    found = compare_with_truth(simulate_demo(loans, frailty=frailty), DEMO_WINDOW_ENDS, frailty[-1:]).loc["whole"]
    return found / found.loc["baseline", ["truth", "forecast", "forecast", "forecast"]].to_numpy()


def run(options: Options) -> None:
    seeds, loans = (SEEDS[:2], 20_000) if options.quick else (SEEDS, 100_000)
    found = pd.concat(map_in_threads(lambda seed: run_one_world(seed, loans), seeds))
    found["error"] = 100 * (found["forecast"] / found["truth"] - 1)
    found["covered"] = found["truth"].between(found["low"], found["high"])
    found["reach"] = 100 * (found["high"] / found["forecast"] - 1)
    for (severity, scenario), own in found.groupby(level=[0, 1], sort=False):
        error, name = own["error"], f"{scenario}, {severity}"
        spread = f"{error.abs().mean():.1f}% without its sign; the range reaches {own['reach'].mean():.0f}% higher"
        print(f"  {name}: a mean error of {error.mean():+.1f}%, and {spread}")
        if SCENARIOS[str(scenario)]:
            report("  its mean error", abs(error.mean()), "%", most=10)
            report(f"  worlds in its 90% range, of {len(own)}", own["covered"].sum(), least=0.8 * len(own))
    for with_bubble, multiples in zip(
        (True, False), map_in_threads(lambda has: run_the_demo(loans, has), (True, False)), strict=True
    ):
        print(f"  The demo {'with' if with_bubble else 'without'} its bubble:\n{multiples.round(2).to_string()}")
