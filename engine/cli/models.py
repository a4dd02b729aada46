"""The commands that fit a model and read its results."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import engine
from engine.base.formatting import format_day
from engine.base.progress import scale_progress
from engine.cli import terminal
from engine.cli.terminal import DatasetName, Json, Name, OtherDataset, Out, Replace, RunName, Seed, Where, Year

commands = typer.Typer()

Trees = Annotated[int | None, typer.Option(metavar="N", help="The number of trees. By default 150.")]
Monotone = Annotated[
    bool, typer.Option(help="Monotone constraints: a worse economy or borrower can only raise the PD.")
]
Solver = Annotated[
    Literal["grid", "gpboost"],
    typer.Option(help="The fitting method. gpboost is the paper's: it is slow, and has no layered model."),
]
EventOption = Annotated[Literal["default", "prepayment"], typer.Option(help="The event to model.")]
Tune = Annotated[
    bool, typer.Option("--tune", help="Tune the trees' settings, with the last training year as a holdout.")
]
TuneMetric = Annotated[str | None, typer.Option(metavar="auc|log_loss", help="The metric to tune for. By default auc.")]
TuneSeconds = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="The time budget for tuning. By default 30.")
]
Keep = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PREDICTOR",
        help="Keep a predictor that would be left out, such as days past due. The run then serves one-year forecasts "
        "only.",
    ),
]
Drop = Annotated[
    list[str] | None, typer.Option(metavar="PREDICTOR", help="Leave out this predictor. Repeat it for several.")
]
FullGrid = Annotated[
    bool, typer.Option("--full-grid", help="Tune over the paper's whole grid. It needs --solver gpboost.")
]
Details = Annotated[
    bool, typer.Option("--details", help="Also print the fit's settings, and the frailty's variances and ranges.")
]


def parse_tuning(tune: bool, metric: str | None, seconds: float | None, full_grid: bool) -> "engine.Tuning | bool":
    """Any of the options switches it on."""
    chosen = terminal.drop_unset(metric=metric, seconds=seconds, full_grid=full_grid or None)
    return engine.Tuning.of(**chosen) if tune or chosen else False


@commands.command()
def fit(
    dataset: DatasetName,
    name: Name,
    train: Annotated[
        str | None,
        typer.Option(metavar="FIRST:LAST", help="The training window, as in 2000:2014. By default all complete years."),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="MODEL",
            help="linear or boosted, alone or with -spatial, -spacetime or -layered; or published, which needs no "
            "outcomes. By default boosted-layered, or the nearest that the data allows.",
        ),
    ] = None,
    anchor: Annotated[
        Literal["published", "none"] | None,
        typer.Option(
            help="Whether the fit starts from the Federal Reserve's published model. By default layered models of US "
            "mortgages do."
        ),
    ] = None,
    event: EventOption = "default",
    solver: Solver = "grid",
    trees: Trees = None,
    learning_rate: Annotated[
        float | None,
        typer.Option(
            metavar="RATE",
            help="The trees' learning rate. By default 0.1, which gpboost scales for models with a frailty.",
        ),
    ] = None,
    max_depth: Annotated[
        int | None, typer.Option(metavar="N", help="The maximum depth of a tree. By default 3.")
    ] = None,
    min_leaf_rows: Annotated[
        int | None, typer.Option(metavar="N", help="The minimum number of loan-years in a leaf. By default 100.")
    ] = None,
    l2: Annotated[
        float | None, typer.Option(metavar="PENALTY", help="The L2 penalty on leaf values. By default 10.")
    ] = None,
    monotone: Monotone = True,
    tune: Tune = False,
    tune_metric: TuneMetric = None,
    tune_seconds: TuneSeconds = None,
    full_grid: FullGrid = False,
    gpboost_forecast: Annotated[
        Literal["joint", "paper"],
        typer.Option(
            help="How gpboost forecasts the frailty. paper follows the paper, which ignores the correlation between "
            "areas' shocks next year."
        ),
    ] = "joint",
    most_rows: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Fit on a weighted sample of about this many loan-years, with every event. By default only if memory "
            "is short.",
        ),
    ] = None,
    keep: Keep = None,
    drop: Drop = None,
    prepare: Annotated[
        bool, typer.Option(help="Precompute the dashboard's figures, so that its pages open at once.")
    ] = True,
    seed: Seed = 0,
    replace: Replace = False,
    details: Details = False,
    as_json: Json = False,
) -> None:
    """Fit a model of default or prepayment on a training window, and store it as a run."""
    from engine.api import preparing

    boosting = terminal.drop_unset(
        trees=trees, learning_rate=learning_rate, max_depth=max_depth, min_leaf_rows=min_leaf_rows, l2=l2
    )
    with terminal.show_progress_bar() as progress:
        run = engine.fit(
            engine.open_dataset(engine.Workspace(), dataset),
            model,
            train=terminal.parse_span(train, "--train") if train else None,
            name=name,
            solver=solver,
            boosting=engine.TreeSettings.of(**boosting, monotone=monotone),
            tune=parse_tuning(tune, tune_metric, tune_seconds, full_grid),
            seed=seed,
            gpboost_forecast=gpboost_forecast,
            event=event,
            anchor=anchor,
            replace=replace,
            most_rows=most_rows,
            keep=keep or (),
            drop=drop or (),
            progress=scale_progress(progress, 0, 0.7 if prepare else 1),
        )
        if prepare:
            with suppress(engine.FrailtyError):  # the run is stored, and the page that lacks something will say why
                preparing.prepare(run, scale_progress(progress, 0.7, 1))
    _finish(run, f'Stored "{name}".', details, as_json, with_drivers=prepare)


@commands.command()
def show(run: RunName, details: Details = False, as_json: Json = False) -> None:
    """Show how well a run ranks loans, what drives it, where its frailty is, and how far to trust it."""
    opened, _ = open_run_and_dataset(run)
    _finish(opened, f'"{opened.name}" is a run of "{opened.record.dataset}".', details, as_json)


def _finish(run: "engine.Run", opening: str, details: bool, as_json: bool, with_drivers: bool = True) -> None:
    from engine.views.run_summary import summarize_run
    from engine.views.wording import describe_model

    lines = [f"{opening} {describe_model(run.record.settings)}.", *terminal.note_simulated(run.record.simulated)]
    if not as_json:
        summary = summarize_run(run, with_drivers)
        sections = summary.sections | {"Warnings": summary.warnings, "Details": summary.details if details else []}
        for heading, sentences in sections.items():
            lines += [f"\n{heading}", *(f"- {each}" for each in sentences)] if sentences else []
        if details and len(summary.covariance.rows):
            lines.append("\n" + summary.covariance.format_rows().to_string(index=False))
        if not with_drivers:
            lines.append("\n`frailty show` adds what drives it.")
    terminal.finish(as_json, run.summary(), lines)


@commands.command()
def predict(
    run: RunName,
    out: Out,
    as_of: terminal.AsOf = None,
    year: Year = None,
    dataset: OtherDataset = None,
    exchange_rate: terminal.ExchangeRate = None,
    assume: terminal.Assume = None,
    where: Where = None,
    as_json: Json = False,
) -> None:
    """Write each loan's 12-month PD, or its prepayment probability for a prepayment run."""
    opened, other = open_run_and_dataset(run, dataset)
    book = terminal.drop_unset(as_of=as_of, year=year, dataset=other, exchange_rate=exchange_rate, assume=assume)
    table = engine.predict(opened, where=where or (), **book)
    _write(table, out, opened, as_json, engine.check_book(opened, **book), table.attrs["as_of"])


