"""A user's own shapes, and hexagons."""

import json
import pickle
import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import engine
from engine.base.errors import Question
from engine.data.areas import file_map, hexagons, projection
from engine.data.areas.outlines import build_geometries
from engine.data.areas.transfer import transfer_to_map
from tests.data.known_areas import CODES, NAMES, SIDE_KM, book, counts, districts, in_order
from tests.data.known_files import said


def topojson(shapes, path):
    objects = [
        {"type": "Polygon", "arcs": [[at]], "properties": fields}
        for at, fields in enumerate(shapes.drop(columns="geometry").to_dict("records"))
    ]
    arcs = [shapely.get_coordinates(shape).tolist() for shape in shapes.geometry]
    layers = {"districts": {"type": "GeometryCollection", "geometries": objects}}
    path.write_text(json.dumps({"arcs": arcs, "objects": layers, "type": "Topology"}))


def zipped_shapefile(shapes, path, without=()):
    (folder := path.parent / "parts").mkdir()
    shapes.to_file(folder / "My districts.shp")
    with zipfile.ZipFile(path, "w") as archive:
        for part in folder.iterdir():
            if part.suffix not in without:
                archive.write(part, f"download/{part.name}")


def two_layers(shapes, path):
    shapes.dissolve("REGION", as_index=False)[["REGION", "geometry"]].to_file(path, layer="regions")
    shapes.to_file(path, layer="districts")


def windows_geojson(shapes, path):
    path.write_text(shapes.to_json(drop_id=True, ensure_ascii=False), encoding="utf-8-sig")


SAVED = {
    "degrees.geojson": lambda path: districts().to_crs(4326).to_file(path),
    "grid.geojson": lambda path: districts().to_file(path),
    "notepad.txt": lambda path: windows_geojson(districts().to_crs(4326), path),
    "topo.json": lambda path: topojson(districts().to_crs(4326), path),
    "mercator.gpkg": lambda path: two_layers(districts().to_crs(3857), path),
    "shapefile.zip": lambda path: zipped_shapefile(districts(), path),
    "no projection.zip": lambda path: zipped_shapefile(districts(), path, without=[".prj"]),
    "mislabeled.gpkg": lambda path: districts().to_crs(4326).set_crs(27700, allow_override=True).to_file(path),
    "bare.shp": lambda path: districts().to_file(path),
}


@pytest.fixture
def save(tmp_path):
    def write(shapes, name="shapes.geojson"):
        shapes.to_file(tmp_path / name)
        return tmp_path / name

    return write


@pytest.mark.parametrize("name", SAVED)
def test_every_format_and_projection_gives_the_same_map(load, tmp_path, name):
    SAVED[name](tmp_path / name)
    dataset = load(counts(), areas=tmp_path / name)
    areas = pickle.loads(pickle.dumps(dataset.areas))
    assert (list(areas.ids), areas.table["name"].tolist(), areas.in_us) == (CODES, NAMES, False)
    assert areas.title("D04") == "Elm, Mid" and set(dataset.panel().query("area == 'D04'")["state"]) == {"Mid"}
    assert np.hypot(*(areas.coordinates_km[8] - areas.coordinates_km[0])) == pytest.approx(SIDE_KM * 8**0.5, rel=0.002)
    assert shapely.area(build_geometries(areas.shapes.areas)).tolist() == pytest.approx([SIDE_KM**2] * 9, rel=0.004)
    assert set(areas.shapes.regions) == {"South", "Mid", "North"}
    assert ("taken as meters" in said(dataset)) == (name == "no projection.zip")


def test_the_key_is_suggested_and_what_does_not_match_is_listed(load, save, tmp_path):
    shapes = save(districts())
    dataset = load(book(where=["ASH", "larch", "St Yew", "Atlantis", "Ash"], children=[1, 2, 3, 4, 5]), areas=shapes)
    assert in_order(dataset) == ["Ash", "Lärch", "St. Yew", "", "Ash"]
    assert dataset.table("unplaced")["address"].tolist() == ["Atlantis"]
    assert 'matched to the field "NAME"' in said(dataset) and dataset.record.predictors == ("children",)
    both = book(name=NAMES, code=CODES)
    assert in_order(load(both, areas=shapes)) == CODES
    assert in_order(load(both, areas=shapes, area_key="name")) == NAMES
    both.to_csv(tmp_path / "loans.csv", index=False)
    assert in_order(load([shapes, tmp_path / "loans.csv"])) == CODES
    with pytest.raises(engine.InputError, match=r'no field "ID". Its fields: OBJECTID \(1, 2\); CODE'):
        load(both, areas=shapes, area_key="ID")
    with pytest.raises(Question, match=r"no column matches.*--map area=COLUMN"):
        load(book(children=[1, 2, 3]), areas=shapes)


