"""From a backtest's forecasts to its scores, its league table and a verdict in words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtr

from engine.base.formatting import listed, money
from engine.models.settings import MODELS
from engine.validation import scores
from engine.validation.folds import Fold, scored_rows

AVERAGED = ["auc", "h_measure", "log_loss", "brier", "ece", "crps", "quantile_loss", "psi", "seconds"]
SIGNIFICANCE = 0.05


def score_folds(panel: pd.DataFrame, results: Mapping[Fold, pd.DataFrame | str]) -> dict[str, pd.DataFrame]:
    """The tables `folds`, `calibration` and `delong`. At least one fold must have succeeded."""
    forecasts = {
        (fold.settings.model, fold.year): result["pd"].to_numpy()
        for fold, result in results.items()
        if not isinstance(result, str)
    }
    outcomes = {year: scored_rows(panel, year)["default"].to_numpy() for year in {fold.year for fold in results}}
    edges = scores.quantile_edges(np.concatenate(list(forecasts.values())))
    folds = pd.DataFrame([_fold_row(fold, result, outcomes[fold.year], edges) for fold, result in results.items()])

    # Calibration and DeLong's test pool the loans of the years that every model forecast.
    years = common_years(folds)
    default = np.empty(0)
    pooled = {}
    if years:
        default = np.concatenate([outcomes[year] for year in years])
        for model in folds.loc[folds["error"].isna(), "model"].unique():
            pooled[model] = np.concatenate([forecasts[model, year] for year in years])
    curves = [scores.calibration(default, each, edges).assign(model=model) for model, each in pooled.items()]
    return {
        "folds": folds,
        "calibration": pd.concat(curves, ignore_index=True) if curves else pd.DataFrame(columns=["model"]),
        "delong": pd.DataFrame(scores.delong(default, pooled), columns=scores.DeLong._fields),
    }


def _fold_row(fold: Fold, result: pd.DataFrame | str, default: np.ndarray, edges: np.ndarray) -> dict[str, object]:
    row = {"model": fold.settings.model, "year": fold.year, "first_year": fold.settings.first_year}
    if isinstance(result, str):
        return {**row, "error": result}
    probability = result["pd"].to_numpy()
    return {
        **row,
        "error": None,
        "auc": scores.auc(default, probability),
        "h_measure": scores.h_measure(default, probability),
        "log_loss": scores.log_loss(default, probability),
        "brier": scores.brier(default, probability),
        "ece": scores.calibration_error(default, probability, edges),
        **result.attrs,
    }


def common_years(folds: pd.DataFrame) -> list[int]:
    """The years that every model forecast. A model that failed throughout takes no part."""
    done = folds[folds["error"].isna()]
    models_by_year = done.groupby("year").size()
    return [int(year) for year, count in models_by_year.items() if count == done["model"].nunique()]


def league(folds: pd.DataFrame) -> pd.DataFrame:
    """Each model's scores over the common years, indexed by model, the best AUC first."""
    rows = folds[folds["error"].isna() & folds["year"].isin(common_years(folds))]
    rows = rows.assign(
        squared=(rows["expected_loss"] - rows["realized_loss"]) ** 2, past=rows["realized_loss"] > rows["var_99"]
    )
    models = rows.groupby("model", sort=False)
    table = (
        models[AVERAGED]
        .mean()
        .assign(rmse=models["squared"].mean() ** 0.5, years=models.size(), exceedances=models["past"].sum())
    )
    p_values = [scores.exceedance_p_value(*pair) for pair in zip(table["exceedances"], table["years"], strict=True)]
    return table.assign(exceedance_p_value=p_values).sort_values("auc", ascending=False, kind="stable")


def verdict(folds: pd.DataFrame, delong: pd.DataFrame) -> list[str]:
    """A sentence each on ranking loans, on the loss distribution and on the tail."""
    table = league(folds)
    if table.empty:
        return ["There is no year that every model could forecast, so they cannot be compared."]
    if len(table) == 1:
        return [_on_tail(table)]
    return [_on_ranking(table, delong), _on_losses(table, folds), _on_tail(table)]


def _title(model: str) -> str:
    return f"“{MODELS[model].title}”"


def _lead(p_values: Mapping[str, float], test: str) -> str:
    close = [_title(name) for name, p_value in p_values.items() if not p_value < SIGNIFICANCE]
    if close:
        others = "every other model" if len(close) == len(p_values) > 1 else listed(close)
        return f"Its lead over {others} is too small to call ({test})."
    return f"Its lead over every other model is more than chance ({test})."


def _on_ranking(table: pd.DataFrame, delong: pd.DataFrame) -> str:
    best = table.index[0]
    p_values = dict.fromkeys(table.index[1:], np.nan)
    for first, second, difference, p_value in delong.itertuples(index=False):
        leader, other = (first, second) if difference > 0 else (second, first)
        if leader == best:  # pooling the years may reverse a lead
            p_values[other] = p_value
    lead = _lead(p_values, "DeLong test on all years pooled")
    return f"{_title(best)} ranks loans best, with an AUC of {table.at[best, 'auc']:.4f}. {lead}"


def _on_losses(table: pd.DataFrame, folds: pd.DataFrame) -> str:
    best = table["crps"].idxmin()
    by_year = folds.pivot(index="year", columns="model", values="crps")[table.index].dropna()
    gaps = by_year.drop(columns=best).sub(by_year[best], axis=0)
    t_values = gaps.mean() / gaps.sem()
    p_values = {name: 2 * stdtr(len(gaps) - 1, -abs(t)) for name, t in t_values.items()}
    lead = _lead(p_values, "paired t-test over the years")
    return f"{_title(best)} forecasts the portfolio's loss best, with a CRPS of {money(table.at[best, 'crps'])}. {lead}"


def _on_tail(table: pd.DataFrame) -> str:
    years = int(table["years"].iloc[0])
    counts = table["exceedances"].sort_values(kind="stable")
    too_thin = [name for name in counts.index if table.at[name, "exceedance_p_value"] < SIGNIFICANCE]
    if not too_thin:
        return f"No 99% quantile was passed more often than chance allows, though {years} years cannot prove one right."
    passed = "; ".join(f"{_title(name)} in {counts[name]}" for name in too_thin)
    sentence = f"Of {years} years, the loss passed the 99% quantile too often to be chance for: {passed}."
    if len(too_thin) < len(table):
        sentence += " The others pass that test."
    return sentence
