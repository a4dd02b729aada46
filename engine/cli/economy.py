"""The commands for economy series."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import engine
from engine.base.errors import InputError
from engine.cli import data, terminal
from engine.cli.terminal import DatasetName, Dates, Decimal, Json, Name, Out, Sheet

commands = typer.Typer(
    name="economy", help="Manage the economic series that imports add to loans.", no_args_is_help=True
)


@commands.command("import")
def import_(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, folders or zips.")],
    decimal: Decimal = None,
    dates: Dates = None,
    sheet: Sheet = None,
    series: Annotated[
        str | None,
        typer.Option(metavar="SERIES", help='The series in a column called "value", such as unemployment_rate.'),
    ] = None,
    area: Annotated[
        str | None,
        typer.Option(
            metavar="US|STATE", help="Whose figures a table holds, if it names no place: US, or a state such as NV."
        ),
    ] = None,
    units: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[SERIES=]percent|fraction",
            help="The unit of rates, for all series or for one. Needed only if the file leaves it unclear.",
        ),
    ] = None,
    dataset: Annotated[
        str | None, typer.Option(metavar="DATASET", help="The data set whose areas, or whole map, the table describes.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Read files from FRED, FHFA, BLS, BEA or the Federal Reserve's history, or a table by state and year."""
    unit: Any = (
        units[0] if units and len(units) == 1 and "=" not in units[0] else terminal.parse_mapping(units, "--units")
    )
    with terminal.show_progress_bar() as progress:
        covered = engine.import_economy(
            engine.Workspace(),
            paths,
            series=series,
            area=area,
            units=unit,
            dataset=engine.open_dataset(engine.Workspace(), dataset) if dataset else None,
            decimal=decimal,
            date_order=dates,
            sheet=sheet,
            progress=progress,
        )
    _report(covered.to_dict("records"), covered.attrs["notes"], {}, as_json)


@commands.command()
def download(
    mirror: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A web folder with copies of the files, instead of the publishers' sites."),
    ] = None,
    timeout: Annotated[float, typer.Option(min=0.1, metavar="SECONDS", help="How long to wait for a server.")] = 20,
    as_json: Json = False,
) -> None:
    """Download the public series and the Federal Reserve's scenarios.

    It exits with 2 if a file is missing, and resumes when run again.
    """
    from engine.api.economy import NothingDownloadedError, build_download_error, fetch_economy

    try:
        with terminal.show_progress_bar() as progress:
            covered, failures = fetch_economy(engine.Workspace(), mirror=mirror, timeout=timeout, progress=progress)
    except NothingDownloadedError as error:
        if as_json:
            _report([], [], error.failures, as_json)
        raise
    _report(covered.to_dict("records"), covered.attrs["notes"], failures, as_json)
    if failures:
        raise build_download_error(failures)


@commands.command()
def join(dataset: DatasetName, name: Name, as_json: Json = False) -> None:
    """Copy a data set, adding the economic series that it lacks."""
    data.report(engine.join_economy(engine.open_dataset(engine.Workspace(), dataset), name), as_json)


@commands.command()
def export(
    out: Out,
    by: Annotated[Literal["year", "quarter"], typer.Option(help="The period of a row.")] = "year",
    as_json: Json = False,
) -> None:
    """Write the series as a table by state and year, or quarter."""
    from engine.data.economy.series import tabulate_by_state
    from engine.workspace.downloads import write_table

    workspace = engine.Workspace()
    if (stored := engine.economy(workspace, by)) is None:
        raise InputError("The workspace has no economy series yet. Import or download them first.")
    write_table(tabulate_by_state(stored), out, workspace)
    terminal.finish(as_json, {"out": str(out)}, [f"Wrote {out}."])


def _report(rows: list[Any], notes: list[str], failures: dict[str, str], as_json: bool) -> None:
    lines = ["{series} by {level}: {first_year}-{last_year}, {areas} area(s)".format(**row) for row in rows]
    result = {"series": rows, "notes": notes, "failures": list(failures.values()), "missing": list(failures)}
    terminal.finish(as_json, result, [*lines, *notes, *(f"Failed: {each}" for each in failures.values())])
