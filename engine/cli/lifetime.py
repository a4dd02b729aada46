"""The commands on losses over several years."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import engine
from engine.base.formatting import DEFAULTS, counted, day_in_words, money
from engine.cli import life_options as life
from engine.cli import terminal
from engine.cli.risk import Levels, SeverityOption, run_and_keywords
from engine.cli.terminal import Json, OtherDataset, RunName, Seed, Where, Year

if TYPE_CHECKING:
    from engine.accounting.allowance import Allowance
    from engine.projection.lifetime.result import Projection
    from engine.views.tables import Shown

commands = typer.Typer()

_SCENARIO = (
    "A stress scenario: a preset such as housing-crash, a saved scenario, a JSON file, a Federal Reserve CSV file, or "
    "a replay of past years as in replay:2007:2011. By default the baseline."
)


def _economy(found: "Projection | Allowance", out: Path | None, run: "engine.Run") -> "list[Shown]":
    """Its path as a table to print, if it has one. It is written to `out` too."""
    from engine.views import economy_tables
    from engine.workspace.downloads import write_table

    if out:
        write_table(economy_tables.economy_rows(found), out, run.workspace)
    return [economy_tables.economy_table(found)] if economy_tables.has_economy(found) else []


@commands.command()
def project(
    run: RunName,
    years: Annotated[
        int | None, typer.Option(metavar="YEARS", help="The horizon. By default until the loans mature.")
    ] = None,
    prepayment: life.Prepayment = None,
    cpr: life.Cpr = None,
    psa: life.Psa = None,
    as_of: terminal.AsOf = None,
    year: Year = None,
    dataset: OtherDataset = None,
    scenario: Annotated[str | None, typer.Option(metavar="NAME_OR_FILE", help=_SCENARIO)] = None,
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
    level: Levels = None,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN", help="Also show risk contributions by area, state, vintage, loan_id or a predictor."
        ),
    ] = None,
    quarters: Annotated[bool, typer.Option("--quarters", help="Show and write quarters instead of years.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the years or quarters to this file, or with --by the contributions."),
    ] = None,
    paths: Annotated[
        int,
        typer.Option(
            metavar="N", help="The number of simulated paths. More are drawn if a confidence level needs them."
        ),
    ] = 10_000,
    seed: Seed = 0,
    economy_out: life.EconomyOut = None,
    scheduler: life.Scheduler = None,
    as_json: Json = False,
) -> None:
    """Project balances, prepayments, defaults and losses over several years, or the book's lifetime."""
    from engine.api.projections import MOST_PATHS
    from engine.portfolio.rows import column_named
    from engine.projection.one_year.simulation import enough_paths
    from engine.views import economy_tables, lifetime_tables, tables
    from engine.views.wording import loss_words
    from engine.workspace.downloads import write_table
    from engine.workspace.outputs import writable

    opened, asked = run_and_keywords(run, dataset, year=year, severity=severity, where=where, scheduler=scheduler)
    asked |= terminal.given(as_of=as_of, exchange_rate=exchange_rate, assume=assume)
    asked |= life.ahead(prepayment, cpr, psa, history, reversion, term, rate)
    asked |= life.outlook(forecast, supportable, long_run, economy)
    paths = enough_paths(paths, level or (), MOST_PATHS)
    out, economy_out = (path and writable(path, opened.workspace) for path in (out, economy_out))
    with terminal.progress_bar() as progress:
        found = engine.project(
            opened, years=years, scenario=scenario, paths=paths, seed=seed, progress=progress, **asked
        )
    total, currency, measures = found.distribution, found.currency, found.measures(level)
    summary = found.summary() | {"measures": measures.to_dict("records"), "simulated": opened.record.simulated}
    given = ", given this path of the economy" if found.is_given_path else ""
    balance = "" if currency == DEFAULTS else f" with a balance of {money(total.balance, currency)}"
    lines = [
        f"{loss_words(total).expected} {lifetime_tables.horizon(found)}: {money(found.expected_loss, currency)}, with "
        f"a 99% VaR of {money(total.value_at_risk().value, currency)}{given}.",
        f"{counted(total.loans, 'loan')}{balance}. {total.meaning}",
    ]
    if found.run_off.scenario.is_stressed:
        kind: dict[str, Any] = {"economy": found.assumptions.economy, "severity": found.assumptions.severity}
        usual = engine.project(opened, years=years, paths=paths, seed=seed, **asked | kind)
        summary["baseline"] = usual.distribution.summary() | {"given_path": usual.is_given_path}
        lines.append(
            f"The baseline{', given its path' * usual.is_given_path}: {money(usual.expected_loss, currency)}, with a "
            f"99% VaR of {money(usual.distribution.value_at_risk().value, currency)}."
        )
    lines += filter(None, [economy_tables.path_in_words(found), economy_tables.variance_in_words(found)])
    if found.average_life is not None:
        lines.append(f"Average life: {found.average_life:.1f} years.")
    lines += filter(None, [lifetime_tables.open_defaults_in_words(found)])
    periods = lifetime_tables.quarters_table(found) if quarters else lifetime_tables.years_table(found)
    shown, rows = [tables.measures_table(found, level), periods], found.quarters if quarters else found.years
    shown += _economy(found, economy_out, opened)
    if by:
        parts = found.contributions()
        by = column_named(parts.loans, by)
        rows = parts.by(by)
        summary["contributions"] = rows.to_dict("records")
        rows = rows.rename(columns={"group": f"{by}_band" if by == "balance" else by})
        shown.append(tables.contributions_table(parts, by))
    if out:
        write_table(rows.assign(as_of=total.as_of), out, opened.workspace)
    lines += [f"\n{table.written(50).to_string(index=False)}" for table in shown]
    lines += ["", *filter(None, [lifetime_tables.observed_in_words(found)]), *found.warnings, *found.conventions]
    terminal.finish(as_json, summary, [*lines, *terminal.simulated_note(opened.record.simulated)])


