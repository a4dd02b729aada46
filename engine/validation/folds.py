"""One fit of a backtest: a model's forecast for the year after its window. It needs no disk."""

import time
from typing import NamedTuple

import pandas as pd

from engine.base.errors import FrailtyError
from engine.base.threads import one_core
from engine.models.covariance import named_parameters
from engine.models.settings import FitSettings
from engine.risk.exposure import Exposure
from engine.risk.measures import LossDistribution
from engine.risk.severity import Severity
from engine.risk.simulation import Simulation, simulate_losses
from engine.validation import scores
from engine.validation.tuning import tune_and_fit


class Fold(NamedTuple):
    settings: FitSettings
    paths: int
    severity: Severity = Severity()

    @property
    def year(self) -> int:
        return self.settings.last_year + 1


def scored_rows(panel: pd.DataFrame, year: int) -> pd.DataFrame:
    return panel[(panel["year"] == year) & panel["default"].notna()]


def forecast_fold(panel: pd.DataFrame, fold: Fold) -> pd.DataFrame | str:
    """The `pd` of each of `scored_rows`, with the fold's other figures as `attrs`; or why the fit failed."""
    try:
        with one_core():
            return _forecast(panel, fold)
    except FrailtyError as error:
        return str(error)
    except Exception as error:  # one fit's fault must not cost the others
        return f"{type(error).__name__}: {error}"


def _forecast(panel: pd.DataFrame, fold: Fold) -> pd.DataFrame:
    settings, started = fold.settings, time.perf_counter()
    past, book = panel[panel["year"].between(settings.first_year, settings.last_year)], scored_rows(panel, fold.year)
    model = tune_and_fit(past, settings)
    seconds = time.perf_counter() - started
    portfolio = Exposure(model=model, loans=book, severity=fold.severity).baseline
    losses = simulate_losses(portfolio, Simulation(paths=fold.paths, seed=settings.seed))

    realized = float(portfolio.amount @ book["default"].to_numpy())
    distribution = LossDistribution(
        year=fold.year,
        loans=len(book),
        balance=float(book["balance"].sum()),
        expected_loss=portfolio.expected_loss(),
        realized_loss=realized,
        losses=losses,
    )
    quantile = distribution.value_at_risk().value
    latest = past[past["year"] == past["year"].max()]
    result = pd.DataFrame({"pd": portfolio.probabilities()})
    result.attrs = {
        "expected_loss": distribution.expected_loss,
        "var_99": quantile,
        "realized_loss": realized,
        "crps": scores.crps(losses, realized),
        "quantile_loss": scores.quantile_loss(quantile, realized),
        "psi": scores.population_stability(model.log_odds(latest), portfolio.log_odds),
        "seconds": seconds,
        "converged": bool(model.converged),
        **named_parameters(model.frailty.layers),
    }
    if settings.kind.boosted:
        result.attrs |= model.settings.boosting.model_dump(exclude={"monotone"}, exclude_none=True)
    return result
