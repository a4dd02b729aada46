"""Results as people read them, for the pages and the report."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.base.formatting import money, percent
from engine.data import geography
from engine.data.columns import label
from engine.models.settings import MODELS
from engine.risk.contributions import Contributions
from engine.risk.measures import LossDistribution
from engine.workspace.backtest import Backtest
from engine.workspace.dataset import Dataset
from engine.workspace.run import Run

COUNT = "{:,.0f}".format


class Shown(NamedTuple):
    """Unrounded figures under plain titles, and how to write each column."""

    rows: pd.DataFrame
    formats: Mapping[str, Callable[[Any], str]] = {}

    @classmethod
    def of(cls, rows: pd.DataFrame, /, **columns: str | tuple[str, Callable[[Any], str]]) -> "Shown":
        """Each keyword picks a column, and gives its title, or its title and format."""
        titles = {name: way if isinstance(way, str) else way[0] for name, way in columns.items()}
        formats = dict(way for way in columns.values() if not isinstance(way, str))
        return cls(rows.reindex(columns=list(titles)).rename(columns=titles).reset_index(drop=True), formats)

    def written(self, limit: int | None = None) -> pd.DataFrame:
        """The first rows as text."""
        rows = self.rows.head(limit) if limit else self.rows
        return pd.DataFrame(
            {name: ["–" if pd.isna(x) else self.formats.get(name, str)(x) for x in rows[name]] for name in rows}
        )


def years_table(dataset: Dataset) -> Shown:
    return Shown.of(
        dataset.by_year().reset_index(),
        year="Year",
        loans=("Loans", COUNT),
        defaults=("Defaults", COUNT),
        default_rate=("Default rate", percent),
        balance=("Balance", money),
    )


def _run_row(run: Run) -> dict[str, Any]:
    settings = run.record.settings
    return {
        **run.summary(),
        **run.covariance,
        "model": f"{settings.kind.title} (GPBoost)" if settings.solver == "gpboost" else settings.kind.title,
        "window": f"{settings.first_year}–{settings.last_year}",
        "converged": "Yes" if run.record.converged else "No",
    }


def runs_table(runs: Iterable[Run]) -> Shown:
    rows = [_run_row(run) for run in runs]
    return Shown.of(
        pd.DataFrame(rows),
        name="Run",
        model="Model",
        window="Window",
        next_year_auc=("Next year's AUC", "{:.3f}".format),
        variance=("Variance", "{:.2f}".format),
        range_km=("Range (km)", COUNT),
        range_years=("Range (years)", "{:.1f}".format),
        seconds=("Seconds", "{:.1f}".format),
        converged="Converged",
    )


def riskiest_areas(areas: pd.DataFrame, year: int) -> Shown:
    """One year of `area_table`, the highest frailty first."""
    rows = areas[areas["year"] == year].sort_values(["mean", "predicted_rate"], ascending=False)
    odds = {name: np.exp(rows["mean"] + z * rows["sd"]) for name, z in (("odds", 0), ("low", -1.96), ("high", 1.96))}
    times = "× {:.2f}".format
    return Shown.of(
        rows.assign(place=rows["place"] + ", " + rows["state"], **odds),
        zip3="ZIP3",
        place="Place",
        odds=("Odds of default", times),
        low=("95% from", times),
        high=("95% to", times),
        loans=("Loans", COUNT),
        observed_rate=("Observed rate", percent),
        predicted_rate=("Predicted rate", percent),
    )


def measures_table(distribution: LossDistribution, levels: Sequence[float]) -> Shown:
    rows = distribution.measures(levels)
    names = (
        rows["measure"]
        .map(label)
        .where(rows["level"].isna(), rows["measure"].map(label) + ", " + (100 * rows["level"]).map("{:g}%".format))
    )
    return Shown.of(
        rows.assign(measure=names),
        measure="Measure",
        value=("Amount", money),
        standard_error=("Monte Carlo error", money),
        share=("Share of balance", lambda share: percent(share, 2)),
        share_error=("Its error", lambda share: percent(share, 3)),
    )


def comparison_table(distributions: Mapping[str, LossDistribution], what: str) -> Shown:
    rows = [{"name": name, "sd": each.losses.std(), **each.summary()} for name, each in distributions.items()]
    return Shown.of(
        pd.DataFrame(rows),
        name=what,
        expected_loss=("Expected loss", money),
        sd=("Standard deviation", money),
        var_99=("99% quantile", money),
        var_99_se=("Its error", money),
        es_99=("99% shortfall", money),
        severity="A default loses",
    )


def contributions_table(found: Contributions, column: str) -> Shown:
    rows = found.by(column)
    return Shown.of(
        rows.assign(group=rows["group"].map(geography.area_name)) if column == "zip3" else rows,
        group=f"{label(column)} band" if column in ("balance", "loans") else label(column),
        loans=("Loans", COUNT),
        balance=("Balance", money),
        expected_loss=("Expected loss", money),
        shortfall=(f"{100 * found.level:g}% shortfall", money),
        shortfall_share=("Share of shortfall", percent),
    )


def bridge_table(steps: pd.DataFrame) -> Shown:
    return Shown.of(steps, step="Step", change=("Change", money), total=("Total", money))


def league_table(backtest: Backtest) -> Shown:
    rows, four = backtest.league().reset_index(), "{:.4f}".format
    passed = [f"{row.exceedances} of {row.years} (p = {row.exceedance_p_value:.2g})" for row in rows.itertuples()]
    return Shown.of(
        rows.assign(model=[MODELS[model].title for model in rows["model"]], passed=passed),
        model="Model",
        auc=("AUC", four),
        h_measure=("H-measure", four),
        log_loss=("Log-loss", "{:.5f}".format),
        brier=("Brier", "{:.5f}".format),
        ece=("Calibration error", four),
        crps=("CRPS", money),
        quantile_loss=("Quantile loss", money),
        rmse=("RMSE", money),
        passed="Years past 99%",
    )


def delong_table(backtest: Backtest) -> Shown:
    rows = backtest.delong()
    return Shown.of(
        rows.replace({name: kind.title for name, kind in MODELS.items()}),
        first="Model",
        second="Against",
        difference=("Difference in AUC", "{:+.4f}".format),
        p_value=("p-value", "{:.2g}".format),
    )
