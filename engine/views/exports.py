"""Writing stored work to a file, by the file's ending."""

import io
from pathlib import Path

from engine.api.housekeeping import export_stored, find_kind, write_archive
from engine.base.errors import InputError
from engine.views.close.report import render_close_report
from engine.views.close.workbook import render_workbook
from engine.workspace.close import Close, open_close
from engine.workspace.downloads import write_table
from engine.workspace.home import Workspace
from engine.workspace.outputs import check_writable, open_output


def render_archive(close: Close) -> bytes:
    """Of a stored close."""
    assert close.stored is not None
    buffer, name = io.BytesIO(), f"close-{close.as_of}"
    pack = {f"{name}.xlsx": render_workbook(close), f"{name}.html": render_close_report(close)}
    write_archive(close.workspace, close.stored, buffer, pack)
    return buffer.getvalue()


OF_A_CLOSE = {".xlsx": render_workbook, ".html": render_close_report, ".zip": render_archive}


def export(
    workspace: Workspace, name: str, path: str | Path, *, kind: str | None = None, table: str | None = None
) -> None:
    """Write anything stored as a .zip to unpack into another workspace, loans as a table, or a close as `write_close`
    does. `table` names one of a close's, or one that a data set keeps beside its panel, such as `set_aside`."""
    is_close = kind == "close" or (kind is None and name in workspace.closes and find_kind(workspace, name) == "close")
    if not is_close:
        export_stored(workspace, name, path, kind=kind, table=table)
    elif table:
        write_table(open_close(workspace, name).table(table), path, workspace)
    else:
        write_close(open_close(workspace, name), path)


def check_close_file(path: str | Path, workspace: Workspace, is_draft: bool) -> Path:
    """Call it before long work."""
    path = check_writable(path, workspace)
    if path.suffix.lower() not in OF_A_CLOSE:
        raise InputError(
            f'A close is written as a workbook (.xlsx), a report (.html) or an archive (.zip), not as "{path.name}".'
        )
    if is_draft and path.suffix.lower() == ".zip":
        raise InputError("A draft has no archive. Store the close first.")
    return path


def write_close(close: Close, path: str | Path) -> None:
    """Write its workbook (.xlsx), its report (.html), or an archive (.zip) with both and all that reruns it."""
    path = check_close_file(path, close.workspace, close.stored is None)
    content = OF_A_CLOSE[path.suffix.lower()](close)
    with open_output(path, close.workspace) as temporary:
        temporary.write_bytes(content)
