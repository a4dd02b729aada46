"""The commands on losses over several years."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import engine
from engine.base.formatting import DEFAULTS, format_count, format_day, format_money
from engine.cli import lifetime_options as life
from engine.cli import terminal
from engine.cli.risk import Levels, SeverityOption, run_and_keywords
from engine.cli.terminal import Json, OtherDataset, RunName, Seed, Where, Year

if TYPE_CHECKING:
    from engine.accounting.allowance import Allowance
    from engine.projection.lifetime.result import Projection
    from engine.views.tables import DisplayTable

commands = typer.Typer()

_SCENARIO = (
    "A stress scenario: a preset such as housing-crash, a saved scenario, a JSON file, a Federal Reserve CSV file, or "
    "a replay of past years as in replay:2007:2011. By default the baseline."
)


def _tabulate_economy(found: "Projection | Allowance", out: Path | None, run: "engine.Run") -> "list[DisplayTable]":
    """Its path as a table to print, if it has one. It is written to `out` too."""
    from engine.views import economy_tables
    from engine.workspace.downloads import write_table

    if out:
        write_table(economy_tables.build_economy_rows(found), out, run.workspace)
    return [economy_tables.tabulate_economy(found)] if economy_tables.has_economy(found) else []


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
    from engine.portfolio.rows import find_column
    from engine.projection.one_year.simulation import ensure_enough_paths
    from engine.views import economy_tables, lifetime_tables, tables
    from engine.views.wording import choose_loss_words
    from engine.workspace.downloads import write_table
    from engine.workspace.outputs import check_writable

    opened, asked = run_and_keywords(run, dataset, year=year, severity=severity, where=where, scheduler=scheduler)
    asked |= terminal.drop_unset(as_of=as_of, exchange_rate=exchange_rate, assume=assume)
    asked |= life.parse_projection_options(prepayment, cpr, psa, history, reversion, term, rate)
    asked |= life.parse_outlook_options(forecast, supportable, long_run, economy)
    paths = ensure_enough_paths(paths, level or (), MOST_PATHS)
    out, economy_out = (path and check_writable(path, opened.workspace) for path in (out, economy_out))
    with terminal.show_progress_bar() as progress:
        found = engine.project(
            opened, years=years, scenario=scenario, paths=paths, seed=seed, progress=progress, **asked
        )
    total, currency, measures = found.distribution, found.currency, found.measures(level)
    summary = found.summary() | {"measures": measures.to_dict("records"), "simulated": opened.record.simulated}
    given = ", given this path of the economy" if found.is_given_path else ""
    balance = "" if currency == DEFAULTS else f" with a balance of {format_money(total.balance, currency)}"
    lines = [
        f"{choose_loss_words(total).expected} {lifetime_tables.describe_horizon(found)}: "
        f"{format_money(found.expected_loss, currency)}, with a 99% VaR of "
        f"{format_money(total.value_at_risk().value, currency)}{given}.",
        f"{format_count(total.loans, 'loan')}{balance}. {total.meaning}",
    ]
    if found.run_off.scenario.is_stressed:
        kind: dict[str, Any] = {"economy": found.assumptions.economy, "severity": found.assumptions.severity}
        unstressed = engine.project(opened, years=years, paths=paths, seed=seed, **asked | kind)
        summary["baseline"] = unstressed.distribution.summary() | {"given_path": unstressed.is_given_path}
        lines.append(
            f"The baseline{', given its path' * unstressed.is_given_path}: "
            f"{format_money(unstressed.expected_loss, currency)}, with a 99% VaR of "
            f"{format_money(unstressed.distribution.value_at_risk().value, currency)}."
        )
    lines += filter(None, [economy_tables.describe_path(found), economy_tables.describe_variance(found)])
    if found.average_life is not None:
        lines.append(f"Average life: {found.average_life:.1f} years.")
    lines += filter(None, [lifetime_tables.describe_open_defaults(found)])
    periods = lifetime_tables.tabulate_quarters(found) if quarters else lifetime_tables.tabulate_projection_years(found)
    shown, rows = [tables.tabulate_measures(found, level), periods], found.quarters if quarters else found.years
    shown += _tabulate_economy(found, economy_out, opened)
    if by:
        parts = found.contributions()
        by = find_column(parts.loans, by)
        rows = parts.by(by)
        summary["contributions"] = rows.to_dict("records")
        rows = rows.rename(columns={"group": f"{by}_band" if by == "balance" else by})
        shown.append(tables.tabulate_contributions(parts, by))
    if out:
        write_table(rows.assign(as_of=total.as_of), out, opened.workspace)
    lines += [f"\n{table.format_rows(50).to_string(index=False)}" for table in shown]
    lines += ["", *filter(None, [lifetime_tables.describe_observed(found)]), *found.warnings, *found.conventions]
    terminal.finish(as_json, summary, [*lines, *terminal.note_simulated(opened.record.simulated)])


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
    from engine.views.economy_tables import describe_path
    from engine.views.wording import describe_allowance_range
    from engine.workspace.downloads import write_table
    from engine.workspace.outputs import check_writable

    opened, book = run_and_keywords(run, dataset, year=year, severity=severity, where=where)
    book |= terminal.drop_unset(as_of=as_of, exchange_rate=exchange_rate, assume=assume)
    asked = book | life.parse_projection_options(prepayment, cpr, psa, history, reversion, term, rate)
    asked |= life.parse_outlook_options(forecast, supportable, long_run, economy)
    asked |= {"scenarios": life.parse_weights(scenario), "stage_ratio": stage_ratio, "scheduler": scheduler}
    earlier = terminal.drop_unset(
        since=since,
        since_dataset=since_dataset and engine.open_dataset(opened.workspace, since_dataset),
        since_run=since_run and engine.open_run(opened.workspace, since_run),
        since_prepayment=since_prepayment,
        since_forecast=life.parse_forecast(since_forecast),
    )
    out, economy_out = (path and check_writable(path, opened.workspace) for path in (out, economy_out))
    with terminal.show_progress_bar() as progress:
        found = engine.allowance(opened, standard, progress=progress, **asked)
    book["severity"] = found.assumptions.severity
    capital = engine.capital(opened, **book) if (found.loans["status"] != "default").any() else None
    currency = found.currency
    summary = found.summary() | {"capital": capital and capital.summary(), "simulated": opened.record.simulated}
    shown = [
        tables.tabulate_allowance(found, "status"),
        *([tables.tabulate_allowance(found, "stage")] if standard == "ifrs9" else []),
        tables.tabulate_weights(found),
        tables.tabulate_allowance(found, "vintage"),
    ]
    shown += _tabulate_economy(found, economy_out, opened)
    warnings = list(found.warnings)
    if earlier:
        steps = engine.allowance_bridge(opened, standard, **earlier, **asked)
        warnings = steps.attrs["warnings"]
        summary |= {"bridge": steps.to_dict("records"), "warnings": warnings}
        shown.append(tables.tabulate_allowance_change(steps, currency))
    if capital:
        shown.append(tables.tabulate_capital(capital, currency))
    if out:
        write_table(found.loans, out, opened.workspace)
    lines = [
        f"Allowance under {STANDARDS[standard]} on {format_day(found.as_of)}: {format_money(found.total, currency)}, "
        f"on a balance of {format_money(found.balance, currency)}.",
        *filter(None, [describe_allowance_range(found), describe_path(found)]),
        found.meaning,
        *(f"\n{table.format_rows().to_string(index=False)}" for table in shown),
        "",
        *warnings,
        *found.conventions,
        COMPARISON,
    ]
    terminal.finish(as_json, summary, [*lines, *terminal.note_simulated(opened.record.simulated)])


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
    lines = [f"Delinquency on {format_day(found.as_of)}, as shares of the balance."]
    lines.append(f"\n{tables.tabulate_delinquency(found, 'vintage').format_rows().to_string(index=False)}")
    if len(found.by_quarter):
        lines.append(f"\n{tables.tabulate_delinquency(found, 'quarter').format_rows(12).to_string(index=False)}")
    lines += [f"\nMonthly roll rates. {tables.describe_source(found)}\n"]
    lines.append(tables.tabulate_roll_rates(found).format_rows().to_string(index=False))
    summary = found.summary() | {"simulated": opened.record.simulated}
    terminal.finish(as_json, summary, [*lines, *terminal.note_simulated(opened.record.simulated)])
