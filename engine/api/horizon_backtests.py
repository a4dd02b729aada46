"""A backtest of several years: each past book is projected by a run that knew only its past."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from engine.api.lgd_models import sum_recorded_loss
from engine.api.lifetime_request import LifetimeKeywords, resolve_lifetime_request
from engine.api.projections import DEFAULT_PATHS, project
from engine.api.questions import OpenQuestions
from engine.api.runs import fit_temporary_run
from engine.base.errors import InputError
from engine.base.progress import Progress
from engine.data.loan_months import to_month_count
from engine.models.settings import FitSettings
from engine.projection.lifetime.result import Projection
from engine.validation.plan import BacktestPlan
from engine.workspace.cache import compute_digest
from engine.workspace.dataset import Dataset
from engine.workspace.economy import read_economy_version
from engine.workspace.portfolios import load_later_years

COMPARED = (
    *("model", "year", "years", "loans", "balance", "expected_defaults", "defaults", "expected_prepayments"),
    *("prepayments", "expected_loss", "band_from", "band_to", "loss", "recorded_loss", "open_defaults"),
    *("expected_charge_offs", "charge_offs", "error"),
)


def project_past_books(
    dataset: Dataset, plan: BacktestPlan, fits: Sequence[tuple[str, FitSettings]], progress: Progress
) -> pd.DataFrame:
    """A row of `COMPARED` for each model and its settings. A question is asked only if no book can do without it."""
    rows, problem, cache = [], None, dataset.workspace.cache
    options = plan.model_dump_json(include={"horizon", "cpr", "term_months", "rate", "severity", "paths", "seed"})
    for at, (model, settings) in enumerate(fits):
        progress(at / len(fits), f"Projecting the book of {settings.last_year + 1}")
        key = "horizon-" + compute_digest(
            settings.model_dump_json() + options + read_economy_version(dataset.workspace)
        )
        try:
            if (row := cache.get(dataset.record.id, key)) is None:
                cache.put(dataset.record.id, key, row := pd.DataFrame([_backtest_book(dataset, plan, settings)]))
        except InputError as error:
            row, problem = pd.DataFrame({"error": [str(error)]}), error
        rows.append(row.assign(model=model, year=settings.last_year + 1))
    table = pd.concat(rows, ignore_index=True).reindex(columns=COMPARED).astype({"error": "str"})
    if problem and table["error"].notna().all():
        raise problem if isinstance(problem, OpenQuestions) else InputError(f"Every projection failed. {problem}")
    return table


def _backtest_book(dataset: Dataset, plan: BacktestPlan, settings: FitSettings) -> dict[str, Any]:
    life: LifetimeKeywords = {"year": settings.last_year + 1, "severity": plan.severity, "assume": ["typical-values"]}
    life |= {"cpr": plan.cpr, "term_months": plan.term_months, "rate": plan.rate}
    with fit_temporary_run(dataset, settings, "backtest") as run:
        found = project(run, years=plan.horizon, paths=min(plan.paths, DEFAULT_PATHS), seed=plan.seed, **life)
        every_loan = resolve_lifetime_request(run, **life).portfolio.loans["loan_id"]
    if (seen := found.against_what_happened()) is None:
        raise InputError("No whole year of this book's outcomes is known.")
    years = len(seen["years"])
    row = {name: seen[name] for name in COMPARED if name in seen}
    row |= {"years": years, "loans": found.distribution.loans, "balance": found.distribution.balance}
    if all(pd.isna(year["prepayments"]) for year in seen["years"]):
        row |= {"expected_prepayments": np.nan, "prepayments": np.nan}
    return (
        row if found.distribution.is_defaulted_balance else row | _sum_booked_losses(dataset, found, every_loan, years)
    )


def _sum_booked_losses(dataset: Dataset, found: Projection, every_loan: pd.Series, years: int) -> dict[str, float]:
    """What the file says that those years' defaults lost, and what it charged off in them, net of recoveries."""
    portfolio, booked = found.run_off.portfolio, {}
    later = load_later_years(dataset, portfolio, years)
    if later and (recorded := sum_recorded_loss(dataset, later[0])):
        booked = {"recorded_loss": recorded.loss, "open_defaults": float(recorded.open_defaults)}
    if (dated := dataset.table("charge_offs")) is not None and dated["month"].notna().all():
        ahead = to_month_count(dated["month"]) - portfolio.month
        own = dated[(ahead > 0) & (ahead <= 12 * years) & dated["loan_id"].isin(every_loan)]
        booked["charge_offs"] = (own["charge_off"] - own["recovery"]).sum()
        booked["expected_charge_offs"] = found.years["charge_offs"][:years].sum()
    return booked
