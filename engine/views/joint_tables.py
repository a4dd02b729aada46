"""The joint model's results as people read them."""

from collections.abc import Sequence

import pandas as pd

from engine.base.formatting import format_list, format_percent
from engine.data.columns import format_label
from engine.joint.settings import format_short_title
from engine.joint.validation import OUT_OF_TIME
from engine.views.tables import DisplayTable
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


def tabulate_parameters(run: JointRun) -> DisplayTable:
    rows, four = run.parameters(), "{:.4g}".format
    rows = rows.assign(parameter=rows["parameter"].map(_PARAMETERS), term=rows["term"].map(format_label)).dropna()
    return DisplayTable.of(
        rows,
        parameter="Parameter",
        term="Of",
        mean=("Mean", four),
        sd=("Standard deviation", four),
        low=("95% from", four),
        high=("95% to", four),
    )


def describe_comparison(comparison: Comparison) -> list[str]:
    """What its models were given."""
    outcomes, covariates = comparison.outcomes, comparison.record.settings[0].covariates

    def named(names: Sequence[str] | None) -> str:
        return "all" if names is None else format_list([format_label(name) for name in names]) or "none"

    words = [f"Outcomes: {named(outcomes)}. Covariates: {named(covariates)}."]
    if outcomes is not None and len(outcomes) == 1:
        words.append("With one outcome, JM1 and JM2 are the same model.")
    return words + [
        f"{format_short_title(model)} is the joint model of one outcome: {format_label(outcome)}."
        for model, outcome in comparison.univariate.items()
    ]


def tabulate_folds(comparison: Comparison, out_of_time: bool = False) -> DisplayTable:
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
    wide.columns = pd.Index([f"{format_short_title(model)} {SCORES[score]}" for score, model in columns])
    return DisplayTable(wide.rename_axis("Fold").reset_index(), dict.fromkeys(wide, "{:.4f}".format))


def tabulate_tests(comparison: Comparison, out_of_time: bool = False) -> DisplayTable:
    rows = comparison.tests(out_of_time=out_of_time)
    return DisplayTable.of(
        rows.assign(
            score=rows["score"].map(SCORES),
            first=rows["first"].map(format_short_title),
            second=rows["second"].map(format_short_title),
        ),
        score="Score",
        first="A",
        second="B",
        difference=("A less B", "{:+.4f}".format),
        first_better=("A is better", format_percent),
        equivalent=("Equivalent", format_percent),
        second_better=("B is better", format_percent),
    )


def describe_out_of_time(comparison: Comparison) -> str:
    """What the out-of-time tables are to be read with."""
    if not comparison.has_later_loans:
        return "Nothing was scored out of time. That takes histories with two or more cohorts (or --holdout)."
    if comparison.scores(out_of_time=True).empty:
        return "This comparison was stored without out-of-time tests. Compare again to get them."
    return (
        "Every fold's fit is scored on the same later loans. The tests cover how the fits vary, but not the "
        "sampling error of those loans, so they overstate the certainty."
    )
