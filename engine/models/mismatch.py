"""How a book differs from the loans that a model learned from."""

import numpy as np
import pandas as pd

from engine.base.formatting import percent
from engine.data.columns import label, loans_per_row, predictors
from engine.models.features import Feature

FAR = 0.1
"""How far past the training range is far, as a share of that range."""


def mismatches(features: tuple[Feature, ...], known: tuple[str, ...], loans: pd.DataFrame) -> list[str]:
    """A sentence for missing predictors, for new ones, and for each with values that training never saw.

    `known` are the predictors of the training data, with those that never varied.
    """
    found = []
    at_risk = loans_per_row(loans)
    missing = [feature.name for feature in features if feature.name not in loans or loans[feature.name].isna().all()]
    if missing:
        found.append(f"Missing, so every loan gets the usual training value: {', '.join(map(label, missing))}.")
    if new := [name for name in predictors(loans.columns) if name not in known]:
        found.append(f"New, and not used by this run: {', '.join(map(label, new))}.")
    for feature in (feature for feature in features if feature.name not in missing):
        values = loans[feature.name]
        if feature.levels:
            unseen = values.notna().to_numpy() & (feature.positions(values) < 0)
            if share := float(np.average(unseen, weights=at_risk)):
                found.append(
                    f"{label(feature.name)} has levels that training never saw, such as "
                    f'"{values[unseen].iloc[0]}", for {percent(share)} of loans. They count as the usual one.'
                )
            continue
        numbers, margin = feature.encode(values), FAR * (feature.high - feature.low)
        far = (numbers < feature.low - margin) | (numbers > feature.high + margin)
        if share := float(np.average(far, weights=at_risk)):
            found.append(
                f"{label(feature.name)} is far outside its training range of {feature.low:,.6g} to {feature.high:,.6g} "
                f"for {percent(share, 2 if share < 0.001 else 1)} of loans."
            )
    return found
