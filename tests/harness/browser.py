"""A real dashboard and a real Chromium, for the browser tests and the benchmarks."""

import io
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from playwright.sync_api import Browser, Locator, Page, Position, ViewportSize, sync_playwright
from playwright.sync_api import TimeoutError as PlaywrightTimeout

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu-compositing",  # an emulated GPU would spend a core on each spinner
    "--disable-sync",
]
TALL = ViewportSize(width=1366, height=2800)
"""A window that needs no scrolling. Scrolling to a select box closes its list."""
STILL = "*, ::before, ::after {animation: none !important; transition: none !important}"
"""A style sheet. Spinners that are drawn in software take the cores from the work that they wait for."""
ONLY_THE_MAP = ".stElementToolbar, .mapboxgl-ctrl, .maplibregl-ctrl, .deck-tooltip {display: none !important}"
NO_CHROMIUM = (
    "Chromium was not found. Install it (`sudo apt-get install chromium`, or Google Chrome), "
    "or name its program in FRAILTY_CHROMIUM."
)


class Server(NamedTuple):
    url: str
    pid: int


def find_chromium() -> str | None:
    mac = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
    names = [os.environ.get("FRAILTY_CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome", mac]
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    if (program := find_chromium()) is None:
        raise SystemExit(NO_CHROMIUM)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program, args=FLAGS) as browser,
    ):
        yield browser


@contextmanager
def dashboard(
    home: Path, *flags: str, command: Sequence[str] = (sys.executable, "-m", "engine.cli")
) -> Iterator[Server]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    process = subprocess.Popen(
        [*command, "app", "--port", str(port), "--no-browser", *flags],
        env=os.environ | {"FRAILTY_HOME": str(home)},
        stdout=subprocess.DEVNULL,
        cwd=home.parent,
    )
    try:
        while process.poll() is None:
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.05)
        yield Server(f"http://127.0.0.1:{port}", process.pid)
    finally:
        process.kill()
        process.wait()


def settle(page: Page, title: str) -> None:
    """Wait until the page with this title has been computed and drawn."""
    page.get_by_role("heading", name=title, level=1).wait_for()
    page.wait_for_function(
        """() => document.querySelector('[data-test-script-state=notRunning]')
            && !document.querySelector('[data-testid=stSkeleton], [data-stale=true]')
            && [...document.querySelectorAll('.stPlotlyChart')].every(each => each.querySelector('.main-svg'))""",
        polling=50,
    )


def go_to(page: Page, link: str, title: str) -> None:
    page.get_by_test_id("stSidebarNav").get_by_role("link", name=link).click()
    settle(page, title)


def press(page: Page, slider: str, key: str, times: int = 1) -> None:
    """Move a slider with the keyboard."""
    thumb = page.get_by_test_id("stSlider").filter(has_text=slider).first.get_by_role("slider").last
    for _ in range(times):
        thumb.press(key)


def map_on(page: Page) -> Locator:
    return page.get_by_test_id("stDeckGlJsonChart").first


def point_at(page: Page, east: float = 0, south: float = 0) -> Position:
    """Hover so many pixels from the map's middle, and give that position."""
    box = map_on(page).bounding_box()
    assert box is not None
    position = Position(x=box["width"] / 2 + east, y=box["height"] / 2 + south)
    page.mouse.move(0, 0)
    map_on(page).hover(position=position)
    return position


def click_map(page: Page, position: Position | None = None, by_finger: bool = False) -> None:
    """Again if the browser sends nothing. WebGL in software can stretch a click into a long press on a busy machine."""
    page.evaluate(
        """() => {
            window.sent = false;
            const send = WebSocket.prototype.send;
            WebSocket.prototype.send = function (data) { window.sent = true; return send.call(this, data); };
        }"""
    )
    for _ in range(5):
        (map_on(page).tap if by_finger else map_on(page).click)(position=position)
        with suppress(PlaywrightTimeout):
            page.wait_for_function("window.sent", timeout=10_000, polling=100)
            return
    raise AssertionError("The map takes no click.")


def drawn_map(page: Page, unlike: np.ndarray | None = None, least_share: float = 0.05) -> np.ndarray:
    """The map's pixels, once `least_share` of them have a color and it differs from an earlier picture."""
    for _ in range(100):
        shot = map_on(page).screenshot(style=ONLY_THE_MAP)
        pixels = np.asarray(Image.open(io.BytesIO(shot)).convert("RGB"), int)
        colored = np.ptp(pixels, axis=2) > 8
        changed = unlike is None or (np.abs(pixels - unlike).max(axis=2) > 8).mean() > 0.6 * least_share
        if colored.mean() > least_share and changed:
            return pixels
        time.sleep(0.2)
    raise AssertionError("The map was not drawn.")


def finished_map(page: Page, least_share: float = 0.05) -> np.ndarray:
    """`drawn_map`, once it no longer changes. Its layers arrive one by one."""
    pixels = drawn_map(page, least_share=least_share)
    while True:
        page.wait_for_timeout(500)
        pixels, before = drawn_map(page, least_share=least_share), pixels
        if np.array_equal(pixels, before):
            return pixels
