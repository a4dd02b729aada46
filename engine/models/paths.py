"""A fitted frailty over several years, drawn jointly over areas and years.

A path is the mean, plus an innovation of the local layers (`local_paths`), plus for a layered frailty what a draw of
the year effects γ does: its own year's, less M (γ − γ̂) of the training years'.
"""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from engine.models.covariance import compute_distances, varies_in_time
from engine.models.fitted import FittedModel
from engine.models.forecast import FrailtyForecast
from engine.models.frailty import Frailty
from engine.models.layered import LayeredFrailty
from engine.models.local_paths import SpatialModes, carry_to, compute_spatial_modes
from engine.models.national.mixture import EffectsForecast

POOL = 16
MOST_POOLED = 160_000
"""The nationwide paths are chosen evenly, from mild to severe, out of `POOL` times as many, up to this number."""
YEARLY_WEIGHT = 0.85
"""How severe a path is depends less on each later year, as fewer loans are left."""
MOST_KEPT_PATHS = 1024
"""Every scenario's expected values read one small sample, so the local part of its draws is kept."""


@dataclass(frozen=True, eq=False)
class Innovations:
    """What turns standard normals into paths. A *row* is an area, or after those a group of `unplaced` loans."""

    years: int
    first_root: np.ndarray | None
    """rows × areas. None without local layers."""
    modes: SpatialModes | None
    """With a map for every row. None if the local layers are the same in every year."""
    response: np.ndarray | None
    """M: rows × years × training years. None without a nationwide layer."""

    def draw_local(self, seed: tuple[int, ...], count: int, rows: np.ndarray | slice) -> np.ndarray:
        """The local layers' innovations: `rows` × years × `count`."""
        assert self.first_root is not None
        rng = np.random.Generator(np.random.SFC64(seed))
        areas = self.first_root.shape[1]
        first = self.first_root @ rng.standard_normal((areas, count), np.float32)
        local = np.repeat(first[rows, None], self.years, axis=1)
        if self.modes is not None:
            noise = rng.standard_normal((len(self.modes.roots), self.years, count), np.float32)
            noise[:, 0] = self.modes.loadings @ first[:areas]
            local[:, 1:] = np.tensordot(self.modes.maps[rows], self.modes.roots @ noise, 1)
        return local


@lru_cache(maxsize=12)
def _draw_local_once(innovations: Innovations, seed: tuple[int, ...], count: int) -> np.ndarray:
    return innovations.draw_local(seed, count, slice(None))


class PathSample(NamedTuple):
    """So many paths, of which any part can be drawn anywhere, with the same result."""

    innovations: Innovations
    effects: np.ndarray
    """γ less its mean: (training years + years) × paths, from the mildest path to the most severe"""
    seed: tuple[int, ...]

    def shuffle(self) -> "PathSample":
        """In a random order. Two samples that both run from mild to severe are not independent."""
        return self._replace(effects=np.random.default_rng([*self.seed, 1]).permutation(self.effects, axis=1))

    def draw_deviations(self, paths: range, rows: np.ndarray) -> np.ndarray:
        """From the mean: `rows` × years × `paths`. Every other path's local innovation mirrors the one before."""
        years, response = self.innovations.years, self.innovations.response
        if response is None:
            drawn = np.zeros((len(rows), years, len(paths)), np.float32)
        else:
            effects = self.effects[:, paths.start : paths.stop]
            drawn = np.tensordot(-response[rows], effects[:-years], 1)
            drawn += effects[-years:]
        if self.innovations.first_root is None:
            return drawn

        seed, half = (*self.seed, paths.start), (len(paths) + 1) // 2
        if self.effects.shape[1] <= MOST_KEPT_PATHS:
            local = _draw_local_once(self.innovations, seed, half)[rows]
        else:
            local = self.innovations.draw_local(seed, half, rows)
        drawn[:, :, ::2] += local
        drawn[:, :, 1::2] -= local[:, :, : len(paths) // 2]
        return drawn


@dataclass(frozen=True)
class FrailtyPaths:
    positions: np.ndarray
    """Of each row, in the model's maps."""
    mean: np.ndarray
    """years × rows"""
    sd: np.ndarray
    innovations: Innovations
    frailty: Frailty = field(repr=False)
    periods: np.ndarray
    """The years, counted from the first of the training window."""
    _samples: dict[tuple[int, ...], PathSample] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def of(
        cls, model: FittedModel, year: int, years: int, positions: np.ndarray, alpha_response: np.ndarray | None = None
    ) -> "FrailtyPaths":
        """From `year` on, for the areas at these positions, those of the training loans, and the loans without one.

        A layered frailty's `alpha_response` takes seconds, so a caller that has kept it can pass it in.
        """
        frailty, on_map = model.frailty, len(model.areas)
        areas = np.union1d(model.spread.uses, positions[positions < on_map])
        spread = model.spread.restrict_to(areas)
        shares = spread.shares.astype(np.float32)

        def with_groups(by_area: np.ndarray) -> np.ndarray:
            return np.concatenate([by_area, np.tensordot(shares, by_area, 1)]).astype(np.float32)

        periods = year - frailty.first_year + np.arange(years)
        distance_km = compute_distances(frailty.coordinates_km[areas])
        mean, response, effects_forecast = _compute_mean_and_response(
            model, periods, areas, distance_km, alpha_response
        )

        first = FrailtyForecast(mean=mean[0], covariance=frailty.local_covariance(year)[np.ix_(areas, areas)])
        variance = np.tile(first.sd**2, (years, 1))  # of the local layers: years × areas
        of_groups = np.tile((shares @ first.covariance * shares).sum(axis=1).clip(0), (years, 1))
        modes = None
        if years > 1 and varies_in_time(frailty.layers):
            modes = compute_spatial_modes(frailty.layers, distance_km, frailty.weight[:, areas], periods)
            variance[1:] = (np.square(modes.maps) @ modes.variance).T
            of_groups[1:] = (np.square(shares @ modes.maps) @ modes.variance).T
            modes = modes._replace(maps=with_groups(modes.maps))

        nationwide = (
            0.0 if effects_forecast is None else _compute_nationwide_variance(effects_forecast, response, shares[0])
        )
        paths = cls(
            positions=np.append(np.where(areas < on_map, areas, -1), on_map + np.arange(len(shares))),
            mean=np.hstack([mean, spread.level(mean, variance) - of_groups / 2]),
            sd=np.sqrt(np.hstack([variance, of_groups]) + np.reshape(nationwide, (-1, 1))),
            innovations=Innovations(
                years=years,
                first_root=None if first.factor is None else with_groups(first.factor),
                modes=modes,
                response=None if effects_forecast is None else with_groups(response),
            ),
            frailty=frailty,
            periods=periods,
        )
        paths.__dict__["effects_forecast"] = effects_forecast  # fills the cached property
        return paths

    def to_arrays(self) -> dict[str, np.ndarray]:
        """All that takes time to work out."""
        first_root, modes, response = self.innovations.first_root, self.innovations.modes, self.innovations.response
        own = {"positions": self.positions, "mean": self.mean, "sd": self.sd, "periods": self.periods}
        every = own | {"first_root": first_root, "response": response} | (modes._asdict() if modes else {})
        return {name: values for name, values in every.items() if values is not None}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray], frailty: Frailty) -> "FrailtyPaths":
        return cls(
            positions=arrays["positions"],
            mean=arrays["mean"],
            sd=arrays["sd"],
            innovations=Innovations(
                years=len(arrays["periods"]),
                first_root=arrays.get("first_root"),
                modes=SpatialModes(**{name: arrays[name] for name in SpatialModes._fields})
                if "maps" in arrays
                else None,
                response=arrays.get("response"),
            ),
            frailty=frailty,
            periods=arrays["periods"],
        )

    @cached_property
    def effects_forecast(self) -> EffectsForecast | None:
        return (
            self.frailty.national.forecast_effects(self.periods) if isinstance(self.frailty, LayeredFrailty) else None
        )

    @property
    def is_certain(self) -> bool:
        return self.innovations.first_root is None and self.innovations.response is None

    def find_rows(self, positions: np.ndarray) -> np.ndarray:
        order = np.argsort(self.positions)
        return order[np.searchsorted(self.positions[order], positions)]

    def sample(self, count: int, *seed: int) -> PathSample:
        if (key := (count, *seed)) not in self._samples:
            if len(self._samples) > 8:
                self._samples.clear()
            effects = (
                np.empty((0, count))
                if self.effects_forecast is None
                else _draw_evenly(self.effects_forecast, count, seed)
            )
            self._samples[key] = PathSample(self.innovations, effects.astype(np.float32), seed)
        return self._samples[key]


