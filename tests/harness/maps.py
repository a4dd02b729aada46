"""An invented map and invented books on it."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

YEARS = range(2010, 2016)


def write_tall_map(path: Path, ids: Sequence[str], names: Sequence[str]) -> Path:
    """Squares of about 22 km on the equator, three to a row, as GeoJSON."""
    features = []
    for at, (area, name) in enumerate(zip(ids, names, strict=True)):
        north, east = divmod(at, 3)
        ring = [[10 + (east + x) / 5, (north + y) / 5] for x, y in ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))]
        shape = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {"code": area, "name": name}, "geometry": shape})
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")
    return path


def invented_counts(column: str, areas: Sequence[str], at_risk: int = 2000) -> pd.DataFrame:
    """A row per area and year."""
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([areas, YEARS], names=[column, "year"]).to_frame(index=False)
    rate = 0.02 * np.exp(rng.normal(0, 0.4, (len(areas), 1)) + rng.normal(0, 0.2, len(YEARS))).ravel()
    return rows.assign(at_risk=at_risk, defaults=rng.binomial(at_risk, rate))


def invented_loans(places: pd.DataFrame, loans: int = 3000) -> pd.DataFrame:
    """Loans that are each held for one year, at a row of `places`."""
    rng = np.random.default_rng(0)
    score = rng.normal(700, 50, loans).round()
    return places.sample(loans, replace=True, random_state=0, ignore_index=True).assign(
        loan_id=[f"L{number}" for number in range(loans)],
        year=rng.choice(YEARS, loans),
        balance=rng.uniform(5e4, 3e5, loans).round(),
        default=rng.binomial(1, 1 / (1 + np.exp(2.5 + (score - 700) / 60))),
        credit_score=score,
    )
