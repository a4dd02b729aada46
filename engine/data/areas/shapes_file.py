"""Opening a user's file of shapes.

GDAL reads hundreds of formats, and some name other files or addresses to fetch. So the content is checked here first,
and GDAL gets only a copy, under a plain name, of the parts that hold shapes.
"""

import io
import json
import re
import shutil
import sqlite3
import tempfile
import warnings
import zipfile
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from engine.base.errors import InputError
from engine.data import sources

if TYPE_CHECKING:
    import geopandas as gpd

MAX_BYTES = 400 * 2**20
FORMATS = "GeoJSON, TopoJSON, a GeoPackage or a zipped shapefile"
_SHAPEFILE, _SQLITE = b"\x00\x00\x27\x0a", b"SQLite format 3\x00"
_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")
_WITH_AREA = ("Polygon", "MultiPolygon", "GeometryCollection")
_OF_TABLES = {".csv", ".tsv", ".xlsx", ".xls", ".parquet", ".dta", ".sas7bdat"}
_JSON_SHAPES = re.compile(r'"type"\s*:\s*"(FeatureCollection|Feature|Topology)"|"(arcs|features)"\s*:')


@dataclass(frozen=True)
class ShapeLayer:
    source: str
    """The file's name, and the layer's if there are several."""
    shapes: "gpd.GeoDataFrame"


def read_layers(path: Path, scratch: Path) -> list[ShapeLayer]:
    """The layers with polygons in a file, a zip or a folder."""
    if not path.exists():
        raise InputError(
            f'--areas is "{path}", and there is no such file. Use zip3, county, state, points or none, or the path of '
            f"{FORMATS}."
        )
    files, name = sources.unpack_files(with_companions(path), scratch), path.name
    layers = [layer for file in files if _format(file) for layer in _read(file, files, scratch)]
    if not layers:
        raise InputError(f"{name} is not {FORMATS}.")
    with_polygons = [layer for layer in layers if layer.shapes.geom_type.isin(_WITH_AREA).any()]
    if not with_polygons:
        raise InputError(f"{name} holds no polygons. Areas need their outlines, and not points or lines.")
    return with_polygons


def with_companions(path: Path) -> list[Path]:
    """A shapefile is several files."""
    beside = path.parent.iterdir() if path.suffix.lower() == ".shp" else ()
    return [path, *(file for file in beside if file.is_file() and _belongs_to(file, path))]


def holds_shapes(source: Path | sources.Upload) -> bool:
    """Whether one of the files that a user gives is of shapes, or a zip with nothing else."""
    try:
        with source.open("rb") if isinstance(source, Path) else io.BytesIO(source.content) as file:
            start = file.read(2**14)
            if start.startswith(b"PK\x03\x04"):
                suffixes = {Path(name).suffix.lower() for name in zipfile.ZipFile(file).namelist()}
                return bool(suffixes & {".shp", ".gpkg", ".geojson", ".topojson"}) and not suffixes & _OF_TABLES
    except (OSError, zipfile.BadZipFile):
        return False
    return _detect_format(start) is not None and not is_companion(source)


def is_companion(source: Path | sources.Upload) -> bool:
    return Path(source.name).suffix.lower() in _COMPANIONS


def _belongs_to(file: Path, main: Path) -> bool:
    return is_companion(file) and file.stem.lower() == main.stem.lower()


def _format(path: Path) -> str | None:
    with path.open("rb") as file:
        return None if is_companion(path) else _detect_format(file.read(2**14))


def _detect_format(start: bytes) -> str | None:
    if start.startswith(_SQLITE):
        return "gpkg"
    if start.startswith(_SHAPEFILE):
        return "shp"
    text = start.decode(json.detect_encoding(start), "ignore").lstrip("\ufeff \t\r\n")
    return "json" if text.startswith("{") and _JSON_SHAPES.search(text) else None