def test_codes_match_without_their_zeros_but_two_numberings_are_asked_about(load, save):
    shapes = save(districts().assign(CODE=[f"{number:03d}" for number in range(9, 0, -1)]))
    with pytest.raises(Question, match=r"matches several fields.*--area-key"):
        load(book(district=[1, 2]), areas=shapes)
    assert in_order(load(book(district=[1, 2]), areas=shapes, area_key="CODE")) == ["001", "002"]


def test_coordinates_are_joined_to_the_shapes(load, save):
    points = districts().centroid.to_crs(4326)
    rows = book(Latitude=[*points.y, 48.9, 0], Longitude=[*points.x, 2.3, 0])
    dataset = load(rows.to_csv(index=False, sep=";", decimal=","), areas=save(districts()))
    assert in_order(dataset) == [*CODES, "", ""]
    assert dataset.reconciliation.unplaced.reasons == {"not on the map": 1, "no address": 1}
    with pytest.raises(engine.InputError, match="not swapped"):
        load(book(lat=points.x, lon=points.y), areas=save(districts()))


def with_shape(at, shape):
    shapes = districts()
    shapes.loc[at, "geometry"] = shape
    return shapes


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        (districts().replace("D09", "D01"), 'the key "CODE" is repeated: "D01"'),
        (with_shape(1, shapely.box(410e3, 250e3, 430e3, 270e3)), '"D01" and "D02" overlap, by 50%'),
        (districts().assign(geometry=districts().centroid), "holds no polygons"),
    ],
)
def test_bad_shapes_are_refused(load, save, shapes, message):
    with pytest.raises(engine.InputError, match=message):
        load(counts(), areas=save(shapes))


def test_a_crossed_outline_is_mended_and_a_missing_one_is_named(load, save):
    shapes = with_shape(0, shapely.Polygon([(400e3, 250e3), (420e3, 270e3), (420e3, 250e3), (400e3, 270e3)]))
    shapes.loc[1, "geometry"] = shapely.Polygon()
    dataset = load(book(district=CODES), areas=save(shapes))
    assert in_order(dataset) == ["D01", "", *CODES[2:]]
    assert 'cross themselves: "D01"' in said(dataset) and 'lack of an outline: "D02"' in said(dataset)


def test_too_many_shapes_are_cut_to_those_with_loans_or_refused(load, save, monkeypatch):
    monkeypatch.setattr(file_map, "MOST_AREAS", 5)
    assert list(load(book(district=CODES[:5]), areas=save(districts())).areas.ids) == CODES[:5]
    with pytest.raises(engine.InputError, match=r"lie in 9 shapes.*at most 5"):
        load(counts(), areas=save(districts()))


def test_detailed_shapes_are_simplified_for_drawing(load, save):
    circles = districts().assign(geometry=districts().centroid.buffer(9000, 5000))
    drawn = build_geometries(load(counts(), areas=save(circles, "round.gpkg")).areas.shapes.areas)
    assert shapely.get_num_coordinates(drawn).sum() <= file_map.DRAWN_POINTS
    assert shapely.area(drawn).tolist() == pytest.approx([np.pi * 81] * 9, rel=0.01)


def test_other_formats_and_damaged_files_are_refused(load, save, tmp_path):
    good = save(districts())
    with closing(sqlite3.connect(tmp_path / "plain.gpkg")) as database:
        database.execute("CREATE TABLE loans (id)")
    zipped_shapefile(districts(), tmp_path / "part.zip", without=[".dbf"])
    (tmp_path / "cut.geojson").write_bytes(good.read_bytes()[:-50])
    layer = f'<OGRVRTLayer name="shapes"><SrcDataSource>{good}</SrcDataSource></OGRVRTLayer>'
    (tmp_path / "virtual.geojson").write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
    refused = {
        "virtual.geojson": "is not GeoJSON, TopoJSON",
        "plain.gpkg": "not a GeoPackage",
        "part.zip": "without its .dbf file",
        "cut.geojson": "cut short or damaged",
    }
    for name, message in refused.items():
        with pytest.raises(engine.InputError, match=message):
            load(counts(), areas=tmp_path / name)
    with pytest.raises(engine.InputError, match="no such file"):
        load(counts(), areas=f"GeoJSON:{good}")


