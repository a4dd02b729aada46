"""Nine invented square districts in the English Midlands, and counts and loans in them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

CODES = [f"D{number:02d}" for number in range(1, 10)]
NAMES = ["Ash", "Birch", "Cedar", "Elm", "Fir", "Hazel", "Lärch", "Oak", "St. Yew"]
SIDE_KM = 20


def districts():
    """Three rows of three, from the south-west, in the British National Grid."""
    side = 1000 * SIDE_KM
    corners = [(400_000 + side * (at % 3), 250_000 + side * (at // 3)) for at in range(9)]
    fields = {"OBJECTID": range(1, 10), "CODE": CODES, "NAME": NAMES, "REGION": np.repeat(["South", "Mid", "North"], 3)}
    return gpd.GeoDataFrame(fields, geometry=[shapely.box(x, y, x + side, y + side) for x, y in corners], crs=27700)


def counts(places=CODES, header="district", years=range(2010, 2016)):
    rng = np.random.default_rng(3)
    rows = pd.MultiIndex.from_product([places, years], names=[header, "year"]).to_frame(index=False)
    at_risk = np.repeat(rng.integers(1000, 30_000, len(places)), len(years)) + rng.integers(0, 99, len(rows))
    return rows.assign(at_risk=at_risk, defaults=rng.binomial(at_risk, 0.02))


def book(**columns):
    """A live book with these columns."""
    rows = pd.DataFrame(columns)
    return rows.assign(loan_id=[f"L{at:04d}" for at in range(len(rows))], year=2015, balance=1000.0 + rows.index)


def in_order(dataset, column=None):
    """A column of a stored `book`, in the order of its file."""
    return dataset.panel().sort_values("loan_id")[column or dataset.areas.column].tolist()