def _read(path: Path, others: Sequence[Path], scratch: Path) -> list[ShapeLayer]:
    from pyogrio.errors import DataLayerError, DataSourceError
    from pyproj.exceptions import CRSError
    from shapely.errors import ShapelyError

    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path.name} is larger than {MAX_BYTES // 2**20} MB. Use a simplified version of the shapes.")
    folder = Path(tempfile.mkdtemp(dir=scratch))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on unclosed rings and the like, which are mended later
            if _format(path) == "json":
                layers = _from_json(path, folder)
            elif _format(path) == "gpkg":
                layers = _from_geopackage(path, folder)
            else:
                layers = _from_shapefile(path, others, folder)
    except InputError:
        raise
    except CRSError:
        raise InputError(f"{path.name} states a projection that is not known. Save it in WGS 84.") from None
    except (DataLayerError, DataSourceError, ShapelyError, sqlite3.Error, ValueError, RecursionError):
        raise InputError(f"{path.name} is cut short or damaged. Download or save it again.") from None
    return [ShapeLayer(f"{path.name}, layer {name}" if len(layers) > 1 else path.name, layers[name]) for name in layers]


def _read_layers(copy: str, names: Sequence[str] | None = None) -> "dict[str, gpd.GeoDataFrame]":
    import geopandas as gpd

    listed = gpd.list_layers(copy).dropna(subset="geometry_type")["name"]
    wanted = [name for name in listed if names is None or name in names]
    return {name: gpd.read_file(copy, layer=name, force_2d=True, on_invalid="fix") for name in wanted}


def _from_json(path: Path, folder: Path) -> "dict[str, gpd.GeoDataFrame]":
    raw = path.read_bytes()
    try:
        document = json.loads(raw)
    except UnicodeDecodeError:
        document = json.loads(raw.decode("cp1252"))
    if document.get("type") == "Topology":
        driver, kept = (
            "TopoJSON",
            {key: document[key] for key in ("type", "transform", "objects", "arcs") if key in document},
        )
    else:
        driver, kept = "GeoJSON", {"type": "FeatureCollection", "features": _read_features(document)}
    copy = folder / "shapes.json"
    copy.write_text(json.dumps(kept, default=str).replace("<", r"\u003c"), encoding="ascii")
    stated = _read_stated_projection(document)
    return {
        name: shapes.set_crs(stated, allow_override=True) for name, shapes in _read_layers(f"{driver}:{copy}").items()
    }


def _read_features(document: dict[str, Any]) -> list[dict[str, Any]]:
    """A feature's own id becomes a field. Nothing else is kept but its fields and its geometry's points."""
    found, features = [], document.get("features", [document])
    if not isinstance(features, list):
        raise ValueError("no list of features")
    for feature in features:
        if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
            raise ValueError("not a feature")
        own_id = {"id": str(feature["id"])} if feature.get("id") is not None else {}
        fields = own_id | (feature.get("properties") or {})
        found.append({"type": "Feature", "properties": fields, "geometry": _read_geometry(feature.get("geometry"))})
    return found


def _read_geometry(geometry: object) -> dict[str, Any] | None:
    if not isinstance(geometry, dict):
        return None
    if isinstance(geometry.get("geometries"), list):
        return {"type": "GeometryCollection", "geometries": [_read_geometry(part) for part in geometry["geometries"]]}
    return {"type": geometry.get("type"), "coordinates": geometry.get("coordinates")}


def _read_stated_projection(document: dict[str, Any]) -> str | None:
    """Only by its number. A link to a projection is not followed."""
    code = re.search(
        r'(?i)(EPSG|ESRI)(?::[\d.]*:|/0/|:|", "properties": {"code": )(\d+)', json.dumps(document.get("crs"))
    )
    return f"{code[1].upper()}:{code[2]}" if code else None


def _from_geopackage(path: Path, folder: Path) -> "dict[str, gpd.GeoDataFrame]":
    """Only plain tables are read: a view or a virtual table can run code of GDAL's that opens other files."""
    copy = shutil.copyfile(path, folder / "shapes.gpkg")
    with closing(sqlite3.connect(copy)) as database:
        schema = database.execute(
            "SELECT name, type, sql FROM sqlite_master WHERE type IN ('table', 'view')"
        ).fetchall()
        ((application,),) = database.execute("PRAGMA application_id").fetchall()
    plain = [name for name, _, sql in schema if re.match(r"(?i)CREATE TABLE\b", sql or "")]
    own_tables_are_plain = all(name in plain for name, _, _ in schema if name.lower().startswith("gpkg_"))
    if application >> 16 != int.from_bytes(b"GP") or "gpkg_contents" not in plain or not own_tables_are_plain:
        raise InputError(f"{path.name} is a database, but not a GeoPackage.")
    return _read_layers(str(copy), plain)


def _from_shapefile(path: Path, others: Sequence[Path], folder: Path) -> "dict[str, gpd.GeoDataFrame]":
    parts = [file for file in others if _belongs_to(file, path)]
    suffixes = [file.suffix.lower() for file in parts]
    if missing := [suffix for suffix in (".shx", ".dbf") if suffix not in suffixes]:
        raise InputError(
            f"{path.name} comes without its {missing[0]} file. Zip all the files of the shapefile together."
        )
    if len(set(suffixes)) < len(suffixes):
        raise InputError(f"There are several shapefiles called {path.name}. Give one of them.")
    for file in parts:
        shutil.copyfile(file, folder / f"shapes{file.suffix.lower()}")
    return _read_layers(str(shutil.copyfile(path, folder / "shapes.shp")))
