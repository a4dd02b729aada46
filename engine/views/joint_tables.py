"""The joint model's results as people read them."""

import pandas as pd

from engine.base.formatting import percent
from engine.data.columns import label
from engine.joint.settings import short_title
from engine.joint.validation import OUT_OF_TIME
from engine.views.tables import Shown
from engine.workspace.joint import Comparison, JointRun

SCORES = {"auc": "AUC", "error": "error"}
_PARAMETERS = {
    "association": "Association with the log-odds",
    "hazard": "Effect on the log-odds",
    "intercept": "Average start",
    "slope": "Average change per month",
    "intercept_sd": "Spread of the starts",
    "slope_sd": "Spread of the monthly changes",
    "noise_sd": "Noise",
    "correlation": "Correlation",
    "baseline_sd": "Curviness of the baseline",
}


def parameters_table(run: JointRun) -> Shown:
    rows, four = run.parameters(), "{:.4g}".format
    rows = rows.assign(parameter=rows["parameter"].map(_PARAMETERS), term=rows["term"].map(label)).dropna()
    return Shown.of(
        rows,
        parameter="Parameter",
        term="Of",
        mean=("Mean", four),
        sd=("Standard deviation", four),
        low=("95% from", four),
        high=("95% to", four),
    )


def folds_table(comparison: Comparison) -> Shown:
    """Table 2 of the paper."""
    long = comparison.by_fold()
    wide = long.pivot(index="fold", columns="model", values=list(SCORES)).loc[long["fold"].unique()]
    wide.columns = pd.Index([f"{short_title(model)} {SCORES[score]}" for score, model in wide.columns])
    folds = wide.drop(OUT_OF_TIME, errors="ignore")
    rows = pd.concat([folds.mean().to_frame("Average").T, wide.drop(folds.index).rename(str.capitalize), folds])
    return Shown(rows.rename_axis("Fold").reset_index(), dict.fromkeys(wide, "{:.4f}".format))


def tests_table(comparison: Comparison) -> Shown:
    rows = comparison.tests()
    return Shown.of(
        rows.assign(
            score=rows["score"].map(SCORES),
            first=rows["first"].map(short_title),
            second=rows["second"].map(short_title),
        ),
        score="Score",
        first="A",
        second="B",
        first_better=("A is better", percent),
        equivalent=("Equivalent", percent),
        second_better=("B is better", percent),
    )
