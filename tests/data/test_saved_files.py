"""One panel, saved in the ways that people save it."""

import gzip
import io
import itertools

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import engine
from engine.api.preview import preview_import
from engine.data.loans.options import ImportOptions
from engine.data.tables.content import as_utf8

CLEAN = pd.DataFrame(
    {
        "loan_id": ["A1", "A1", "007", "C3"],
        "year": [2010, 2011, 2010, 2011],
        "zip3": ["021", "021", "331", "070"],
        "balance": [1200.0, 1100.5, 250000.0, 98000.25],
        "default": [0, 1, 0, 0],
        "note_rate": [6.5, 6.5, 4.125, 3.0],
        "seller": ["Crédit Nord", "Crédit Nord", "Acme, Inc.", "Acme, Inc."],
    }
)


def csv(frame=CLEAN, **how):
    return frame.to_csv(index=False, **how)


def changed(**columns):
    return csv(CLEAN.assign(**columns))


def workbook():
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="xlsxwriter") as writer:
        pd.DataFrame({"About": ["An extract"] * 9}).to_excel(writer, sheet_name="Notes")
        loans = CLEAN.assign(zip3=[2134, 2134, 33101, 7030], note_rate=CLEAN["note_rate"] / 100)
        loans.to_excel(writer, sheet_name="Loans", index=False, startrow=2, startcol=1)
        writer.sheets["Loans"].write(0, 0, "Loans at year end")
        writer.sheets["Loans"].write_row(7, 1, ["Total", None, None, 350300.75])
        writer.sheets["Loans"].set_column(6, 6, None, writer.book.add_format({"num_format": "0.0%"}))
    return buffer.getvalue()


SAVED = {
    "utf-16": csv(sep="\t").encode("utf-16"),
    "utf-32": csv().encode("utf-32"),
    "byte-order mark": csv().encode("utf-8-sig"),
    "windows-1252": csv(lineterminator="\r\n").encode("cp1252"),
    "semicolons and decimal commas": csv(sep=";", decimal=","),
    "dollars": changed(balance=["$1,200", "$1,100.50", "$ 250,000", "$98,000.25"]),
    "european thousands": csv(CLEAN.assign(balance=["1.200", "1.100,5", "250.000", "98.000,25"]), sep=";", decimal=","),
    "percent": changed(note_rate=["6.5%", "6.5 %", "4.125%", "3%"]),
    "title": "Loan book, 2011\n,,,,,,\n" + csv(),
    "empty rows": csv().replace("\n007", "\n\n,,,,,,\n007") + "\n\n",
    "totals and a footnote": csv() + "Total,,,350300.75,1,,\nSource: servicing system\n",
    "headers": csv(
        CLEAN.set_axis([" Loan ID", "YEAR", "Zip Code", "Balance ($)", "Default", "noteRate", "Seller"], axis=1)
    ),
    "yes and no": changed(default=["No", "YES", "n", "false"]),
    "five digits": changed(zip3=["02134", "02134", "33101", "07030"]),
    "five digits as numbers": changed(zip3=[2134.0, 2134.0, 33101.0, 7030.0]),
    "three digits as numbers": changed(zip3=[21, 21, 331, 70]),
    "masked": changed(zip3=["021xx", "021XX", "331xx", "070xx"]),
    "zip+4": changed(zip3=["02134-1234", "021341234", "33101", "7030-0001"]),
    "years as dates": changed(year=["2010-01-01", "2011-01-01", "2010-01-01", "2011-01-01"]),
    "an index column": CLEAN.to_csv(),
    "gzip": gzip.compress(csv().encode()),
    "parquet": CLEAN.to_parquet(),
    "excel": workbook(),
}


@pytest.mark.parametrize("way", SAVED)
def test_it_gives_the_clean_files_panel(load, way):
    clean, saved = load(csv()), load(SAVED[way])
    assert list(clean.panel()["loan_id"]) == ["A1", "007", "A1", "C3"]
    assert saved.record.dropped == {}
    pd.testing.assert_frame_equal(saved.panel(), clean.panel())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_short_texts_are_never_misread(encoding):
    words = ["€", "£5", "Müller", "ÄÖÜß", "“a”", "O’Neil", "Doña", "1\xa0200", "–", "§°±", "é", "coding: cp1252"]
    for first, second, rows in itertools.product(words, words[:-1], (0, 300)):
        text = "A1,100\n" * rows + f"{first};{second}"
        found, notes = as_utf8("book.csv", text.encode(encoding))
        assert (found.decode(), bool(notes)) == (text, encoding == "cp1252")


