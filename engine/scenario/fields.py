"""A frailty's paths at a book's places, under a scenario and a choice of history."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.base.errors import InputError
from engine.data.loan_months import to_year
from engine.models.fitted import FittedModel
from engine.models.layered import LayeredFrailty
from engine.models.paths import FrailtyPaths, PathSample
from engine.portfolio.places import Places
from engine.scenario.outlook import Outlook
from engine.scenario.reach import compute_reach
from engine.scenario.scenario import Shock

MAX_FRAILTY = 12.0
"""In log-odds. It keeps products of odds within single precision."""


class FrailtyField(NamedTuple):
    """A path is `mean` + `spread` × its deviation. Both are years × places."""

    mean: np.ndarray
    spread: np.ndarray
    tilt: np.ndarray
    """Of the two calendar years that each year touches, the earlier's frailty less the later's."""
    first_year: int
    """The later of those two, in the first year."""
    rows: np.ndarray | None = None
    """Each place's row in the frailty's paths."""

    @classmethod
    def of(cls, model: FittedModel, places: Places, month: int, mean: np.ndarray, sd: np.ndarray) -> "FrailtyField":
        """For the years that follow the end of a `month`, from the calendar years in which they end.

        A year that starts within a calendar year has the two years' mean odds and spreads, weighed by their months.
        """
        first_year, earlier_share = find_year_ending(month), (11 - month % 12) / 12
        if not earlier_share:
            return cls(mean, np.ones(mean.shape), np.zeros(mean.shape), first_year)
        running = (each[places.in_model] for each in model.marginals(first_year - 1))
        mean_before, sd_before = (np.vstack([now, later[:-1]]) for now, later in zip(running, (mean, sd), strict=True))
        tilt = mean_before + sd_before**2 / 2 - mean - sd**2 / 2
        spread = 1 + earlier_share * (np.divide(sd_before, sd, out=np.ones(sd.shape), where=sd > sd_before) - 1)
        level = np.log1p(earlier_share * np.expm1(tilt)) + (1 - spread**2) * sd**2 / 2
        return cls(mean + level, spread, tilt, first_year)

    def compute_factors(self, sample: PathSample, paths: range, places: np.ndarray) -> np.ndarray:
        """exp(frailty): `places` × years × `paths`."""
        assert self.rows is not None
        frailty = sample.draw_deviations(paths, self.rows[places])[:, : len(self.mean)]
        if (self.spread != 1).any():
            frailty *= self.spread.T[places, :, None].astype(np.float32)
        frailty += self.mean.T[places, :, None].astype(np.float32)
        return np.exp(frailty.clip(-MAX_FRAILTY, MAX_FRAILTY, out=frailty), order="C")


def find_year_ending(month: int) -> int:
    """The calendar year in which the twelve months after this one end."""
    return int(to_year(month + 12))


def build_frailty_field(
    model: FittedModel, paths: FrailtyPaths, outlook: Outlook, places: Places, month: int
) -> FrailtyField:
    """The frailty follows its own forecast. A history moves its long run by how that history differed from the whole
    window, and a replay puts the past years' maps in its place, with no more surprise than one year holds."""
    settings, rows = model.settings, paths.find_rows(places.in_model)
    sd = paths.sd[: outlook.years, rows]
    field = FrailtyField.of(model, places, month, paths.mean[: outlook.years, rows], sd)._replace(rows=rows)
    mean, spread = field.mean, field.spread
    window = range(settings.first_year, settings.last_year + 1)

    def maps(years: range) -> np.ndarray:
        return np.array([model.get_map(year)[places.in_model] for year in years])

    if outlook.settled:
        return field._replace(mean=np.tile(maps(outlook.history).mean(axis=0), (len(mean), 1)))
    if outlook.history != window:
        mean = mean + np.outer(outlook.reverted, maps(outlook.history).mean(axis=0) - maps(window).mean(axis=0))
    replayed = outlook.replay[: outlook.years]
    if fitted := [at for at, year in enumerate(replayed) if year in window]:
        at = slice(fitted[0], fitted[-1] + 1)
        change, narrowing = np.zeros((2, at.stop, len(rows)))
        change[at] = maps(replayed[at]) - mean[at]
        narrowing[at] = 1 - np.divide(sd[0], sd[at], out=np.ones(sd[at].shape), where=sd[at] > sd[0])
        mean, spread = mean + outlook.fade(change), spread * (1 - outlook.fade(narrowing))
    return field._replace(mean=mean, spread=spread)


def shock_field(
    field: FrailtyField, shocks: Sequence[Shock], outlook: Outlook, places: Places, model: FittedModel
) -> FrailtyField:
    """After the shocks to the frailty, which fade once their paths end. With w a shock's size times its reach:

    replay:       mean += w × (that year's map − mean)
    frailty:      mean += w
    uncertainty:  sd ×= 1 + (size − 1) × reach
    """
    mean, spread = field.mean.copy(), field.spread.copy()
    for shock in shocks:
        if not shock.moves_the_frailty:
            continue
        felt = compute_reach(shock, places)
        if shock.kind == "persistence":
            level, width = _compute_persistence(
                model, shock.size, range(field.first_year, field.first_year + outlook.years)
            )
            mean += np.outer(level, felt)
            spread *= 1 + np.outer(width - 1, felt)
        elif shock.kind == "replay":
            first, last = model.settings.first_year, model.settings.last_year
            if shock.year is None or not first <= shock.year <= last:
                raise InputError(f"{shock}: this run has fitted maps for {first}–{last}.")
            gap = model.get_map(shock.year)[places.in_model] - mean[:1]
            mean += outlook.fade(shock.size * felt * gap)
        elif shock.kind == "uncertainty":
            spread *= 1 + outlook.fade(np.outer(np.subtract(shock.path, 1), felt))
        else:
            mean += outlook.fade(np.outer(shock.path, felt))
    return field._replace(mean=mean, spread=spread)


def _compute_persistence(model: FittedModel, persistence: float, years: range) -> tuple[np.ndarray, np.ndarray]:
    """By year: what a persistence adds to the nationwide level, and by what it multiplies its spread."""
    frailty = model.frailty
    assert isinstance(frailty, LayeredFrailty)
    level, width = [], []
    for year in years:
        (given, given_covariance), (free, free_covariance) = (
            frailty.national.with_year(year - frailty.first_year, each).moments() for each in (persistence, None)
        )
        change = np.append(np.zeros(len(given) - 2), [-1, 1])  # since the last training year
        local = frailty.next_covariance.diagonal().mean()
        level.append(given[-1] - free[-1])
        width.append(
            np.sqrt((change @ given_covariance @ change + local) / (change @ free_covariance @ change + local))
        )
    return np.array(level), np.array(width)
