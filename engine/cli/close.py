"""The commands that close a quarter, and rerun a close."""

import re
from pathlib import Path
from typing import Annotated

import typer

import engine
from engine.base.errors import InputError
from engine.cli import lifetime_options as life
from engine.cli import terminal
from engine.cli.risk import SeverityOption, run_and_keywords
from engine.cli.terminal import Json, OtherDataset, RunName, Where, Year

commands = typer.Typer()

_AMOUNTS = "AMOUNT|SEGMENT=AMOUNT"
PRINTED = ("Roll-forward", "Bridge", "Overlays", "Coverage", "Challengers")
TOO_WIDE = {"meaning", "note", "reason"}
"""Columns of prose, which a terminal leaves out."""
SHOWN_DIFFERENCES = 30


@commands.command()
def close(
    run: RunName,
    name: Annotated[
        str | None, typer.Option(metavar="NAME", help="The name to store it under. By default its date.")
    ] = None,
    as_of: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="The closing date, a month end. By default the data's latest date."),
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(
            metavar="CLOSE",
            help="The previous close, which gives the opening allowance. Without it or --opening there is no "
            "roll-forward.",
        ),
    ] = None,
    opening: Annotated[
        str | None, typer.Option(metavar="AMOUNT", help="Instead of --since: the opening allowance as booked.")
    ] = None,
    opening_date: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="The date of --opening. By default the previous quarter end."),
    ] = None,
    charge_offs: Annotated[
        list[str] | None,
        typer.Option(
            metavar=_AMOUNTS,
            help="The period's gross charge-offs, in total or once for each segment. By default the file's.",
        ),
    ] = None,
    recoveries: Annotated[
        list[str] | None,
        typer.Option(
            metavar=_AMOUNTS, help="The period's recoveries, in total or once for each segment. By default the file's."
        ),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="The column that defines the segments. By default the previous close's, or else a column such as the "
            "loan type.",
        ),
    ] = None,
    grade: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="The column of credit grades for the vintage disclosure. By default the previous close's, a column "
            "of grades or ratings, or the credit score.",
        ),
    ] = None,
    overlays: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A spreadsheet of management overlays and individually assessed loans."),
    ] = None,
    keep_overlay: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|all",
            help="Carry forward an overlay of the previous close. Each must be kept, released or given again.",
        ),
    ] = None,
    release_overlay: Annotated[
        list[str] | None, typer.Option(metavar="NAME|all", help="Release an overlay of the previous close.")
    ] = None,
    draft: Annotated[bool, typer.Option("--draft", help="Show the figures without storing the close.")] = False,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Write the workbook (.xlsx), the report (.html) or the archive (.zip). Repeat it for several.",
        ),
    ] = None,
    standard: life.StandardOption = "cecl",
    scenario: Annotated[list[str] | None, typer.Option(metavar="NAME=WEIGHT", help=life.WEIGHT_HELP)] = None,
    prepayment: life.Prepayment = None,
    cpr: life.Cpr = None,
    psa: life.Psa = None,
    year: Year = None,
    dataset: OtherDataset = None,
    severity: SeverityOption = None,
    where: Where = None,
    exchange_rate: terminal.ExchangeRate = None,
    assume: terminal.Assume = None,
    forecast: life.ForecastOption = None,
    supportable: life.Supportable = None,
    long_run: life.LongRun = None,
    economy: life.Economy = None,
    history: life.History = None,
    reversion: life.Reversion = None,
    term: life.Term = None,
    rate: life.Rate = None,
    stage_ratio: life.StageRatio = 3.0,
    scheduler: life.Scheduler = None,
    as_json: Json = False,
) -> None:
    """Close a quarter: the allowance with its roll-forward, disclosures and checks, stored and locked."""
    from engine.accounting.allowance import STANDARDS
    from engine.views.close import pack
    from engine.views.close.sheet import to_the_cent
    from engine.views.exports import check_close_file

    opened, asked = run_and_keywords(run, dataset, year=year, severity=severity, where=where, scheduler=scheduler)
    asked |= terminal.drop_unset(as_of=as_of, exchange_rate=exchange_rate, assume=assume)
    asked |= life.parse_projection_options(prepayment, cpr, psa, history, reversion, term, rate)
    asked |= life.parse_outlook_options(forecast, supportable, long_run, economy)
    asked |= {"scenarios": life.parse_weights(scenario), "stage_ratio": stage_ratio, "draft": draft}
    asked |= terminal.drop_unset(
        name=name, since=since, opening_date=opening_date, by=by, grade=grade, overlays=overlays
    )
    asked |= terminal.drop_unset(
        opening=None if opening is None else _parse_amount(opening, "--opening"),
        charge_offs=_parse_amounts(charge_offs, "--charge-offs"),
        recoveries=_parse_amounts(recoveries, "--recoveries"),
        keep_overlays=keep_overlay,
        release_overlays=release_overlay,
    )
    paths = [check_close_file(path, opened.workspace, draft) for path in out or ()]
    with terminal.show_progress_bar() as progress:
        found = engine.close(opened, standard, progress=progress, **asked)
    for path in paths:
        engine.write_close(found, path)
    record = found.record
    lines = [
        pack.format_caption(found),
        f"Allowance under {STANDARDS[standard]}: {to_the_cent(record.allowance)}, of which the modeled amount is "
        f"{to_the_cent(record.model_allowance)}, on a balance of {to_the_cent(record.balance)}.",
    ]
    for sheet in (pack.SHEETS[each](found) for each in pack.list_sheet_names(found) if each in PRINTED):
        for table in sheet.tables:
            shown = table.shown.drop_columns(*TOO_WIDE & table.titles.keys())
            lines.append(f"\n{sheet.name}. {table.title}\n{shown.format_rows(60).to_string(index=False)}")
    lines += ["", *record.warnings, *(f"Wrote {path}." for path in paths)]
    lines.append("Nothing was stored." if draft else f'Stored and locked as "{found.name}".')
    terminal.finish(as_json, found.summary(), lines)


