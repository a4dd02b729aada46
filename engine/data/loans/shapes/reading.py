"""What every reader of single loans gives."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.data.areas.places import LoanLocations
from engine.data.histories import with_sources_of_age_and_ltv
from engine.data.loans.columns.predictors import Predictors
from engine.data.loans.file import LoanFile
from engine.data.records import LoanRecords


class LoanReading(NamedTuple):
    records: LoanRecords
    predictors: Predictors
    tables: dict[str, pd.DataFrame]
    """Further ones to keep."""


def read_attributes(file: LoanFile, places: LoanLocations, found: Predictors) -> pd.DataFrame:
    """A row for each of the file's."""
    origination_month = (
        file.origination_month if file.settle("has ages", lambda: not np.isnan(file.origination_month).all()) else None
    )
    lent = file.read_numbers("original_balance") if file.has("original_balance") else None
    return with_sources_of_age_and_ltv(
        pd.DataFrame({**places.to_columns(), **found.values}, copy=False), origination_month, lent
    )
