"""A new user's waits on the simulated demo: for the first frailty map, and for the default model beside plain trees."""

import os
import subprocess
import sys
import time

import numpy as np

import engine
from benchmarks.measure import Options, report
from engine.jobs.tasks import DEMO_WINDOW
from engine.models.settings import DEFAULT_MODEL
from tests.harness import browser


def time_first_map(options: Options) -> None:
    workspace = engine.Workspace(options.folder / "first")
    with browser.chromium() as chromium:
        page = chromium.new_page(viewport={"width": 1366, "height": 900})
        page.set_default_timeout(600_000)
        started = time.perf_counter()
        with browser.dashboard(workspace.home) as server:
            page.goto(server.url)
            page.wait_for_function("document.querySelector('[data-testid=stImage] img')?.naturalWidth", polling=100)
            report("from the first start until a frailty map shows", time.perf_counter() - started, "s", most=15)
            page.goto("about:blank")
            while workspace.jobs.list_active():
                time.sleep(0.5)
            report("until the demo is whole, with its backtest", time.perf_counter() - started, "s", most=60)


def fit_by_command(workspace: engine.Workspace, model: str) -> tuple[float, float]:
    """The seconds of the whole command, and of its fit alone."""
    window = "{first_year}:{last_year}".format(**DEMO_WINDOW)
    command = ["fit", "demo", "--model", model, "--train", window, "--name", model, "--replace", "--no-prepare"]
    started = time.perf_counter()
    environment = os.environ | {"FRAILTY_HOME": str(workspace.home)}
    subprocess.run([sys.executable, "-m", "engine.cli", *command], env=environment, check=True, capture_output=True)
    return time.perf_counter() - started, engine.open_run(workspace, model).record.seconds


def time_beside_plain_trees(options: Options, loans: int, most: float) -> None:
    workspace = engine.Workspace(options.folder / str(loans))
    engine.create_demo(workspace, loans=loans)
    seconds = [[fit_by_command(workspace, model) for model in ("boosted", DEFAULT_MODEL)] for _ in range(3)]
    for what, (plain, default) in zip(("command", "fit alone"), np.median(seconds, axis=0).T, strict=True):
        report(
            f"{loans:,} loans: the default model's {what} ({default:.1f} s) over boosted's",
            default / plain,
            "×",
            most=most,
        )


def run(options: Options) -> None:
    if not options.quick:
        time_first_map(options)
        time_beside_plain_trees(options, 100_000, most=1.8)
    time_beside_plain_trees(options, 5000, most=3)
