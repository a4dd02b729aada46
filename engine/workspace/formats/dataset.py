"""A data set: `record.json`, `panel.parquet`, and the tables that its import kept beside the panel.

Format 2 adds the reconciliation, and `prepaid` in the panel. Format 3 adds the currency, counts, and
the map: `areas.parquet` (`Areas.table`) and, unless it is built in, `shapes.parquet`.
Format 4 adds whether the current LTV is marked to market.
Format 5 has `shapes.parquet` as GeoParquet (`outlines.write_layers`). It adds the loan-months of every dated file
(`data/histories.py`), their account in the reconciliation, `charge_offs.parquet`, each loan's product in `records`,
and the economy's series that were joined.
Format 6 marks the notes that say what the economy lacked.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from engine.data.areas.value import Rings, Shapes
from engine.workspace.formats.record import Format, Json
from engine.workspace.records import DatasetRecord

ALREADY_IN_DEFAULT = "already in default"
"""Before format 5, a live book's loans in default are in `set_aside`, with this reason."""
_ECONOMY_GAPS = ("The LTV is not marked", "The economy series of the United States", "Not in the file or the economy")
"""How those notes begin before format 6."""


def _upgrade(stored: Json) -> Json:
    if stored["format"] >= 6:
        return stored
    return stored | {"economy_gaps": [note for note in stored.get("notes", ()) if note.startswith(_ECONOMY_GAPS)]}


DATASET = Format(DatasetRecord, number=6, upgrade=_upgrade)


def read_shapes(path: Path, format_number: int) -> Shapes:
    from engine.data.areas.outlines import read_layer

    read = read_layer if format_number >= 5 else _read_points
    return Shapes(areas=read(path, "areas"), regions=read(path, "regions"))


def _read_points(path: Path, layer: str) -> dict[str, list[Rings]]:
    """Formats 3 and 4 have a row per point, in order and in whole meters."""
    points = pd.read_parquet(path, filters=[("layer", "==", layer)])
    starts = points.drop_duplicates(["id", "polygon", "ring"])
    rings = np.split(points[["x_m", "y_m"]].to_numpy() / 1000, starts.index)[1:]
    found: dict[str, list[Rings]] = {}
    for key, number, ring in zip(starts["id"], starts["ring"], rings, strict=True):
        if number == 0:
            found.setdefault(key, []).append([])
        found[key][-1].append(ring)
    return found
