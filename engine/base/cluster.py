"""Reaching a Dask cluster whose workers run this release."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from engine import __version__
from engine.base.errors import FrailtyError, MissingLibraryError

CONNECT_SECONDS = 4
WORKER_SECONDS = 30


def _read_version() -> str:
    return __version__


@contextmanager
def open_cluster_client(address: str) -> Iterator[Any]:
    try:
        import dask.config
        from distributed import Client
    except ImportError:
        raise MissingLibraryError('--scheduler needs Dask. In the checkout, run `pip install ".[cluster]"`.') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FrailtyError(f"The Dask scheduler {address} cannot be reached ({error}). Is it running?") from None
    with client, dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):  # tasks carry loans
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
            versions = set(client.run(_read_version).values())
        except TimeoutError:
            raise FrailtyError(f"The scheduler {address} has no worker. Start one: `dask worker {address}`.") from None
        except ImportError:
            versions = {"none"}
        if versions != {__version__}:
            raise FrailtyError(
                f"Every worker needs Frailty Atlas {__version__}; they have {', '.join(sorted(versions))}."
            )
        yield client
