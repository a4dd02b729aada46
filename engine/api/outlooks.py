"""What a request expects of the economy: its long run, any forecast, and the history that random paths come from."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from engine.api.macro_histories import load_macro_history
from engine.api.scenarios import find_tables_beside, save_scenario_uploads
from engine.base.errors import InputError, StorageError
from engine.base.formatting import format_count, format_list
from engine.data import sources
from engine.data.economy.supervisory import MAX_BYTES
from engine.data.states import STATE_NAMES
from engine.scenario.forecast_table import (
    MOST_QUARTERS,
    ForecastTable,
    align_forecast,
    check_level,
    find_series,
    parse_typed_forecast,
    read_forecast,
)
from engine.scenario.generator import EconomyGenerator
from engine.scenario.long_run import (
    LONG_ENOUGH,
    STATED,
    EconomicHistory,
    LongRun,
    average_series,
    estimate_long_run,
    format_years,
)
from engine.scenario.outlook import MacroForecast, MacroLevels
from engine.workspace.dataset import Dataset
from engine.workspace.economic_history import assemble_economic_history, is_in_us
from engine.workspace.economy import read_economy_version
from engine.workspace.home import Workspace
from engine.workspace.run import Run

ForecastLike: TypeAlias = MacroForecast | Mapping[str, Sequence[float]] | pd.DataFrame | ForecastTable | str | Path
WORDS = {"unemployment_rate": "unemployment", "hpi_growth": "house-price growth", "mortgage_rate": "the mortgage rate"}


class ResolvedLongRun(NamedTuple):
    """A long run, with a sentence on each series and any warnings."""

    levels: MacroLevels
    conventions: tuple[str, ...]
    warnings: tuple[str, ...]


def load_economic_history(dataset: Dataset, last_year: int | None = None) -> EconomicHistory:
    return _read_history(dataset, last_year or 9999, read_economy_version(dataset.workspace))


def load_generator(dataset: Dataset, last_year: int) -> EconomyGenerator:
    return _build_generator(dataset, last_year, read_economy_version(dataset.workspace))


@lru_cache(maxsize=8)
def _read_history(dataset: Dataset, last_year: int, version: str) -> EconomicHistory:
    return assemble_economic_history(dataset, load_macro_history(dataset), last_year)


@lru_cache(maxsize=8)
def _build_generator(dataset: Dataset, last_year: int, version: str) -> EconomyGenerator:
    regions = [*dataset.areas.table["region"], *(STATE_NAMES if is_in_us(dataset) else ())]
    return EconomyGenerator.fit(_read_history(dataset, last_year, version), regions)


def find_history_span(run: Run) -> tuple[int, int]:
    """The years from which a history may be chosen."""
    settings, series = run.record.settings, load_macro_history(run.dataset).predictor_dynamics.series
    tables = [table for name, table in load_economic_history(run.dataset).items() if name in STATED and name in series]
    years = [settings.first_year, settings.last_year, *(table.index[end] for table in tables for end in (0, -1))]
    return int(min(years)), int(max(years))


def find_own_years(run: Run, history: tuple[int, int] | None) -> range:
    """The training years within a history, or else all of them."""
    window = range(run.record.settings.first_year, run.next_year)
    first, last = history or (window[0], window[-1])
    return range(max(first, window[0]), min(last, window[-1]) + 1) or window


@lru_cache(maxsize=32)
def _build_long_run(run: Run, name: str, year: int, history: tuple[int, int] | None, version: str) -> LongRun:
    macro_history, own = load_macro_history(run.dataset), find_own_years(run, history)
    cells = macro_history.cells[macro_history.cells["year"].isin(own)]
    weights = (cells if len(cells) else macro_history.cells).groupby("state")["weight"].sum()
    if history is None:
        return estimate_long_run(
            name, load_economic_history(run.dataset, year - 1).get(name), weights, is_in_us(run.dataset)
        )
    if history == (own[0], own[-1]) and len(seen := macro_history.average_nationwide(name).reindex(own).dropna()):
        table = seen.to_frame("")
    elif (table := load_economic_history(run.dataset).get(name, pd.DataFrame()).loc[history[0] : history[1]]).empty:
        raise InputError(f"No {WORDS[name]} is stored for {history[0]}–{history[1]}. Choose another history.")
    return LongRun(average_series(name, table, weights), f"the average of {format_years(table)}")


def settle_long_run(
    run: Run,
    year: int,
    is_published: bool,
    history: tuple[int, int] | None = None,
    given: Mapping[str, float | None] | MacroLevels | None = None,
) -> ResolvedLongRun:
    """For a book at the start of `year`. The published model needs house prices even where the data has none."""
    series, version = load_macro_history(run.dataset).predictor_dynamics.series, read_economy_version(run.workspace)
    chosen = {find_series(name): value for name, value in dict(given or {}).items() if value is not None}
    found = {"hpi_growth": estimate_long_run("hpi_growth", None, pd.Series(), True)} if is_published else {}
    found |= {name: _build_long_run(run, name, year, history, version) for name in STATED if name in series}
    is_from_history = history is not None and any(name in series and name not in chosen for name in STATED)
    for name, value in chosen.items():
        check_level(name, [value], "The long run")
        if name == "hpi_growth" and name not in found:
            raise InputError(
                "This run has no house prices, so their long run would change nothing. Join the economy to its data "
                "set and fit it again, or give a forecast."
            )
        found[name] = LongRun(value, "as you have set it")
    warnings = []
    if history and is_from_history and (years := history[1] - history[0] + 1) < LONG_ENOUGH:
        warnings.append(
            f"The long run is based on only {format_count(years, 'year')}, which may be all boom or all bust."
        )
    return ResolvedLongRun(
        levels=MacroLevels.of(**{name: each.level for name, each in found.items()}),
        conventions=tuple(
            f"In the long run, {WORDS[name]} is {each.level:.1f}%: {each.source}." for name, each in found.items()
        ),
        warnings=tuple(warnings),
    )


def settle_forecast(
    workspace: Workspace, wanted: ForecastLike | None, supportable: float | None, month: int, today: MacroLevels
) -> tuple[MacroForecast, list[str]]:
    """With any warnings. Within the `supportable` years, a series that has no more figures stays where it is."""
    if supportable is not None and not (0 <= 4 * supportable <= MOST_QUARTERS and (4 * supportable) % 1 == 0):
        raise InputError(
            f"The reasonable and supportable period is {supportable:g} years. Use 0 to {MOST_QUARTERS // 4}, in "
            "steps of 0.25."
        )
    forecast, warnings = (
        (MacroForecast(), [])
        if wanted is None
        else align_forecast(_find_forecast_table(workspace, wanted), month, today)
    )
    known = {name: value for name, value in today if value is not None}
    if unknown := [WORDS[name] for name, values in forecast if values and name not in known]:
        text = f"This run's data has no series for {format_list(unknown)}"
        if len(unknown) == sum(bool(values) for _, values in forecast):
            raise InputError(f"{text}, so the forecast would change nothing. Join the economy, and fit it again.")
        warnings.append(f"{text}, so that part of the forecast is left out.")
    figures = {name: getattr(forecast, name) for name in known}
    if supportable is not None:
        count = round(4 * supportable)
        figures = {
            name: np.pad([known[name], *values], (0, count), "edge")[1 : count + 1].tolist()
            for name, values in figures.items()
        }
    return MacroForecast.of(**figures), warnings


def read_uploaded_forecast(workspace: Workspace, uploads: list[sources.Upload]) -> ForecastTable:
    with save_scenario_uploads(workspace, uploads, "forecast") as (path, beside):
        return _read(path, beside)


def _find_forecast_table(workspace: Workspace, wanted: ForecastLike) -> ForecastTable:
    if isinstance(wanted, ForecastTable):
        return wanted
    if isinstance(wanted, pd.DataFrame):
        return read_forecast(wanted)
    if not isinstance(wanted, str | Path):
        return parse_typed_forecast(dict(wanted))
    (path,) = sources.as_paths(wanted)
    if len(path.name) > 250 or not path.is_file():
        raise InputError(
            f'The forecast "{wanted}" is not a file. Give a file, or figures as in unemployment=4.5,5,5.5.'
        )
    with suppress(StorageError):  # a workspace that is only read
        workspace.user_files.remember([path])
    return _read(path, find_tables_beside(path))


def _read(path: Path, beside: Sequence[Path]) -> ForecastTable:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path.name} is larger than 1 MB, which is too large for a forecast.")
    return read_forecast(path, beside)
