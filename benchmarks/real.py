"""`linear-layered` on three real panels of counts, for every year that has five before it.

It reads the reference files. See docs/methods/validation.md for what they are.
"""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

import engine
from benchmarks.measure import Options, report
from engine.workspace.backtest import Backtest

MODEL = "linear-layered"
FIRST_WINDOW = 5


class RealPanel(NamedTuple):
    file: str
    shapes: str | None
    fading_crps_bp: float
    """Measured in the same way for the layered model of format 1, which can no longer be fitted."""


PANELS = {
    "US states": RealPanel("us_state_delinquency.csv", None, fading_crps_bp=50.30),
    "England and Wales": RealPanel("england_wales_insolvencies.csv", "england_wales.topo.json", fading_crps_bp=2.500),
    "US counties": RealPanel("us_county_delinquency.csv", None, fading_crps_bp=22.83),
}


def backtest(workspace: engine.Workspace, folder: Path, name: str, options: Options) -> Backtest:
    panel = PANELS[name]
    dataset = engine.import_loans(workspace, folder / panel.file, name, areas=panel.shapes and folder / panel.shapes)
    years = dataset.by_year().index
    first = int(years.min()) + FIRST_WINDOW
    models = [MODEL, "linear-spacetime"] if options.slow_rivals else [MODEL]
    return engine.backtest(dataset, years=(first, first + 1 if options.quick else int(years.max())), models=models)


def run(options: Options) -> None:
    reference = os.environ.get("FRAILTY_REFERENCE_DATA")
    if not reference:
        print("  Skipped: FRAILTY_REFERENCE_DATA is not set.")
        return
    workspace = engine.Workspace(options.folder)
    ratios, past_99 = [], []
    for name, panel in PANELS.items():
        found = backtest(workspace, Path(reference) / "areas", name, options)
        years = found.by_year()
        shown = ["model", "year", "expected_loss", "var_99", "realized_loss", "percentile", "crps_bp", "areas_inside"]
        print(years[shown].round(2).to_string(index=False), *found.verdict(), *found.failures(), sep="\n")
        print(found.league()[["crps_bp", "areas_inside"]].to_string(), found.yardstick_scores(), sep="\n")
        years = years[years["model"] == MODEL]
        ratios.append(years["crps_bp"].mean() / panel.fading_crps_bp)
        past_99 += list(years["realized_loss"] > years["var_99"])
        report(f"{name}: CRPS of the total over that of format 1", ratios[-1], most=1.05)
    report("the geometric mean of those ratios", float(np.exp(np.log(ratios).mean())), most=0.85)
    report(f"years past the 99% quantile, of {len(past_99)}", sum(past_99), most=2)
