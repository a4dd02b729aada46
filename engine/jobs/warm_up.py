"""Loading libraries, compiled kernels and the first run ahead of time, so that no later click waits for them."""

import importlib
from contextlib import suppress

from engine.api.dates import choose_default_year
from engine.api.lifetime_request import resolve_lifetime_request
from engine.api.losses import estimate_loss_quickly
from engine.api.outline import choose_default_run, list_runs_on
from engine.api.run_offs import build_run_off
from engine.base.errors import FrailtyError
from engine.scenario.scenario import Scenario
from engine.workspace.dataset import list_datasets
from engine.workspace.home import Workspace

MOST_LOANS = 200_000
"""A larger book would take too much time and memory to load unasked."""


def warm_up(workspace: Workspace) -> None:
    with suppress(FrailtyError):  # the page that needs the run will say what is wrong
        _load_first_run(workspace)
    with suppress(FrailtyError):  # the page that needs a missing library will say so
        from engine.models import native

        native.load("lightgbm")
        for module in (
            "engine.views.report.build",
            "engine.jobs.background",
            "engine.api.joint",
            "pandas.io.formats.style",
        ):
            importlib.import_module(module)
        from engine.views.lessons import bends, experiments

        experiments.simulate_uniform_book_loss(0, 1000)
        experiments.find_shock(1.0, 30_000)
        bends.fit_and_explain(0)
        experiments.simulate_borrowers()


def _load_first_run(workspace: Workspace) -> None:
    """The one on which the dashboard opens."""
    runs = [run for dataset in list_datasets(workspace)[:1] for run in list_runs_on(dataset)]
    if not runs or (run := choose_default_run(runs)).event != "default":
        return
    if run.dataset.by_year().at[choose_default_year(run, run.dataset), "loans"] <= MOST_LOANS:
        estimate_loss_quickly(run)
        run_off = build_run_off(resolve_lifetime_request(run), Scenario())
        run_off.build_part(slice(0, 10)).compute_expected(run_off.draw_mean_samples(2))  # loads its kernels
