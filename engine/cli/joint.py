"""The commands for the joint model."""

from pathlib import Path
from typing import Annotated, Any

import typer

import engine
from engine.cli import terminal
from engine.cli.terminal import Dates, Decimal, Json, Map, Name, Out, Replace, RunName, Seed, Sheet

commands = typer.Typer(name="joint", help="The joint model of monthly behavior and prepayment.", no_args_is_help=True)

Data = Annotated[str, typer.Argument(metavar="DATA", help="Stored histories, or a data set that has monthly ones.")]
Outcomes = Annotated[
    list[str] | None,
    typer.Option(
        "--outcome",
        metavar="COLUMN",
        help="A monthly outcome to model. Repeat it for several, up to four in a fit. By default all numbers that "
        "change within loans.",
    ),
]
Covariates = Annotated[
    list[str] | None,
    typer.Option(
        "--covariate", metavar="COLUMN", help="A covariate of the hazard. Repeat it for several. By default all."
    ),
]
OutcomeCovariates = Annotated[
    list[str] | None,
    typer.Option(
        "--outcome-covariate",
        metavar="COLUMN",
        help="A covariate of the outcomes' intercepts and trends. By default none.",
    ),
]
NoTrend = Annotated[list[str] | None, typer.Option(metavar="OUTCOME", help="Give this outcome no fixed slope.")]
Link = Annotated[
    str | None,
    typer.Option(
        metavar="current-value|random-effects",
        help="What the hazard depends on: each outcome's current value (the default), or only the loan's random "
        "effects.",
    ),
]
Lag = Annotated[int | None, typer.Option(metavar="MONTHS", help="The lag of the cox-lag benchmark. By default 12.")]
Priors = Annotated[
    list[str] | None,
    typer.Option(
        "--prior",
        metavar="NAME=VALUE",
        help="Change a prior: coefficient_precision, noise_shape, noise_rate, wishart_degrees, wishart_scale, "
        "baseline_sd_bound or baseline_sd_chance. By default the paper's.",
    ),
]
Horizon = Annotated[int, typer.Option(metavar="MONTHS", help="The prediction horizon.")]


def _report_histories(data: Any, as_json: bool) -> None:
    summary = data.summary()
    gone = summary["loans"] - summary["events"] - summary["open_loans"]
    lines = [
        'Stored "{name}": {loans:,} loans, {rows:,} months and {events:,} events of {event}.'.format(**summary),
        f"Still open: {summary['open_loans']:,}. Left in another way: {gone:,}.",
        *(f'Read "{header}" as {role}.' for role, header in summary["roles"].items()),
        f"Outcomes: {', '.join(summary['outcomes'])}. Covariates: {', '.join(summary['covariates']) or 'none'}.",
        *(f'Left out "{header}": {reason}.' for header, reason in summary["left_out"].items()),
        *summary["notes"],
    ]
    terminal.finish(as_json, summary, [*lines, *terminal.note_simulated(summary["simulated"])])


@commands.command()
def simulate(
    name: Name = "prepayment-demo",
    kind: Annotated[
        str,
        typer.Option(
            metavar="loans|paper", help="loans is a realistic demo, and paper is the paper's simulation study."
        ),
    ] = "loans",
    loans: Annotated[int, typer.Option(metavar="N", help="The number of loans to simulate.")] = 5000,
    seed: Seed = 0,
    replace: Replace = False,
    as_json: Json = False,
) -> None:
    """Simulate monthly histories."""
    _report_histories(
        engine.simulate_histories(engine.Workspace(), name, kind=kind, loans=loans, seed=seed, replace=replace), as_json
    )


@commands.command("import")
def import_(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="A table, agency files, or a monthly data set's name.")
    ],
    name: Name,
    roles: Map = None,
    outcomes: Outcomes = None,
    event: Annotated[
        str,
        typer.Option(metavar="EVENT", help="The event to model: prepayment, default, or the column of another event."),
    ] = "prepayment",
    time: Annotated[
        str | None,
        typer.Option(
            metavar="age|calendar",
            help="Whether numbered months are each loan's age or calendar periods. Needed only if the file leaves it "
            "unclear.",
        ),
    ] = None,
    decimal: Decimal = None,
    dates: Dates = None,
    sheet: Sheet = None,
    replace: Replace = False,
    as_json: Json = False,
) -> None:
    """Store a table with one row per loan and month."""
    workspace = engine.Workspace()
    options = terminal.drop_unset(time=time, decimal=decimal, date_order=dates, sheet=sheet)
    stored = not paths[0].exists() and str(paths[0]) in workspace.datasets
    with terminal.show_progress_bar() as progress:
        data = engine.import_histories(
            workspace,
            engine.open_dataset(workspace, str(paths[0])) if stored else paths,
            name,
            mapping=terminal.parse_mapping(roles),
            outcomes=outcomes or (),
            event=event,
            replace=replace,
            progress=progress,
            **options,
        )
    _report_histories(data, as_json)


