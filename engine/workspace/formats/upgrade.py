"""What a run before format 4 did not store, from the training window of its data set."""

from dataclasses import replace

import numpy as np
import pandas as pd

from engine.data.columns import COUNTS, get_loans_per_row
from engine.models.features import with_median
from engine.models.fitted import FittedModel
from engine.models.unplaced import count_unplaced_by_group
from engine.workspace.cache import Arrays
from engine.workspace.dataset import Dataset


def upgrade_model(model: FittedModel, run_id: str, dataset: Dataset) -> FittedModel:
    """With its predictors' medians, and the states of its training loans without an area."""
    settings, features = model.settings, model.hazard.features

    def window(*columns: str) -> pd.DataFrame:
        wanted = ["year", *columns, *(COUNTS if dataset.record.counts else ())]
        return pd.concat(dataset.pieces(settings.first_year, settings.last_year, wanted))

    def work_out() -> Arrays:
        medians = []
        for feature in features:  # one at a time, as a window can be larger than the memory
            rows = window(feature.name)
            medians.append(with_median(feature, rows[feature.name], get_loans_per_row(rows)).median)
        unplaced = count_unplaced_by_group(model.areas, window(model.areas.column, "state"))
        return {"medians": np.array(medians, float), "unplaced": unplaced}

    found = dataset.workspace.cache.load_or_compute_arrays(run_id, "upgrade", work_out)
    with_medians = tuple(
        feature if feature.levels else feature.model_copy(update={"median": float(median)})
        for feature, median in zip(features, found["medians"], strict=True)
    )
    unplaced = found["unplaced"] if found["unplaced"].any() else None
    return replace(model, hazard=replace(model.hazard, features=with_medians), unplaced=unplaced)
