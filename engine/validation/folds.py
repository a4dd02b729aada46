"""One fit of a backtest: a model's forecast for the year after its window. It needs no disk."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.base import memory
from engine.base.errors import FrailtyError
from engine.base.threads import use_one_core
from engine.data.areas.built_in import load_contiguous_zip3
from engine.data.areas.value import Areas
from engine.data.columns import get_loans_per_row
from engine.models.covariance import name_parameters
from engine.models.lgd.model import LgdModel
from engine.models.settings import FitSettings
from engine.portfolio.places import LARGE_MAP
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.rows import count_loans
from engine.projection.measures import LossDistribution
from engine.projection.one_year.simulation import Simulation, simulate_losses
from engine.projection.scored_book import ScoredBook
from engine.validation import bands, scores
from engine.validation.tuning import tune_and_fit


class Fold(NamedTuple):
    settings: FitSettings
    paths: int
    severity: LgdModel = LgdModel()
    label: str | None = None
    """Of its row, if that is not its model's name."""

    @property
    def model(self) -> str:
        return self.label or self.settings.model

    @property
    def year(self) -> int:
        return self.settings.last_year + 1


def select_scored_rows(panel: pd.DataFrame, year: int) -> pd.DataFrame:
    return panel[(panel["year"] == year) & panel["default"].notna()]


def forecast_fold(panel: pd.DataFrame, fold: Fold, areas: Areas | None = None) -> pd.DataFrame | str:
    """The `pd` of each of `select_scored_rows`, with the fold's other figures as `attrs`; or why the fit failed.

    The map is the demo's by default.
    """
    try:
        with use_one_core(), memory.explain_lack_of_memory():
            return _forecast(panel, fold, load_contiguous_zip3() if areas is None else areas)
    except FrailtyError as error:
        return str(error)
    except Exception as error:  # one fit's fault must not cost the others
        return f"{type(error).__name__}: {error}"


def _forecast(panel: pd.DataFrame, fold: Fold, areas: Areas) -> pd.DataFrame:
    settings, started = fold.settings, time.perf_counter()
    past, book = (
        panel[panel["year"].between(settings.first_year, settings.last_year)],
        select_scored_rows(panel, fold.year),
    )
    if len(areas) > LARGE_MAP:  # an area without loans changes no other's forecast
        areas = areas.among(pd.concat([past[areas.column], book[areas.column]]))
    model = tune_and_fit(past, settings, areas=areas)
    seconds = time.perf_counter() - started
    scored_book = ScoredBook(model=model, portfolio=Portfolio.of_year(book), severity=fold.severity)
    portfolio = scored_book.baseline

    latest = past[past["year"] == past["year"].max()]
    result = pd.DataFrame({"pd": portfolio.predict_pd()})
    result.attrs = {
        **_score_total(scored_book, Simulation(paths=fold.paths, seed=settings.seed)),
        **_score_areas(scored_book, settings.seed),
        "psi": scores.compute_psi(
            model.log_odds(latest), portfolio.log_odds, get_loans_per_row(latest), portfolio.at_risk
        ),
        "seconds": seconds,
        "converged": bool(model.converged),
        **name_parameters(model.frailty.layers),
    }
    if settings.kind.boosted:
        result.attrs |= model.settings.boosting.model_dump(exclude={"monotone"}, exclude_none=True)
    return result


def _score_total(scored_book: ScoredBook, simulation: Simulation) -> dict[str, float]:
    book, portfolio = scored_book.loans, scored_book.baseline
    # The outcome is the real defaults at their mean LGD, so the forecast leaves out who is liquidated too.
    losses = simulate_losses(replace(portfolio, liquidation=None), simulation)
    realized = portfolio.realized_loss(book["default"].to_numpy())
    distribution = LossDistribution(
        year=scored_book.year,
        loans=count_loans(book),
        balance=float(book["balance"].sum()),
        expected_loss=portfolio.expected_loss(),
        realized_loss=realized,
        losses=losses,
    )
    quantile = distribution.value_at_risk().value
    crps = scores.compute_crps(losses, realized)
    return {
        "expected_loss": distribution.expected_loss,
        "var_99": quantile,
        "realized_loss": realized,
        "crps": crps,
        "quantile_loss": scores.compute_quantile_loss(quantile, realized),
        "loans": distribution.loans,
        "balance": distribution.balance,
        "crps_bp": scores.to_basis_points(crps, distribution.balance),
        "band_from": distribution.value_at_risk(bands.TAIL).value,
        "median": distribution.value_at_risk(0.5).value,
        "band_to": distribution.value_at_risk(1 - bands.TAIL).value,
        **scores.compute_percentiles(losses, realized),
    }


def _score_areas(scored_book: ScoredBook, seed: int) -> dict[str, float]:
    """How many areas have loans, and the shares of them around their bands. The unknown place is no area."""
    area = scored_book.places.area_of_row
    on_map = np.unique(area) < len(scored_book.model.areas)
    if not on_map.any():
        return {"areas": 0, "areas_below": np.nan, "areas_inside": np.nan, "areas_above": np.nan}
    default = scored_book.loans["default"].to_numpy()
    ranks = bands.compute_area_ranks(scored_book.baseline, area, default, np.random.default_rng(seed))
    return {
        "areas": int(on_map.sum()),
        **bands.compute_band_shares(bands.Ranks(ranks.less[on_map], ranks.at_most[on_map])),
    }