def _compute_mean_and_response(
    model: FittedModel, periods: np.ndarray, areas: np.ndarray, distance_km: np.ndarray, of_alpha: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, EffectsForecast | None]:
    """The mean (years × areas); and of a layered frailty M (areas × years × training years) and the forecast of γ."""
    frailty = model.frailty
    response, effects_forecast = np.empty(0), None
    if isinstance(frailty, LayeredFrailty):
        if of_alpha is None:
            of_alpha = frailty.alpha_response()
        stack = np.concatenate([frailty.alpha[:, None], of_alpha], axis=1)[:, :, areas]
        carried = carry_to(periods, stack, frailty.layers, distance_km)
        response = carried[:, 1:].transpose(2, 0, 1)
        effects_forecast = frailty.national.forecast_effects(periods)
        past, ahead = np.split(effects_forecast.mixture.weights @ effects_forecast.mixture.means, [len(frailty.weight)])
        mean = carried[:, 0] - (response @ (past - frailty.year_effects)).T + ahead[:, None]
    elif varies_in_time(frailty.layers):
        mean = carry_to(periods, frailty.alpha[:, None, areas], frailty.layers, distance_km)[:, 0]
    else:
        return np.tile(frailty.mean[0, areas], (len(periods), 1)), response, effects_forecast
    stored = (periods >= 0) & (periods < len(frailty.mean if effects_forecast is None else frailty.weight))
    mean[stored] = frailty.mean[periods[stored]][:, areas]
    return mean, response, effects_forecast


def _compute_nationwide_variance(
    effects_forecast: EffectsForecast, response: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """What γ adds to the variance of the average area in each year, without the events to come."""
    loading = np.hstack([-np.tensordot(shares, response, 1), np.eye(len(effects_forecast.periods))])
    return np.einsum("ti,ij,tj->t", loading, effects_forecast.mixture.moments()[1], loading)


def _draw_evenly(effects_forecast: EffectsForecast, count: int, seed: tuple[int, ...]) -> np.ndarray:
    """`PathSample.effects`. Their mean is exactly zero, which removes most of a mean loss's error."""
    rng, years = np.random.default_rng(seed), len(effects_forecast.periods)
    each = int(np.clip(MOST_POOLED // count, 1, POOL))
    pool = effects_forecast.draw(count * each, rng)
    above_the_past = pool[:, -years:] - pool[:, :-years].mean(axis=1, keepdims=True)
    severity = np.exp(above_the_past) @ YEARLY_WEIGHT ** np.arange(years)
    chosen = pool[np.argsort(severity)[each * np.arange(count) + rng.integers(each, size=count)]]
    return np.ascontiguousarray((chosen - chosen.mean(axis=0)).T)
