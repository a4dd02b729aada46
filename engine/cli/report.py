"""The command for the report."""

from pathlib import Path
from typing import Annotated

import typer

import engine
from engine.cli import lifetime_options as life
from engine.cli import terminal
from engine.cli.risk import Paths, SeverityOption, run_and_keywords
from engine.cli.terminal import Json, OtherDataset, RunName, Seed, Where, Year

commands = typer.Typer()


@commands.command()
def report(
    run: RunName,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The HTML file to write.")],
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME_OR_FILE", help="A stress scenario to include. Repeat it for several. By default the presets."
        ),
    ] = None,
    as_of: terminal.AsOf = None,
    year: Year = None,
    dataset: OtherDataset = None,
    severity: SeverityOption = None,
    where: Where = None,
    exchange_rate: terminal.ExchangeRate = None,
    assume: terminal.Assume = None,
    standard: life.StandardOption = "cecl",
    weight: Annotated[list[str] | None, typer.Option(metavar="NAME=WEIGHT", help=life.WEIGHT_HELP)] = None,
    stage_ratio: life.StageRatio = 3.0,
    prepayment: life.Prepayment = None,
    cpr: life.Cpr = None,
    psa: life.Psa = None,
    forecast: life.ForecastOption = None,
    supportable: life.Supportable = None,
    long_run: life.LongRun = None,
    economy: life.Economy = None,
    history: life.History = None,
    reversion: life.Reversion = None,
    term: life.Term = None,
    rate: life.Rate = None,
    paths: Paths = 100_000,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write a report as one HTML file that opens offline."""
    opened, asked = run_and_keywords(run, dataset, year=year, severity=severity, where=where, paths=paths, seed=seed)
    asked |= terminal.drop_unset(as_of=as_of, exchange_rate=exchange_rate, assume=assume)
    asked |= life.parse_projection_options(prepayment, cpr, psa, history, reversion, term, rate)
    asked |= life.parse_outlook_options(forecast, supportable, long_run, economy)
    with terminal.show_progress_bar() as progress:
        engine.write_report(
            opened,
            out,
            scenarios=scenario or None,
            standard=standard,
            weights=life.parse_weights(weight),
            stage_ratio=stage_ratio,
            progress=progress,
            **asked,
        )
    terminal.finish(as_json, {"out": str(out)}, [f"Wrote {out}."])
