"""From a backtest's forecasts to its scores and its league table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from engine.data.columns import get_loans_per_row, has_counts
from engine.validation import scores
from engine.validation.folds import Fold, select_scored_rows
from engine.validation.yardstick import forecast_like_last_year

AVERAGED = ["auc", "h_measure", "log_loss", "brier", "ece", "crps", "quantile_loss", "psi", "seconds"]
SINCE_FORMAT_3 = ["crps_bp", "areas_inside"]
"""Also averaged, and missing from earlier backtests."""


def score_folds(panel: pd.DataFrame, results: Mapping[Fold, pd.DataFrame | str]) -> dict[str, pd.DataFrame]:
    """The tables `folds`, `calibration`, `delong` and `yardstick`. At least one fold must have succeeded."""
    forecasts = {
        (fold.model, fold.year): result["pd"].to_numpy()
        for fold, result in results.items()
        if not isinstance(result, str)
    }
    severities = {fold.year: fold.severity for fold in results}
    outcomes = panel[["year", "default", "at_risk", "defaults"] if has_counts(panel.columns) else ["year", "default"]]
    books = {year: select_scored_rows(outcomes, year) for year in severities}
    at_risk = get_loans_per_row(pd.concat([books[year] for _, year in forecasts]))
    edges = scores.compute_quantile_edges(np.concatenate(list(forecasts.values())), at_risk=at_risk)
    folds = pd.DataFrame([_fold_row(fold, result, books[fold.year], edges) for fold, result in results.items()])

    # Calibration and DeLong's test pool the loans of the years that every model forecast.
    years = find_common_years(folds)
    default = np.empty(0)
    pooled = {}
    if years:
        rows = pd.concat([books[year] for year in years])
        default, at_risk = rows["default"].to_numpy(), get_loans_per_row(rows)
        for model in folds.loc[folds["error"].isna(), "model"].unique():
            pooled[model] = np.concatenate([forecasts[model, year] for year in years])
    curves = [
        scores.compute_calibration(default, each, edges, at_risk).assign(model=model) for model, each in pooled.items()
    ]
    delong = scores.run_delong_tests(default, pooled, at_risk) if years else []
    return {
        "folds": folds,
        "calibration": pd.concat(curves, ignore_index=True) if curves else pd.DataFrame(columns=["model"]),
        "delong": pd.DataFrame(delong, columns=scores.DeLongTest._fields),
        "yardstick": pd.DataFrame(
            [forecast_like_last_year(panel, year, severity) for year, severity in severities.items()]
        ),
    }


def _fold_row(fold: Fold, result: pd.DataFrame | str, book: pd.DataFrame, edges: np.ndarray) -> dict[str, object]:
    row = {"model": fold.model, "year": fold.year, "first_year": fold.settings.first_year}
    if isinstance(result, str):
        return {**row, "error": result}
    default, probability, at_risk = book["default"].to_numpy(), result["pd"].to_numpy(), get_loans_per_row(book)
    return {
        **row,
        "error": None,
        **scores.compute_loan_scores(default, probability, at_risk),
        "ece": scores.compute_calibration_error(default, probability, edges, at_risk),
        **result.attrs,
    }


def find_common_years(folds: pd.DataFrame) -> list[int]:
    """The years that every model forecast. A model that failed throughout takes no part."""
    done = folds[folds["error"].isna()]
    models_by_year = done.groupby("year").size()
    return [int(year) for year, count in models_by_year.items() if count == done["model"].nunique()]


def select_common_folds(folds: pd.DataFrame) -> pd.DataFrame:
    """The folds of the common years."""
    return folds[folds["error"].isna() & folds["year"].isin(find_common_years(folds))]


def build_league(folds: pd.DataFrame) -> pd.DataFrame:
    """Each model's scores over the common years, indexed by model, the best AUC first."""
    rows = select_common_folds(folds).reindex(columns=folds.columns.union(SINCE_FORMAT_3))
    gap = rows["expected_loss"] - rows["realized_loss"]
    rows = rows.assign(mae=gap.abs(), squared=gap**2, past=rows["realized_loss"] > rows["var_99"])
    models = rows.groupby("model", sort=False)
    table = (
        models[[*AVERAGED, *SINCE_FORMAT_3, "mae"]]
        .mean()
        .assign(rmse=models["squared"].mean() ** 0.5, years=models.size(), exceedances=models["past"].sum())
    )
    p_values = [
        scores.compute_exceedance_p_value(*pair) for pair in zip(table["exceedances"], table["years"], strict=True)
    ]
    return table.assign(exceedance_p_value=p_values).sort_values("auc", ascending=False, kind="stable")


def score_naive_benchmark(folds: pd.DataFrame, yardstick: pd.DataFrame) -> dict[str, float]:
    """The yardstick's line of the league table, over the same years; empty if there is none."""
    rows = yardstick[yardstick["year"].isin(find_common_years(folds))]
    if rows.empty:
        return {}
    means = rows[["auc", "h_measure", "log_loss", "brier", "crps", "crps_bp"]].mean()
    return {**means.to_dict(), "mae": float(means["crps"]), "rmse": float((rows["crps"] ** 2).mean() ** 0.5)}
