"""The joint model on the paper's simulation: time, memory, and how often its 95% intervals cover the truth."""

from pathlib import Path

import pandas as pd

import engine
from benchmarks.measure import Options, report, time_in_new_process
from engine.base.threads import map_in_threads
from engine.joint import simulate
from engine.joint.model import fit_joint_model
from engine.joint.settings import JointSettings

PAPER_MODEL = JointSettings(no_trend=("y1", "y2"))
_EFFECTS = ["y1 intercept", "y1 slope", "y2 intercept", "y2 slope"]
TRUTH = pd.Series(
    {
        ("hazard", "z"): simulate.GAMMA,
        **{("intercept", f"y{m + 1}"): simulate.INTERCEPTS[m] for m in range(2)},
        **{("association", f"y{m + 1}"): simulate.ASSOCIATIONS[m] for m in range(2)},
        **{("noise_precision", f"y{m + 1}"): simulate.NOISE_SD**-2 for m in range(2)},
        **{(f"{name[3:]}_precision", name[:2]): simulate.EFFECT_SD[at] ** -2 for at, name in enumerate(_EFFECTS)},
        **{
            ("correlation", f"{_EFFECTS[a]} and {_EFFECTS[b]}"): simulate.CORRELATION[a, b]
            for b in range(4)
            for a in range(b)
        },
    }
).rename_axis(["parameter", "term"])


def compute_estimates(loans: int, seed: int) -> pd.DataFrame:
    fitted = fit_joint_model(simulate.draw_histories("paper", loans, seed), PAPER_MODEL)
    table = fitted.tables()[0].set_index(["parameter", "term"]).loc[TRUTH.index]
    return table.assign(truth=TRUTH, covered=(table["low"] < TRUTH) & (table["high"] > TRUTH))


def fit(home: Path, name: str) -> None:
    data = engine.open_histories(engine.Workspace(home), name)
    engine.fit_joint(data, name=name, no_trend=PAPER_MODEL.no_trend)


def run(options: Options) -> None:
    compute_estimates(50, 0)  # compiles the kernels, which happens once per installation
    for loans, seconds in ((500, 5), (5000 if options.quick else 50_000, 180)):
        engine.simulate_histories(engine.Workspace(options.folder), str(loans), kind="paper", loans=loans)
        measured = time_in_new_process(fit, options.folder, str(loans))
        report(f"JM2 on {loans:,} loans, with its imports", measured.seconds, "s", most=seconds)
    report("its peak memory", measured.peak_gb, "GB", most=4)
    repeats = 6 if options.quick else 100
    found = (
        pd.concat(map_in_threads(lambda seed: compute_estimates(500, seed), range(repeats)))
        .groupby(level=[0, 1], sort=False)
        .mean()
    )
    print(found[["truth", "mean", "sd", "covered"]].round(3).to_string())
    report(f"95% intervals that cover the truth, {repeats} samples of 500 loans", 100 * found["covered"].mean(), "%")
