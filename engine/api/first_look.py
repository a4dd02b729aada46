"""A rough frailty map that takes seconds, to show while the demo's default model is being fitted."""

import pandas as pd

from engine.api.results import area_table
from engine.api.runs import passing_run
from engine.models.settings import FitSettings
from engine.workspace.dataset import Dataset

SETTINGS = FitSettings.of(model="linear-spatial", first_year=2008, last_year=2011)
"""One map for the years of the demo's housing bust."""
_NAME = "first-look"


def fit_first_look(demo: Dataset) -> None:
    with passing_run(demo, SETTINGS, "first look") as run:
        table = area_table(run)
    demo.workspace.cache.put(demo.record.id, _NAME, table[table["year"] == SETTINGS.last_year])


def read_first_look(demo: Dataset) -> pd.DataFrame | None:
    """One year of an `area_table`, once it has been fitted."""
    return demo.workspace.cache.get(demo.record.id, _NAME)
