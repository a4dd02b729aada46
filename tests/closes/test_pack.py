"""The workbook, the report, the page and the manual's worked close."""

import io
import zipfile
from html import escape
from pathlib import Path

import pandas as pd
import pytest

import engine
from engine.base.formatting import format_money
from engine.views.close import workbook
from engine.views.close.pack import SHEETS, build_sheets
from engine.views.close.report import render_close_report
from tests.harness.manual import guide_sections, run_examples
from tests.harness.pages import figures_on, open_page, strip_definitions
from tests.harness.quarters import FORMULA, between, sheets_in


def test_the_workbook_has_every_table_as_figures_and_text_as_text(closed):
    close = closed.closes[1]
    content = workbook.render_workbook(close)
    sheets = sheets_in(content)
    assert list(sheets) == list(SHEETS)
    assert all("March 31, 2023" in each.iat[1, 0] and "amounts in $" in each.iat[1, 0] for each in sheets.values())
    loans = sheets["Loans"][5:].set_axis(sheets["Loans"].iloc[4], axis=1).set_index("Loan")
    assert loans.at["Total", "Allowance"] == close.allowance == pytest.approx(loans["Allowance"][:-1].sum(), abs=0.001)
    summary = sheets["Summary"].set_index(0)[1]
    assert summary["Provision"] == close.record.roll_forward.provision
    assert FORMULA in sheets["Coverage"][0].tolist() and "=Coastal floods" in sheets["Overlays"][8].tolist()
    with zipfile.ZipFile(io.BytesIO(content)) as parts:
        assert not any(b"<f>" in parts.read(name) for name in parts.namelist() if "worksheets/" in name)
        assert b"#,##0.00" in parts.read("xl/styles.xml") and "xl/charts/chart1.xml" in parts.namelist()


def test_more_loans_than_a_sheet_holds_go_on_in_the_next(closed, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 1000)
    sheets = sheets_in(workbook.render_workbook(closed.closes[0]))
    loans = pd.concat(rows[5:] for name, rows in sheets.items() if name.startswith("Loans"))
    assert loans[0].tolist() == [*closed.closes[0].table("loans")["loan_id"], "Total"] and "Loans 2" in sheets


def test_the_report_holds_the_same(closed):
    close = closed.closes[1]
    html = strip_definitions(render_close_report(close).decode())
    for table in (table for sheet in build_sheets(close) for table in sheet.tables):
        cells = table.shown.format_rows(200).to_numpy().ravel()
        assert [
            cell
            for cell in cells
            if f">{escape(cell).replace('&quot;', '&#34;').replace('&#x27;', '&#39;')}<" not in html
        ] == []


def test_the_page_shows_every_sheet_of_a_stored_close(closed, lender):
    app = open_page("close", "closing=stored&close=q2")
    assert figures_on(app)[0] == format_money(closed.closes[1].allowance)
    for name in SHEETS:
        app.button_group(key="choice-sheet").set_value(name).run()
        assert not app.exception and len(app.dataframe) + len(app.table) > 0, name


def test_a_read_only_dashboard_keeps_the_archive_back(lender, monkeypatch):
    def downloads():
        return [each.proto.label for each in open_page("close", "closing=stored").get("download_button")]

    assert "Archive" in downloads()
    monkeypatch.setenv("FRAILTY_READ_ONLY", "1")
    assert downloads()[:2] == ["Workbook", "Report"] and "Archive" not in downloads()


def test_the_page_closes_as_python_does_once_the_overlays_are_reviewed(lender):
    app = open_page("close", "run=run")

    def button(label):
        return next(each for each in app.button if each.label == label)

    assert button("Compute the close").disabled
    next(each for each in app.checkbox if "reviewed" in each.label).check().run()
    button("Compute the close").click().run()
    button("Store and lock").click().run()
    assert not app.exception
    own = engine.close(engine.open_run(lender, "run"), "ifrs9", since="q3", keep_overlays="all", draft=True)
    stored = engine.open_close(lender, "2023-09-30")
    assert stored.record.roll_forward == own.record.roll_forward
    assert stored.table("overlays")["decision"].tolist() == ["Kept"]


def test_the_manuals_worked_close(closed, frailty, tmp_path, monkeypatch, workspace):
    monkeypatch.chdir(tmp_path)
    rows = closed.rows.replace(FORMULA, "Online")
    between(rows, "", "2023-06-30").to_csv("history.csv", index=False)
    between(rows, "2023-06-30", "2023-09-30").to_csv("2023-q3.csv", index=False)
    results = run_examples(guide_sections()["Close a quarter"], frailty)
    assert results["rerun 2023-q2"]["matches"]
    later, earlier = engine.list_closes(workspace)
    assert later.record.roll_forward.opening == earlier.allowance > earlier.record.model_allowance
    assert sheets_in(Path("2023-q3.xlsx").read_bytes())["Summary"].set_index(0).at["Allowance", 1] == later.allowance
