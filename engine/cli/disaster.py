"""The command that places a disaster, or finds where it would cost most."""

from typing import Annotated, Any

import typer

import engine
from engine.base.errors import InputError
from engine.base.formatting import day_in_words
from engine.cli import terminal
from engine.cli.risk import SeverityOption, Where, run_and_keywords
from engine.cli.terminal import Json, OtherDataset, RunName, Year

commands = typer.Typer()


def _percent(words: str) -> Any:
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
        float | None, _percent("The share of loans on the track that go 90 days past due. By default that hurricane's.")
    ] = None,
    damaged: Annotated[
        float | None, _percent("The share of those loans whose home is badly damaged. By default 15.")
    ] = None,
    insured: Annotated[
        float | None, _percent("The share of those homes that insurance or aid covers. By default 30.")
    ] = None,
    value_lost: Annotated[float | None, _percent("The loss of value of each uninsured home. By default 50.")] = None,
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
    from engine.api.request import exposure_of
    from engine.scenario.reach import in_words
    from engine.views import disasters as views

    if save is not None and not at:
        raise InputError("A disaster needs a place before it is saved. Give one with --at.")
    opened, asked = run_and_keywords(run, dataset, year=year, severity=severity, where=where, as_of=as_of)
    asked |= terminal.given(exchange_rate=exchange_rate, assume=assume)
    scenario = engine.disaster(
        at or (), like, radius_km=radius, size=size, damaged=damaged, insured=insured, value_lost=value_lost
    )
    (shock,) = scenario.shocks
    if at:
        found = engine.disaster_impact(opened, scenario, **asked)
        table = views.footprint_table(found, opened.areas).written(top).to_string(index=False)
        result = found.summary()
        lines = [f"{in_words(shock, opened.areas)}.", *views.impact_in_words(found), f"\n{table}\n"]
    else:
        ranking, exposure = (
            engine.rank_disaster_places(opened, scenario, top=top, **asked),
            exposure_of(opened, **asked),
        )
        options = ranking.attrs["assumptions"]
        rows = views.ranking_table(ranking, exposure.currency, exposure.noun).written()
        rows.insert(0, "Id", ranking["area"])
        result = {"as_of": options.as_of, "places": ranking.to_dict("records"), "currency": exposure.currency}
        result |= {"options": options.model_dump(), "warnings": ranking.attrs["warnings"]}
        lines = [
            f"{shock} with a radius of {shock.radius_km:g} km, as of {day_in_words(options.as_of)}:",
            f"\n{rows.to_string(index=False)}\n",
        ]
    lines += result["warnings"]
    if save is not None:
        scenario = engine.save_scenario(opened.workspace, scenario, save, replace=replace)
        lines.append(f'Saved it as "{save}", which --scenario takes.')
    result |= {"scenario": scenario.model_dump(), "simulated": opened.record.simulated}
    terminal.finish(as_json, result, [*lines, *terminal.simulated_note(opened.record.simulated)])
