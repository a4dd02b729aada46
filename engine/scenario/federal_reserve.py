"""A supervisory scenario, from the Federal Reserve's CSV files."""

import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.economy.supervisory import HISTORY_NAMES, is_history, read_quarters
from engine.scenario.scenario import Scenario, Shock

_COLUMNS = ("Unemployment rate", "House Price Index (Level)", "Mortgage rate", "Nominal GDP growth")

SCENARIO_QUARTERS = 13
SERIES = {
    "Unemployment rate": "unemployment_rate",
    "House Price Index (Level)": "house_prices",
    "Mortgage rate": "mortgage_rate",
    "3-month Treasury rate": "treasury_3m",
    "10-year Treasury yield": "treasury_10y",
}


class SupervisoryScenario(NamedTuple):
    """A scenario as the Board gives it, by quarter."""

    name: str
    quarters: pd.DataFrame
    """The `SERIES`, after those of its history, or without that file only after its starting point."""
    start: pd.Period


class SupervisoryYear(NamedTuple):
    """Levels in a year's last quarter, and growth over its four."""

    unemployment: float
    house_prices: float
    mortgage_rate: float
    gdp_growth: float


# Board of Governors of the Federal Reserve System, 2026 stress test scenarios, domestic variables.
END_OF_2025 = SupervisoryYear(unemployment=4.5, house_prices=323.4, mortgage_rate=6.2, gdp_growth=5.3)
SEVERELY_ADVERSE_2026 = (
    SupervisoryYear(unemployment=9.0, house_prices=263.1, mortgage_rate=5.7, gdp_growth=-2.8),
    SupervisoryYear(unemployment=9.8, house_prices=227.3, mortgage_rate=5.3, gdp_growth=1.5),
    SupervisoryYear(unemployment=8.4, house_prices=242.0, mortgage_rate=5.1, gdp_growth=5.0),
    SupervisoryYear(
        unemployment=8.0, house_prices=245.9, mortgage_rate=5.1, gdp_growth=5.1
    ),  # it ends with one quarter of 2029
)
_PUBLISHED = {
    0xB54BAC9A: "final",  # history
    0xF6F9F1C5: "final",  # baseline
    0x79BDEB94: "final",  # severely adverse
    0xE32423BF: "proposed",  # history
    0x0F5EA86B: "proposed",  # baseline
    0x53CCE810: "proposed",  # severely adverse
}
"""The editions of 2026, by the checksum of a history's last year or a scenario's first. Names can be changed."""


def build_scenario_between(
    name: str, before: SupervisoryYear, after: SupervisoryYear, year: int, later: Sequence[SupervisoryYear] = ()
) -> Scenario:
    """Each year's changes since `before`. A lower market rate widens the spread of every fixed-rate loan."""
    changes = [
        {
            "unemployment": each.unemployment - before.unemployment,
            "house_prices": 100 * (each.house_prices / before.house_prices - 1),
            "gdp_growth": each.gdp_growth - before.gdp_growth,
            "rate_spread": before.mortgage_rate - each.mortgage_rate,
        }
        for each in (after, *later)
    ]
    shocks = []
    for kind in changes[0]:
        size, *sizes = (round(each[kind], 1) for each in changes)
        shocks.append(Shock.of(kind=kind, size=size, later=sizes, against="start" if later else "baseline"))
    description = f"The Federal Reserve's scenario for {year}: its changes over the first four quarters."
    if later:
        description += f" A projection follows it into {year + len(later)}."
    return Scenario.of(name=name, description=description, shocks=shocks)


def read_federal_reserve(path: Path, beside: Sequence[Path]) -> Scenario:
    """The starting point comes from the scenario's own history among `beside`. The final 2026 one is built in."""
    name, quarters = _read_scenario(path)
    start, last = quarters.index[[0, -1]]
    after = _build_year(quarters, start, path)
    before, history = _find_starting_point(path, start, after, beside)
    later = [
        _build_year(quarters, first, path, count=min((last - first).n + 1, 4))
        for first in pd.period_range(start, last)[4::4]
    ]
    scenario = build_scenario_between(name, before, after, start.year, later)
    source = history.name[-100:] if history else "the final 2026 history, which is built in"
    return scenario.model_copy(update={"description": f"{scenario.description} It starts from {source}."})


def read_supervisory(path: Path, beside: Sequence[Path]) -> SupervisoryScenario:
    """The same by quarter. A series that a file lacks is blank."""
    name, quarters = _read_scenario(path)
    start = quarters.index[0]
    before, history = _find_starting_point(path, start, _build_year(quarters, start, path), beside)
    earlier = (
        pd.DataFrame([before], [start - 1], _COLUMNS)
        if history is None
        else read_quarters(history, SERIES, optional=True)[1]
    )
    whole = pd.concat([earlier, read_quarters(path, SERIES, optional=True)[1]]).reindex(columns=list(SERIES))
    return SupervisoryScenario(name, whole.rename(columns=SERIES), start)


