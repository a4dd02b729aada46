"""A backtest: `record.json`, `folds.parquet`, `calibration.parquet` and `delong.parquet`.

Format 2 added the LGD. Format 3 added the currency, `yardstick.parquet`, and the folds' percentiles and bands.
Format 4 added the event, and format 5 the predictors to keep and to drop, and a horizon with `horizon.parquet`.
"""

from engine.workspace.formats.record import Format, Json
from engine.workspace.records import BacktestRecord


def _upgrade(stored: Json) -> Json:
    """In format 1 a default lost its whole balance, whatever a new plan assumes."""
    return stored | {"plan": stored["plan"] | {"severity": "whole"}} if stored["format"] == 1 else stored


BACKTEST = Format(BacktestRecord, number=5, upgrade=_upgrade)
