"""The options that projections, allowances and the report share."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from engine.base.errors import InputError
from engine.cli import terminal

Prepayment = Annotated[
    str | None,
    typer.Option(
        metavar="RUN",
        help="The prepayment run. By default the newest of the same data set and window. Without one, an anchored run "
        "uses the published equation, and any other run the historical CPR.",
    ),
]
Cpr = Annotated[
    str | None,
    typer.Option(
        metavar="RATE", help="A constant annual prepayment rate (CPR), as 0.15 or 15%, instead of a prepayment model."
    ),
]
Psa = Annotated[
    float | None,
    typer.Option(
        metavar="PERCENT",
        help="A prepayment speed in percent of the PSA standard, such as 150, instead of a prepayment model.",
    ),
]
ForecastOption = Annotated[
    list[str] | None,
    typer.Option(
        "--forecast",
        metavar="FILE_OR_FIGURES",
        help="The economic forecast: a spreadsheet, the Federal Reserve's baseline file, or quarterly percents for "
        "unemployment, hpi_growth or mortgage_rate, as in unemployment=4.5,5,5.5 (repeat it for each series). "
        "Without one, the economy reverts from today's.",
    ),
]
Supportable = Annotated[
    float | None,
    typer.Option(
        metavar="YEARS",
        help="The reasonable and supportable period, in steps of 0.25. By default the forecast's length. A shorter "
        "period cuts the forecast, and a longer one holds its last figures.",
    ),
]
Reversion = Annotated[
    int | None,
    typer.Option(
        metavar="YEARS",
        help="The reversion period, over which the economy moves in a straight line to its long run. By default 3.",
    ),
]
History = Annotated[
    str | None,
    typer.Option(
        metavar="FIRST:LAST",
        help="The years whose average is the long-run economy. By default the longest stored history.",
    ),
]
LongRun = Annotated[
    list[str] | None,
    typer.Option(
        metavar="SERIES=PERCENT",
        help="Set the long-run level of unemployment, hpi_growth or mortgage_rate, as in hpi_growth=2.5. Repeat it "
        "for each series. By default it comes from the history.",
    ),
]
Economy = Annotated[
    Literal["random", "given"] | None,
    typer.Option(
        help="random simulates economies around the forecast, and given takes the forecast as certain. By default "
        "random, unless a scenario fixes the economy."
    ),
]
EconomyOut = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the economy's history and projected path to this file.")
]
Term = Annotated[
    int | None,
    typer.Option(
        metavar="MONTHS",
        help="The term of loans that have none. By default the book's median, for up to 10% of the balance.",
    ),
]
Rate = Annotated[
    float | None,
    typer.Option(
        metavar="PERCENT",
        help="The interest rate of loans that have none. By default the book's median, for up to 10% of the balance.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="A Dask scheduler that spreads a large book over a cluster, as in tcp://HOST:8786."
    ),
]
StandardOption = Annotated[Literal["cecl", "ifrs9"], typer.Option(help="The accounting standard.")]
StageRatio = Annotated[
    float,
    typer.Option(
        metavar="RATIO",
        help="IFRS 9's SICR threshold: a loan is in stage 2 once its annualized lifetime PD is this multiple of that "
        "at origination.",
    ),
]
WEIGHT_HELP = (
    "A scenario and its probability weight, as in baseline=0.7. Repeat it for each; the weights add up to 1 or 100. "
    "By default the baseline alone."
)


def parse_projection_options(
    prepayment: str | None,
    cpr: str | None,
    psa: float | None,
    history: str | None,
    reversion: int | None,
    term: int | None,
    rate: float | None,
) -> dict[str, Any]:
    """As the engine's keywords."""
    years = terminal.parse_span(history, "--history") if history else None
    return terminal.drop_unset(
        prepayment=prepayment, cpr=cpr, psa=psa, history=years, reversion=reversion, term_months=term, rate=rate
    )


def parse_outlook_options(
    forecast: list[str] | None, supportable: float | None, long_run: list[str] | None, economy: str | None
) -> dict[str, Any]:
    """As the engine's keywords."""
    levels = {
        name: _parse_figures(text, "--long-run", 1)[0]
        for name, text in terminal.parse_mapping(long_run, "--long-run").items()
    }
    return terminal.drop_unset(
        forecast=parse_forecast(forecast), supportable=supportable, long_run=levels or None, economy=economy
    )


def parse_forecast(entries: list[str] | None) -> str | dict[str, list[float]] | None:
    if not entries:
        return None
    if len(entries) == 1 and ("=" not in entries[0] or Path(entries[0]).suffix[1:].isalpha()):
        return entries[0]
    return {
        name: _parse_figures(text, "--forecast") for name, text in terminal.parse_mapping(entries, "--forecast").items()
    }


def _parse_figures(text: str, option: str, most: int | None = None) -> list[float]:
    try:
        return [float(each.strip().removesuffix("%")) for each in text.split(",", (most or 0) - 1)]
    except ValueError:
        raise InputError(
            f'{option} has "{text}". Write percents with a decimal point, as in unemployment=4.5.'
        ) from None


def parse_weights(entries: list[str] | None) -> list[tuple[str, float]]:
    """A name may hold "=" too."""
    found = []
    for entry in entries or []:
        name, has_weight, weight = entry.rpartition("=")
        try:
            found.append((name.strip(), float(weight.strip().removesuffix("%"))))
        except ValueError:
            has_weight = ""
        if not has_weight:
            raise InputError(f'"{entry}" has no weight. Write NAME=WEIGHT, as in baseline=0.7 or housing-crash=0.3.')
    return found
