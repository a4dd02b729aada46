"""The report's evidence for a validator: tests by grade, stored backtests, and Basel's capital."""

from typing import Any

from engine.accounting.capital import COMPARISON
from engine.api.request import BookKeywords, resolve
from engine.api.supervision import capital, grade_tests
from engine.base.formatting import DEFAULTS
from engine.views import backtest_tables, lifetime_tables
from engine.views.wording import describe_backtest_amounts
from engine.workspace.backtest import Backtest
from engine.workspace.run import Run

MOST_BACKTESTS, GRADE_PATHS = 3, 10_000


def build_validation_sections(run: Run, paths: int, seed: int, book: BookKeywords) -> dict[str, Any]:
    request = resolve(run, **book)
    scored_book = request.scored_book
    sections: dict[str, Any] = {"capital": None, "comparison": COMPARISON, "grades": None}
    if scored_book.currency != DEFAULTS and not request.question_on_the_lgd:
        sections["capital"] = lifetime_tables.tabulate_capital(
            capital(run, paths=paths, seed=seed, **book), scored_book.currency
        )
    if scored_book.loans["default"].notna().any():
        sections["grades"] = lifetime_tables.tabulate_grades(
            grade_tests(run, paths=min(paths, GRADE_PATHS), seed=seed, **book)
        )
    stored = [
        each for each in run.workspace.backtests.scan()[0] if run.dataset.record.continues(each.record.dataset_id)
    ]
    return sections | {
        "backtests": [_build_backtest_section(Backtest(each.record, each.folder)) for each in stored[:MOST_BACKTESTS]]
    }


def _build_backtest_section(found: Backtest) -> dict[str, Any]:
    return {
        "name": found.name,
        "verdict": found.verdict(),
        "amounts": describe_backtest_amounts(found.record.plan, found.record.currency),
        "table": backtest_tables.tabulate_verdict(found),
    }
