"""Frailty Atlas: mortgage credit risk with space-time frailty.

The names in `__all__` are the public interface, described in docs/commands.md. Each loads on first use, so that
the command starts at once.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "base.errors": "FrailtyError InputError StorageError MissingLibraryError",
    "workspace.home": "Workspace",
    "workspace.dataset": "Dataset open_dataset list_datasets",
    "workspace.run": "Run open_run list_runs",
    "models.settings": "TreeSettings Tuning",
    "workspace.backtest": "Backtest open_backtest",
    "api.backtests": "backtest",
    "api.datasets": "create_demo import_loans join_economy",
    "api.economy": "economy import_economy download_economy",
    "api.runs": "fit",
    "api.results": "predict frailty_map explain explain_loan check_book",
    "api.losses": "loss contributions",
    "api.stress": "bridge reverse_stress",
    "api.scenarios": "find_scenario save_scenario",
    "risk.scenario": "Scenario Shock",
    "views.report.build": "write_report",
    "api.histories": "simulate_histories import_histories open_histories",
    "api.joint": "fit_joint open_joint_run predict_joint compare_joint",
    "api.housekeeping": "export remove",
}
_MODULE_OF = {name: module for module, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'engine' has no attribute {name!r}")
    return getattr(importlib.import_module(f"engine.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
