"""Names, headers and levels that look like code stay text."""

import io

import openpyxl
import pandas as pd
import pytest

import engine
from engine.workspace.downloads import render_csv, render_excel

TEXTS = [
    "=1+1",
    "../../up",
    "<img src=x onerror=alert(1)>",
    'it\'s "quoted"; DROP TABLE',
    "**bold** [a](b)",
    "CON",
    "é",
]


@pytest.mark.parametrize("name", TEXTS)
def test_a_name_is_never_a_path(workspace, tmp_path, name):
    stored = engine.save_scenario(workspace, engine.Scenario(), name)
    assert engine.find_scenario(workspace, name) == stored
    assert {path.parent.parent for path in tmp_path.rglob("scenario.json")} == {workspace.home / "scenarios"}


def test_downloads_hold_no_formula():
    table = pd.DataFrame({"=head": [*TEXTS, "@SUM(A1)", "{=1}", "http://example.test"], "change": -1.5})
    sheet = openpyxl.load_workbook(io.BytesIO(render_excel(table))).active
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in sheet["A"]] == [
        (text, "s", None) for text in ["=head", *table["=head"]]
    ]
    lines = render_csv(table).decode().splitlines()
    assert (lines[0], lines[1], lines[8]) == ("'=head,change", "'=1+1,-1.5", "'@SUM(A1),-1.5")
