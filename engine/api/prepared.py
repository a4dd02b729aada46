"""Results that are kept in the cache whole, under their assumptions: those on which the dashboard opens."""

import json
from collections.abc import Callable
from typing import get_args

import numpy as np
import pandas as pd

from engine.api.request import Request
from engine.models.lgd.model import Modeled
from engine.projection.lifetime.parts import ExpectedFlows
from engine.projection.lifetime.run_off import RunOff
from engine.projection.measures import LossDistribution, RecordedLoss
from engine.projection.one_year.simulation import Draws, Simulation
from engine.projection.one_year.strata import Strata
from engine.workspace.cache import Arrays, compute_digest
from engine.workspace.economy import read_economy_version

_FACTS = (
    "year",
    "loans",
    "balance",
    "expected_loss",
    "realized_loss",
    "severity",
    "is_whole",
    "lgd",
    "currency",
    "warnings",
    "recorded",
)
_TABLES = ("by_quarter", "by_loan")
_ARRAYS = ("by_path", "by_given_path")


def load_or_simulate_loss(
    request: Request, simulation: Simulation, what: str, work_out: Callable[[], LossDistribution]
) -> LossDistribution:
    """Only the run's own whole book, at the default paths and no LGD of the user's own, is worth keeping."""
    given = request.assumptions
    is_whole_book = request.dataset == request.run.dataset and not given.where
    if not is_whole_book or simulation != Simulation() or given.severity not in (None, "whole", *get_args(Modeled)):
        return work_out()

    def as_arrays() -> Arrays:
        found = work_out()
        facts = {fact: getattr(found, fact) for fact in _FACTS} | {"stratified": found.all_draws.strata is not None}
        return {"draws": found.all_draws.losses, "paths": found.losses, "facts": np.array(json.dumps(facts))}

    kept = load_or_compute_arrays(request, what, as_arrays)
    facts = json.loads(kept["facts"].item())
    strata = Strata(paths=simulation.paths, seed=simulation.seed) if facts.pop("stratified") else None
    facts |= {"warnings": tuple(facts["warnings"]), "recorded": facts["recorded"] and RecordedLoss(*facts["recorded"])}
    draws = Draws(losses=kept["draws"], strata=strata)
    return LossDistribution(losses=kept["paths"], draws=draws, assumptions=given, **facts)


def load_or_simulate_projection(request: Request, run_off: RunOff, simulate: Callable[[], np.ndarray]) -> np.ndarray:
    """What `simulate` gives. It also leaves the run-off with its `expected`."""

    def as_arrays() -> Arrays:
        losses, expected = simulate(), run_off.expected
        return {
            "losses": losses,
            **{name: getattr(expected, name) for name in _ARRAYS},
            "beyond": expected.beyond.to_numpy(),
            "beyond_names": expected.beyond.index.to_numpy(str),
            **{table: getattr(expected, table).to_records(index=False) for table in _TABLES},
        }

    kept = load_or_compute_arrays(request, "projection", as_arrays)
    beyond = pd.Series(kept["beyond"], kept["beyond_names"])
    tables = {table: pd.DataFrame(kept[table]) for table in _TABLES}
    run_off.remember(ExpectedFlows(beyond=beyond, **tables, **{name: kept[name] for name in _ARRAYS}))
    return kept["losses"]


def load_or_compute_arrays(request: Request, what: str, work_out: Callable[[], Arrays]) -> Arrays:
    """A prepayment run's name can pass to another, so its id counts too. So does the stored economy."""
    described = request.assumptions.model_dump_json() + (request.prepayment.record.id if request.prepayment else "")
    digest = compute_digest(described + read_economy_version(request.run.workspace))
    return request.run.workspace.cache.load_or_compute_arrays(request.run.cache_id, f"{what}-{digest}", work_out)
