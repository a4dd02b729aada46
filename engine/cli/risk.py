"""The commands on one year's losses and scenarios."""

from typing import Annotated, Any

import typer

import engine
from engine.base.formatting import DEFAULTS, format_day, format_money
from engine.cli import terminal
from engine.cli.models import open_run_and_dataset
from engine.cli.terminal import Json, OtherDataset, Out, RunName, Seed, Where, Year

commands = typer.Typer()

_SCENARIO = (
    "A stress scenario: a preset (mild-recession, housing-crash, regional-disaster, fed-severely-adverse), a saved "
    "scenario, a JSON file or a Federal Reserve CSV file."
)
ScenarioOption = Annotated[str | None, typer.Option(metavar="NAME_OR_FILE", help=_SCENARIO)]
Paths = Annotated[
    int,
    typer.Option(metavar="N", help="The number of simulated paths. More are drawn if a confidence level needs them."),
]
Levels = Annotated[
    list[float] | None,
    typer.Option(
        metavar="LEVEL",
        help="A confidence level for VaR and expected shortfall. Repeat it for several. By default 0.95, 0.99 and "
        "0.999.",
    ),
]
SeverityOption = Annotated[
    str | None,
    typer.Option(
        metavar="LGD",
        help="The LGD. published: the Federal Reserve's model. anchored: that model, adjusted to your own defaults. "
        "estimated: from your own defaults alone. ltv, or ltv:0.6 with a recovery rate: from each loan's LTV. A "
        "share such as 0.35: fixed. whole: 100%, which gives the defaulted balance. By default anchored for an "
        "anchored run, and otherwise estimated if the data allows.",
    ),
]


def run_and_keywords(run: str, dataset: str | None, **keywords: Any) -> "tuple[engine.Run, dict[str, Any]]":
    opened, other = open_run_and_dataset(run, dataset)
    return opened, terminal.drop_unset(dataset=other, **keywords)


