import re
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from tests.harness import browser as tools

expect.set_options(timeout=120_000)


@pytest.fixture(scope="package")
def chromium():
    if tools.find_chromium() is None:
        pytest.fail(tools.NO_CHROMIUM, pytrace=False)
    with tools.chromium() as browser:
        yield browser


@pytest.fixture
def device():
    return {"viewport": {"width": 1366, "height": 1100}}


@pytest.fixture
def page(chromium, device):
    with chromium.new_context(**device) as context:
        context.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: route.abort())
        yield context.new_page()


@pytest.fixture
def visit(page, workspace):
    """Opens a path of a fresh server. Afterward, no request may have left it and no error may have shown."""
    requests, errors = [], []

    def console(message):
        # On a deep link, Streamlit looks for its server under the page's own path first.
        probing = message.location["url"].endswith(("/_stcore/health", "/_stcore/host-config"))
        if message.type == "error" and not probing:
            errors.append(f"{message.text} {message.location['url']}")

    with ExitStack() as stack:
        page.set_default_timeout(120_000)
        page.add_init_script(
            f"{{ const sheet = new CSSStyleSheet(); sheet.replaceSync('{tools.STILL}');"
            "document.adoptedStyleSheets.push(sheet); }"
        )
        page.context.on("request", lambda request: requests.append(request.url))
        page.on("websocket", lambda socket: requests.append(socket.url.replace("ws:", "http:")))
        page.on("console", console)
        page.on("pageerror", lambda error: errors.append(str(error)))

        def open_(path, title, *flags):
            page.goto(f"{stack.enter_context(tools.dashboard(workspace.home, *flags)).url}/{path}")
            tools.settle(page, title)
            return page

        yield open_
        assert page.get_by_test_id("stException").all_inner_texts() == []
        assert errors == []
        assert [url for url in requests if not url.startswith(("http://127.0.0.1:", "data:", "blob:", "file:"))] == []
        page.goto("about:blank")
    for job in workspace.jobs.list_active():
        workspace.jobs.cancel(job.id)