def test_names_stay_text(load, save):
    names = ["<img src=x>", "=1+1", "a'; --", "../up", "{x}", "*b*", "NA", "007", "x,y"]
    assert load(counts(), areas=save(districts().assign(NAME=names))).areas.table["name"].tolist() == names


def test_two_maps_share_an_id_only_where_they_share_the_place(load, save):
    here = load(counts(), areas=save(districts()))
    edition = load(counts(), areas=save(districts().to_crs(4326).head(8)))
    elsewhere = districts().assign(NAME=[name[::-1] for name in NAMES], geometry=districts().translate(0, 300e3))
    other = load(counts(), areas=save(elsewhere))
    assert transfer_to_map(here.book(2010), here.areas, edition.areas).loans["area"].tolist() == [*CODES[:8], ""]
    assert transfer_to_map(here.book(2010), here.areas, other.areas).lost == here.record.years[0].loans


def scattered(longitude, latitude, count=600):
    rng = np.random.default_rng(1)
    return book(lon=(rng.normal(longitude, 0.5, count) + 180) % 360 - 180, lat=rng.normal(latitude, 0.4, count))


def test_each_loan_lies_in_its_hexagon_of_the_stated_size(load):
    rows = scattered(-105, 39)
    dataset = load(rows, areas="points", hexagon_km=25)
    shapes = build_geometries(dataset.areas.shapes.areas)[in_order(dataset)].to_numpy()
    points = shapely.points(projection.to_km(rows[["lon", "lat"]].to_numpy(), projection.ALBERS))
    assert shapely.distance(shapes, points).max() < 0.002
    assert shapely.area(shapes) == pytest.approx(25**2 * 3**0.5 / 2, rel=1e-3)
    assert (set(dataset.panel()["state"]), dataset.currency) == ({"CO"}, "$")


def test_hexagons_across_the_date_line_and_a_stray_point(load):
    rows = scattered(180, -17)
    rows.loc[0, "lat"] = 60
    dataset = load(rows)
    assert np.ptp(dataset.areas.coordinates_km, axis=0).max() < 500
    assert (dataset.reconciliation.unplaced.reasons, dataset.currency) == ({"far from all other loans": 1}, "")


def test_hexagons_of_another_size_or_place_never_collide(load):
    run = load(scattered(0, 50), hexagon_km=20)
    part = load(scattered(0, 50).head(50), hexagon_km=20)
    assert transfer_to_map(part.panel(), part.areas, run.areas).lost == 0
    for other in (load(scattered(0, 50), hexagon_km=10), load(scattered(10, 50), hexagon_km=20)):
        assert transfer_to_map(other.panel(), other.areas, run.areas).lost == 600


def test_too_many_hexagons_name_a_size_that_fits(load, monkeypatch):
    monkeypatch.setattr(hexagons, "MOST_AREAS", 100)
    with pytest.raises(engine.InputError, match=r"at most 100.*--hexagon-km 50"):
        load(scattered(0, 50), hexagon_km=1)


def test_the_economy_follows_the_areas(load, save, workspace, tmp_path):
    def series(name, rows, **options):
        pd.DataFrame(rows).to_csv(tmp_path / name, index=False)
        engine.import_economy(workspace, tmp_path / name, **options)

    def unemployment(dataset):
        return dataset.book(2015).set_index("area")["unemployment_rate"].to_dict()

    series("us.csv", {"state": ["US", "AK", "CO"], "year": 2014, "unemployment_rate": [6, 7, 5]})
    british = load(counts(CODES[:3]), areas=save(districts()))
    assert british.record.predictors == () and "United States were not joined" in said(british)
    series("local.csv", {"area": ["D01", "Birch"], "year": 2014, "unemployment_rate": [8, 9]})
    series("whole.csv", {"year": [2014], "unemployment_rate": [4]}, dataset=british)
    assert unemployment(engine.join_economy(british, "joined")) == {"D01": 8, "D02": 9, "D03": 4}

    counties = counts(["02020", "08031", "08001", "12086"], "fips")
    assert unemployment(load(counties)) == {"02020": 7, "08031": 5, "08001": 5, "12086": 6}
    series("denver.csv", {"county": [8031], "year": 2014, "unemployment_rate": [3]})
    assert unemployment(load(counties)) == {"02020": 7, "08031": 3, "08001": 5, "12086": 6}
    tracts = gpd.GeoDataFrame({"CODE": ["T1"]}, geometry=[shapely.box(-105, 39, -104, 40)], crs=4326)
    assert unemployment(load(counts(["T1"]), areas=save(tracts))) == {"T1": 5}