@commands.command()
def loss(
    run: RunName,
    as_of: terminal.AsOf = None,
    year: Year = None,
    dataset: OtherDataset = None,
    scenario: ScenarioOption = None,
    severity: SeverityOption = None,
    where: Where = None,
    exchange_rate: terminal.ExchangeRate = None,
    assume: terminal.Assume = None,
    level: Levels = None,
    paths: Paths = 100_000,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Simulate the 12-month loss distribution: expected loss, VaR and expected shortfall."""
    from engine.projection.one_year.simulation import ensure_enough_paths
    from engine.scenario.reach import describe_placed_shock
    from engine.views.tables import tabulate_comparison, tabulate_measures
    from engine.views.wording import choose_loss_words, describe_realized

    opened, asked = run_and_keywords(run, dataset, year=year, severity=severity, where=where, paths=paths, seed=seed)
    asked |= terminal.drop_unset(as_of=as_of, exchange_rate=exchange_rate, assume=assume)
    asked["paths"] = ensure_enough_paths(paths, level or ())
    found = engine.find_scenario(opened.workspace, scenario) if scenario else None
    result = engine.loss(opened, scenario=found, **asked)
    summary = result.summary() | {"measures": result.measures(level).to_dict("records")}
    currency = result.currency
    balance = "" if currency == DEFAULTS else f" with a balance of {format_money(result.balance, currency)}"
    lines = [
        f"{choose_loss_words(result).expected} in {result.period}: {format_money(result.expected_loss, currency)}, "
        f"with a 99% VaR of {format_money(result.value_at_risk().value, currency)}.",
        f"{result.loans:,} loans{balance}, not in default. {result.meaning}",
        f"\n{tabulate_measures(result, level).format_rows().to_string(index=False)}\n",
    ]
    if result.realized_loss is not None:
        realized = f"{choose_loss_words(result).realized}: {format_money(result.realized_loss, currency)}."
        lines.append(f"{realized} {describe_realized(result)}".strip())
    if found:
        baseline = engine.loss(opened, scenario=found.model_copy(update={"shocks": ()}), **asked)
        summary |= {"scenario": found.name, "baseline": baseline.summary()}
        both = tabulate_comparison({"Baseline": baseline, "Stressed": result}, "").format_rows()
        shocks = "; ".join(describe_placed_shock(shock, opened.areas) for shock in found.active)
        lines = [f"{found.name}: {shocks}.", *lines, both.to_string(index=False), ""]
    summary |= {"simulated": opened.record.simulated, "warnings": result.warnings}
    terminal.finish(as_json, summary, [*lines, *result.warnings, *terminal.note_simulated(opened.record.simulated)])


@commands.command()
def contributions(
    run: RunName,
    out: Out,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="Group by area, zip3, state, loan_id or a predictor. By default state, or area if there are no "
            "states.",
        ),
    ] = None,
    level: Annotated[
        float, typer.Option(metavar="LEVEL", help="The confidence level of the expected shortfall.")
    ] = 0.99,
    as_of: terminal.AsOf = None,
    year: Year = None,
    dataset: OtherDataset = None,
    scenario: ScenarioOption = None,
    severity: SeverityOption = None,
    where: Where = None,
    exchange_rate: terminal.ExchangeRate = None,
    assume: terminal.Assume = None,
    paths: Paths = 100_000,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write the contributions to expected loss and expected shortfall, by segment or loan."""
    from engine.portfolio.rows import find_column
    from engine.views.tables import tabulate_contributions
    from engine.workspace.downloads import write_table

    opened, asked = run_and_keywords(run, dataset, year=year, severity=severity, where=where, paths=paths, seed=seed)
    asked |= terminal.drop_unset(as_of=as_of, exchange_rate=exchange_rate, assume=assume)
    found = engine.contributions(opened, level=level, scenario=scenario, **asked)
    by = find_column(found.loans, by or found.choose_default_column())
    rows = found.by(by).rename(columns={"group": f"{by}_band" if by == "balance" else by})
    write_table(rows.assign(as_of=found.distribution.as_of), out, opened.workspace)
    result = {"out": str(out), "as_of": found.distribution.as_of, **found.concentration(), "currency": found.currency}
    result |= {"meaning": found.meaning, "warnings": found.warnings, "options": found.distribution.summary()["options"]}
    largest = tabulate_contributions(found, by).format_rows(5).to_string(index=False)
    lines = [largest, f"\nWrote all of them to {out}, for {found.distribution.period}.", found.meaning, *found.warnings]
    terminal.finish(as_json, result, [*lines, *terminal.note_simulated(opened.record.simulated)])


@commands.command()
def reverse(
    run: RunName,
    scenario: Annotated[str, typer.Option(metavar="NAME_OR_FILE", help=_SCENARIO)],
    target: Annotated[float, typer.Option(metavar="AMOUNT", help="The loss to reach, in the book's currency.")],
    measure: Annotated[
        str,
        typer.Option(
            metavar="var_99|es_99|expected_loss",
            help="The figure that must reach it: 99% VaR, 99% expected shortfall or expected loss.",
        ),
    ] = "var_99",
    as_of: terminal.AsOf = None,
    year: Year = None,
    dataset: OtherDataset = None,
    severity: SeverityOption = None,
    where: Where = None,
    exchange_rate: terminal.ExchangeRate = None,
    assume: terminal.Assume = None,
    paths: Paths = 100_000,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Run a reverse stress test: find the multiple of a scenario at which the loss reaches a target."""
    from engine.scenario.reach import describe_placed_shock

    opened, asked = run_and_keywords(run, dataset, year=year, severity=severity, where=where, paths=paths, seed=seed)
    asked |= terminal.drop_unset(as_of=as_of, exchange_rate=exchange_rate, assume=assume)
    found = engine.reverse_stress(opened, scenario, target, measure=measure, **asked)
    currency = asked.get("dataset", opened.dataset).currency
    result = {"multiple": found.multiple, "reached": found.reached, "scenario": found.scenario.model_dump()}
    result |= {"currency": currency, "meaning": found.meaning, "warnings": found.warnings}
    result |= {"as_of": found.assumptions.as_of, "options": found.assumptions.model_dump()}
    reached = format_money(found.reached, currency) + (" defaults" if currency == DEFAULTS else "")
    lines = [
        f"{found.multiple:.2f} times the scenario reaches {reached}, as of {format_day(found.assumptions.as_of)}:",
        *(describe_placed_shock(shock, opened.areas) for shock in found.scenario.active),
        found.meaning,
        *found.warnings,
    ]
    terminal.finish(as_json, result, [*lines, *terminal.note_simulated(opened.record.simulated)])
