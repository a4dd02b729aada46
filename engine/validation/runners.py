"""Running a backtest's folds on this machine's cores, or on a Dask cluster."""

import io
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd

from engine import __version__
from engine.base.errors import FrailtyError, MissingLibraryError
from engine.base.threads import cores, one_blas_thread
from engine.data.areas.value import Areas, no_shapes
from engine.validation.folds import Fold, forecast_fold

CONNECT_SECONDS = 4
WORKER_SECONDS = 30
Finished = Iterator[tuple[Fold, pd.DataFrame | str]]


def run_locally(panel: pd.DataFrame, folds: Sequence[Fold], areas: Areas) -> Finished:
    """A fit on each core. They are threads, so that a killed backtest leaves no process behind."""
    uses_gpboost = any(fold.settings.solver == "gpboost" for fold in folds)
    pool = ThreadPoolExecutor(max_workers=1 if uses_gpboost else cores())
    try:
        with one_blas_thread():
            futures = {pool.submit(forecast_fold, panel, fold, areas): fold for fold in folds}
            for future in as_completed(futures):
                yield futures[future], future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def run_on_cluster(panel: pd.DataFrame, folds: Sequence[Fold], areas: Areas, address: str) -> Finished:
    """The panel travels inside a task, so the scheduler can hand it out again when a worker dies."""
    with _client(address) as client, warnings.catch_warnings():
        from distributed import as_completed as as_finished

        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(_unpack, panel.to_parquet(compression="zstd"), pure=False)
        centres = replace(areas, load_shapes=no_shapes)
        futures = {
            client.submit(forecast_fold, shared, fold, centres, pure=False, priority=-at): fold
            for at, fold in enumerate(folds)
        }
        for future in as_finished(list(futures), loop=client.loop):
            try:
                result = future.result()
            except Exception as error:
                if client.status != "running" or future.cancelled():
                    raise FrailtyError(
                        f"The scheduler {address} was lost. Finished fits are kept: run it again."
                    ) from None
                result = f"The cluster could not run it. {type(error).__name__}: {error}"
            yield futures[future], result


def _unpack(parquet: bytes) -> pd.DataFrame:
    return pd.read_parquet(io.BytesIO(parquet))


def _version() -> str:
    return __version__


@contextmanager
def _client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise MissingLibraryError('--scheduler needs Dask. In the checkout, run `pip install ".[cluster]"`.') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FrailtyError(f"The Dask scheduler {address} cannot be reached ({error}). Is it running?") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
            versions = set(client.run(_version).values())
        except TimeoutError:
            raise FrailtyError(f"The scheduler {address} has no worker. Start one: `dask worker {address}`.") from None
        except ImportError:
            versions = {"none"}
        if versions != {__version__}:
            raise FrailtyError(
                f"Every worker needs Frailty Atlas {__version__}; they have {', '.join(sorted(versions))}."
            )
        yield client
