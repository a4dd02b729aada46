"""A stored backtest."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from engine.validation import league
from engine.workspace.home import Workspace
from engine.workspace.records import BacktestRecord
from engine.workspace.shelf import Stored


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(Stored[BacktestRecord]):
    def folds(self) -> pd.DataFrame:
        """A row per `model` and `year`, with its scores, forecast, parameters and any `error`."""
        return pd.read_parquet(self.file("folds.parquet"))

    def calibration(self) -> pd.DataFrame:
        return pd.read_parquet(self.file("calibration.parquet"))

    def delong(self) -> pd.DataFrame:
        return pd.read_parquet(self.file("delong.parquet"))

    def league(self) -> pd.DataFrame:
        return league.league(self.folds())

    def verdict(self) -> list[str]:
        return league.verdict(self.folds(), self.delong())

    def failures(self) -> list[str]:
        return [f"{row.model}, {row.year}: {row.error}" for row in self.folds().dropna(subset="error").itertuples()]

    def summary(self) -> dict[str, Any]:
        """What `frailty backtest --json` prints."""
        return {
            **self.record.model_dump(include={"name", "dataset", "simulated"}),
            "severity": self.record.plan.severity,
            "years": league.common_years(self.folds()),
            "models": self.league().to_dict("index"),
            "delong": self.delong().to_dict("records"),
            "verdict": self.verdict(),
            "failures": self.failures(),
        }


def open_backtest(workspace: Workspace, name: str) -> Backtest:
    """A stored backtest, by name."""
    stored = workspace.backtests.open(name)
    return Backtest(stored.record, stored.folder)
