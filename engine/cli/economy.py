"""The commands for economy series."""

from pathlib import Path
from typing import Annotated, Any

import typer

import engine
from engine.base.errors import InputError
from engine.cli import data, terminal
from engine.cli.terminal import DatasetName, Dates, Decimal, Json, Name, Out, Sheet

commands = typer.Typer(name="economy", help="Economy series, which later imports add to loans.", no_args_is_help=True)


@commands.command("import")
def import_(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, folders or zips.")],
    decimal: Decimal = None,
    dates: Dates = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Read files from FRED, FHFA, BLS or BEA, or a table by state and year."""
    with terminal.progress_bar() as progress:
        covered = engine.import_economy(
            engine.Workspace(), paths, decimal=decimal, date_order=dates, sheet=sheet, progress=progress
        )
    _report(covered, [], as_json)


@commands.command()
def download(
    mirror: Annotated[str | None, typer.Option(metavar="URL", help="A web folder with copies of the files.")] = None,
    timeout: Annotated[float, typer.Option(min=0.1, help="Seconds to wait for a server.")] = 20,
    as_json: Json = False,
) -> None:
    """Fetch the series that need no key, from FRED and FHFA."""
    with terminal.progress_bar() as progress:
        covered, failures = engine.download_economy(
            engine.Workspace(), mirror=mirror, timeout=timeout, progress=progress
        )
    _report(covered, failures, as_json)


@commands.command()
def join(dataset: DatasetName, name: Name, as_json: Json = False) -> None:
    """Copy a data set, with the series that it lacks."""
    data.report(engine.join_economy(engine.open_dataset(engine.Workspace(), dataset), name), as_json)


@commands.command()
def export(out: Out, as_json: Json = False) -> None:
    """Write the series as a table by state and year."""
    from engine.data.economy.series import by_state
    from engine.workspace.downloads import write_table

    if (stored := engine.economy(engine.Workspace())) is None:
        raise InputError("The workspace has no economy series yet. Import or download them first.")
    write_table(by_state(stored), out)
    terminal.finish(as_json, {"out": str(out)}, [f"Wrote {out}."])


def _report(covered: Any, failures: list[str], as_json: bool) -> None:
    rows = covered.to_dict("records")
    lines = ["{series} by {level}: {first_year}-{last_year}, {areas} area(s)".format(**row) for row in rows]
    terminal.finish(
        as_json, {"series": rows, "failures": failures}, [*lines, *(f"Failed: {each}" for each in failures)]
    )
