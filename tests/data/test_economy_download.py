"""Downloads from a server on this machine that misbehaves as real ones do. Waits are recorded, not slept."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

import engine
from engine.api.economy import RESUME_SECONDS
from engine.api.scenarios import find_supervisory
from engine.cli import main
from engine.data.economy import download
from tests.harness.board import board_file

STATES = ("AL", "AZ", "AR", "CA")
FILES = 18
HANG, CUT, DRIP = "hang", "cut", "drip"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name, server = self.path.rpartition("/")[2], self.server
        server.asked.append(name)
        fault = server.fault(name, self.headers["User-Agent"])
        if fault == HANG:
            server.hanging.set()
            server.closing.wait()
            return
        status, headers = fault if isinstance(fault, tuple) else (200, {})
        body = fault if isinstance(fault, bytes) else self.content(name).encode()
        self.send_response(status)
        for key, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(key, value)
        self.end_headers()
        if fault == DRIP:
            with suppress(OSError):
                for byte in body:
                    self.wfile.write(bytes([byte]))
                    server.closing.wait(0.1)
            return
        self.wfile.write(body[:-3] if fault == CUT else body)

    def content(self, name):
        if name.startswith("2026"):
            return board_file(name)
        if name.endswith("xlsx"):
            return f"state,year,hpi_growth\nNV,2009,{self.server.value}\n"
        return f"DATE,{name[:-4]}\n2008-12-31,4\n2009-12-31,{self.server.value}\n"

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """Also cuts the list to `FILES`."""
    asked = []
    monkeypatch.setattr("urllib3.util.retry.time", SimpleNamespace(sleep=asked.append, time=time.time))
    monkeypatch.setattr(download, "STATE_NAMES", STATES)
    return asked


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.value, server.fault = [], 5, lambda name, agent: None
        server.hanging, server.closing = threading.Event(), threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()


@pytest.fixture
def fetch(server, capsys):
    """Gives the exit code, the JSON and standard error."""

    def run(mirror=server.url, timeout=1):
        server.asked.clear()
        with pytest.raises(SystemExit) as stopped:
            main(["economy", "download", "--mirror", mirror, "--timeout", str(timeout), "--json"])
        out, err = capsys.readouterr()
        return stopped.value.code, json.loads(out), err

    return run


def failing(server, name, *faults):
    remaining = list(faults)
    server.fault = lambda asked, agent: remaining.pop(0) if asked == name and remaining else None


def test_passing_faults_are_retried_with_growing_waits(server, fetch, waits):
    failing(server, "AZUR.csv", HANG, (503, {}), (429, {}))
    code, result, _ = fetch()
    assert (code, result["failures"], waits) == (0, [], [1, 2])


@pytest.mark.parametrize(("asked", "waited"), [("50", 50), ("3600", 60)])
def test_retry_after_is_honoured_up_to_a_minute(server, fetch, waits, asked, waited):
    failing(server, "AZUR.csv", (429, {"Retry-After": asked}))
    assert (fetch()[0], waits) == (0, [waited])


def test_the_user_agent_is_pythons_own(server, fetch):
    own = dict(urllib.request.build_opener().addheaders)["User-agent"]
    server.fault = lambda name, agent: None if agent == own else (403, {})
    assert fetch()[0] == 0


def test_a_proxy_in_the_environment_is_used(server, fetch, monkeypatch):
    monkeypatch.setenv("http_proxy", server.url)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert (fetch(f"http://127.0.0.1:{closed.getsockname()[1]}")[0], len(server.asked)) == (0, FILES)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (CUT, "the download was cut short"),
        (DRIP, "the download is too slow (--timeout allows more time)"),
        (b"1" * (2**20 + 1), "the download is larger than 1 MB"),
        ((403, {}), "the server answered 403 Forbidden"),
    ],
    ids=["cut", "slow", "large", "refused"],
)
def test_a_file_that_fails_gets_one_line(server, fetch, monkeypatch, fault, reason):
    monkeypatch.setattr(download, "MAX_BYTES", 2**20)
    failing(server, "AZUR.csv", fault)
    assert fetch(timeout=0.5)[1]["failures"] == [f"AZUR.csv: {reason}."]


def test_absent_files_do_not_count_against_their_server(server, fetch):
    server.fault = lambda name, agent: (404, {}) if name.endswith("UR.csv") else None
    assert (len(fetch()[1]["missing"]), len(server.asked)) == (4, FILES)


def test_what_is_missing_is_named_and_then_fetched_alone(server, fetch, workspace):
    faults = {"hpi_at_state.xlsx": (404, {}), "CPIAUCNS.csv": b"<html>\n<body>Sign in</body>", "AZUR.csv": (500, {})}
    server.fault = lambda name, agent: faults.get(name)
    code, result, err = fetch()
    assert (code, result["missing"]) == (2, list(faults))
    assert "hpi_at_state.xlsx: the server answered 404" in result["failures"][0]
    assert "CPIAUCNS.csv looks like a web page" in result["failures"][1]
    assert f"3 of {FILES}" in err and all(name in err for name in faults)
    assert set(engine.economy(workspace).query("series == 'unemployment_rate'")["area"]) == {"AL", "AR", "CA", "US"}

    server.fault = lambda name, agent: None
    assert (fetch()[0], server.asked) == (0, list(faults))

    server.value = 7
    assert (fetch()[0], len(server.asked)) == (0, FILES)
    assert set(
        engine.economy(workspace).query("series == 'unemployment_rate' and year == 2009 and area != 'US'")["value"]
    ) == {7}


def test_a_file_that_never_comes_does_not_stop_refreshes(server, fetch, workspace):
    server.fault = lambda name, agent: (404, {}) if name == "AZUR.csv" else None
    fetch()
    for path in workspace.cache.folder.glob("download-*/*"):
        os.utime(path, (0, time.time() - RESUME_SECONDS - 1))
    fetch()
    assert len(server.asked) == FILES


def test_files_that_keep_failing_do_not_block_the_rest(server, fetch):
    stuck = ["ARUR.csv", "CAUR.csv"]
    server.fault = lambda name, agent: (429, {}) if name in stuck else None
    assert len(fetch()[1]["missing"]) == 6
    assert fetch()[1]["missing"] == stuck


def test_the_boards_history_fills_gaps_and_its_scenarios_keep_their_quarters(fetch, workspace):
    assert fetch()[0] == 0
    nation = engine.economy(workspace).query("area == 'US'").set_index(["series", "year"])["value"]
    assert (nation["mortgage_rate", 2009], nation["mortgage_rate", 2020]) == (5, 6)
    board = find_supervisory(workspace, "Federal Reserve 2026, severely adverse")
    assert not board.warnings and str(board.supervisory.start) == "2026Q1"
    assert board.supervisory.quarters["unemployment_rate"].loc["2025Q4":"2026Q2"].tolist() == [4, 4.5, 5]


def test_a_killed_download_resumes(server, workspace, monkeypatch):
    monkeypatch.setattr(download, "STATE_NAMES", engine.data.states.STATE_NAMES)
    failing(server, "AZUR.csv", HANG)
    with subprocess.Popen([sys.executable, "-m", "engine.cli", "economy", "download", "--mirror", server.url]) as child:
        server.hanging.wait(120)
        child.kill()
    before, server.asked = server.asked[:-1], []
    assert engine.download_economy(workspace, mirror=server.url)[1] == []
    assert len(before) == 6 and sorted(before + server.asked) == sorted(download.list_addresses())
    assert "mortgage_rate" in set(engine.economy(workspace)["series"])


@pytest.mark.parametrize(("listening", "cause"), [(True, "timed out"), (False, "refused")])
def test_a_silent_or_absent_server_is_given_up(fetch, listening, cause):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        code, result, err = fetch(f"http://127.0.0.1:{silent.getsockname()[1]}", timeout=0.1)
    assert (code, ["not tried" in failure for failure in result["failures"]]) == (2, [False] * 2 + [True] * 10)
    assert cause in result["failures"][0] and "ConnectionPool" not in err
    assert "cannot be reached" in err and "If this machine is offline" in err
