"""Small simulated books on a map that is built by hand."""

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.data.areas.value import Areas


def grid_map(side):
    """Squares of 10 km. The first row is in the region "North", and the others in "South"."""
    row, column = np.divmod(np.arange(side * side), side)
    table = pd.DataFrame(
        {
            "name": [f"Square {at}" for at in range(side * side)],
            "region": np.where(row == 0, "North", "South"),
            "x_km": 10.0 * column,
            "y_km": -10.0 * row,
        },
        pd.Index([f"A{at:04}" for at in range(side * side)], name="id"),
    )
    return Areas(kind="file", table=table)


def counts_on(areas, most=150, years=range(2000, 2006), seed=0):
    """Three rows for each area and year, of 1 to `most` loans."""
    rng = np.random.default_rng(seed)
    rows = pd.MultiIndex.from_product([years, areas.ids, range(3)], names=["year", "area", "grade"]).to_frame(False)
    area = areas.positions(rows["area"])
    at_risk = rng.integers(1, most, len(rows), endpoint=True)
    ltv = rng.integers(50, 110, len(rows)).astype(float)
    frailty = (
        rng.normal(0, 0.4, len(areas))[area]
        + rng.normal(0, 0.2, (len(years), len(areas)))[rows["year"] - years[0], area]
    )
    defaults = rng.binomial(at_risk, expit(-3 + 0.4 * rows["grade"] + 0.02 * (ltv - 80) + frailty))
    return rows.assign(
        loan_id=rows.index.astype("str"),
        state=areas.table["region"].to_numpy()[area],
        balance=at_risk * 1000.0 * rng.integers(50, 400, len(rows)),
        default=defaults / at_risk,
        at_risk=at_risk,
        defaults=defaults.astype(float),
        grade=rows["grade"].astype(float),
        current_ltv=np.where(rng.random(len(rows)) < 0.1, np.nan, ltv),
    )


def one_per_row(counts):
    """The same loans, each with a row of its own."""
    rows = counts.loc[counts.index.repeat(counts["at_risk"])]
    default = rows.groupby(level=0).cumcount() < rows["defaults"]
    rows = rows.assign(balance=rows["balance"] / rows["at_risk"], default=default.astype(float))
    return rows.drop(columns=["at_risk", "defaults"]).reset_index(drop=True)