@commands.command("map")
def map_(run: RunName, out: Out, as_json: Json = False) -> None:
    """Write the frailty's mean and standard deviation for every area and year."""
    opened, _ = open_run_and_dataset(run)
    _write(engine.frailty_map(opened), out, opened, as_json)


@commands.command()
def explain(
    run: RunName,
    out: Out,
    as_of: terminal.AsOf = None,
    year: Year = None,
    dataset: OtherDataset = None,
    exchange_rate: terminal.ExchangeRate = None,
    assume: terminal.Assume = None,
    where: Where = None,
    as_json: Json = False,
) -> None:
    """Write SHAP values for up to 10,000 loan-years of the window, or loans of the book that the options choose."""
    opened, other = open_run_and_dataset(run, dataset)
    book = terminal.drop_unset(
        as_of=as_of, year=year, dataset=other, exchange_rate=exchange_rate, assume=assume, where=where
    )
    _write((engine.explain_book(opened, **book) if book else engine.explain(opened)).table, out, opened, as_json)


@commands.command()
def experience(run: RunName, as_json: Json = False) -> None:
    """Compare the lender's own default rates and LGD with the published model's, by score, LTV and year."""
    from engine.models.published import SOURCE
    from engine.views import experience_tables as tables

    opened, _ = open_run_and_dataset(run)
    found = engine.experience(opened)
    shown = [tables.tabulate_events(found, by) for by in tables.GROUPINGS if len(found.events)]
    lines = [*found.words, *(f"\n{table.format_rows().to_string(index=False)}" for table in shown)]
    if len(found.lgd):
        lines += [f"\n{tables.tabulate_lgd(found).format_rows().to_string(index=False)}\n", tables.ON_THE_LGD]
    summary = found.summary() | {"simulated": opened.record.simulated}
    terminal.finish(as_json, summary, [*lines, SOURCE, *terminal.note_simulated(opened.record.simulated)])


def open_run_and_dataset(run: str, dataset: str | None = None) -> "tuple[engine.Run, engine.Dataset | None]":
    workspace = engine.Workspace()
    return engine.open_run(workspace, run), engine.open_dataset(workspace, dataset) if dataset else None


def _write(
    table: Any, out: Path, run: "engine.Run", as_json: bool, warnings: Sequence[str] = (), as_of: str | None = None
) -> None:
    from engine.workspace.downloads import write_table

    write_table(table, out, run.workspace)
    result = {"out": str(out), "rows": len(table), "simulated": run.record.simulated, "warnings": warnings}
    result |= terminal.drop_unset(as_of=as_of)
    dated = f", as of {format_day(as_of)}" if as_of else ""
    lines = [f"Wrote {len(table):,} rows to {out}{dated}.", *warnings, *terminal.note_simulated(run.record.simulated)]
    terminal.finish(as_json, result, lines)
