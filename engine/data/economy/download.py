"""Fetching the economy files that need no key. Nothing else in the product uses the network."""

import time
import urllib.error
import urllib.request
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http.client import HTTPException
from typing import Literal

from engine import __version__
from engine.base.errors import FrailtyError, InputError
from engine.data.states import STATE_NAMES

FRED = "https://fred.stlouisfed.org/graph/fredgraph.csv?id="
FHFA = "https://www.fhfa.gov/hpi/download/annual/"
MAX_BYTES = 50 * 2**20
AGENTS: tuple[dict[str, str], ...] = ({}, {"User-Agent": f"frailty-atlas/{__version__}"})
"""Python's own User-Agent, then the product's. FRED is reported never to answer one that it does not know, and
other servers refuse Python's."""
ATTEMPTS = (5, 2, 2, 1)
"""For a file, by how many files in a row have just failed. A server that is silent or busy for all of them is left."""
LONGEST_WAIT_SECONDS = 60

Cause = Literal["unreachable", "silent", "busy", "broken", "refused", "final"]


class DownloadError(FrailtyError):
    """Why a file did not come, as the end of a sentence."""

    def __init__(self, reason: str, cause: Cause, retry_after_seconds: float = 0) -> None:
        super().__init__(reason)
        self.cause, self.retry_after_seconds = cause, retry_after_seconds


def addresses(mirror: str | None = None) -> dict[str, str]:
    """Each file's name and URL. A `mirror` is a web folder that has the files under those names."""
    states = [state for state in STATE_NAMES if state != "PR"]
    ids = ["MORTGAGE30US", "CPIAUCNS", *(state + kind for kind in ("UR", "NGSP") for state in states)]
    found = {name: FHFA + name for name in ("hpi_at_state.xlsx", "hpi_at_zip3.xlsx")}
    found |= {f"{series}.csv": FRED + series for series in ids}
    if mirror and not mirror.startswith(("http://", "https://")):
        raise InputError(f'The mirror is "{mirror}". Give a URL that starts with http:// or https://.')
    return {name: f"{mirror.rstrip('/')}/{name}" for name in found} if mirror else found


@dataclass
class Server:
    """One host, and what this run has learnt of it."""

    timeout: float
    agent: int = 0
    """The one of `AGENTS` that last brought a file."""
    reached: bool = False
    failed_in_a_row: int = 0
    owed_seconds: float = 0
    """To wait before the next request."""
    left_because: DownloadError | None = None

    def get(self, url: str) -> bytes:
        if self.left_because:
            raise DownloadError(f"not tried, since {self.left_because}", "final")
        try:
            content = self._with_retries(url)
        except DownloadError as error:
            self.failed_in_a_row = 0 if error.cause in ("refused", "final") else self.failed_in_a_row + 1
            exhausted = self.failed_in_a_row >= len(ATTEMPTS) and error.cause != "broken"
            if exhausted or not self.reached or error.retry_after_seconds > LONGEST_WAIT_SECONDS:
                self.left_because = error
            raise
        self.failed_in_a_row = 0
        return content

    def _with_retries(self, url: str) -> bytes:
        allowed = ATTEMPTS[min(self.failed_in_a_row, len(ATTEMPTS) - 1)]
        agent, refused, attempt = self.agent, set(), 0
        while True:
            if self.owed_seconds:
                time.sleep(self.owed_seconds)
            self.owed_seconds, attempt = 0, attempt + 1
            try:
                content = _fetch(url, AGENTS[agent], self.timeout)
            except DownloadError as error:
                self.reached |= error.cause != "unreachable"
                self.owed_seconds = error.retry_after_seconds
                if error.cause == "refused":
                    refused.add(agent)
                hopeless = error.cause == "final" or len(refused) == len(AGENTS)
                offline = not self.reached and attempt == 2
                if hopeless or offline or attempt == allowed or self.owed_seconds > LONGEST_WAIT_SECONDS:
                    raise
                if error.cause in ("silent", "refused") and 1 - agent not in refused:
                    agent = 1 - agent
                if error.cause != "refused":
                    back_off = min(0.5, self.timeout / 2) * 2 ** (attempt - 1)
                    self.owed_seconds = max(self.owed_seconds, back_off)
            else:
                self.agent, self.reached = agent, True
                return content


def _fetch(url: str, headers: dict[str, str], timeout: float) -> bytes:
    """Give up after `timeout` seconds of silence, or four times that in all."""
    deadline, content = time.monotonic() + 4 * timeout, bytearray()
    try:
        request = urllib.request.Request(url, headers=headers)
        with urllib.request.urlopen(request, timeout=timeout) as response:
            while block := response.read1(2**16):
                content += block
                if len(content) > MAX_BYTES:
                    raise DownloadError(f"the download is larger than {MAX_BYTES // 2**20} MB", "final")
                if time.monotonic() > deadline:
                    raise DownloadError("the download is too slow (--timeout allows more time)", "busy")
            if response.length:
                raise DownloadError("the download was cut short", "broken")
    except urllib.error.HTTPError as error:
        error.close()
        raise _answered(error) from None
    except (urllib.error.URLError, ValueError) as error:
        reason = getattr(error, "reason", error)
        raise DownloadError(f"{url.split('/')[2]} cannot be reached ({reason})", "unreachable") from None
    except (OSError, HTTPException) as error:
        raise DownloadError(f"{url.split('/')[2]} cannot be reached ({error})", "silent") from None
    return bytes(content)


def _answered(error: urllib.error.HTTPError) -> DownloadError:
    reason = f"the server answered {error.code} {error.reason}"
    if error.code in (401, 403, 406, 418):
        return DownloadError(reason, "refused")
    if error.code < 500 and error.code not in (408, 429):
        return DownloadError(reason, "final")
    if seconds := _seconds_to_wait(error.headers.get("Retry-After", "")):
        return DownloadError(f"{reason} and asked for a wait of {seconds:,.0f} seconds", "busy", seconds)
    return DownloadError(reason, "busy" if error.code == 429 else "broken")


def _seconds_to_wait(retry_after: str) -> float:
    """The header holds seconds or a date. Anything else asks for no wait."""
    if retry_after.strip().replace(".", "", 1).isdecimal():
        return float(retry_after)
    try:
        then = parsedate_to_datetime(retry_after)
    except ValueError:
        return 0
    return max((then.replace(tzinfo=then.tzinfo or UTC) - datetime.now(UTC)).total_seconds(), 0)
