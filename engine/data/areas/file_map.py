"""From a layer of a user's shapes to a map: checked, mended, projected to kilometers and simplified."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from engine.base.errors import InputError
from engine.base.formatting import format_count, format_percent
from engine.data.areas import projection
from engine.data.areas.keys import KeyField, ask_about_key, list_key_fields
from engine.data.areas.outlines import extract_rings, keep_only_polygons
from engine.data.areas.points import find_states_if_in_us, locate_points
from engine.data.areas.value import MOST_AREAS, Areas, Shapes
from engine.data.tables.table import to_column_key

if TYPE_CHECKING:
    import geopandas as gpd

OVERLAP = 0.25
"""Of the smaller shape. Less is taken for the slivers that simplifying leaves."""
DRAWN_POINTS = 60_000
_NAME = re.compile(r"name|nom|naam|nm$|^gen$|label|title")
_PARENT = re.compile(r"region|^rgn|state|province|canton|country|^ctry|parent|^(bundes)?land$")


def quote_some(keys: Sequence[str]) -> str:
    """ "A", "B", "C" and 4 more"""
    shown = ", ".join(f'"{key[:60]}"' for key in keys[:3])
    return f"{shown} and {len(keys) - 3:,} more" if len(keys) > 3 else shown


@dataclass(frozen=True)
class FileMap:
    key: KeyField
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def source(self) -> str:
        return self.key.layer.source

    @cached_property
    def _stated(self) -> "gpd.GeoSeries":
        """The polygons by key, in the file's own coordinates."""
        keys, shapes = self.key.values, self.key.layer.shapes.geometry
        if len(repeated := keys[keys.duplicated() & (keys != "")].unique()):
            raise ask_about_key(
                f'{self.source}: the key "{self.key.name}" is repeated: {quote_some(list(repeated))}. Choose a field '
                "that tells the shapes apart (--area-key FIELD), or merge the parts of each area into one shape.",
                list_key_fields([self.key.layer]),
            )
        if unnamed := int((keys == "").sum()):
            self.notes.append(f'{self.source}: left out {format_count(unnamed, "shape")} without a "{self.key.name}".')
        shapes = shapes.set_axis(pd.Index(keys, name="id")).drop("", errors="ignore").sort_index()
        if not np.isfinite(shapes.get_coordinates()).all(axis=None):
            raise InputError(f"{self.source} has coordinates that are not numbers.")
        if len(broken := shapes.index[shapes.geom_type.notna() & ~shapes.is_valid]):
            self.notes.append(f"{self.source}: repaired outlines that cross themselves: {quote_some(list(broken))}.")
            shapes[broken] = shapes[broken].make_valid(method="structure", keep_collapsed=False)
        if len(flat := shapes.index[~(shapely.area(shapes.to_numpy()) > 0)]):
            if len(flat) == len(shapes):
                raise InputError(f"{self.source}: no shape has an outline that encloses anything.")
            self.warnings.append(f"{self.source}: left out, for lack of an outline: {quote_some(list(flat))}.")
        shapes = shapes.drop(flat)
        if (mixed := shapes.geom_type == "GeometryCollection").any():
            shapes[mixed] = shapes[mixed].map(keep_only_polygons)
        return shapes

    @cached_property
    def _in_degrees(self) -> "gpd.GeoSeries | None":
        """None if it is not known where on Earth the shapes are."""
        shapes, crs = self._stated, self._stated.crs
        west, south, east, north = shapes.total_bounds
        like_degrees = west >= -360 and east <= 360 and south >= -90.01 and north <= 90.01
        if crs is not None and (crs.is_geographic if like_degrees else crs.is_projected):
            in_degrees = shapes.to_crs(4326)
            if not np.isfinite(in_degrees.total_bounds).all():
                raise InputError(
                    f"{self.source}: its coordinates do not fit the projection that it states, {crs.name}."
                )
            return in_degrees
        if like_degrees:
            stated = "no projection" if crs is None else f"{crs.name}, which its coordinates do not fit"
            self.notes.append(f"{self.source} states {stated}, and is taken as longitude and latitude.")
            return shapes.set_crs(4326, allow_override=True)
        self.warnings.append(
            f"{self.source} states no projection that fits its coordinates. They are taken as meters, which makes the "
            f"map {(east - west) / 1000:,.1f} km wide. If that is wrong, so is every distance: save it with its "
            "projection."
        )
        return None

    @cached_property
    def _plane(self) -> str | None:
        if self._in_degrees is None:
            return None
        corners = self._in_degrees.bounds
        return projection.build_centered_projection(
            *projection.find_middle(corners["minx"].to_numpy(), corners["miny"].to_numpy())
        )

    @cached_property
    def _in_km(self) -> pd.Series:
        projected = self._stated if self._in_degrees is None else self._in_degrees.to_crs(self._plane)
        shapes = shapely.transform(projected.to_numpy(), lambda meters: meters / 1000)
        if not np.isfinite(shapely.bounds(shapes)).all():
            raise InputError(f"{self.source} spans the whole Earth. Keep only the part that the loans are in.")
        return pd.Series(shapely.make_valid(shapes, method="structure", keep_collapsed=False), projected.index)

    def locate_points(self, degrees: np.ndarray) -> np.ndarray:
        """The key of each point's shape, or "". A point just off the coast goes to the nearest."""
        if self._plane is None:
            raise InputError(f"{self.source} states no projection, so coordinates cannot be placed on it.")
        typical_km = np.sqrt(np.median(shapely.area(self._in_km.to_numpy())))
        return locate_points(projection.to_km(degrees, self._plane), self._in_km, min(typical_km / 20, 1))

    def build_areas(self, used: pd.Series) -> Areas:
        """Of a file with too many shapes, only those that are `used`."""
        ids = self._stated.index
        if len(ids) > MOST_AREAS:
            ids = ids[ids.isin(used.unique())]
            if len(ids) > MOST_AREAS:
                raise InputError(
                    f"The loans lie in {len(ids):,} shapes of {self.source}, and a fit takes at most {MOST_AREAS:,} "
                    "areas. Use larger areas, or gather coordinates into hexagons (--areas points)."
                )
            self.notes.append(f"{self.source} has {len(self._stated):,} shapes. The map keeps those with loans.")
        shapes = self._in_km[ids]
        drawn = _simplify(shapes)
        self._refuse_overlaps(shapes, drawn)
        centers = shapely.get_coordinates(shapely.centroid(shapes.to_numpy()))
        degrees = np.full(centers.shape, np.nan) if self._plane is None else projection.to_degrees(centers, self._plane)
        states = find_states_if_in_us(degrees)
        table = pd.DataFrame(
            {
                "name": self._read_names().reindex(ids),
                "region": self._read_regions().reindex(ids) if states is None else pd.Series(states, ids, "str"),
                "x_km": centers[:, 0],
                "y_km": centers[:, 1],
                "longitude": degrees[:, 0],
                "latitude": degrees[:, 1],
            }
        )
        load = partial(_build_shapes, drawn, table["region"])
        return Areas(kind="file", table=table, load_shapes=load, in_us=states is not None)

    def _refuse_overlaps(self, shapes: pd.Series, drawn: pd.Series) -> None:
        """The simplified shapes give the suspects, and the true ones decide."""
        rough, true = drawn.to_numpy(), shapes.to_numpy()
        tree, sizes = shapely.STRtree(rough), shapely.area(true)
        for one in range(len(rough)):
            others = tree.query(rough[one], predicate="intersects")
            others = others[others > one]
            smaller = np.minimum(sizes[one], sizes[others])
            suspect = shapely.area(shapely.intersection(rough[one], rough[others])) > OVERLAP * smaller
            shared = shapely.area(shapely.intersection(true[one], true[others[suspect]])) / smaller[suspect]
            if (shared > OVERLAP).any():
                raise InputError(
                    f'{self.source}: "{shapes.index[one]}" and "{shapes.index[others[suspect][shared.argmax()]]}" '
                    f"overlap, by {format_percent(shared.max(), 0)} of the smaller. A place can be in one area only. "
                    "If the file mixes levels or editions, such as districts and their regions, keep one."
                )

    def _index_by_key(self, other: KeyField) -> pd.Series:
        tidy = other.values.str.replace(r"[\s\x00-\x1f]+", " ", regex=True).str[:100]
        return tidy.set_axis(self.key.values)[(self.key.values != "").to_numpy()]

    def _read_names(self) -> pd.Series:
        fields = [
            each for each in list_key_fields([self.key.layer]) if each.distinct_share > 0.5 and not each.holds_codes
        ]
        named = [each for each in fields if _NAME.search(to_column_key(each.name))]
        keys = self._index_by_key(self.key)
        if not named:
            return keys
        names = self._index_by_key(
            max(named, key=lambda each: ((each.values != "").mean() > 0.9, each.distinct_share > 0.9))
        )
        return names.mask(names == "", keys)

    def _read_regions(self) -> pd.Series:
        parents = [
            each
            for each in list_key_fields([self.key.layer])
            if _PARENT.search(to_column_key(each.name)) and each.distinct_share <= 0.5 and each.values.nunique() > 1
        ]
        if not parents:
            return pd.Series("", self._stated.index, "str")
        return self._index_by_key(max(parents, key=lambda each: (not each.holds_codes, each.values.nunique())))


def _simplify(shapes: pd.Series) -> pd.Series:
    """With few enough points for a browser, and without specks of land. Neighbors keep their common border."""
    result = shapes.to_numpy()
    tolerance_km = np.sqrt(np.median(shapely.area(result))) / 200
    for _ in range(7):
        if shapely.get_num_coordinates(result).sum() <= DRAWN_POINTS:
            break
        parts, owner = shapely.get_parts(result, return_index=True)
        size = shapely.area(parts)
        kept = (size > 4 * tolerance_km**2) | (size == pd.Series(size).groupby(owner).transform("max"))
        result = shapely.coverage_simplify(shapely.multipolygons(parts[kept], indices=owner[kept]), tolerance_km)
        tolerance_km *= 2
    result = shapely.make_valid(result, method="structure", keep_collapsed=False)
    return pd.Series(np.where(shapely.is_empty(result), shapes, result), shapes.index)


def _build_shapes(drawn: pd.Series, region: pd.Series) -> Shapes:
    outlines = {name: shapely.union_all(drawn[region == name].to_numpy()) for name in region.unique() if name}
    return Shapes(areas=extract_rings(drawn), regions=extract_rings(pd.Series(outlines, dtype=object)))
