"""What a run's defaults cost: the severity that is asked for, and the losses that a data set holds."""

from functools import lru_cache

import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import DEFAULTS
from engine.models.settings import FitSettings
from engine.risk import realised
from engine.risk.measures import Recorded
from engine.risk.severity import Severity, parse_severity
from engine.workspace.dataset import Dataset
from engine.workspace.run import Run


def check_severity(scored: Dataset, text: str) -> None:
    """A share of a number of defaults would look like a number of defaults."""
    if scored.currency == DEFAULTS and parse_severity(text) != Severity():
        raise InputError(
            f'The severity is "{text}", but "{scored.name}" has no balances, so its loss is a number of defaults. '
            "Leave the severity out, here and in the scenario, or import the data with a balance."
        )


def has_losses(dataset: Dataset) -> bool:
    return "losses.parquet" in dataset.record.checksums


def best_severity(run: Run) -> str:
    """`estimated` where the run's window allows it, and else `whole`."""
    try:
        check_severity(run.dataset, "estimated")
        severity_for(run.dataset, run.record.settings, "estimated")
    except InputError:
        return "whole"
    return "estimated"


def severity_for(dataset: Dataset, settings: FitSettings, text: str) -> Severity:
    """The severity that `text` names. `estimated` learns from the defaults of the training window."""
    if isinstance(named := parse_severity(text), Severity):
        return named
    if not has_losses(dataset):
        raise realised.too_few(0)
    return _estimated(dataset, settings.first_year, settings.last_year)


def recorded_loss(dataset: Dataset, loans: pd.DataFrame) -> Recorded | None:
    """What the data set says that the defaults among these rows lost; None if it holds no losses."""
    if not has_losses(dataset):
        return None
    outcomes = _outcomes(dataset)
    loss = outcomes["realized_loss"][outcomes["loan_id"].isin(loans["loan_id"][loans["default"] == 1])]
    return Recorded(loss=float(loss.sum()), open_defaults=int(loss.isna().sum()))


@lru_cache(maxsize=32)
def _estimated(dataset: Dataset, first_year: int, last_year: int) -> Severity:
    outcomes = _outcomes(dataset)
    return realised.estimate(outcomes[outcomes["year"].between(first_year, last_year)])


@lru_cache(maxsize=4)
def _outcomes(dataset: Dataset) -> pd.DataFrame:
    losses = dataset.table("losses")
    assert losses is not None
    last_year = max(dataset.years_with_outcomes or dataset.years)
    return realised.with_outcomes(dataset.first_defaults(), losses, dataset.table("records"), last_year)
