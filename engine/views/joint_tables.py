"""The joint model's results as people read them."""

from collections.abc import Sequence

import pandas as pd

from engine.base.formatting import listed, percent
from engine.data.columns import label
from engine.joint.settings import short_title
from engine.joint.validation import OUT_OF_TIME
from engine.views.tables import Shown
from engine.workspace.joint import Comparison, JointRun

SCORES = {"auc": "AUC", "error": "error"}
_PARAMETERS = {
    "association": "Association with the log-odds",
    "hazard": "Effect on the log-odds",
    "intercept": "Mean intercept",
    "slope": "Mean slope per month",
    "intercept_sd": "SD of the intercepts",
    "slope_sd": "SD of the slopes",
    "noise_sd": "Residual SD",
    "correlation": "Correlation",
    "baseline_sd": "SD of the baseline hazard's steps",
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


def compared_words(comparison: Comparison) -> list[str]:
    """What its models were given."""
    outcomes, covariates = comparison.outcomes, comparison.record.settings[0].covariates

    def named(names: Sequence[str] | None) -> str:
        return "all" if names is None else listed([label(name) for name in names]) or "none"

    words = [f"Outcomes: {named(outcomes)}. Covariates: {named(covariates)}."]
    if outcomes is not None and len(outcomes) == 1:
        words.append("With one outcome, JM1 and JM2 are the same model.")
    return words + [
        f"{short_title(model)} is the joint model of one outcome: {label(outcome)}."
        for model, outcome in comparison.univariate.items()
    ]


def folds_table(comparison: Comparison, out_of_time: bool = False) -> Shown:
    """Tables 2 and D.1 of the paper, or out of time Table 3."""
    held_out = comparison.by_fold()
    of_all = held_out["fold"] == OUT_OF_TIME
    folds = comparison.by_fold(out_of_time=True) if out_of_time else held_out[~of_all]
    parts = [folds.groupby("model", as_index=False)[list(SCORES)].mean().assign(fold="Average"), folds]
    if out_of_time:
        parts.append(held_out[of_all].assign(fold="One fit on all"))
    long = pd.concat(parts)
    columns = [(score, model) for score in SCORES for model in comparison.models]
    wide = long.pivot(index="fold", columns="model", values=list(SCORES))
    wide = wide.reindex(index=long["fold"].unique(), columns=columns)
    wide.columns = pd.Index([f"{short_title(model)} {SCORES[score]}" for score, model in columns])
    return Shown(wide.rename_axis("Fold").reset_index(), dict.fromkeys(wide, "{:.4f}".format))


def tests_table(comparison: Comparison, out_of_time: bool = False) -> Shown:
    rows = comparison.tests(out_of_time=out_of_time)
    return Shown.of(
        rows.assign(
            score=rows["score"].map(SCORES),
            first=rows["first"].map(short_title),
            second=rows["second"].map(short_title),
        ),
        score="Score",
        first="A",
        second="B",
        difference=("A less B", "{:+.4f}".format),
        first_better=("A is better", percent),
        equivalent=("Equivalent", percent),
        second_better=("B is better", percent),
    )


def out_of_time_words(comparison: Comparison) -> str:
    """What the out-of-time tables are to be read with."""
    if not comparison.has_later_loans:
        return "Nothing was scored out of time. That takes histories with two or more cohorts (or --holdout)."
    if comparison.scores(out_of_time=True).empty:
        return "This comparison was stored without out-of-time tests. Compare again to get them."
    return (
        "Every fold's fit is scored on the same later loans. The tests cover how the fits vary, but not the "
        "sampling error of those loans, so they overstate the certainty."
    )
