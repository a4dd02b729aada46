"""What a run's frailty is made of, in plain words."""

import math
from typing import NamedTuple

import pandas as pd

from engine.base.formatting import format_percent
from engine.views.tables import DisplayTable, format_km
from engine.workspace.run import Run


class FrailtyPart(NamedTuple):
    title: str
    meaning: str


PARTS = {
    "lasting": FrailtyPart(
        "Lasting regional part",
        "What neighboring areas share in every year. A blank map means that no region stands out.",
    ),
    "spacetime": FrailtyPart(
        "Temporary regional part", "What neighboring areas share for some years, such as a local bust."
    ),
    "own": FrailtyPart(
        "Area-specific part", "What an area does not share with its neighbors, for some years or in all."
    ),
    "national": FrailtyPart("Nationwide shock", "What all areas share in a year, so the map has one color."),
}
"""By their columns in `build_area_table`."""

_DYNAMICS = {"passes": "is temporary", "stays": "lasts", "carries_on": "starts a trend"}


def tabulate_frailty_parts(run: Run) -> DisplayTable:
    """A row for each local layer. Its typical effect is one standard deviation, as a factor on the odds."""
    found = run.covariance
    titles = {
        "": "Regional, temporary" if "range_years" in found else "Regional, lasting",
        "lasting_": "Regional, lasting",
        "own_": "Area-specific, temporary",
        "own_lasting_": "Area-specific, lasting",
    }
    rows = [
        {
            "part": title,
            "effect": math.exp(math.sqrt(found[f"{prefix}variance"])),
            **{name: found.get(prefix + name) for name in ("variance", "range_km", "range_years")},
        }
        for prefix, title in titles.items()
        if f"{prefix}variance" in found
    ]
    return DisplayTable.of(
        pd.DataFrame(rows),
        part="Part",
        effect=("Typical effect on the odds", "× or ÷ {:.2f}".format),
        variance=("Variance", "{:.3f}".format),
        range_km=("Range (km)", format_km),
        range_years=("Range (years)", "{:.1f}".format),
    )


def describe_dynamics(run: Run) -> str:
    """Empty for a run that does not weigh what a nationwide change does next."""
    if not run.dynamics:
        return ""
    passes, stays, carries_on = (
        f"{words} ({format_percent(run.dynamics[name], 0)})" for name, words in _DYNAMICS.items()
    )
    return (
        f"After a nationwide change, the forecast weighs three cases by how well they fit the training years: "
        f"that the change {passes}, that it {stays}, and that it {carries_on}."
    )