def test_dropped_rows_are_counted_by_reason(load):
    dataset = load(changed(balance=[1000, "", 900, 0]))
    assert dataset.record.loan_years == 2
    assert dataset.record.dropped == {"no balance": 1, "a balance of zero": 1}


REFUSED = {
    'row 3: "default" is "maybe". Use 0/1': changed(default=[0, "maybe", 0, 0]),
    'row 4: "balance" is "-5". It belongs to no other row': changed(balance=[1, 2, -5, 3]),
    'row 3: the loan "A1" is repeated in 2010; it is also in book.csv, row 2': changed(year=[2010, 2010, 2010, 2011]),
    '"year" is "20100"': changed(year=[2010, 20100, 2010, 2011]),
    'no "default" column': csv(CLEAN.drop(columns="default")),
    '"credit_score" is "7000"': changed(credit_score=[700, 700, 7000, 650]),
    '"zip3" is "SW1A"': changed(zip3=["021", "SW1A", "SW1A", "EH1"]),
    "a prefix or a code without its zeros": changed(zip3=["02134", "021", "33101", "07030"]),
    "--decimal point or --decimal comma": csv(CLEAN.assign(balance="1.200", note_rate=6), sep=";"),
    "it has 8 cells, and the header has 7": csv().replace('"', ""),
    "two columns called": csv().replace("seller", "balance"),
    "is empty": "",
    "a header but no rows": csv(CLEAN.head(0)),
    "holds binary data": bytes(range(256)) * 9,
    "has no byte-order mark": csv().encode("utf-16-le"),
    "UTF-16 that is cut short": SAVED["utf-16"][:-1],
    "ends after 3 of 7 cells": csv()[: csv().index("070") + 2],
    "book.csv is cut short or damaged": SAVED["gzip"][:-20],
    "starts as a Parquet file": SAVED["parquet"][:-20],
    "cut short or damaged. Download": SAVED["excel"][:-200],
    "the limit is 1,000": ",".join(f"c{n}" for n in range(1001)) + "\n" + "1," * 1000 + "1\n",
    "No row is left": changed(balance=""),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_file_is_refused_by_name_and_nothing_is_stored(load, workspace, message):
    with pytest.raises(engine.InputError) as refusal:
        load(REFUSED[message])
    assert message in str(refusal.value)
    assert [path for path in workspace.home.rglob("*") if path.is_file()] == []


def test_an_option_settles_an_ambiguous_number(load):
    text = REFUSED["--decimal point or --decimal comma"]
    assert [load(text, decimal=mark).panel()["balance"][0] for mark in ("point", "comma")] == [1.2, 1200]


def test_a_mapping_is_remembered(frailty, tmp_path):
    (path := tmp_path / "book.csv").write_text(csv().replace("default", "Went sour"), encoding="utf-8")
    assert "--map default=COLUMN" in frailty("import", path, "--name", "a", refused=True)
    assert frailty("import", path, "--name", "a", "--map", "default=went sour")["defaults"] == 1
    assert frailty("import", path, "--name", "b")["roles"]["default"] == "Went sour"


def test_several_files_are_one_panel(load, tmp_path):
    (tmp_path / "years").mkdir()
    for year, rows in CLEAN.groupby("year"):
        rows.to_csv(tmp_path / f"years/{year}.csv", index=False)
    pd.testing.assert_frame_equal(load(tmp_path / "years").panel(), load(csv()).panel())


@settings(derandomize=True, max_examples=150, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(st.data())
def test_a_damaged_file_is_read_or_refused_clearly(load, data):
    text = bytearray(csv().encode())
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(text)))
        text[at : at + data.draw(st.integers(0, 9))] = data.draw(
            st.binary(max_size=2) | st.sampled_from([b'"', b",", b"\n", b"-", b"e9"])
        )
    try:
        panel = load(bytes(text)).panel()
    except engine.InputError as error:
        assert "book.csv" in str(error) or "No row is left" in str(error)
    else:
        assert panel["balance"].ge(0).all() and not panel.duplicated(["loan_id", "year"]).any()


def test_a_name_in_another_code_page_refuses_no_file(load):
    dataset = load(changed(seller="Łódź, Ťažká").encode("cp1250"))
    assert dataset.record.loan_years == len(CLEAN) and "not UTF-8" in " ".join(dataset.record.notes)


def test_a_workbooks_preview_shows_whole_numbers_as_they_are_written(workspace, tmp_path):
    CLEAN.to_excel(tmp_path / "loans.xlsx", index=False)
    shown = preview_import(workspace, [tmp_path / "loans.xlsx"], ImportOptions()).table.head()
    assert list(shown["year"]) == ["2010", "2011", "2010", "2011"]
    assert list(shown["balance"]) == ["1200", "1100.5", "250000", "98000.25"]
