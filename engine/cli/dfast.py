"""The command for the Federal Reserve's nine quarters."""

from pathlib import Path
from typing import Annotated

import typer

import engine
from engine.cli import terminal
from engine.cli.terminal import Where

commands = typer.Typer()


@commands.command()
def dfast(
    dataset: terminal.DatasetName,
    scenario: Annotated[
        str,
        typer.Option(
            metavar="FILE",
            help="A Federal Reserve scenario file, with its Historic Domestic file in the same folder; or a stored "
            "scenario, such as fed-severely-adverse.",
        ),
    ],
    as_of: terminal.AsOf = None,
    where: Where = None,
    run: Annotated[
        str | None, typer.Option(metavar="RUN", help="Your own run to compare with. By default the data set's newest.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the nine quarters to this file.")] = None,
    as_json: terminal.Json = False,
) -> None:
    """Estimate the nine-quarter DFAST loss rate of first liens, with the Federal Reserve's published model."""
    from engine.views import economy_tables as tables
    from engine.workspace.downloads import write_table
    from engine.workspace.outputs import check_writable

    opened = engine.open_dataset(engine.Workspace(), dataset)
    out = out and check_writable(out, opened.workspace)
    found = engine.dfast(opened, scenario, run=run, **terminal.drop_unset(as_of=as_of, where=where))
    if out:
        write_table(found.quarters.assign(as_of=found.as_of), out, opened.workspace)
    shown = (tables.tabulate_beside_the_banks(found), tables.tabulate_nine_quarters(found))
    lines = [found.headline, f"Scenario: {found.scenario}."]
    lines += [f"\n{table.format_rows().to_string(index=False)}" for table in shown]
    lines += ["", *found.warnings, *found.conventions, *terminal.note_simulated(opened.record.simulated)]
    terminal.finish(as_json, found.summary() | {"simulated": opened.record.simulated}, lines)
