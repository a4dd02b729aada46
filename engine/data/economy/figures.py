"""Reading a table with a row per period, and perhaps per place: FRED's, FHFA's, BLS's or a user's own."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import format_list
from engine.data.economy import periods, places, series, units
from engine.data.economy.options import EconomyOptions
from engine.data.economy.own_areas import OwnMap, find_own_areas
from engine.data.economy.series import NATION, SERIES, Economy
from engine.data.states import parse_state_code
from engine.data.tables.numbers import parse_numbers
from engine.data.tables.table import Table, to_column_key

TIME_ROLES = ("date", "month", "quarter", "period", "year")


class SeriesMeasure(NamedTuple):
    """What a column holds."""

    series: str
    area: str | None = None
    """Where the header itself says."""
    is_level: bool = False
    """An index or an amount, whose growth is the series."""


_FRED = {
    r"mortgage30us": SeriesMeasure(series="mortgage_rate", area=NATION),
    r"cpiauc(ns|sl)": SeriesMeasure(series="inflation_rate", area=NATION, is_level=True),
    r"unrate|(?P<state>[a-z]{2})ur": SeriesMeasure(series="unemployment_rate", area=NATION),
    r"(?P<state>[a-z]{2})ngsp": SeriesMeasure(series="gdp_growth", is_level=True),
    r"ussthpi|(?P<state>[a-z]{2})sthpi": SeriesMeasure(series="hpi_growth", area=NATION, is_level=True),
    r"tb3ms|d?gs3mo?|dtb3": SeriesMeasure(series="treasury_3m", area=NATION),
    r"d?gs10": SeriesMeasure(series="treasury_10y", area=NATION),
}


def find_fred_measure(key: str) -> SeriesMeasure | None:
    for pattern, measure in _FRED.items():
        if match := re.fullmatch(pattern, key.replace("_", "")):
            state = match.groupdict().get("state")
            area = parse_state_code(state) if state else NATION
            return measure._replace(area=area) if area else None
    return None


def find_named_measures(table: Table, roles: dict[str, str]) -> dict[str, SeriesMeasure]:
    """Column key → what its header says that it holds."""
    own = {key: SeriesMeasure(series=role) for role, key in roles.items() if role in SERIES}
    fred = {key: measure for key in table.headers if (measure := find_fred_measure(key))}
    # The nation's UNRATE beside a table's own unemployment rate must not replace it.
    return own | {
        key: measure for key, measure in fred.items() if measure.area != NATION or roles.get(measure.series, key) == key
    }


def read_figures(
    table: Table,
    roles: dict[str, str],
    titles: Sequence[str],
    answers: EconomyOptions,
    maps: Sequence[OwnMap],
    notes: list[str],
) -> list[Economy]:
    """`titles` are the file's name and whatever stands above the header, as column keys."""
    measures = find_named_measures(table, roles)
    taken = {*measures, *(key for role, key in roles.items() if role not in ("state", "series"))}
    may_be_areas = [key for key in table.headers if key not in taken and key != roles.get("series")]
    own = None if "zip3" in roles or answers.area else find_own_areas(table, may_be_areas, maps)
    if "zip3" not in roles and own is None:  # beside a ZIP3, a county or a city only describes it
        unread = [key for key in table.headers if key not in taken]
        table = places.drop_local_rows(table, unread, "state" in roles, notes)
    parts = [(table, measures)] if measures else _split_by_series(table, roles, answers)
    others = [key for key in table.headers if key not in taken and key not in roles.values()]
    found = []
    for part, held in parts:
        area = own.name_rows(part, notes) if own else places.read_named_areas(part, roles, others, notes)
        sole = answers.area
        if area is None and sole is None and any(measure.area is None for measure in held.values()):
            sole = places.find_only_area(part, others, titles, not measures, notes)
        found += _read_part(part, roles, held, area, sole, answers, notes)
    return found


