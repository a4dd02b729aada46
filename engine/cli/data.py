"""The commands that make data sets."""

import shlex
from pathlib import Path
from typing import Annotated, Literal

import typer

import engine
from engine.base.errors import InputError
from engine.base.formatting import format_count
from engine.cli import terminal
from engine.cli.terminal import Dates, Decimal, Json, Map, Name, Replace, Seed, Sheet

commands = typer.Typer()


@commands.command()
def demo(
    name: Name = "demo",
    loans: Annotated[int, typer.Option(metavar="N", help="The number of loans to simulate.")] = 100_000,
    seed: Seed = 0,
    replace: Replace = False,
    as_json: Json = False,
) -> None:
    """Simulate a mortgage book from 2000 to June 2023."""
    with terminal.show_progress_bar() as progress:
        dataset = engine.create_demo(
            engine.Workspace(), name, loans=loans, seed=seed, replace=replace, progress=progress
        )
    report(dataset, as_json)


@commands.command("import")
def import_(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, folders or zips.")],
    name: Name,
    roles: Map = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN",
            help="Use this column as a predictor although it would be left out. Repeat it for several.",
        ),
    ] = None,
    drop: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Do not use this column as a predictor. Repeat it for several."),
    ] = None,
    decimal: Decimal = None,
    dates: Dates = None,
    sheet: Sheet = None,
    as_of: Annotated[
        str | None,
        typer.Option(
            metavar="YYYY-MM-DD",
            help="The reporting date of a tape or live book. By default the file's own date, or its latest.",
        ),
    ] = None,
    outcomes: Annotated[
        bool, typer.Option(help="--no-outcomes imports loans only to be scored, and not to be trained on.")
    ] = True,
    all_products: Annotated[
        bool,
        typer.Option(
            "--all-products/--paper-products",
            help="Agency files: keep all loans, or only 30-year fixed-rate ones as in the paper.",
        ),
    ] = True,
    economy: Annotated[bool, typer.Option(help="Whether to add the workspace's economic series as predictors.")] = True,
    status: Annotated[
        list[str] | None,
        typer.Option(
            metavar="VALUE=MEANING",
            help="What a status value means: open, default, prepaid or other, as in Workout=open. Repeat it for each "
            "value.",
        ),
    ] = None,
    forbearance: Annotated[
        Literal["count", "ignore"] | None,
        typer.Option(
            help="Whether 90 days past due in forbearance counts as a default, as in the paper, or is ignored."
        ),
    ] = None,
    shape: Annotated[
        Literal["panel", "tape", "book", "monthly", "counts"] | None,
        typer.Option(
            help="The file's layout: a row per loan and year (panel), per loan with its outcome (tape), per loan held "
            "today (book), per loan and period (monthly), or per area and year (counts). By default the rows "
            "decide."
        ),
    ] = None,
    timing: Annotated[
        Literal["start", "end"] | None,
        typer.Option(
            help="Whether a yearly row shows the loan at the start of the year, before its outcome, or at the end."
        ),
    ] = None,
    term_unit: Annotated[Literal["months", "years"] | None, typer.Option(help="The unit of loan terms.")] = None,
    rate: Annotated[
        float | None,
        typer.Option(
            metavar="PERCENT",
            help="The interest rate of loans that have none. By default the median of their vintage, if most have one.",
        ),
    ] = None,
    term: Annotated[
        int | None,
        typer.Option(
            metavar="MONTHS", help="The term of loans that have none. By default the median, if most have one."
        ),
    ] = None,
    balances: Annotated[
        Literal["scheduled", "original"] | None,
        typer.Option(help="If the file has only original balances: amortize them on schedule, or keep them."),
    ] = None,
    amounts_in: Annotated[
        Literal["units", "thousands", "millions", "cents"] | None,
        typer.Option(help="The unit of balances and losses. A unit in a header takes precedence."),
    ] = None,
    rates_in: Annotated[Literal["percent", "bps"] | None, typer.Option(help="The unit of interest rates.")] = None,
    vanished: Annotated[
        Literal["prepaid", "other"] | None,
        typer.Option(
            help="Whether loans that leave in bulk with no stated reason prepaid, or left otherwise, as in a sale."
        ),
    ] = None,
    unpaid: Annotated[
        Literal["default", "open"] | None,
        typer.Option(help="Whether open loans whose last payment or due date is long past are in default."),
    ] = None,
    history_order: Annotated[
        Literal["newest-last", "newest-first"] | None,
        typer.Option(help="Which end of a pay-history string is the latest month."),
    ] = None,
    liquidations: Annotated[
        Literal["defaults", "exits"] | None,
        typer.Option(help="Whether a liquidation column marks only defaults, or all exits, including payoffs."),
    ] = None,
    negative_balances: Annotated[
        Literal["omit", "positive"] | None,
        typer.Option(help="Omit negative balances that offset no other loan, or read them as positive."),
    ] = None,
    totals: Annotated[
        Literal["ignore"] | None,
        typer.Option(help="Import the loans even if they do not add up to a total that the file states."),
    ] = None,
    bad_rows: Annotated[
        Literal["set-aside"] | None, typer.Option(help="Set aside any number of unusable rows. By default at most 1%.")
    ] = None,
    early_years: Annotated[
        Literal["keep", "drop"] | None,
        typer.Option(help="Keep the first years in which no loan leaves, or drop them for survivorship bias."),
    ] = None,
    undated_exits: Annotated[
        Literal["latest"] | None,
        typer.Option(
            help="Keep loans with no exit date at risk until maturity or the file's date. This understates the "
            "default rate."
        ),
    ] = None,
    epoch: Annotated[
        Literal["excel", "sas", "unix"] | None,
        typer.Option(help="The date system of dates that are written as day numbers."),
    ] = None,
    areas: Annotated[
        str | None,
        typer.Option(
            metavar="MAP|FILE",
            help="The map: zip3, county, state, points (hexagons from coordinates), none, or your own shapes as "
            "GeoJSON, TopoJSON, a GeoPackage or a shapefile. By default the columns decide.",
        ),
    ] = None,
    area_key: Annotated[
        str | None,
        typer.Option(
            metavar="FIELD", help="The field of your own shapes that identifies an area. By default the best match."
        ),
    ] = None,
    hexagon_km: Annotated[
        float | None,
        typer.Option(
            metavar="KM", help="With --areas points: the width of a hexagon. By default one holds about 20 loans."
        ),
    ] = None,
    currency: Annotated[
        str | None,
        typer.Option(
            metavar="CODE",
            help="The currency of the amounts, such as GBP. Nothing is converted. By default the file's, or dollars "
            "in the US.",
        ),
    ] = None,
    balance_is: Annotated[
        Literal["total", "each"] | None,
        typer.Option(help="Counts: whether a balance is the row's total, or that of each loan."),
    ] = None,
    repeated_rows: Annotated[
        Literal["add", "last"] | None,
        typer.Option(help="Counts: add up rows with the same area, year and predictors, or keep the last."),
    ] = None,
    off_map: Annotated[
        Literal["loans", "totals"] | None,
        typer.Option(
            help="Counts: whether large rows that are not on the map are further loans, or totals of other rows."
        ),
    ] = None,
    blank_defaults: Annotated[
        Literal["none", "unknown"] | None,
        typer.Option(help="Counts: whether a blank number of defaults means none, or unknown."),
    ] = None,
    add: Annotated[
        bool,
        typer.Option("--add", help="Add later snapshots, such as a new quarter, to the stored data set of this name."),
    ] = False,
    overlap: Annotated[
        Literal["keep", "replace"] | None,
        typer.Option(help="With --add: keep the months that are already stored, or restate them from the file."),
    ] = None,
    gap: Annotated[
        Literal["accept"] | None,
        typer.Option(help="With --add: accept missing months between the stored data and the file."),
    ] = None,
    replace: Replace = False,
    as_json: Json = False,
) -> None:
    """Store a panel, a tape, a live book, monthly snapshots, counts or agency files as a data set.

    Most options answer a question. If the file leaves something unclear, the import stops and names the option.
    """
    options = terminal.drop_unset(keep=keep, drop=drop, decimal=decimal, date_order=dates, sheet=sheet, as_of=as_of)
    options |= terminal.drop_unset(shape=shape, timing=timing, term_unit=term_unit, rate=rate, epoch=epoch)
    options |= terminal.drop_unset(areas=areas, area_key=area_key, hexagon_km=hexagon_km)
    options |= terminal.drop_unset(currency=currency, amounts_in=amounts_in, rates_in=rates_in)
    options |= terminal.drop_unset(term_months=term, balances=balances, vanished=vanished, unpaid=unpaid)
    options |= terminal.drop_unset(early_years=early_years, balance_is=balance_is, repeated_rows=repeated_rows)
    options |= terminal.drop_unset(off_map=off_map, blank_defaults=blank_defaults, totals=totals, bad_rows=bad_rows)
    options |= terminal.drop_unset(history_order=history_order, liquidations=liquidations)
    options |= terminal.drop_unset(negative_balances=negative_balances)
    options |= {"undated_exits": undated_exits, "statuses": _parse_meanings(status or []), "forbearance": forbearance}
    options |= {"outcomes": outcomes, "all_products": all_products, "economy": economy}
    options |= terminal.drop_unset(overlap=overlap, gap=gap) | {"mapping": terminal.parse_mapping(roles)}
    if add and replace:
        raise InputError("Give either --add or --replace, and not both.")
    workspace = engine.Workspace()
    with terminal.show_progress_bar() as progress:
        if add:
            dataset = engine.add_loans(engine.open_dataset(workspace, name), paths, progress=progress, **options)
        else:
            dataset = engine.import_loans(workspace, paths, name, replace=replace, progress=progress, **options)
    report(dataset, as_json)


