"""The dashboard's pages without a browser."""

from streamlit.testing.v1 import AppTest

from engine.base.paths import DASHBOARD


def open_page(name: str, query: str = "") -> AppTest:
    app = AppTest.from_file(str(DASHBOARD / "app.py"), default_timeout=120)
    app.query_params.update({"paths": "10000", **dict(pair.split("=", 1) for pair in query.split("&") if pair)})
    app.switch_page(f"pages/{name}.py").run()
    assert [each.value for each in app.exception] == [], query
    return app
