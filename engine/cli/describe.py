"""The command for a data set's summary statistics."""

import typer

import engine
from engine.cli import terminal
from engine.cli.terminal import DatasetName, Json

commands = typer.Typer()


@commands.command()
def describe(dataset: DatasetName, as_json: Json = False) -> None:
    """Show each predictor's quartiles, or its loan-years by level."""
    from engine.views.predictor_tables import tabulate_categorical, tabulate_numeric

    opened = engine.open_dataset(engine.Workspace(), dataset)
    record, found = opened.record, engine.describe_predictors(opened)
    result = {"name": record.name, "simulated": record.simulated, "loan_years": record.loan_years, **found.summary()}
    lines = [
        f'"{record.name}" has {record.loan_years:,} loan-years{"" if record.predictors else " and no predictors"}.'
    ]
    tables = [tabulate_numeric(found), tabulate_categorical(found)]
    lines += ["\n" + table.format_rows().to_string(index=False) for table in tables if len(table.rows)]
    terminal.finish(as_json, result, [*lines, *terminal.note_simulated(record.simulated)])
