"""The answers to what an economy file can leave open."""

from typing import Literal

from pydantic import field_validator

from engine.base.checked import CheckedSettings
from engine.data.economy.series import IN_PERCENT, NATION, SERIES, parse_area_code

Unit = Literal["percent", "fraction"]


class EconomyOptions(CheckedSettings):
    """Each applies only to the files and columns that do not say."""

    series: str | None = None
    """What a column called `value` holds."""
    area: str | None = None
    """Whose figures a table without a place holds: US or a state."""
    units: Unit | dict[str, Unit] | None = None
    """The unit of rates. Given by series, it also overrules what the values suggest."""

    @field_validator("series")
    @classmethod
    def _check_series(cls, name: str | None) -> str | None:
        if name is not None and name not in SERIES:
            raise ValueError(f"use one of {', '.join(SERIES)}")
        return name

    @field_validator("area")
    @classmethod
    def _check_area(cls, name: str | None) -> str | None:
        if name is not None and parse_area_code(name) is None:
            raise ValueError(f"use {NATION}, or a state's name or its two letters")
        return parse_area_code(name) if name else None

    @field_validator("units", mode="before")
    @classmethod
    def _check_units(cls, units: object) -> object:
        if isinstance(units, dict) and not units.keys() <= set(IN_PERCENT):
            raise ValueError(f"the series with a unit are {', '.join(IN_PERCENT)}")
        given = units.values() if isinstance(units, dict) else [units]
        if units is not None and any(unit not in ("percent", "fraction") for unit in given):
            raise ValueError("use percent or fraction")
        return units