@commands.command()
def allowance(
    run: RunName,
    standard: life.StandardOption = "cecl",
    scenario: Annotated[list[str] | None, typer.Option(metavar="NAME=WEIGHT", help=life.WEIGHT_HELP)] = None,
    prepayment: life.Prepayment = None,
    cpr: life.Cpr = None,
    psa: life.Psa = None,
    as_of: terminal.AsOf = None,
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
    since: Annotated[
        str | None,
        typer.Option(
            metavar="DATE_OR_YEAR",
            help="Also show the bridge from the allowance at this earlier month end, or at the start of this year.",
        ),
    ] = None,
    since_dataset: Annotated[
        str | None,
        typer.Option(metavar="DATASET", help="The data set at that earlier date. By default the same as today's."),
    ] = None,
    since_run: Annotated[
        str | None, typer.Option(metavar="RUN", help="The run at that earlier date. By default the same as today's.")
    ] = None,
    since_prepayment: Annotated[
        str | None, typer.Option(metavar="RUN", help="The prepayment run at that earlier date, if it was another.")
    ] = None,
    since_forecast: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE_OR_FIGURES",
            help="The economic forecast at that earlier date, written as for --forecast. By default none.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each loan's allowance, stage, PD and LGD to this file.")
    ] = None,
    economy_out: life.EconomyOut = None,
    scheduler: life.Scheduler = None,
    as_json: Json = False,
) -> None:
    """Estimate the allowance under CECL or IFRS 9, and explain its change since an earlier date."""
    from engine.accounting.allowance import STANDARDS
    from engine.accounting.capital import COMPARISON
    from engine.views import lifetime_tables as tables
    from engine.views.economy_tables import path_in_words
    from engine.views.wording import allowance_range_in_words
    from engine.workspace.downloads import write_table
    from engine.workspace.outputs import writable

    opened, book = run_and_keywords(run, dataset, year=year, severity=severity, where=where)
    book |= terminal.given(as_of=as_of, exchange_rate=exchange_rate, assume=assume)
    asked = book | life.ahead(prepayment, cpr, psa, history, reversion, term, rate)
    asked |= life.outlook(forecast, supportable, long_run, economy)
    asked |= {"scenarios": life.weights(scenario), "stage_ratio": stage_ratio, "scheduler": scheduler}
    earlier = terminal.given(
        since=since,
        since_dataset=since_dataset and engine.open_dataset(opened.workspace, since_dataset),
        since_run=since_run and engine.open_run(opened.workspace, since_run),
        since_prepayment=since_prepayment,
        since_forecast=life.forecast_of(since_forecast),
    )
    out, economy_out = (path and writable(path, opened.workspace) for path in (out, economy_out))
    with terminal.progress_bar() as progress:
        found = engine.allowance(opened, standard, progress=progress, **asked)
    book["severity"] = found.assumptions.severity
    capital = engine.capital(opened, **book) if (found.loans["status"] != "default").any() else None
    currency = found.currency
    summary = found.summary() | {"capital": capital and capital.summary(), "simulated": opened.record.simulated}
    shown = [
        tables.allowance_table(found, "status"),
        *([tables.allowance_table(found, "stage")] if standard == "ifrs9" else []),
        tables.weights_table(found),
        tables.allowance_table(found, "vintage"),
    ]
    shown += _economy(found, economy_out, opened)
    warnings = list(found.warnings)
    if earlier:
        steps = engine.allowance_bridge(opened, standard, **earlier, **asked)
        warnings = steps.attrs["warnings"]
        summary |= {"bridge": steps.to_dict("records"), "warnings": warnings}
        shown.append(tables.change_table(steps, currency))
    if capital:
        shown.append(tables.capital_table(capital, currency))
    if out:
        write_table(found.loans, out, opened.workspace)
    lines = [
        f"Allowance under {STANDARDS[standard]} on {day_in_words(found.as_of)}: {money(found.total, currency)}, "
        f"on a balance of {money(found.balance, currency)}.",
        *filter(None, [allowance_range_in_words(found), path_in_words(found)]),
        found.meaning,
        *(f"\n{table.written().to_string(index=False)}" for table in shown),
        "",
        *warnings,
        *found.conventions,
        COMPARISON,
    ]
    terminal.finish(as_json, summary, [*lines, *terminal.simulated_note(opened.record.simulated)])


@commands.command()
def delinquency(
    run: RunName,
    as_of: terminal.AsOf = None,
    dataset: OtherDataset = None,
    where: Where = None,
    as_json: Json = False,
) -> None:
    """Show the monthly roll rates, and delinquency by quarter and by vintage."""
    from engine.views import delinquency_tables as tables

    opened, book = run_and_keywords(run, dataset, as_of=as_of, where=where)
    found = engine.delinquency(opened, **book)
    lines = [f"Delinquency on {day_in_words(found.as_of)}, as shares of the balance."]
    lines.append(f"\n{tables.late_table(found, 'vintage').written().to_string(index=False)}")
    if len(found.by_quarter):
        lines.append(f"\n{tables.late_table(found, 'quarter').written(12).to_string(index=False)}")
    lines += [f"\nMonthly roll rates. {tables.source_in_words(found)}\n"]
    lines.append(tables.roll_rate_table(found).written().to_string(index=False))
    summary = found.summary() | {"simulated": opened.record.simulated}
    terminal.finish(as_json, summary, [*lines, *terminal.simulated_note(opened.record.simulated)])