def _parse_amount(text: str, option: str) -> float:
    """1234567.89, or as a ledger prints it: $1,234,567.89."""
    if not re.fullmatch(r"[$£€]?(\d{1,3}(,\d{3})+|\d+)(\.\d*)?(e\+?\d+)?", text.strip()):
        raise InputError(f'{option} is "{text}". Write an amount of 0 or more with a decimal point, as in 1250000.50.')
    return float(re.sub(r"[$£€,\s]", "", text))


def _parse_amounts(entries: list[str] | None, option: str) -> float | dict[str, float] | None:
    if not entries:
        return None
    if len(entries) == 1 and "=" not in entries[0]:
        return _parse_amount(entries[0], option)
    found = {
        name.strip(): _parse_amount(text, option) for name, _, text in (entry.rpartition("=") for entry in entries)
    }
    if "" in found or len(found) < len(entries):
        raise InputError(f"Give {option} once as an amount, or once for each segment as SEGMENT=AMOUNT.")
    return found


@commands.command()
def rerun(
    name: Annotated[str, typer.Argument(metavar="CLOSE", help="A stored close.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every figure that differs to this file.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Recompute a close from its archived inputs, and compare every figure. It exits with 1 if any differs."""
    from engine.workspace.downloads import write_table
    from engine.workspace.outputs import check_writable

    workspace = engine.Workspace()
    out = out and check_writable(out, workspace)
    with terminal.show_progress_bar() as progress:
        found = engine.rerun(engine.open_close(workspace, name), progress=progress)
    if out:
        write_table(found.differences, out, workspace)
    lines = [found.verdict]
    if not found.matches:
        lines.append(f"\n{found.differences.head(SHOWN_DIFFERENCES).to_string(index=False)}")
        lines += ["To see them all, add --out FILE."] * (len(found.differences) > SHOWN_DIFFERENCES and not out)
    terminal.finish(as_json, found.summary(), lines)
    if not found.matches:
        raise typer.Exit(1)
