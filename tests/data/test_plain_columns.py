"""The short cuts for clean columns give what the long way does."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from engine.base.errors import InputError
from engine.data.tables.numbers import try_numbers
from engine.data.tables.table import ParseOptions, Table

CELLS = st.from_regex(r"-?[0-9]{0,4}(\.[0-9]{0,4})?", fullmatch=True) | st.text("0123456789.-", max_size=6)


def read(cells, decimal, delimiter):
    frame = pd.DataFrame({"x": pd.Series(["9", *cells], dtype="str")}).iloc[1:].reset_index(drop=True)
    rows = np.arange(len(cells))
    table = Table(frame, {"x": "x"}, rows, (("file", len(cells)),), ParseOptions(decimal=decimal), delimiter)
    try:
        return try_numbers(table.columns["x"])
    except InputError as error:
        return type(error).__name__


@given(st.lists(CELLS, min_size=1, max_size=4), st.sampled_from([None, "point", "comma"]), st.sampled_from(",;"))
def test_a_space_after_each_number_changes_nothing(cells, decimal, delimiter):
    spaced = [f"{cell} " for cell in cells]
    np.testing.assert_equal(read(cells, decimal, delimiter), read(spaced, decimal, delimiter))
