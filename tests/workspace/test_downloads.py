import gzip

import numpy as np
import pandas as pd
import pytest

from engine.workspace import downloads

TABLE = pd.DataFrame(
    {
        "flag": [True, False, True, False],
        "amount": [1.0, -2.5, np.nan, 250000.0],
        "outcome": pd.array([1, None, 0, 0], "Int8"),
        "day": pd.to_datetime(["2020-01-31", "2020-02-29 12:30", None, "2021-01-01"], format="ISO8601"),
        "text": ["007", 'a "b", c\nd', " @a", None],
        "=level": pd.Categorical(["é", None, "-", "=1+1"]),
    }
)
WRITTEN = """\
flag,amount,outcome,day,text,'=level
true,1,1,2020-01-31,007,é
false,-2.5,,2020-02-29 12:30:00,"a ""b"", c
d",
true,,0,,' @a,'-
false,250000,0,2021-01-01,,'=1+1
""".encode()


@pytest.mark.parametrize("block_rows", [1, 2, 100])
def test_a_csv_is_the_same_however_its_rows_are_cut(workspace, tmp_path, monkeypatch, block_rows):
    monkeypatch.setattr(downloads, "BLOCK_ROWS", block_rows)
    downloads.write_table(TABLE, tmp_path / "whole.csv", workspace)
    downloads.write_pieces([TABLE[:0], TABLE[:3], TABLE[3:]], tmp_path / "pieces.csv.gz", workspace)
    pieces = gzip.decompress((tmp_path / "pieces.csv.gz").read_bytes())
    assert downloads.render_csv(TABLE) == pieces == (tmp_path / "whole.csv").read_bytes() == WRITTEN


def test_a_table_without_rows_keeps_its_header(workspace, tmp_path):
    downloads.write_table(TABLE[:0], tmp_path / "empty.csv", workspace)
    assert (tmp_path / "empty.csv").read_bytes() == WRITTEN.splitlines(keepends=True)[0]
