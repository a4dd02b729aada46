"""The projection on which the dashboard opens, kept in the cache: a run's own whole book, with nothing changed."""

import numpy as np
import pandas as pd

from engine.api.run_offs import USUAL_REVERSION, LifeKeywords
from engine.api.severities import best_severity
from engine.base.progress import Progress
from engine.lifetime.parts import Expected
from engine.lifetime.run_off import RunOff
from engine.risk.simulation import Simulation
from engine.workspace.cache import Arrays
from engine.workspace.run import Run

USUAL_SIMULATION = Simulation(paths=2000)
_TABLES = ("by_year", "by_loan", "economy")


def usual_name(run: Run, life: LifeKeywords) -> str | None:
    """Its name in the cache, or None if a keyword asks for anything else. Each prepayment run has its own."""
    prepayment, settings = life.get("prepayment"), run.record.settings
    if isinstance(prepayment, str) or (life.get("severity") or "whole") != best_severity(run):
        return None
    usual = {
        "year": run.next_year,
        "dataset": run.dataset,
        "where": (),
        "severity": best_severity(run),
        "prepayment": prepayment,
        "history": (settings.first_year, settings.last_year),
        "reversion": USUAL_REVERSION,
    }
    if any(value is not None and value != usual.get(name) for name, value in life.items()):
        return None
    return f"projection-{prepayment.record.id if prepayment else 'average'}"


def kept_losses(run: Run, run_off: RunOff, name: str, progress: Progress) -> np.ndarray:
    """`RunOff.simulated`, which also leaves the run-off with its `expected`."""

    def work_out() -> Arrays:
        losses = run_off.simulated(run_off.samples(USUAL_SIMULATION.paths, USUAL_SIMULATION.seed), progress)
        expected = run_off.expected
        return {
            "losses": losses,
            "by_path": expected.by_path,
            "beyond": expected.beyond.to_numpy(),
            "beyond_names": expected.beyond.index.to_numpy(str),
            **{table: getattr(expected, table).to_records(index=False) for table in _TABLES},
        }

    kept = run.workspace.cache.arrays(run.record.id, name, work_out)
    beyond = pd.Series(kept["beyond"], kept["beyond_names"])
    run_off.remember(
        Expected(by_path=kept["by_path"], beyond=beyond, **{table: pd.DataFrame(kept[table]) for table in _TABLES})
    )
    return kept["losses"]
