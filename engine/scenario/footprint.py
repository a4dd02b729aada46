"""How hard a disaster strikes each place: 1 − (distance / radius)², where the distance is to its track's segments."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from engine.data.areas.built_in import load_zip3_map
from engine.data.areas.value import Areas
from engine.portfolio.places import Places
from engine.scenario.reach import compute_reach, fade_with_distance, find_home_map
from engine.scenario.scenario import Shock

EARTH_RADIUS_KM = 6371.0
CENTERS_AT_ONCE = 256


class BookGeography(NamedTuple):
    """Where a book's places lie. Most are at their area's center.

    A state is far larger than a disaster, so it is spread evenly over its ZIP3 areas. The unknown place is spread
    over its state or region, or else over the map, as the training loans were.
    """

    places: Places
    sites: Areas
    shares: "scipy.sparse.csr_array"
    """places × sites"""

    @classmethod
    def of(cls, places: Places, trained: np.ndarray) -> "BookGeography":
        """`trained` weighs each area of the map."""
        areas, is_placed = places.areas, places.position < len(places.areas)
        shares = scipy.sparse.lil_array((len(is_placed), len(areas)))
        shares[np.flatnonzero(is_placed), places.position[is_placed]] = 1
        for place in np.flatnonzero(~is_placed) if len(areas) else ():
            region = places.region[place]
            within = (areas.table["region"] == region).to_numpy() if region else np.ones(len(areas), bool)
            weights = within * trained if (within * trained).any() else within.astype(float)
            shares[[place]] = weights / (weights.sum() or 1)
        sites = find_sites(areas)
        if sites is areas:
            return cls(places, sites, shares.tocsr())
        parts = areas.table["region"].to_numpy()[:, None] == sites.table["region"].to_numpy()
        even = parts / np.maximum(parts.sum(axis=1, keepdims=True), 1)
        return cls(places, sites, scipy.sparse.csr_array(shares.tocsr() @ even))

    @classmethod
    def of_map(cls, areas: Areas) -> "BookGeography":
        """With every area as a place, in order."""
        position = np.arange(len(areas))
        return cls.of(Places(areas, position, pd.Index(areas.table["region"]), position), np.ones(len(areas)))

    def compute_intensity(self, disaster: Shock) -> np.ndarray:
        """At each place, from 0 to 1. Without a track, it strikes its `states` evenly."""
        return compute_reach(disaster, self.places) * (
            self.shares @ self._compute_site_intensity(disaster) if disaster.track else 1
        )

    def compute_covered_share(self, disaster: Shock) -> np.ndarray:
        """The share of each place that is within its reach."""
        return compute_reach(disaster, self.places) * (
            self.shares @ (self._compute_site_intensity(disaster) > 0) if disaster.track else 1
        )

    def _compute_site_intensity(self, disaster: Shock) -> np.ndarray:
        """Its intensity, which is 0 everywhere if its track cannot be placed on this map."""
        on_sphere, track_km = _is_on_the_globe(self.sites), []
        for area in disaster.track:
            if (home := find_home_map(area, self.places.areas)) is None:
                return np.zeros(len(self.sites))
            track_km.append(_to_points_km(home, on_sphere)[home.ids.get_loc(area)])
        return fade_with_distance(
            _to_track_km(_to_points_km(self.sites, on_sphere), np.array(track_km)), disaster.radius_km
        )

    def sweep(self, by_place: np.ndarray, radius_km: float) -> np.ndarray:
        """For a disaster centered on each site, Σ intensity × `by_place` (places × columns): sites × columns."""
        by_site, points = self.shares.T @ by_place, self.points_km
        chunks = (points[start : start + CENTERS_AT_ONCE] for start in range(0, len(points), CENTERS_AT_ONCE))
        return np.vstack(
            [
                fade_with_distance(scipy.spatial.distance.cdist(centers, points), radius_km) @ by_site
                for centers in chunks
            ]
        )

    @property
    def points_km(self) -> np.ndarray:
        return _to_points_km(self.sites, _is_on_the_globe(self.sites))


def find_sites(areas: Areas) -> Areas:
    """The map on which a disaster's distances are measured."""
    return load_zip3_map() if areas.kind == "state" else areas


def _is_on_the_globe(areas: Areas) -> bool:
    return "longitude" in areas.table and bool(areas.table[["longitude", "latitude"]].notna().all(axis=None))


def _to_points_km(areas: Areas, on_sphere: bool) -> np.ndarray:
    """The centers in space, since one plane distorts Alaska and Hawaii. A map that is nowhere stays in its plane."""
    if not on_sphere:
        return areas.coordinates_km
    longitude, latitude = np.radians(areas.table[["longitude", "latitude"]].to_numpy(float).T)
    across = np.cos(latitude)
    return EARTH_RADIUS_KM * np.column_stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])


def _to_track_km(points: np.ndarray, track: np.ndarray) -> np.ndarray:
    distance = scipy.spatial.distance.cdist(points, track).min(axis=1)
    for start, step in zip(track, np.diff(track, axis=0), strict=False):
        if step.any():
            nearest = start + np.outer(((points - start) @ step / (step @ step)).clip(0, 1), step)
            if points.shape[1] == 3:  # a straight segment runs underground
                nearest *= EARTH_RADIUS_KM / np.linalg.norm(nearest, axis=1, keepdims=True)
            distance = np.minimum(distance, np.linalg.norm(points - nearest, axis=1))
    return np.asarray(distance)