def _split_by_series(
    table: Table, roles: dict[str, str], answers: EconomyOptions
) -> list[tuple[Table, dict[str, SeriesMeasure]]]:
    """A table whose figures are all in one column, as a table for each series."""
    key = roles["value"]
    if "series" in roles:
        column = table.columns[roles["series"]]
        by_alias = {other: name for name, others in SERIES.items() for other in [name, *others.split()]}
        names = [find_fred_measure(word) or by_alias.get(word) for word in map(to_column_key, column.texts)]
        if all(names):
            return [
                (
                    table.select_rows(column.spread(column.texts == text)),
                    {key: name if isinstance(name, SeriesMeasure) else SeriesMeasure(series=str(name))},
                )
                for text, name in zip(column.texts, names, strict=True)
            ]
        known = column.spread(np.array([name is not None for name in names]))
        if len(names) > 1:
            column.require(known, f"Keep only the rows of {', '.join(SERIES)}, under those names.")
    if answers.series is None:
        raise InputError(
            f'{table.name} does not say what "{table.headers[key]}" is. Say which series it holds, as in '
            f"--series unemployment_rate. The series: {', '.join(SERIES)}."
        )
    return [(table, {key: SeriesMeasure(series=answers.series)})]


def _read_part(
    table: Table,
    roles: dict[str, str],
    measures: dict[str, SeriesMeasure],
    area: pd.Series | None,
    sole_area: str | None,
    answers: EconomyOptions,
    notes: list[str],
) -> list[Economy]:
    """`area` is each row's, and `sole_area` that of a table without one."""
    when = periods.read_periods(table, roles)
    time_column = table.columns[next(roles[role] for role in TIME_ROLES if role in roles)]
    values = {
        key: parse_numbers(table.columns[key], 0)
        if measure.is_level
        else units.blank_sentinel_values(measure.series, table.columns[key], notes)
        for key, measure in measures.items()
    }
    among_fractions = any(units.are_fractions(measure.series, values[key]) for key, measure in measures.items())
    found = []
    for key, measure in measures.items():
        by_row = area is not None and measure.area in (None, NATION)  # UNRATE beside a state is that state's
        rows = when.assign(area=area if by_row else measure.area or sole_area, value=values[key])
        if measure.series == "gdp_growth" and measure.is_level:
            rows["months"] = 12  # FRED's are yearly
        if not measure.is_level:
            rows["value"] = units.convert_to_own_unit(
                measure.series, table.columns[key], rows, answers, among_fractions, notes
            )
        rows = rows.dropna(subset=["area", "value"])
        repeated = rows.duplicated(["area", "day", "months"]).reindex(when.index, fill_value=False)
        time_column.require(
            ~repeated.to_numpy(), "This area has that period already. Keep one row per area and period."
        )
        found.append(arrange_by_period(rows, measure, table.name, notes))
    return found


def arrange_by_period(rows: pd.DataFrame, measure: SeriesMeasure, source: str, notes: list[str]) -> Economy:
    """In the long form of `series`, with a note on the years that are not whole."""
    name = measure.series
    summary: periods.Summary = "last" if name == "mortgage_rate" else "mean"
    whole, quarters = periods.keep_whole_years(rows, summary), periods.keep_whole_quarters(rows, summary)
    seen = set(zip(rows["area"], rows["day"].dt.year, strict=True))
    if partial := seen - set(zip(whole["area"], whole["year"], strict=True)):
        lacking, areas = sorted({year for _, year in partial}), sorted({area for area, _ in partial})
        where = format_list(areas) if len(areas) <= 3 else f"{len(areas)} areas"
        notes.append(
            f"{source}: {name} has no value for {format_list([str(year) for year in lacking])} in {where}, "
            "because the year is unfinished or the file holds only a part of it. Whole quarters are kept."
        )
    if (
        len(rows) > len(seen)
        and not measure.is_level
        and name in series.IN_PERCENT
        and name not in (*units.LEVEL_RATES, *series.YIELDS)
    ):
        notes.append(f"{source}: {name} is the mean of each year's figures, which are taken to be yearly rates.")
    found = series.build_series_rows(name, whole["area"], whole["year"], whole["value"])
    by_quarter = series.build_series_rows(name, quarters["area"], quarters["year"], quarters["value"])
    by_quarter = by_quarter.assign(quarter=quarters["quarter"])
    if measure.is_level:
        return Economy(series.compute_growth(found), series.compute_growth(by_quarter))
    return Economy(found, by_quarter.assign(level=np.nan))
