"""A new user's waits on the simulated demo: for the first frailty map, and for the default model beside plain trees."""

import time
from statistics import median

import engine
from benchmarks.measure import Options, report
from engine.jobs.tasks import DEMO_WINDOW
from engine.models.settings import DEFAULT_MODEL
from tests.harness import browser


def first_map(options: Options) -> None:
    workspace = engine.Workspace(options.folder / "first")
    with browser.chromium() as chromium:
        page = chromium.new_page(viewport={"width": 1366, "height": 900})
        page.set_default_timeout(600_000)
        started = time.perf_counter()
        with browser.dashboard(workspace.home) as server:
            page.goto(server.url)
            page.get_by_role("heading", name="Frailty in").wait_for()
            browser.drawn_map(page)
            report("from the first start until a frailty map shows", time.perf_counter() - started, "s", most=25)
            page.goto("about:blank")
            while workspace.jobs.active():
                time.sleep(0.5)
            report("until the demo is whole, with its backtest", time.perf_counter() - started, "s")


def beside_plain_trees(options: Options, loans: int, most: float) -> None:
    demo = engine.create_demo(engine.Workspace(options.folder / str(loans)), loans=loans)
    window = (DEMO_WINDOW["first_year"], DEMO_WINDOW["last_year"])
    seconds: dict[str, list[float]] = {"boosted": [], DEFAULT_MODEL: []}
    for model in [*seconds] * 3:
        seconds[model].append(engine.fit(demo, model, train=window, name=model, replace=True).record.seconds)
    plain, default = map(median, seconds.values())
    report(f"{loans:,} loans: the default model ({default:.1f} s) over boosted", default / plain, "×", most=most)


def run(options: Options) -> None:
    if not options.quick:
        first_map(options)
        beside_plain_trees(options, 100_000, most=2)
    beside_plain_trees(options, 5000, most=3)
