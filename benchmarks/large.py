"""Simulated books that are too large to fit whole: a sample against all rows, and 100 million loan-years end to end."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from playwright.sync_api import Locator, Page
from scipy.special import expit

import engine
from benchmarks import dashboard
from benchmarks.cases import TRUTH
from benchmarks.measure import Measurement, Options, report, time_call, time_in_new_process
from engine.api.preparing import prepare
from engine.data import geography
from engine.demo.field import draw_field
from pages.widgets.frame import PAGES
from tests.harness import browser

FIRST_YEAR, YEARS, PREDICTORS = 2000, 20, 8
WINDOW = (FIRST_YEAR, FIRST_YEAR + YEARS - 2)

# Resolves when the next run of the page has ended, with the milliseconds until any progress bar, and in all.
WATCH_THE_RUN = """() => {
    window.acted = null;
    window.finished = new Promise((resolve, reject) => {
        setTimeout(() => reject(new Error('The page did not finish in an hour')), 3600000);
        let began = false, answered;
        const observer = new MutationObserver(() => {
            const idle = document.querySelector('[data-test-script-state=notRunning]');
            const now = performance.now() - window.acted;
            began ||= !idle || (window.acted && window.answers.at(-1) > window.acted);  // a busy browser skips a state
            if (began && (idle || document.querySelector('[data-testid=stProgress]'))) answered ??= now;
            if (began && idle) observer.disconnect(), resolve([answered, now]);
        });
        observer.observe(document.body, {subtree: true, childList: true, attributeFilter: ['data-test-script-state']});
    });
}"""


def write_book(path: Path, rows: int, with_terms: bool = False) -> None:
    """A year at a time. A new loan takes the place of each that defaults or prepays, and the truth needs trees."""
    rng, loans, zip3 = np.random.default_rng(0), rows // YEARS, pa.array(geography.load_areas().index)
    field = draw_field(TRUTH, geography.load_coordinates_km(), YEARS, rng)
    ids, area = np.arange(loans), rng.integers(len(zip3), size=loans)
    balance, x = rng.lognormal(12, 0.4, loans), rng.standard_normal((PREDICTORS, loans), np.float32).round(2)
    writer, age = None, np.zeros(loans, np.int16)
    for at in range(YEARS):
        log_odds = -5.2 + 0.6 * x[0] + 0.4 * np.abs(x[1]) + 0.5 * (x[2] > 0) * x[3] + field[at, area]
        default = rng.random(loans) < expit(log_odds)
        prepaid = ~default & (rng.random(loans) < 0.12)
        columns = {"loan_id": ids, "year": np.full(loans, FIRST_YEAR + at), "zip3": zip3.take(area)}
        columns |= {"balance": balance.round(), "default": default.astype(np.int8), "prepaid": prepaid.astype(np.int8)}
        if with_terms:
            columns |= {"term_months": np.full(loans, 360), "age_months": age, "interest_rate": 4 + ids % 17 / 8}
        table = pa.table(columns | {f"x{number + 1}": values for number, values in enumerate(x)})
        writer = writer or pq.ParquetWriter(path, table.schema)
        writer.write_table(table)
        leaves = default | prepaid
        ids, balance = (
            np.where(leaves, ids + loans, ids),
            np.where(leaves, rng.lognormal(12, 0.4, loans), 0.98 * balance),
        )
        age = np.where(leaves, 0, age + 12)
        x = np.where(leaves, rng.standard_normal(x.shape, np.float32).round(2), x)
    assert writer is not None
    writer.close()


def compare_sample_against_all(folder: Path, rows: int) -> None:
    write_book(folder / "medium.parquet", rows)
    book = engine.import_loans(engine.Workspace(folder / "medium"), folder / "medium.parquet", "book")
    runs = [engine.fit(book, train=WINDOW, name=str(most), most_rows=most) for most in (rows, rows // 5)]
    (full_auc, auc), (full_tail, tail) = zip(
        *((run.record.next_year_auc or 0, engine.loss(run).value_at_risk().value) for run in runs), strict=True
    )
    times = " and ".join(f"{run.record.seconds:.0f} s" for run in runs)
    what = f"{rows:,} rows, all and 1 in {runs[1].record.settings.one_in} ({times})"
    report(f"{what}: AUC lost", full_auc - auc, most=0.002)
    report("the difference of their 99% quantiles", 100 * abs(tail / full_tail - 1), "%", most=2)


def run_to_a_loss(folder: Path, name: str) -> None:
    imported = time_call(engine.import_loans, engine.Workspace(folder / name), folder / f"{name}.parquet", "book")
    fitted = time_call(engine.fit, imported.value, train=WINDOW, name="run")
    simulated = time_call(engine.loss, fitted.value)
    print(f"  {imported.value.record.loan_years:,} loan-years. {fitted.value.record.settings.sampling_in_words}")
    steps: dict[str, Measurement] = {"the import": imported, "the fit": fitted}
    for name, step in (steps | {f"100,000 paths of {simulated.value.loans:,} loans": simulated}).items():
        report(f"{name} ({step.peak_gb:.1f} GB so far)", step.seconds, "s")


def prepare_pages(home: Path) -> None:
    prepare(engine.open_run(engine.Workspace(home), "run"))


def time_view(page: Page, what: str, control: Locator) -> None:
    """Until it is there or shows its progress, and until it is there."""
    page.evaluate(WATCH_THE_RUN)
    control.evaluate("element => element.click()")  # a browser that is busy with a map can drop a real one
    answered, done = (each / 1000 for each in page.evaluate("window.finished"))
    report(f"{what} (whole after {done:.1f} s)", answered, "s", most=3)
    page.wait_for_timeout(4000)  # for its map, which is drawn in software


def visit_views(page: Page) -> None:
    """Every page, and each of its views."""
    for title, _ in [*list(PAGES.values())[1:], PAGES["overview"]]:
        time_view(page, title, page.get_by_test_id("stSidebarNav").get_by_role("link", name=title))
        views = page.get_by_test_id("stButtonGroup").first.get_by_role("radio")
        for view in views.all_inner_texts()[1:] if title != "Learn" else ():
            time_view(page, f"{title}: {view}", views.filter(has_text=view).first)


def time_pages(home: Path, query: str = "") -> None:
    report("preparing its pages", time_in_new_process(prepare_pages, home).seconds, "s")
    with dashboard.open_dashboard(engine.Workspace(home)) as page:
        if query:
            page.goto(f"{page.url.partition('?')[0]}?{query}")
            browser.settle(page, "Overview")
        visit_views(page)


def run(options: Options) -> None:
    time_in_new_process(compare_sample_against_all, options.folder, 400_000 if options.quick else 4_000_000)
    time_in_new_process(write_book, options.folder / "large.parquet", 10_000_000 if options.quick else 100_000_000)
    whole = time_in_new_process(run_to_a_loss, options.folder, "large")
    report("from Parquet to a loss distribution", whole.seconds / 60, "min", most=15)
    report("its peak memory", whole.peak_gb, "GB", most=8)
    time_pages(options.folder / "large")
    print("  A book with terms, under an LGD for which nothing is prepared", flush=True)
    time_in_new_process(write_book, options.folder / "terms.parquet", 2_000_000 if options.quick else 20_000_000, True)
    time_in_new_process(run_to_a_loss, options.folder, "terms")
    time_pages(options.folder / "terms", "severity=0.3")
