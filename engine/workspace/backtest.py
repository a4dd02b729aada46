"""A stored backtest."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from engine.base.notebook import as_html
from engine.projection.measures import name_loss_measure
from engine.validation import findings, league, verdict
from engine.workspace.home import Workspace
from engine.workspace.object_store import StoredObject
from engine.workspace.records import BacktestRecord

_BY_YEAR = [
    *("model", "year", "loans", "balance", "expected_loss", "band_from", "median", "band_to", "var_99"),
    *("realized_loss", "percentile", "crps", "crps_bp", "areas", "areas_below", "areas_inside", "areas_above"),
]


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(StoredObject[BacktestRecord]):
    def _repr_html_(self) -> str:
        scores = self.league()[["auc", "crps", "quantile_loss", "exceedances", "years"]].rename_axis("model")
        amounts, currency = ["crps", "quantile_loss"], self.record.currency
        return as_html(self.title, scores.reset_index(), self.verdict(), amounts=amounts, currency=currency)

    def folds(self) -> pd.DataFrame:
        """A row per `model` and `year`, with its scores, forecast, parameters and any `error`."""
        return pd.read_parquet(self.file("folds.parquet"))

    def calibration(self) -> pd.DataFrame:
        return pd.read_parquet(self.file("calibration.parquet"))

    def delong(self) -> pd.DataFrame:
        return pd.read_parquet(self.file("delong.parquet"))

    def league(self) -> pd.DataFrame:
        return league.build_league(self.folds())

    @property
    def noun(self) -> str:
        """What its amounts are."""
        plan = self.record.plan
        if plan.event == "prepayment":
            return "prepaid balance"
        return name_loss_measure(plan.is_whole_balance, self.record.currency)

    @property
    def has_percentiles(self) -> bool:
        """Backtests of formats 1 and 2 have no percentiles, bands or yardstick."""
        return "yardstick.parquet" in self.record.checksums

    def yardstick(self) -> pd.DataFrame:
        """“The same as last year”: a row per `year`, with its `expected_loss` and scores."""
        if not self.has_percentiles:
            return pd.DataFrame({"year": [], "expected_loss": []})
        return pd.read_parquet(self.file("yardstick.parquet"))

    def yardstick_scores(self) -> dict[str, float]:
        """Its line of the league table."""
        return league.score_naive_benchmark(self.folds(), self.yardstick())

    def by_year(self) -> pd.DataFrame:
        """Each fit's forecast of the total, the `percentile` of the realized one, the share of `areas_inside` their
        bands, what `same_as_last_year` forecast, and the `difference` of the expected total from the realized."""
        folds = self.folds()
        rows = folds[folds["error"].isna()].reindex(columns=_BY_YEAR).reset_index(drop=True)
        return rows.assign(
            same_as_last_year=rows["year"].map(self.yardstick().set_index("year")["expected_loss"]),
            difference=rows["expected_loss"] - rows["realized_loss"],
        )

    def horizon(self) -> pd.DataFrame:
        """A row per `model` and the `year` in which a book starts: what was expected of it in as many `years` of the
        plan's horizon as have passed, and what came. Empty without a horizon."""
        return pd.read_parquet(self.file("horizon.parquet")) if self.record.plan.horizon else pd.DataFrame()

    def tests(self) -> dict[str, dict[str, float]]:
        """For each model, the p-values behind its `findings`."""
        if not self.has_percentiles:
            return {}
        by_model = league.select_common_folds(self.folds()).groupby("model", sort=False)
        return {str(model): findings.compute_p_values(years, self.record.plan.paths) for model, years in by_model}

    def findings(self) -> dict[str, list[str]]:
        """For each model, which of "too sure", "too wide", "too high" and "too low" it is."""
        return {model: findings.list_findings(tests) for model, tests in self.tests().items()}

    def verdict(self) -> list[str]:
        """Each model's findings, the best against the yardstick, and then the models against each other."""
        folds = self.folds()
        return [
            *verdict.judge_horizon(self.horizon(), self.noun),
            *verdict.judge_each_model(folds, self.tests()),
            *verdict.judge_against_yardstick(folds, self.yardstick()),
            *verdict.judge_league(folds, self.delong(), self.record.currency, self.noun),
        ]

    def failures(self) -> list[str]:
        failed = pd.concat([self.folds(), self.horizon()]).dropna(subset="error")
        return list(dict.fromkeys(f"{row.model}, {row.year:.0f}: {row.error}" for row in failed.itertuples()))

    def summary(self) -> dict[str, Any]:
        """What `frailty backtest --json` prints."""
        return {
            **self.record.model_dump(include={"name", "dataset", "simulated", "currency"}),
            "event": self.record.plan.event,
            "severity": self.record.plan.severity,
            "years": league.find_common_years(self.folds()),
            "models": self.league().to_dict("index"),
            "yardstick": self.yardstick_scores(),
            "by_year": self.by_year().to_dict("records"),
            "horizon": self.horizon().to_dict("records"),
            "findings": self.findings(),
            "tests": self.tests(),
            "delong": self.delong().to_dict("records"),
            "verdict": self.verdict(),
            "failures": self.failures(),
        }


def open_backtest(workspace: Workspace, name: str) -> Backtest:
    """A stored backtest, by name."""
    stored = workspace.backtests.open(name)
    return Backtest(stored.record, stored.folder)
