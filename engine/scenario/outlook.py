"""How far a projection looks, and what it expects of the economy: a forecast, a reversion and a long run."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from engine.base.checked import CheckedSettings

DEFAULT_REVERSION = 3
MID_YEAR = 2
"""Quarters: the `Outlook.lead` of the published equations, which read the economy as it is."""
CARRIED_ON = (1.0, 0.75, 0.5, 0.25)
"""How much of `Outlook.momentum` each of the next years' growth has, as the nation's had in 1977–2025."""
EconomyKind = Literal["random", "given"]
"""Whether each path draws an economy around the expected one, or all follow that."""


class MacroLevels(CheckedSettings):
    """The economy at one time, in percent. A series is None where nothing says what it is."""

    unemployment_rate: float | None = None
    hpi_growth: float | None = None
    mortgage_rate: float | None = None


class MacroForecast(CheckedSettings):
    """Each series in the quarters after the book's date, in percent. Growth is at a yearly rate.

    A series without figures reverts from the start.
    """

    unemployment_rate: tuple[float, ...] = ()
    hpi_growth: tuple[float, ...] = ()
    mortgage_rate: tuple[float, ...] = ()

    @property
    def quarters(self) -> int:
        """The reasonable and supportable period."""
        return max(len(values) for _, values in self)


UNKNOWN, NO_FORECAST = MacroLevels(), MacroForecast()


@dataclass(frozen=True)
class Outlook:
    years: int
    history: range
    """Training years. The frailty, and the series that have no `long_run`, revert to their average."""
    reversion: int
    """The reversion period in years, over which they move linearly."""
    long_run: MacroLevels = UNKNOWN
    today: MacroLevels = UNKNOWN
    """Over the whole book, like the `forecast`."""
    forecast: MacroForecast = NO_FORECAST
    momentum: float = 0.0
    """By how many points house prices grew faster in the latest quarter than in the four that `today` averages."""
    lead: int = 0
    """At how many quarters into each year the forecast is read."""
    replay: range = range(0)
    settled: bool = False
    """Whether even the first year is the long run."""

    def compute_reversion_weight(self, after: int) -> np.ndarray:
        """By year: how far a path of `after` years has reverted, from 0 to 1."""
        return np.clip((np.arange(self.years) + 1 - after) / max(self.reversion, 1), 0, 1)

    @property
    def reverted(self) -> np.ndarray:
        """By year: how far the economy is the long run's, without a forecast."""
        return np.ones(self.years) if self.settled else self.compute_reversion_weight(max(len(self.replay), 1))

    def compute_momentum_growth(self, years: np.ndarray) -> np.ndarray:
        """What the `momentum` adds to the growth of these years, counted from 1. It ends with the reversion."""
        shares = () if self.settled or self.replay else CARRIED_ON[: self.reversion]
        return self.momentum * np.take([0, *shares, 0], years.astype(int), mode="clip")

    def hold(self, path: np.ndarray) -> np.ndarray:
        """A path (its years × anything) cut to `years`, or carried on at its last value."""
        return path[np.minimum(np.arange(self.years), len(path) - 1)]

    def fade(self, path: np.ndarray) -> np.ndarray:
        """A path (its years × places) that then reverts to zero: years × places."""
        return self.hold(path) * (1 - self.compute_reversion_weight(len(path)))[:, None]

    def project_by_quarter(self, name: str, quarters: int) -> np.ndarray:
        """One of `MacroLevels` in so many quarters after the book's date."""
        return self._revert(name, getattr(self.forecast, name), quarters)

    def compute_departure(self, name: str) -> np.ndarray:
        """By year: what the forecast adds to a level, or for `hpi_growth` to the logarithm of house prices."""
        read_at = 4 * np.arange(self.years) + self.lead
        forecast, plain = self.project_by_quarter(name, read_at[-1]), self._revert(name, (), read_at[-1])
        if name == "hpi_growth":
            return np.append(0, np.cumsum(np.log((100 + forecast) / (100 + plain)) / 4))[read_at]
        return np.append(0, forecast - plain)[read_at]

    def _revert(self, name: str, forecast: tuple[float, ...], quarters: int) -> np.ndarray:
        """A level reverts by the quarter. Growth does by the year, from that of the forecast's last four quarters."""
        today = getattr(self.today, name) or 0.0
        long_run = today if getattr(self.long_run, name) is None else getattr(self.long_run, name)
        years_after, last = np.arange(1, quarters + 1) / 4, (today, *forecast)[-1]
        if name == "hpi_growth":
            years_after, last = np.ceil(years_after), np.mean(forecast[-4:] or last)
        weight = (years_after / max(self.reversion, 1)).clip(0, 1)
        later = last + weight * (long_run - last)
        if name == "hpi_growth" and not forecast:
            later += self.compute_momentum_growth(years_after)
        return np.append(forecast, later)[:quarters]
