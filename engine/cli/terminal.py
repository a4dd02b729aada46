"""What all commands share: common options, progress on standard error, and the result on standard output."""

import json
import math
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import engine
from engine.base.errors import InputError
from engine.base.progress import Progress


def _check_writable(out: Path) -> Path:
    from engine.workspace.outputs import check_writable

    return check_writable(out, engine.Workspace())


Json = Annotated[
    bool, typer.Option("--json", help="Print the result as one JSON object. Progress goes to standard error.")
]
Name = Annotated[str, typer.Option(metavar="NAME", help="The name to store it under.")]
Replace = Annotated[bool, typer.Option("--replace", help="Replace what is already stored under that name.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The random seed. The same seed gives the same result.")]
RunName = Annotated[str, typer.Argument(metavar="RUN", help="A stored run.")]
DatasetName = Annotated[str, typer.Argument(metavar="DATASET", help="A stored data set.")]
Out = Annotated[
    Path,
    typer.Option(callback=_check_writable, metavar="FILE", help="The file to write: .csv, .csv.gz, .xlsx or .parquet."),
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COLUMN=VALUES",
        help="Use only the loans that meet a filter, as in state=CA,FL, status=30,60 or credit_score=:680 (a range is "
        "LOW:HIGH). Repeat it to combine filters.",
    ),
]
AsOf = Annotated[
    str | None,
    typer.Option(
        metavar="YYYY-MM-DD",
        help="The reporting date, a month end. By default the data's latest date, or the end of the training window "
        "if that is before the data's last full year.",
    ),
]
Year = Annotated[
    int | None,
    typer.Option(metavar="YEAR", help="Instead of --as-of: the year to forecast, from December 31 of the year before."),
]
OtherDataset = Annotated[
    str | None,
    typer.Option(metavar="DATASET", help="The data set to score. By default the one that the run was fitted on."),
]
ExchangeRate = Annotated[
    float | None,
    typer.Option(
        metavar="RATE",
        help="For a book in another currency: the value of one unit in the run's currency. It converts predictors "
        "that are amounts. Results stay in the book's currency.",
    ),
]
Assume = Annotated[
    list[str] | None,
    typer.Option(
        metavar="typical-values|ltv-as-is",
        help="Score a book that differs from the training data. typical-values fills missing predictors with training "
        "medians. ltv-as-is accepts an LTV that is not marked to market as the run's was.",
    ),
]
Map = Annotated[
    list[str] | None,
    typer.Option(
        "--map",
        metavar="ROLE=COLUMN",
        help="Say which column has a role, as in balance=UPB. ROLE= says that no column has it. Repeat it for each "
        "role. By default the headers and values decide.",
    ),
]
Decimal = Annotated[
    Literal["point", "comma"] | None, typer.Option(help="The decimal mark. Needed only if the file leaves it unclear.")
]
Dates = Annotated[
    Literal["mdy", "dmy", "ymd"] | None,
    typer.Option(help="The order of month, day and year in dates. Needed only if the file leaves it unclear."),
]
Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sheet of a workbook to read. By default its contents decide.")
]


def finish(as_json: bool, result: Mapping[str, Any], lines: Iterable[str]) -> None:
    if as_json:
        print(json.dumps(_replace_nan(result)))
    else:
        print("\n".join("".join(c if c.isprintable() or c == "\n" else "?" for c in line) for line in lines))


def _replace_nan(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, Mapping):
        return {key: _replace_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_replace_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def note_simulated(simulated: bool) -> list[str]:
    return ["These loans are simulated."] if simulated else []


@contextmanager
def show_progress_bar() -> Iterator[Progress]:
    """A bar in a terminal. Elsewhere a line for each tenth, once the work is under way."""
    if not sys.stderr.isatty():
        tenth = 0

        def line(share: float, step: str) -> None:
            nonlocal tenth
            if int(10 * share) > tenth:
                tenth = int(10 * share)
                print(f"{share:4.0%} {step}", file=sys.stderr, flush=True)

        yield line
        return
    from rich import console, progress

    columns = (
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1)
        yield lambda share, step: bar.update(task, completed=share, description=step)


def parse_span(text: str, option: str) -> tuple[int, int]:
    """2000:2014, or one year."""
    first, colon, last = text.replace("-", ":").replace("–", ":").partition(":")
    try:
        return int(first), int(last if colon else first)
    except ValueError:
        raise InputError(f'{option} is "{text}". Give the first and last year, as in 2000:2014.') from None


def parse_mapping(entries: list[str] | None, option: str = "--map") -> dict[str, str]:
    for entry in entries or []:
        if "=" not in entry:
            raise InputError(f'{option} is "{entry}". Write a name, = and its value, as in default="Bad flag".')
    return {entry.partition("=")[0].strip(): entry.partition("=")[2] for entry in entries or []}


def drop_unset(**options: Any) -> dict[str, Any]:
    """The options that the user has set."""
    return {name: value for name, value in options.items() if value is not None}
