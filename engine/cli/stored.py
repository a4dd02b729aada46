"""The commands for housekeeping."""

from pathlib import Path
from typing import Annotated

import typer

import engine
from engine.cli import terminal
from engine.cli.terminal import Json

commands = typer.Typer()

Stored = Annotated[str, typer.Argument(help="A name that `frailty list` shows.")]
Kind = Annotated[
    str | None,
    typer.Option(
        metavar="KIND",
        help="What to take if several things share the name: dataset, run, backtest, close, scenario, histories, "
        "joint-run, comparison or economy.",
    ),
]
_LINES = {
    "datasets": ("Data sets", "{loans:,} loans, {first_year}-{last_year}"),
    "runs": ("Runs", "{model} on {dataset}, {first_year}-{last_year}"),
    "backtests": ("Backtests", "on {dataset}"),
    "histories": ("Monthly histories", "{loans:,} loans, {events:,} events"),
    "joint_runs": ("Joint runs", "on {histories}"),
    "comparisons": ("Comparisons", "on {histories}"),
    "closes": ("Closes", "{as_of}, allowance {allowance:,.2f}"),
    "scenarios": ("Scenarios", "{shocks}"),
}


@commands.command("list")
def list_(as_json: Json = False) -> None:
    """Show what is stored."""
    from engine.api.housekeeping import take_inventory

    found = take_inventory(engine.Workspace())
    lines = [f"Workspace: {found['workspace']}"]
    for kind, (title, template) in _LINES.items():
        if found[kind]:
            lines.append(f"{title}:")
        for item in found[kind]:
            mark = " (simulated)" if item.get("simulated") else ""
            lines.append(f"  {item['name']}{mark}: {template.format(**item)}")
    if not found["datasets"]:
        lines.append("There is no data set yet. Try `frailty demo`.")
    terminal.finish(as_json, found, [*lines, *found["problems"]])


@commands.command()
def export(
    name: Stored,
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="The file to write: .zip for anything stored; .csv, .csv.gz, .xlsx or .parquet for a table; .xlsx or "
            ".html for a close.",
        ),
    ],
    kind: Kind = None,
    table: Annotated[
        str | None,
        typer.Option(
            metavar="TABLE",
            help="Write one table of a close, or a data set's table other than its panel, such as set_aside, unplaced "
            "or records.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a data set as a table, a close as its workbook or report, or anything stored as a .zip."""
    engine.export(engine.Workspace(), name, out, kind=kind, table=table)
    terminal.finish(as_json, {"out": str(out)}, [f"Wrote {out}."])


@commands.command()
def remove(
    name: Stored,
    kind: Kind = None,
    with_runs: Annotated[
        bool, typer.Option("--with-runs", help="Also remove the runs and other results that depend on it.")
    ] = False,
    unlock: Annotated[bool, typer.Option("--unlock", help="Confirm the removal of a close, which is locked.")] = False,
    as_json: Json = False,
) -> None:
    """Permanently remove something stored."""
    from engine.api.housekeeping import describe_item

    workspace = engine.Workspace()
    items = engine.remove(workspace, name, kind=kind, with_runs=with_runs, unlock=unlock)
    lines = [f"Removed {describe_item(workspace, item)}." for item in items]
    terminal.finish(as_json, {"removed": name, "items": [item._asdict() for item in items]}, lines)
