"""The command for backtests."""

from typing import Annotated, Literal

import typer

import engine
from engine.cli import lifetime_options as life
from engine.cli import terminal
from engine.cli.models import (
    Drop,
    EventOption,
    FullGrid,
    Keep,
    Monotone,
    Solver,
    Trees,
    Tune,
    TuneMetric,
    TuneSeconds,
    parse_tuning,
)
from engine.cli.risk import SeverityOption
from engine.cli.terminal import DatasetName, Json, Replace, Seed

commands = typer.Typer()


@commands.command()
def backtest(
    dataset: DatasetName,
    years: Annotated[str, typer.Option(metavar="FIRST:LAST", help="The years to forecast, as in 2008:2022.")],
    models: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="The models to compare: any that fit takes, or anchored. By default all that can be fitted for every "
            "year.",
        ),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The name to store it under. By default the data set and the years."),
    ] = None,
    window: Annotated[
        int | None,
        typer.Option(
            metavar="YEARS", help="Train on a rolling window of this length. By default on all earlier years."
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="A Dask scheduler that spreads the fits over a cluster, as in tcp://HOST:8786."
        ),
    ] = None,
    horizon: Annotated[
        int | None,
        typer.Option(metavar="YEARS", help="Also test a projection of each year's book over this many years."),
    ] = None,
    cpr: life.Cpr = None,
    term: life.Term = None,
    rate: life.Rate = None,
    event: EventOption = "default",
    solver: Solver = "grid",
    trees: Trees = None,
    monotone: Monotone = True,
    tune: Tune = False,
    tune_metric: TuneMetric = None,
    tune_seconds: TuneSeconds = None,
    full_grid: FullGrid = False,
    paths: Annotated[int, typer.Option(metavar="N", help="The number of simulated paths for each fit.")] = 20_000,
    seed: Seed = 0,
    severity: SeverityOption = None,
    keep: Keep = None,
    drop: Drop = None,
    anchor: Annotated[
        Literal["none"] | None,
        typer.Option(
            help="Never start from the published model. By default layered models do for years after 2022, which its "
            "estimates have not seen."
        ),
    ] = None,
    replace: Replace = False,
    as_json: Json = False,
) -> None:
    """Forecast each year from the years before it, and score the models. Running it again resumes."""
    from engine.api.fittable import list_offered_models
    from engine.views.backtest_tables import (
        tabulate_backtest_years,
        tabulate_horizon,
        tabulate_league,
        tabulate_verdict,
    )
    from engine.views.wording import describe_backtest_amounts

    with terminal.show_progress_bar() as progress:
        opened = engine.open_dataset(engine.Workspace(), dataset)
        found = engine.backtest(
            opened,
            years=terminal.parse_span(years, "--years"),
            models=[model.strip() for model in models.split(",")] if models else None,
            name=name,
            window=window,
            scheduler=scheduler,
            solver=solver,
            boosting=engine.TreeSettings.of(**terminal.drop_unset(trees=trees), monotone=monotone),
            tune=parse_tuning(tune, tune_metric, tune_seconds, full_grid),
            paths=paths,
            seed=seed,
            severity=severity,
            keep=keep or (),
            drop=drop or (),
            event=event,
            anchor=anchor,
            horizon=horizon,
            cpr=cpr,
            term_months=term,
            rate=rate,
            replace=replace,
            progress=progress,
        )
    summary = found.summary()
    tables = [tabulate_horizon(found), tabulate_verdict(found), tabulate_league(found), tabulate_backtest_years(found)]
    lines = [f'Stored "{found.name}".', *summary["verdict"]]
    left_out = [model for model in list_offered_models(opened, solver) if model not in found.record.plan.models]
    if left_out and not models and not horizon:
        lines.append(f"Left out, since they cannot be fitted for every year: {', '.join(left_out)}.")
    lines.append(describe_backtest_amounts(found.record.plan, found.record.currency))
    lines += ["\n" + table.format_rows().to_string(index=False) for table in tables if len(table.rows)]
    lines += [f"Failed: {failure}" for failure in summary["failures"]]
    terminal.finish(as_json, summary, [*lines, *terminal.note_simulated(summary["simulated"])])
