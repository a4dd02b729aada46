"""The dashboard's pages without a browser."""

import re
from pathlib import Path

from streamlit.testing.v1 import AppTest

from engine.base.paths import DASHBOARD


def open_page(name: str, query: str = "") -> AppTest:
    app = AppTest.from_file(str(Path(__file__).parent / "apptest" / "dashboard.py"), default_timeout=120)
    fewer_paths = {} if name == "lifetime" else {"paths": "10000"}  # a projection has fewer still by itself
    app.query_params.update(fewer_paths | dict(pair.split("=", 1) for pair in query.split("&") if pair))
    return switch_to(app, name)


def switch_to(app: AppTest, name: str) -> AppTest:
    app.switch_page(str(DASHBOARD / "pages" / f"{name}.py")).run()
    assert [each.value for each in app.exception] == [], app.query_params
    return app


def _as_read(markdown: str) -> str:
    return markdown.replace("\\", "").replace("\u2060", "")


def warnings_on(app: AppTest) -> list[str]:
    """The sentences in a page's warning boxes, as they read."""
    return [_as_read(line.removeprefix("- ")) for box in app.warning for line in box.value.splitlines()]


def figures_on(app: AppTest) -> list[str]:
    return [_as_read(each.value) for each in app.metric]


def texts_on(app: AppTest) -> str:
    """A page's paragraphs and captions."""
    return _as_read(" ".join(each.value for each in [*app.markdown, *app.caption]))


def strip_definitions(html: str) -> str:
    """A report without the tags that define its terms on hover."""
    return re.sub(r'<abbr title="[^"]*">|</abbr>', "", html)
