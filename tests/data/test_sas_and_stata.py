"""SAS and Stata files. The .sas7bdat fixture is the plain tape as ReadStat writes it, with . and .A for no date."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from engine.base.errors import InputError
from engine.data.tables.read import read_table
from engine.data.tables.table import ParseOptions

FIXTURES = Path(__file__).parents[1] / "fixtures"
TAPE = FIXTURES / "cases/plain_tape.csv"
DATES = ["origination_date", "default_date", "payoff_date"]
KINDS = ["sas7bdat", "xpt", "dta 114", "dta 117", "dta 118"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "no ending"


def save_tape(path, kind):
    tape = pd.read_csv(TAPE, dtype={"zip": str}, parse_dates=DATES)
    if kind == "sas7bdat":
        path.write_bytes((FIXTURES / "plain_tape.sas7bdat").read_bytes())
    elif kind == "xpt":
        days = {key: (tape[key] - pd.Timestamp("1960")).dt.days for key in DATES}
        pyreadstat.write_xport(tape.assign(**days), path, variable_format=dict.fromkeys(DATES, "YYMMDD10."))
    else:
        tape.to_stata(path, write_index=False, convert_dates=dict.fromkeys(DATES, "td"), version=int(kind[4:]))


def texts(path):
    table = read_table(path, ParseOptions(), lambda key: False)
    return {key: list(column.spread(column.texts)) for key, column in table.columns.items()}, " ".join(table.notes)


@pytest.mark.parametrize("kind", KINDS)
def test_a_tape_gives_the_panel_of_its_csv(load, path, kind):
    save_tape(path, kind)
    pd.testing.assert_frame_equal(load(path, as_of="2019-12-31").panel(), load(TAPE, as_of="2019-12-31").panel())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("kept", [200, 8000, -1040, -3000, -4096])
def test_a_file_that_is_cut_short(path, kind, kept):
    save_tape(path, kind)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"no ending starts as a (SAS|Stata).* cut short"):
        texts(path)


@pytest.mark.parametrize(
    ("shown_as", "number", "day"),
    [
        ("%tdCCYY-NN-DD", 18352, "2010-03-31"),
        ("%tc", 18352.5 * 86_400_000, "2010-03-31"),
        ("%tw", 2601, "2010-01-08"),
        ("%tm", 602, "2010-03-01"),
        ("%tq", 201, "2010-04-01"),
        ("%ty", 2010, "2010"),
        ("MONYY7.", 18352, "2010-03-31"),
        ("YYMMN6.", 18352, "2010-03-31"),
        ("DATE9.", 2936549, "9999-12-31"),
        ("E8601DT19.", 18352.5 * 86_400, "2010-03-31"),
        ("DOLLAR12.", 18352, "18352"),
    ],
)
def test_formats_tell_dates(path, shown_as, number, day):
    write = pyreadstat.write_dta if shown_as[0] == "%" else pyreadstat.write_xport
    write(pd.DataFrame({"day": [number, np.nan], "id": [1, 2]}), path, variable_format={"day": shown_as})
    assert texts(path)[0]["day"] == [day, ""]


def test_labels_and_special_missing_values(path):
    frame = pd.DataFrame(
        {"status": [0, 1, 1], "default": [0, 1, 0], "fico": [700, 9999, "a"], "units": [1, 2, 4], "zip": [1, 2, 1]}
    )
    labels = {
        "status": {0: "Current", 1: "Paid off"},
        "default": {0: "Performing", 1: "Defaulted"},
        "fico": {9999: "Not available", "a": "No file"},
        "units": {4: "Four or more"},
        "zip": {1: "02134", 2: "89101"},
    }
    pyreadstat.write_dta(frame, path, variable_value_labels=labels, missing_user_values={"fico": ["a"]})
    found, notes = texts(path)
    assert found == {
        "status": ["Current", "Paid off", "Paid off"],
        "default": ["0", "1", "0"],
        "fico": ["700", "", ""],
        "units": ["1", "2", "4"],
        "zip": ["02134", "89101", "02134"],
    }
    assert "4 = Four or more" in notes and "1 = Defaulted" in notes and "Not available" in notes


def test_four_byte_numbers_keep_their_decimals(path):
    pd.DataFrame({"rate": np.float32([6.1, np.nan])}).to_stata(path, write_index=False)
    assert texts(path)[0]["rate"] == ["6.1", ""]


@pytest.mark.parametrize("kind", ["xpt", "dta 114", "dta 118"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_text_in_either_encoding(path, kind, encoding):
    frame, written = pd.DataFrame({"county": ["x" * len("Doña Ana".encode(encoding))]}), "Doña Ana".encode(encoding)
    if kind == "xpt":
        pyreadstat.write_xport(frame, path, file_format_version=5)
    else:
        frame.to_stata(path, write_index=False, version=int(kind[4:]))
    path.write_bytes(path.read_bytes().replace(b"x" * len(written), written))
    found, notes = texts(path)
    assert found["county"] == ["Doña Ana"] and ("Windows-1252" in notes) == (encoding == "cp1252")


def test_transport_files_that_are_not_one_table(path):
    save_tape(path, "xpt")
    path.write_bytes(path.read_bytes() + path.read_bytes()[240:])
    with pytest.raises(InputError, match="several SAS data sets"):
        texts(path)
    path.write_bytes(b"**COMPRESSED** " * 5)
    with pytest.raises(InputError, match="PROC CPORT"):
        texts(path)
