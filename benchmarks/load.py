"""Thirty browser connections on the simulated demo, each with a scenario of its own, that all move a slider at once.

The browsers share the machine with the server. They show the Stress page's figures without a chart or animations,
since drawing thirty of those in software would take all the cores. Even so they take over half of them, so the same is
first done by visitors without browsers.
"""

import json
import time
from statistics import median
from urllib.parse import quote

import numpy as np
import psutil
from playwright.sync_api import Browser, Page

import engine
from benchmarks.dashboard import METRICS, STOPWATCH, WATCH
from benchmarks.measure import Options, report
from benchmarks.visitors import play_years, slide_at_once
from engine.base.formatting import format_money
from engine.base.progress import ignore_progress
from engine.jobs.tasks import fit_and_prepare
from tests.harness import browser


def make_scenario(size: float) -> dict[str, object]:
    return {"shocks": [{"kind": "frailty", "size": round(size, 1)}]}


def move_sliders(pages: list[Page], key: str) -> list[float]:
    """Each visitor's seconds to new figures. It returns when all are refined."""
    for page in pages:
        page.evaluate(WATCH, [METRICS, 100])
    for page in pages:
        browser.press(page, "Frailty (log-odds)", key)
    seconds = [page.evaluate("window.drawn")[0] / 1000 for page in pages]
    for page in pages:
        page.get_by_text("100,000 paths").wait_for()
    return seconds


def time_beside_a_million(chromium: Browser, url: str, page: Page) -> None:
    with chromium.new_context() as context:
        greedy = context.new_page()
        greedy.goto(f"{url}/stress?stress=reverse&paths=1000000&scenario={quote(json.dumps(make_scenario(0.55)))}")
        greedy.get_by_text("Quick estimate").wait_for()
        started = time.perf_counter()
        (first,) = move_sliders([page], "ArrowRight")
        report("the same beside another's million paths", first, "s")
        report("until it is refined", time.perf_counter() - started, "s")
        greedy.get_by_text("1,000,000 paths").wait_for(timeout=300_000)
    move_sliders([page], "ArrowLeft")


def time_without_browsers(workspace: engine.Workspace, sizes: list[float]) -> None:
    with browser.dashboard(workspace.home, "--read-only") as server:
        slide_at_once(server.url, "Frailty (log-odds)", [0.3])
        time.sleep(10)  # the server warms up
        first, refined = zip(*slide_at_once(server.url, "Frailty (log-odds)", sizes), strict=True)
    report(f"{len(sizes)} visitors without browsers: first figures, median", median(first), "s", most=3)
    report("the slowest", max(first), "s")
    report("until all are refined", max(refined), "s")


def time_beside_the_years(workspace: engine.Workspace, visitors: int) -> None:
    """One visitor's slider, by turns alone and while the others play the map's years."""
    sizes = iter(np.arange(0.2, 2, 0.05))

    def slide() -> list[float]:
        return [slide_at_once(server.url, "Frailty (log-odds)", [next(sizes)])[0][0] for _ in range(4)]

    with browser.dashboard(workspace.home, "--read-only") as server:
        slide()
        time.sleep(10)  # the server warms up
        alone, beside, years = [], [], []
        for _ in range(2):
            alone += slide()
            with play_years(server.url, visitors) as seconds:
                time.sleep(5)
                beside += slide()
            years += seconds
    report("a slider's first figures, alone", median(alone), "s")
    report(f"the same while {visitors} visitors play the map's years", median(beside), "s", most=0.3)
    report(f"one of their {len(years):,} years, median", median(years), "s")


def run(options: Options) -> None:
    workspace, visitors = engine.Workspace(options.folder / "home"), 3 if options.quick else 30
    engine.create_demo(workspace, loans=20_000 if options.quick else 100_000)
    fit_and_prepare(workspace, ignore_progress, "demo", {"first_year": 2000, "last_year": 2021}, "run")
    sizes = [number / 10 - 1 for number in range(visitors)]
    time_beside_the_years(workspace, visitors)
    time_without_browsers(workspace, [size + 0.05 for size in sizes])
    with browser.dashboard(workspace.home, "--read-only") as server, browser.chromium() as chromium:
        process, pages = psutil.Process(server.pid), []
        for size in sizes:
            pages.append(page := chromium.new_context(viewport={"width": 1100, "height": 700}).new_page())
            page.set_default_timeout(300_000)
            page.add_init_script(STOPWATCH)
            page.goto(f"{server.url}/stress?stress=reverse&scenario={quote(json.dumps(make_scenario(size)))}")
            page.add_style_tag(content=browser.STILL)
            page.get_by_text("100,000 paths").wait_for()
            if len(pages) == 1:
                report("the server's memory with one visitor", process.memory_info().rss / 1e9, "GB")
        (alone,) = move_sliders(pages[:1], "ArrowRight")
        move_sliders(pages[:1], "ArrowLeft")
        report("one moves a slider while the others watch: its first figures", alone, "s")
        time_beside_a_million(chromium, server.url, pages[0])
        started = time.perf_counter()
        seconds = move_sliders(pages, "ArrowRight")
        report(f"all {visitors} move it at once: first figures, median", median(seconds), "s", most=3)
        report("the slowest", max(seconds), "s")
        report("until all are refined", time.perf_counter() - started, "s")
        report(f"the server's memory with {visitors} visitors", process.memory_info().rss / 1e9, "GB")
        run_ = engine.open_run(workspace, "run")
        moved = [engine.Scenario.of(**make_scenario(size + 0.1)) for size in sizes]
        expected = [
            format_money(engine.loss(run_, scenario=each, severity="estimated", paths=100).expected_loss)
            for each in moved
        ]
        shown = [page.locator(METRICS).first.inner_text() for page in pages]
        report(
            "visitors who see another figure than their own",
            sum(a != b for a, b in zip(shown, expected, strict=True)),
            most=0,
        )