@commands.command()
def fit(
    data: Data,
    name: Name,
    model: Annotated[
        str,
        typer.Option(
            metavar="jm2|jm1|cox|cox-lag",
            help="jm2 and jm1 are joint models with correlated and independent outcomes. cox and cox-lag are "
            "benchmarks on the last and on lagged values.",
        ),
    ] = "jm2",
    outcomes: Outcomes = None,
    covariates: Covariates = None,
    outcome_covariates: OutcomeCovariates = None,
    no_trend: NoTrend = None,
    link: Link = None,
    lag: Lag = None,
    priors: Priors = None,
    replace: Replace = False,
    as_json: Json = False,
) -> None:
    """Fit a joint model or a benchmark, and store it as a run."""
    options = terminal.drop_unset(
        outcomes=outcomes,
        covariates=covariates,
        outcome_covariates=outcome_covariates,
        no_trend=no_trend,
        link=link,
        lag=lag,
    )
    with terminal.show_progress_bar() as progress:
        histories = engine.open_histories(engine.Workspace(), data)
        run = engine.fit_joint(
            histories,
            model,
            name=name,
            priors=terminal.parse_mapping(priors, "--prior"),
            replace=replace,
            progress=progress,
            **options,
        )
    lines = [
        f'Stored "{name}", fitted in {run.record.seconds:.1f} s.',
        run.parameters().to_string(index=False, float_format="{:.4g}".format),
    ]
    terminal.finish(as_json, run.summary(), [*lines, *terminal.note_simulated(run.record.simulated)])


@commands.command()
def predict(
    run: RunName,
    out: Out,
    data: Annotated[
        str | None,
        typer.Option(
            "--data",
            "--dataset",
            metavar="DATA",
            help="The histories to score. By default those that the run was fitted on.",
        ),
    ] = None,
    month: Annotated[
        int | None, typer.Option(metavar="MONTHS", help="The loan age to predict from. By default each loan's latest.")
    ] = None,
    horizon: Horizon = 12,
    method: Annotated[
        str,
        typer.Option(
            metavar="laplace|empirical-bayes",
            help="The approximation over each loan's random effects. laplace is more accurate.",
        ),
    ] = "laplace",
    as_json: Json = False,
) -> None:
    """Write each open loan's probability of the event."""
    from engine.workspace.downloads import write_table

    workspace = engine.Workspace()
    opened, other = engine.open_joint_run(workspace, run), engine.open_histories(workspace, data) if data else None
    table = engine.predict_joint(opened, data=other, month=month, horizon=horizon, method=method)
    write_table(table, out, workspace)
    result = {
        "out": str(out),
        "rows": len(table),
        "expected_events": table["probability"].sum(),
        "simulated": opened.record.simulated,
        "warnings": (other or opened.data).warnings,
    }
    lines = [
        "Wrote {rows:,} loans to {out}, with {expected_events:,.1f} expected events.".format(**result),
        *result["warnings"],
    ]
    terminal.finish(as_json, result, [*lines, *terminal.note_simulated(opened.record.simulated)])


@commands.command()
def compare(
    data: Data,
    models: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help="The models to compare, of jm2, jm1, cox and cox-lag. By default all that differ."
        ),
    ] = None,
    univariate: Annotated[
        bool, typer.Option("--univariate", help="Also compare a joint model of each outcome alone.")
    ] = False,
    name: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help='The name to store it under. By default that of the histories, with "comparison".'
        ),
    ] = None,
    folds: Annotated[int, typer.Option(metavar="N", help="The number of cross-validation folds.")] = 10,
    horizon: Horizon = 12,
    holdout: Annotated[
        str | None,
        typer.Option(
            metavar="DATA", help="Later histories for the out-of-time test. By default the later half of the cohorts."
        ),
    ] = None,
    rope: Annotated[
        float,
        typer.Option(
            metavar="DIFFERENCE", help="The region of practical equivalence: scores that differ by less count as equal."
        ),
    ] = 0.01,
    outcomes: Outcomes = None,
    covariates: Covariates = None,
    link: Link = None,
    lag: Lag = None,
    seed: Seed = 0,
    replace: Replace = False,
    as_json: Json = False,
) -> None:
    """Compare the models by cross-validation and out of time."""
    from engine.views.joint_tables import describe_comparison, describe_out_of_time, tabulate_folds, tabulate_tests

    workspace = engine.Workspace()
    with terminal.show_progress_bar() as progress:
        found = engine.compare_joint(
            engine.open_histories(workspace, data),
            models=models.split(",") if models else None,
            univariate=univariate,
            name=name,
            folds=folds,
            horizon=horizon,
            holdout=engine.open_histories(workspace, holdout) if holdout else None,
            rope=rope,
            seed=seed,
            replace=replace,
            progress=progress,
            **terminal.drop_unset(outcomes=outcomes, covariates=covariates, link=link, lag=lag),
        )

    def tables(out_of_time: bool) -> list[str]:
        both = [tabulate_folds(found, out_of_time), tabulate_tests(found, out_of_time)]
        return [table.format_rows().to_string(index=False) for table in both if len(table.rows)]

    lines = [f'Stored "{found.name}".', *describe_comparison(found), "\nCross-validation", *tables(out_of_time=False)]
    lines += ["\nOut of time", *tables(out_of_time=True), describe_out_of_time(found)]
    terminal.finish(as_json, found.summary(), [*lines, *terminal.note_simulated(found.record.simulated)])