def _parse_meanings(entries: list[str]) -> dict[str, str]:
    """A status may itself hold an equals sign, as ">= 90" does."""
    if faulty := [entry for entry in entries if "=" not in entry]:
        raise InputError(f'--status is "{faulty[0]}". Write the value, = and its meaning, as in "Workout=open".')
    return {entry.rpartition("=")[0].strip(): entry.rpartition("=")[2].strip().lower() for entry in entries}


def report(dataset: "engine.Dataset", as_json: bool) -> None:
    from engine.views.reconciliation import describe_map, format_for_terminal

    summary, account = dataset.summary(), dataset.reconciliation
    left_out: dict[str, list[str]] = {}
    for header, reason in summary["left_out"].items():
        left_out.setdefault(reason, []).append(header)
    loans = "counts of up to {loans:,} loans a year" if summary["counts"] else "{loans:,} loans"
    contents = (loans + ", {loan_years:,} loan-years and {defaults:,} defaults in {first_year}-{last_year}").format(
        **summary
    )
    if account and account.is_live_book:
        contents = f"a live book of {format_count(account.count_held(), 'loan')}"
    lines = [
        f'Stored "{dataset.name}": {contents}.',
        describe_map(dataset.areas, len(dataset.areas.among(dataset.by_area()[dataset.areas.column]))),
        *terminal.note_simulated(summary["simulated"]),
        *(f'Read "{header}" as {role}.' for role, header in summary["roles"].items() if header != role),
        f"Predictors: {', '.join(summary['predictors']) or 'none'}",
        *(f"Left out, {reason}: {', '.join(headers)}" for reason, headers in left_out.items()),
    ]
    if left_out:
        lines.append("To use a column that was left out, add --keep COLUMN.")
    if account is None:
        lines += [f"Dropped, {reason}: {count:,}" for reason, count in summary["dropped"].items()]
    elif not summary["simulated"]:
        lines += [*format_for_terminal(account), ""]
    name = shlex.quote(dataset.name)
    if account and account.unplaced.loans:
        lines.append(f"To see the loans without an area: frailty export {name} --table unplaced --out unplaced.csv")
    if account and account.reasons:
        lines.append(f"To see what was set aside: frailty export {name} --table set_aside --out set-aside.csv")
    lines += summary["notes"]
    if account:
        lines += [f"Warning: {warning}" for warning in account.warnings]
    terminal.finish(as_json, summary, lines)
