"""From an action to the finished drawing in Chromium, on a simulated book of the paper's size.

The server's share runs from the browser's message to the server's answer with the new figures.
"""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import median

from playwright.sync_api import Page

import engine
from benchmarks.measure import Options, report, time_call
from engine.base.progress import ignore_progress
from engine.jobs.tasks import DEMO_WINDOW, fit_and_prepare
from tests.harness import browser

STOPWATCH = """
(() => {
    const send = WebSocket.prototype.send;
    WebSocket.prototype.send = function (data) {
        if (!this.watched) this.addEventListener('message', () => window.answers.push(performance.now()));
        this.watched = true;
        window.asked ??= performance.now();
        return send.call(this, data);
    };
    window.answers = [];
    for (const kind of ['keydown', 'click']) addEventListener(kind, () => { window.acted ??= performance.now() }, true);
})()"""
# Resolves two frames after the text under `selector` has changed and any charts are drawn.
WATCH = """([selector, pause]) => {
    const read = () => [...document.querySelectorAll(selector)].map(each => each.innerText).join(), before = read();
    window.acted = window.asked = null;
    window.drawn = new Promise((resolve, reject) => {
        setTimeout(() => reject(new Error(`${selector} did not change in five minutes`)), 300000);
        const check = () => {
            const charts = [...document.querySelectorAll('[data-testid=stPlotlyChart]')];
            const waiting = document.querySelector('[data-testid=stSkeleton]')
                || charts.some(c => !c.querySelector('.main-svg'));
            const running = selector == 'h1' && !document.querySelector('[data-test-script-state=notRunning]');
            if (read() == before || !read() || waiting || running) return setTimeout(check, pause);
            const answered = window.answers.at(-1);
            const done = () => resolve([performance.now() - window.acted, answered - window.asked]);
            requestAnimationFrame(() => requestAnimationFrame(done));
        };
        check();
    });
}"""
PAGES = {
    "Map": "Frailty map",
    "Drivers": "Drivers",
    "Losses": "Portfolio loss",
    "Stress": "Stress",
    "Lifetime": "Lifetime loss",
    "Fit": "Fit",
    "Data": "Data",
    "Overview": "Overview",
}
METRICS = "[data-testid=stMetricValue]"


def clock(page: Page, selector: str, act: Callable[[], object]) -> tuple[float, float]:
    """Seconds in all, and the server's share."""
    page.evaluate(WATCH, [selector, 5])
    act()
    total, server = page.evaluate("window.drawn")
    return total / 1000, server / 1000


def time_slider(page: Page, what: str, selector: str, slider: str, key: str, most: float, pause: float) -> None:
    times = []
    for _ in range(5):
        times.append(clock(page, selector, lambda: browser.press(page, slider, key)))
        page.wait_for_timeout(1000 * pause)
    report(
        f"{what} (server {median(each[1] for each in times):.2f} s)", median(each[0] for each in times), "s", most=most
    )


def time_refinement(page: Page) -> None:
    times = []
    for _ in range(5):
        started = time.perf_counter()
        clock(page, METRICS, lambda: browser.press(page, "Credit score", "ArrowLeft"))
        page.wait_for_function("!document.body.innerText.includes('Quick estimate')", polling=50)
        times.append(time.perf_counter() - started)
        page.wait_for_timeout(1500)
    report("the same, until it is refined", median(times), "s", most=2)


def map_years(page: Page) -> None:
    browser.go_to(page, "Map", "Frailty map")
    browser.finished_map(page)
    time_slider(page, "a map year", "h3", "Year", "ArrowLeft", 0.3, 1)


@contextmanager
def open_dashboard(workspace: engine.Workspace) -> Iterator[Page]:
    """The Overview of a new server."""
    with browser.chromium() as chromium:
        page = chromium.new_page(viewport={"width": 1366, "height": 900})
        page.set_default_timeout(300_000)
        page.add_init_script(STOPWATCH)
        started = time.perf_counter()
        with browser.dashboard(workspace.home) as server:
            page.goto(server.url)
            page.locator(METRICS).first.wait_for()
            report("a later start, until the Overview has figures", time.perf_counter() - started, "s", most=3)
            browser.settle(page, "Overview")
            report("the same, until the page is whole", time.perf_counter() - started, "s")
            page.wait_for_timeout(8000)
            yield page


def visit_pages(page: Page, visit: str) -> None:
    for link in PAGES:
        total, share = clock(page, "h1", page.get_by_test_id("stSidebarNav").get_by_role("link", name=link).click)
        report(f"{visit} visit to {link} (server {share:.2f} s)", total, "s", most=1)
        browser.settle(page, PAGES[link])
        page.wait_for_timeout(1000)


def time_journey(options: Options, loans: int, whole: bool) -> None:
    workspace = engine.Workspace(options.folder / str(loans))
    rows = engine.create_demo(workspace, loans=loans).record.loan_years
    fit_and_prepare(workspace, ignore_progress, "demo", DEMO_WINDOW, "run")
    if loans <= 100_000:
        fit_and_prepare(workspace, ignore_progress, "demo", {"event": "prepayment", **DEMO_WINDOW}, "prepayment")
    print(f"  {rows:,} loan-years", flush=True)
    use(workspace, whole)


def use(workspace: engine.Workspace, whole: bool) -> None:
    with open_dashboard(workspace) as page:
        for visit in ("first", "next"):
            visit_pages(page, visit)
        if not whole:  # before any stress, which Lifetime would show in the place of its own sliders
            browser.go_to(page, "Lifetime", "Lifetime loss")
            time_slider(page, "a lifetime slider", METRICS, "House prices fall", "ArrowRight", 0.3, 5)
        browser.go_to(page, "Stress", "Stress")
        time_slider(page, "a stress slider", METRICS, "Credit score", "ArrowLeft", 1 if whole else 0.3, 4)
        if whole:
            map_years(page)
        else:
            time_refinement(page)
            time_lessons(page)


def time_lessons(page: Page) -> None:
    browser.go_to(page, "Learn", "Learn")
    sliders = ["Variance", "Range (km)", "Loans in", "Trees", "Reach", "Months of", "CPR", "Cure rate", "Each lender"]
    for number, slider in enumerate(sliders, 1):
        page.get_by_role("radio", name=f"{number}. ").click()
        page.wait_for_timeout(2500)
        page.evaluate("window.asked = null")
        browser.press(page, slider, "ArrowRight")
        page.wait_for_timeout(2000)
        report(
            f"lesson {number}: the server's answer",
            page.evaluate("window.answers.at(-1) - window.asked") / 1000,
            "s",
            most=1,
        )


def run(options: Options) -> None:
    command = [sys.executable, "-m", "engine.cli", "--help"]
    report("frailty --help", time_call(subprocess.run, command, capture_output=True, check=True).seconds, "s", most=0.5)
    time_journey(options, 20_000 if options.quick else 100_000, whole=options.quick)
    if not options.quick:
        time_journey(options, 530_000, whole=True)
