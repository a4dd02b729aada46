"""The losses on which the dashboard opens, kept in the cache whole, so that showing one needs no model."""

import json
from collections.abc import Callable

import numpy as np

from engine.api.books import BookKeywords
from engine.risk.exposure import Exposure
from engine.risk.measures import LossDistribution, Recorded
from engine.risk.severity import Severity
from engine.risk.simulation import Draws, Simulation
from engine.risk.strata import Strata
from engine.workspace.cache import Arrays
from engine.workspace.run import Run

_FACTS = ("year", "loans", "balance", "expected_loss", "realized_loss", "severity", "currency", "warnings", "recorded")


def usual_name(run: Run, exposure: Exposure, book: BookKeywords, simulation: Simulation) -> str | None:
    """Only the run's own whole book, at the usual severities and paths, is asked for often enough to keep."""
    if book.get("dataset") not in (None, run.dataset) or book.get("where") or simulation != Simulation():
        return None
    if exposure.severity.evidence:
        return f"estimated-losses-{exposure.year}"
    return f"losses-{exposure.year}" if exposure.severity == Severity() else None


def kept_loss(run: Run, name: str, work_out: Callable[[], LossDistribution]) -> LossDistribution:
    def as_arrays() -> Arrays:
        found = work_out()
        facts = {fact: getattr(found, fact) for fact in _FACTS} | {"stratified": found.all_draws.strata is not None}
        return {"draws": found.all_draws.losses, "paths": found.losses, "facts": np.array(json.dumps(facts))}

    kept, usual = run.workspace.cache.arrays(run.record.id, name, as_arrays), Simulation()
    facts = json.loads(kept["facts"].item())
    strata = Strata(paths=usual.paths, seed=usual.seed) if facts.pop("stratified") else None
    facts |= {"warnings": tuple(facts["warnings"]), "recorded": facts["recorded"] and Recorded(*facts["recorded"])}
    return LossDistribution(losses=kept["paths"], draws=Draws(losses=kept["draws"], strata=strata), **facts)
