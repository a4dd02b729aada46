"""What each map shows, and the sentence that says what a value means."""

import numpy as np
import pandas as pd

from engine.base.formatting import money, odds_factor, percent
from engine.data import geography
from engine.risk.contributions import Contributions
from engine.views.charts import scales
from engine.views.charts.choropleth import Atlas

RUN_LAYERS = {
    "mean": "Frailty",
    "lasting": "Frailty that lasts",
    "spacetime": "Local frailty that passes",
    "national": "Nationwide shock",
    "sd": "Uncertainty",
    "observed_rate": "Observed default rate",
    "predicted_rate": "Predicted default rate",
}


def layers_of(areas: pd.DataFrame) -> list[str]:
    """The layers that a run's `area_table` has. Without frailty, those are the rates."""
    return [layer for layer in RUN_LAYERS if layer in areas and (layer.endswith("_rate") or areas["sd"].any())]


def run_atlas(areas: pd.DataFrame, layer: str) -> Atlas:
    """A frame per year of a run's `area_table`."""
    values = areas[layer].to_numpy(float)
    if layer.endswith("_rate"):
        both = areas[["observed_rate", "predicted_rate"]].to_numpy(float)[areas["loans"] > 0]
        scale = scales.amount_scale(both, RUN_LAYERS[layer], percent, "no loans or outcomes")
    else:
        scale = scales.uncertainty_scale(values) if layer == "sd" else scales.odds_scale(areas["mean"].to_numpy())
    sentences = np.array([_sentence(layer, row) for row in areas.to_dict("records")], object)
    years = areas.groupby("year").indices
    return Atlas(
        scale,
        {int(year): values[rows] for year, rows in years.items()},
        {int(year): list(sentences[rows]) for year, rows in years.items()},
    )


def _sentence(layer: str, row: dict) -> str:
    likely = f"{odds_factor(row['mean'] - 1.96 * row['sd'])} to {odds_factor(row['mean'] + 1.96 * row['sd'])}"
    if layer == "observed_rate":
        return _observed(row["defaults"], row["outcomes"])
    if layer == "predicted_rate":
        return f"{percent(row[layer])} of {row['loans']:,} loans expected to default" if row["loans"] else "No loans"
    if layer == "sd":
        return f"Standard deviation {row['sd']:.2f}: the odds of default are {likely} (95%)"
    return f"Odds of default {odds_factor(row[layer])}" + (f" (95%: {likely})" if layer == "mean" else "")


def _observed(defaults: float, outcomes: float, unit: str = "loans") -> str:
    if not outcomes:
        return "No loans with a known outcome"
    return f"{percent(defaults / outcomes)}: {defaults:,.0f} of {outcomes:,.0f} {unit} defaulted"


def observed_atlas(by_area: pd.DataFrame) -> Atlas:
    """One frame, `all`, with the default rate of all years of a data set's `by_area`."""
    totals = _per_area(by_area)
    rates = (totals["defaults"] / totals["outcomes"]).to_numpy()
    sentences = [_observed(*row, "loan-years") for row in zip(totals["defaults"], totals["outcomes"], strict=True)]
    scale = scales.amount_scale(rates, "Default rate per year", percent, "no outcomes")
    return Atlas(scale, {"all": rates}, {"all": sentences})


def coverage_atlas(by_area: pd.DataFrame) -> Atlas:
    """One frame, `all`, with the count of loan-years."""
    counts = _per_area(by_area)["loans"]
    values = counts.where(counts > 0).to_numpy(float)
    scale = scales.amount_scale(values, "Loan-years", "{:,.0f}".format)
    return Atlas(scale, {"all": values}, {"all": [f"{count:,} loan-years" for count in counts]})


def contribution_atlas(found: Contributions) -> Atlas:
    """One frame, `all`, with each area's part of the expected shortfall."""
    areas = found.by("zip3").set_index("group").reindex(geography.areas().index)
    sentences = [
        f"{money(row.shortfall)} of the shortfall ({percent(row.shortfall_share, 2)}), "
        f"{money(row.expected_loss)} of the expected loss"
        if row.loans > 0
        else "No loans"
        for row in areas.itertuples()
    ]
    values = areas["shortfall"].to_numpy()
    scale = scales.amount_scale(values, f"Contribution to the {100 * found.level:g}% shortfall", money)
    return Atlas(scale, {"all": values}, {"all": sentences})


def change_atlas(losses: pd.DataFrame) -> Atlas:
    """One frame, `all`, from each area's `baseline` and `stressed` expected loss."""
    values = np.log(losses["stressed"].clip(1e-9) / losses["baseline"].where(losses["baseline"] > 0)).to_numpy()
    sentences = [
        f"Expected loss from {money(before)} to {money(after)}" if before or after else "No expected loss"
        for before, after in zip(losses["baseline"], losses["stressed"], strict=True)
    ]
    scale = scales.odds_scale(values, "The expected loss is multiplied by", "no loans")
    return Atlas(scale, {"all": values}, {"all": sentences})


def _per_area(by_area: pd.DataFrame) -> pd.DataFrame:
    totals = by_area.groupby("zip3")[["loans", "outcomes", "defaults"]].sum()
    return totals.reindex(geography.areas().index, fill_value=0)