def from_year_ends(scenario: Scenario) -> SupervisoryScenario | None:
    """With straight lines between the years, and yields that follow the mortgage rate. None unless the scenario is a
    path of the whole nation, as the Board's are."""
    paths = {shock.kind: shock.path for shock in scenario.shocks if shock.against == "start" and not shock.regional}
    if len(paths) < len(scenario.shocks) or not {"unemployment", "house_prices", "rate_spread"} <= set(paths):
        return None

    def by_quarter(kind: str) -> np.ndarray:
        ends = np.minimum(4 * np.arange(len(paths[kind]) + 1), SCENARIO_QUARTERS)
        return np.interp(np.arange(SCENARIO_QUARTERS + 1), ends, [0, *paths[kind]])

    changes = {"unemployment_rate": by_quarter("unemployment"), "house_prices": 100 + by_quarter("house_prices")}
    changes |= dict.fromkeys(["mortgage_rate", "treasury_3m", "treasury_10y"], -by_quarter("rate_spread"))
    quarters = pd.period_range("2025Q4", periods=SCENARIO_QUARTERS + 1)
    return SupervisoryScenario(scenario.name, pd.DataFrame(changes, quarters), quarters[1])


def check_scenario(path: Path) -> str:
    """Its name, if it can be read as far as that takes no history."""
    return _read_scenario(path)[0]


def _read_scenario(path: Path) -> tuple[str, pd.DataFrame]:
    name, quarters = read_quarters(path, _COLUMNS)
    if name.lower() in HISTORY_NAMES:
        raise InputError(f"{path.name} is the history. Choose a scenario's file, and keep this one beside it.")
    return name, quarters


def _find_starting_point(
    path: Path, start: pd.Period, after: SupervisoryYear, beside: Sequence[Path]
) -> tuple[SupervisoryYear, Path | None]:
    """The year before the scenario, and the history in which it was found, unless it is built in.

    Every edition revises the history, so a scenario's own is the one of its edition that ends where it starts.
    """
    edition = _detect_edition(path, after)
    histories, unfit = _find_histories(beside, start)
    editions = {other: _detect_edition(other, year) for other, year in histories.items()}
    own = [other for other in histories if editions[other] == edition]
    if len({histories[other] for other in own}) == 1:
        return histories[own[0]], own[0]
    unclear = own or [other for other in histories if None in (edition, editions[other])]
    if start == pd.Period("2026Q1") and edition == "final" and (_compute_checksum(after) in _PUBLISHED or not unclear):
        return END_OF_2025, None
    if unclear:
        raise InputError(
            f"It is unclear whether {path.name} starts from {' or '.join(other.name for other in unclear)}, and each "
            'edition has its own history. Put the same word, "Final" or "Proposed", in the names of the scenario and '
            "of its history, and of no other history."
        )
    unfit += [f"{other.name} is the {editions[other]} history." for other in histories]
    wanted = f"the {edition} {start.year}" if edition else "its own"
    raise InputError(
        " ".join([f"{path.name} starts in {start}. Put {wanted} Historic Domestic file beside it.", *unfit[:4]])
    )


def _find_histories(paths: Sequence[Path], start: pd.Period) -> tuple[dict[Path, SupervisoryYear], list[str]]:
    """The last year of each history that ends just before `start`, and why the other histories do not serve."""
    found, unfit = {}, []
    for path in paths:
        try:
            if not is_history(path):
                continue
            _, quarters = read_quarters(path, _COLUMNS)
            if quarters.index[-1] == start - 1:
                found[path] = _build_year(quarters, start - 4, path)
            else:
                unfit.append(f"{path.name} ends in {quarters.index[-1]}, so it belongs to another year's scenarios.")
        except InputError as error:
            if "international" not in path.name.lower():
                unfit.append(str(error))
    return found, unfit


def _detect_edition(path: Path, year: SupervisoryYear) -> str | None:
    """Final or proposed: by the figures if they are known ones, and otherwise by the file's name."""
    named = set(re.findall("final|proposed", path.name.lower()))
    return _PUBLISHED.get(_compute_checksum(year)) or (named.pop() if len(named) == 1 else None)


def _compute_checksum(year: SupervisoryYear) -> int:
    return zlib.crc32(" ".join(f"{figure:.1f}" for figure in year).encode())


def _build_year(quarters: pd.DataFrame, start: pd.Period, path: Path, count: int = 4) -> SupervisoryYear:
    """Each quarter's GDP growth is at an annual rate, so that of `count` quarters is their geometric mean."""
    figures = quarters.reindex(pd.period_range(start, periods=count)).to_numpy()
    unemployment, house_prices, mortgage_rate, gdp_growth = figures.T
    if np.isnan(figures).any() or (house_prices <= 0).any():
        raise InputError(f"{path.name} lacks one of {', '.join(_COLUMNS)} in the four quarters from {start}.")
    return SupervisoryYear(
        unemployment=float(unemployment[-1]),
        house_prices=float(house_prices[-1]),
        mortgage_rate=float(mortgage_rate[-1]),
        gdp_growth=round(100 * (np.prod(1 + gdp_growth / 100) ** (1 / count) - 1), 1),
    )
