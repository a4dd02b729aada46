"""Visitors without browsers, who speak Streamlit's protocol. They leave the cores to the server, as a class does."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from streamlit.proto.BackMsg_pb2 import BackMsg  # noqa: TID251
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg  # noqa: TID251
from websockets.sync.client import ClientConnection, connect


def _read_messages(socket: ClientConnection) -> Iterator[ForwardMsg]:
    """Until a run has ended that no other follows."""
    ends = (ForwardMsg.FINISHED_SUCCESSFULLY, ForwardMsg.FINISHED_FRAGMENT_RUN_SUCCESSFULLY)
    while True:
        answer = socket.recv(300)
        assert isinstance(answer, bytes)
        message = ForwardMsg.FromString(answer)
        if message.HasField("script_finished") and message.script_finished in ends:
            return
        yield message


def _get_element(message: ForwardMsg) -> Any:
    return message.delta.new_element


def slide_at_once(url: str, slider: str, values: list[float]) -> list[tuple[float, float]]:
    """Each visitor opens Stress, with its chart. It gives their seconds to the first figures and the refined page."""
    together = threading.Barrier(len(values), timeout=300)

    def visit(value: float) -> tuple[float, float]:
        with connect(f"{url.replace('http', 'ws')}/_stcore/stream", max_size=None, proxy=None) as socket:
            request = BackMsg()
            request.rerun_script.page_name = "stress"
            socket.send(request.SerializeToString())
            page = list(_read_messages(socket))
            (wanted,) = {each.slider.id for each in map(_get_element, page) if each.slider.label == slider}
            (request.rerun_script.page_script_hash,) = {each.navigation.page_script_hash for each in page} - {""}
            request.rerun_script.widget_states.widgets.add(id=wanted).double_array_value.data.append(value)
            together.wait()
            started = time.perf_counter()
            socket.send(request.SerializeToString())
            shown = [(time.perf_counter(), _get_element(each)) for each in _read_messages(socket)]
            assert any("100,000 paths" in element.markdown.body for _, element in shown)
            figures = [moment for moment, element in shown if element.metric.delta.startswith("from")]
            return figures[2] - started, time.perf_counter() - started

    with ThreadPoolExecutor(len(values)) as pool:
        return list(pool.map(visit, values))


def _play(url: str, started: threading.Barrier, stopped: threading.Event) -> list[float]:
    """Press Play on the Map page, again and again. It gives the seconds that each year took."""
    with connect(f"{url.replace('http', 'ws')}/_stcore/stream", max_size=None, proxy=None) as socket:
        request, seconds = BackMsg(), list[float]()
        request.rerun_script.page_name = "map"
        socket.send(request.SerializeToString())
        page = list(_read_messages(socket))
        (button,) = {each.button.id for each in map(_get_element, page) if each.button.label == "Play"}
        (page_hash,) = {each.navigation.page_script_hash for each in page} - {""}
        started.wait()
        while not stopped.is_set():
            request = BackMsg()
            request.rerun_script.page_script_hash = page_hash
            timer = next((each.auto_rerun for each in page if each.HasField("auto_rerun")), None)
            if timer is None:
                request.rerun_script.widget_states.widgets.add(id=button).trigger_value = True
            else:
                request.rerun_script.fragment_id, request.rerun_script.is_auto_rerun = timer.fragment_id, True
            asked = time.perf_counter()
            socket.send(request.SerializeToString())
            answer = list(_read_messages(socket))
            if timer is None or any(_get_element(each).button.label == "Play" for each in answer):
                page = answer
            if timer is not None:
                seconds.append(time.perf_counter() - asked)
                stopped.wait(timer.interval - seconds[-1])
        return seconds


@contextmanager
def play_years(url: str, visitors: int) -> Iterator[list[float]]:
    """While so many visitors play the map's years. Afterward, the list has the seconds that each year took."""
    started, stopped, seconds = threading.Barrier(visitors + 1, timeout=300), threading.Event(), list[float]()
    with ThreadPoolExecutor(visitors) as pool:
        players = [pool.submit(_play, url, started, stopped) for _ in range(visitors)]
        try:
            started.wait()
            yield seconds
        finally:
            stopped.set()
        seconds.extend(each for player in players for each in player.result())
