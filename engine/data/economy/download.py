"""Fetching the economy files that need no key. Nothing else in the product uses the network."""

import time
import urllib.error
import urllib.request
from http.client import HTTPException
from pathlib import Path

from engine import __version__
from engine.base.errors import FrailtyError, InputError
from engine.data.states import STATE_NAMES

FRED = "https://fred.stlouisfed.org/graph/fredgraph.csv?id="
FHFA = "https://www.fhfa.gov/hpi/download/annual/"
MAX_BYTES = 50 * 2**20


class UnreachableError(FrailtyError):
    """A host that does not answer at all."""


def addresses(mirror: str | None = None) -> dict[str, str]:
    """Each file's name and URL. A `mirror` is a web folder that has the files under those names."""
    ids = ["MORTGAGE30US", "CPIAUCNS", *(state + kind for kind in ("UR", "NGSP") for state in STATE_NAMES)]
    found = {name: FHFA + name for name in ("hpi_at_state.xlsx", "hpi_at_zip3.xlsx")}
    found |= {f"{series}.csv": FRED + series for series in ids}
    if mirror and not mirror.startswith(("http://", "https://")):
        raise InputError(f'The mirror is "{mirror}". Give a URL that starts with http:// or https://.')
    return {name: f"{mirror.rstrip('/')}/{name}" for name in found} if mirror else found


def fetch(url: str, target: Path, timeout: float) -> None:
    """Give up after `timeout` seconds of silence, or four times that in all."""
    request = urllib.request.Request(url, headers={"User-Agent": f"frailty-atlas/{__version__}"})
    deadline, content = time.monotonic() + 4 * timeout, bytearray()
    try:
        with urllib.request.urlopen(request, timeout=timeout) as response:
            while block := response.read1(2**16):
                content += block
                if len(content) > MAX_BYTES or time.monotonic() > deadline:
                    raise InputError(f"{target.name}: the download is too large or too slow.")
            if response.length:
                raise InputError(f"{target.name}: the download was cut short.")
    except urllib.error.HTTPError as error:
        error.close()
        raise InputError(f"{target.name}: the server answered {error.code} {error.reason}.") from None
    except (OSError, HTTPException, ValueError) as error:
        raise UnreachableError(f"{request.host} cannot be reached ({getattr(error, 'reason', error)}).") from None
    target.write_bytes(content)
