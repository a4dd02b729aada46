"""Running a backtest's folds on this machine's cores, or on a Dask cluster."""

import io
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace

import pandas as pd

from engine.base.cluster import open_cluster_client
from engine.base.errors import FrailtyError
from engine.base.threads import count_cores, use_one_blas_thread
from engine.data.areas.value import Areas, make_empty_shapes
from engine.validation.folds import Fold, forecast_fold

Finished = Iterator[tuple[Fold, pd.DataFrame | str]]


def run_locally(panel: pd.DataFrame, folds: Sequence[Fold], areas: Areas) -> Finished:
    """A fit on each core. They are threads, so that a killed backtest leaves no process behind."""
    uses_gpboost = any(fold.settings.solver == "gpboost" for fold in folds)
    pool = ThreadPoolExecutor(max_workers=1 if uses_gpboost else count_cores())
    try:
        with use_one_blas_thread():
            futures = {pool.submit(forecast_fold, panel, fold, areas): fold for fold in folds}
            for future in as_completed(futures):
                yield futures[future], future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def run_on_cluster(panel: pd.DataFrame, folds: Sequence[Fold], areas: Areas, address: str) -> Finished:
    """The panel travels inside a task, so the scheduler can hand it out again when a worker dies."""
    with open_cluster_client(address) as client:
        from distributed import as_completed as as_finished

        shared = client.submit(_unpack, panel.to_parquet(compression="zstd"), pure=False)
        centers = replace(areas, load_shapes=make_empty_shapes)
        futures = {
            client.submit(forecast_fold, shared, fold, centers, pure=False, priority=-at): fold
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
