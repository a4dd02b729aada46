"""Fetching the economy files that need no key. Nothing else in the product uses the network."""

import ssl
import sys
import time
from dataclasses import dataclass

import requests
import urllib3
from requests.adapters import HTTPAdapter

from engine.base.errors import FrailtyError, InputError
from engine.data.states import STATE_NAMES

FRED = "https://fred.stlouisfed.org/graph/fredgraph.csv?id="
FHFA = "https://www.fhfa.gov/hpi/download/annual/"
FEDERAL_RESERVE = "https://www.federalreserve.gov/supervisionreg/files/"
HISTORY = "2026_Final_Historic_Domestic.csv"
SCENARIOS = {
    "2026_Final_Supervisory_Baseline_Domestic.csv": "Federal Reserve 2026, baseline",
    "2026_Final_Supervisory_Severely_Adverse_Domestic.csv": "Federal Reserve 2026, severely adverse",
}
"""Each file, and the name under which it is saved."""
BY_QUARTER = ("TB3MS.csv", "GS10.csv", "USSTHPI.csv")
"""Treasury yields, and the nation's house prices."""
OPTIONAL = (*BY_QUARTER, HISTORY, *SCENARIOS)
"""A mirror need not have them."""
MAX_BYTES = 50 * 2**20
HEADERS = {"User-Agent": f"Python-urllib/{sys.version_info.major}.{sys.version_info.minor}"}
"""Python's own. FRED is reported never to answer one that it does not know."""
RETRY = urllib3.Retry(
    total=3,
    connect=1,
    backoff_factor=0.5,
    status_forcelist={408, 429, *range(500, 600)},
    retry_after_max=60,
    raise_on_status=False,
)
MAX_FAILED_IN_A_ROW = 2


class DownloadError(FrailtyError):
    """Why a file did not come, as the end of a sentence."""

    def __init__(self, reason: str, host_is_down: bool = True) -> None:
        super().__init__(reason)
        self.host_is_down = host_is_down


def list_addresses(mirror: str | None = None) -> dict[str, str]:
    """Each file's name and URL. A `mirror` is a web folder that has the files under those names."""
    states = [state for state in STATE_NAMES if state != "PR"]
    ids = ["MORTGAGE30US", "CPIAUCNS", *(state + kind for kind in ("UR", "NGSP") for state in states)]
    found = {name: FHFA + name for name in ("hpi_at_state.xlsx", "hpi_at_zip3.xlsx")}
    found |= {f"{series}.csv": FRED + series for series in ids} | {name: FRED + name[:-4] for name in BY_QUARTER}
    found |= {name: FEDERAL_RESERVE + name for name in (HISTORY, *SCENARIOS)}
    if mirror and not mirror.startswith(("http://", "https://")):
        raise InputError(f'The mirror is "{mirror}". Give a URL that starts with http:// or https://.')
    return {name: f"{mirror.rstrip('/')}/{name}" for name in found} if mirror else found


@dataclass
class Server:
    """One host. It is left once it has been down for `MAX_FAILED_IN_A_ROW` files."""

    timeout: float
    failed_in_a_row: int = 0
    left_because: DownloadError | None = None

    def get(self, url: str) -> bytes:
        if self.left_because:
            raise DownloadError(f"not tried, since {self.left_because}")
        try:
            content = _fetch(url, self.timeout)
        except DownloadError as error:
            self.failed_in_a_row = self.failed_in_a_row + 1 if error.host_is_down else 0
            if self.failed_in_a_row == MAX_FAILED_IN_A_ROW:
                self.left_because = error
            raise
        self.failed_in_a_row = 0
        return content


def _fetch(url: str, timeout: float) -> bytes:
    trusted = ssl.get_default_verify_paths().cafile or True  # the system's authorities include a lender's own proxy
    with requests.Session() as session:
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=RETRY))
        try:
            response = session.get(url, headers=HEADERS, timeout=timeout, stream=True, verify=trusted)
        except (OSError, ValueError) as error:
            raise DownloadError(f"{url.split('/')[2]} cannot be reached ({_find_first_cause(error)})") from None
        with response:
            if not response.ok:
                reason = f"the server answered {response.status_code} {response.reason}"
                raise DownloadError(reason, host_is_down=RETRY.is_retry("GET", response.status_code))
            return _read_body(response, deadline=time.monotonic() + 4 * timeout)


def _read_body(response: requests.Response, deadline: float) -> bytes:
    content = bytearray()
    try:
        while block := response.raw.read1(2**16, decode_content=True):
            content += block
            if len(content) > MAX_BYTES:
                raise DownloadError(f"the download is larger than {MAX_BYTES // 2**20} MB", host_is_down=False)
            if time.monotonic() > deadline:
                raise DownloadError("the download is too slow (--timeout allows more time)")
    except urllib3.exceptions.HTTPError:
        raise DownloadError("the download was cut short") from None
    return bytes(content)


def _find_first_cause(error: BaseException) -> BaseException:
    """Such as "timed out", which the libraries wrap in several lines of their own."""
    cause = error.__cause__ or error.__context__
    return _find_first_cause(cause) if cause else error
