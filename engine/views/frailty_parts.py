"""What a run's frailty is made of, in plain words."""

import math
from typing import NamedTuple

import pandas as pd

from engine.base.formatting import percent
from engine.views.tables import Shown, kilometres
from engine.workspace.run import Run


class Part(NamedTuple):
    title: str
    meaning: str


PARTS = {
    "lasting": Part(
        "Lasting regional part",
        "What neighbouring areas share in every year. A blank map means that no region stands out.",
    ),
    "spacetime": Part("Temporary regional part", "What neighbouring areas share for some years, such as a local bust."),
    "own": Part("Area-specific part", "What an area does not share with its neighbours, for some years or in all."),
    "national": Part("Nationwide shock", "What all areas share in a year, so the map has one colour."),
}
"""By their columns in `area_table`."""

_DYNAMICS = {"passes": "is temporary", "stays": "lasts", "carries_on": "starts a trend"}


def parts_table(run: Run) -> Shown:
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
    return Shown.of(
        pd.DataFrame(rows),
        part="Part",
        effect=("Typical effect on the odds", "× or ÷ {:.2f}".format),
        variance=("Variance", "{:.3f}".format),
        range_km=("Range (km)", kilometres),
        range_years=("Range (years)", "{:.1f}".format),
    )


def dynamics_in_words(run: Run) -> str:
    """Empty for a run that does not weigh what a nationwide change does next."""
    if not run.dynamics:
        return ""
    passes, stays, carries_on = (f"{words} ({percent(run.dynamics[name], 0)})" for name, words in _DYNAMICS.items())
    return (
        f"After a nationwide change, the forecast weighs three cases by how well they fit the training years: "
        f"that the change {passes}, that it {stays}, and that it {carries_on}."
    )
