"""The command that places a disaster, or finds where it would cost most."""

from typing import Annotated, Any

import typer

import engine
from engine.base.errors import InputError
from engine.base.formatting import format_day
from engine.cli import terminal
from engine.cli.risk import SeverityOption, Where, run_and_keywords
from engine.cli.terminal import Json, OtherDataset, RunName, Year

commands = typer.Typer()


def _make_percent_option(words: str) -> Any:
    return typer.Option(metavar="PERCENT", help=words)


@commands.command()
def disaster(
    run: RunName,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AREA",
            help="The id of an area that it strikes. Repeat it for a track of up to 50. Leave it out to rank the "
            "costliest places.",
        ),
    ] = None,
    like: Annotated[
        str,
        typer.Option(
            metavar="ida|harvey|maria|katrina",
            help="The hurricane that sets its size and radius, from mildest to worst.",
        ),
    ] = "katrina",
    radius: Annotated[float | None, typer.Option(metavar="KM", help="Its radius. By default that hurricane's.")] = None,
    size: Annotated[
        float | None,
        _make_percent_option("The share of loans on the track that go 90 days past due. By default that hurricane's."),
    ] = None,
    damaged: Annotated[
        float | None, _make_percent_option("The share of those loans whose home is badly damaged. By default 15.")
    ] = None,
    insured: Annotated[
        float | None, _make_percent_option("The share of those homes that insurance or aid covers. By default 30.")
    ] = None,
    value_lost: Annotated[
        float | None, _make_percent_option("The loss of value of each uninsured home. By default 50.")
    ] = None,
    top: Annotated[int, typer.Option(min=1, metavar="N", help="How many places to list.")] = 10,
    save: Annotated[str | None, typer.Option(metavar="NAME", help="Store it as a scenario under this name.")] = None,
    replace: terminal.Replace = False,
    as_of: terminal.AsOf = None,
    year: Year = None,
    dataset: OtherDataset = None,
    severity: SeverityOption = None,
    where: Where = None,
    exchange_rate: terminal.ExchangeRate = None,
    assume: terminal.Assume = None,
    as_json: Json = False,
) -> None:
    """Estimate the loss from a natural disaster, or rank the places where it would cost most."""
    from engine.api.request import load_scored_book
    from engine.scenario.reach import describe_placed_shock
    from engine.views import disasters as views

    if save is not None and not at:
        raise InputError("A disaster needs a place before it is saved. Give one with --at.")
    opened, asked = run_and_keywords(run, dataset, year=year, severity=severity, where=where, as_of=as_of)
    asked |= terminal.drop_unset(exchange_rate=exchange_rate, assume=assume)
    scenario = engine.disaster(
        at or (), like, radius_km=radius, size=size, damaged=damaged, insured=insured, value_lost=value_lost
    )
    (shock,) = scenario.shocks
    if at:
        found = engine.disaster_impact(opened, scenario, **asked)
        table = views.tabulate_footprint(found, opened.areas).format_rows(top).to_string(index=False)
        result = found.summary()
        lines = [f"{describe_placed_shock(shock, opened.areas)}.", *views.describe_impact(found), f"\n{table}\n"]
    else:
        ranking, scored_book = (
            engine.rank_disaster_places(opened, scenario, top=top, **asked),
            load_scored_book(opened, **asked),
        )
        options = ranking.attrs["assumptions"]
        rows = views.tabulate_ranking(ranking, scored_book.currency, scored_book.noun).format_rows()
        rows.insert(0, "Id", ranking["area"])
        result = {"as_of": options.as_of, "places": ranking.to_dict("records"), "currency": scored_book.currency}
        result |= {"options": options.model_dump(), "warnings": ranking.attrs["warnings"]}
        lines = [
            f"{shock} with a radius of {shock.radius_km:g} km, as of {format_day(options.as_of)}:",
            f"\n{rows.to_string(index=False)}\n",
        ]
    lines += result["warnings"]
    if save is not None:
        scenario = engine.save_scenario(opened.workspace, scenario, save, replace=replace)
        lines.append(f'Saved it as "{save}", which --scenario takes.')
    result |= {"scenario": scenario.model_dump(), "simulated": opened.record.simulated}
    terminal.finish(as_json, result, [*lines, *terminal.note_simulated(opened.record.simulated)])
