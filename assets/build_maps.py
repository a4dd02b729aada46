"""Rebuild maps.csv and maps.parquet: the counties, the states, and the ZIP3s of Alaska, Hawaii and Puerto Rico.

CREDITS.md gives the sources and the command. All work is done on the shapes as they are drawn, in kilometers.
"""

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from engine.data.areas import projection
from engine.data.areas.outlines import extract_rings, write_layers
from engine.data.states import BY_FIPS, INSETS, STATE_NAMES

HERE = Path(__file__).parent
GRID_KM = 0.1
FALLS_CHURCH = shapely.Point(-77.175, 38.885).buffer(0.014, quad_segs=2)
"""The atlas has simplified this city away."""
PLANNING_REGIONS = {
    "09110 Capitol": "Andover, Avon, Berlin, Bloomfield, Bolton, Canton, Columbia, Coventry, East Granby, "
    "East Hartford, East Windsor, Ellington, Enfield, Farmington, Glastonbury, Granby, Hartford, Hebron, Manchester, "
    "Mansfield Center, Storrs Mansfield, Marlborough, New Britain, Newington, Plainville, Rocky Hill, Simsbury, "
    "Somers, South Windsor, Southington, Stafford Springs, Suffield, Tolland, Vernon Rockville, West Hartford, "
    "Wethersfield, Willington, Windsor, Windsor Locks",
    "09120 Greater Bridgeport": "Bridgeport, Easton, Fairfield, Monroe, Stratford, Trumbull",
    "09130 Lower Connecticut River Valley": "Chester, Clinton, Cromwell, Deep River, Durham, East Haddam, East "
    "Hampton, Essex, Haddam, Killingworth, Middlefield, Middletown, Old Lyme, Old Saybrook, Portland, Westbrook",
    "09140 Naugatuck Valley": "Ansonia, Beacon Falls, Bethlehem, Bristol, Cheshire, Derby, Middlebury, Naugatuck, "
    "Oxford, Plymouth, Prospect, Seymour, Shelton, Southbury, Thomaston, Waterbury, Watertown, Wolcott, Woodbury",
    "09150 Northeastern Connecticut": "Ashford, Brooklyn, Canterbury, Chaplin, Danielson, Eastford, Hampton, "
    "Plainfield, Pomfret, Putnam, Scotland, Sterling, Thompson, Voluntown, Woodstock",
    "09160 Northwest Hills": "Barkhamsted, Burlington, Canaan, Colebrook, Cornwall, East Hartland, Goshen, Harwinton, "
    "Kent, Litchfield, Morris, New Hartford, Norfolk, Roxbury, Salisbury, Sharon, Torrington, Washington, Winsted",
    "09170 South Central Connecticut": "Bethany, Branford, East Haven, Guilford, Hamden, Madison, Meriden, Milford, "
    "New Haven, North Branford, North Haven, Orange, Wallingford, West Haven, Woodbridge",
    "09180 Southeastern Connecticut": "Baltic, Bozrah, Colchester, East Lyme, Groton, Jewett City, Lebanon, Ledyard, "
    "Montville, New London, North Franklin, North Stonington, Norwich, Preston, Salem, Stonington, Waterford, Windham",
    "09190 Western Connecticut": "Bethel, Bridgewater, Brookfield, Danbury, Darien, Greenwich, New Canaan, "
    "New Fairfield, New Milford, Newtown, Norwalk, Redding, Ridgefield, Sherman, Stamford, Weston, Westport, Wilton",
}
"""Connecticut's counties since 2022, which the atlas lacks, with the postal names of their towns."""


def format_full_name(fips: str, name: str) -> str:
    state = BY_FIPS[fips[:2]]
    if state in ("AK", "DC") or name == "Carson City":
        return name
    if state in ("MD", "MO", "VA") and fips[2:] >= "510":
        return f"{name} city"
    return f"{name} " + {"LA": "Parish", "PR": "Municipio"}.get(state, "County")


def draw_shapes(shapes: pd.Series) -> gpd.GeoSeries:
    moved = gpd.GeoSeries(shapely.transform(shapes.to_numpy(), projection.as_drawn), shapes.index)
    return moved.make_valid(method="structure", keep_collapsed=False).set_precision(GRID_KM)


def read_counties(topojson: Path) -> gpd.GeoDataFrame:
    found = gpd.read_file(topojson, layer="counties").set_index("id").sort_index()
    found["region"] = found.index.str[:2].map(BY_FIPS)
    found = found[found["region"].isin(STATE_NAMES)]
    found.loc["51610", "geometry"] = FALLS_CHURCH
    found["name"] = [format_full_name(fips, name) for fips, name in found["name"].items()]
    centers = found.set_crs(4326).to_crs(projection.ALBERS).centroid.to_crs(4326)
    shapes = draw_shapes(found.geometry)
    around = shapes.intersects(shapes["51610"]) & (shapes.index != "51610")
    shapes[around] = shapes[around].difference(shapes["51610"])
    return found.assign(longitude=centers.x, latitude=centers.y, geometry=shapes)


def read_zip_points(states: gpd.GeoSeries) -> gpd.GeoDataFrame:
    """Active ZIP codes that lie in their own state."""
    import zipcodes

    codes = pd.DataFrame(zipcodes.list_all()).rename(columns={"state": "region"})
    codes = codes[codes["active"] & codes["region"].isin(states.index)]
    codes = codes[codes["zip_code_type"].isin(["STANDARD", "PO BOX"])]
    codes = codes.assign(longitude=codes["long"].astype(float), latitude=codes["lat"].astype(float))
    km = projection.as_drawn(codes[["longitude", "latitude"]].to_numpy())
    points = gpd.GeoDataFrame(codes, geometry=shapely.points(km))[~np.isnan(km[:, 0])]
    return points[points.distance(states.loc[points["region"]], align=False) < 10]


def find_centers(points: gpd.GeoDataFrame, key: str) -> pd.DataFrame:
    """The mean of the ZIP codes, which follows where people live."""
    km = pd.DataFrame(projection.to_km(points[["longitude", "latitude"]].to_numpy(), projection.ALBERS))
    mean = km.groupby(points[key].to_numpy()).mean()
    return pd.DataFrame(
        projection.to_degrees(mean.to_numpy(), projection.ALBERS), mean.index, ["longitude", "latitude"]
    )


def build_nearest_cells(points: gpd.GeoDataFrame, states: gpd.GeoSeries) -> gpd.GeoDataFrame:
    """Each point of a state goes to the `id` of the nearest of `points`."""
    pieces = []
    for state, inside in points.groupby("region"):
        sites = inside.drop_duplicates("geometry")
        diagram = shapely.voronoi_polygons(
            shapely.MultiPoint(list(sites.geometry)), extend_to=states[state], ordered=True
        )
        cells = gpd.GeoDataFrame(sites[["id"]], geometry=list(diagram.geoms)).dissolve("id")
        pieces.append(cells.intersection(states[state]).set_precision(GRID_KM))
    names = points.groupby("id")[["name", "region"]].agg(lambda names: names.value_counts().index[0])
    return gpd.GeoDataFrame(names.join(find_centers(points, "id")), geometry=pd.concat(pieces))


def build_planning_regions(points: gpd.GeoDataFrame, states: gpd.GeoSeries) -> gpd.GeoDataFrame:
    region_of = {town: region for region, towns in PLANNING_REGIONS.items() for town in towns.split(", ")}
    towns = points[(points["region"] == "CT") & points["city"].isin(region_of)]
    regions = towns["city"].map(region_of)
    return build_nearest_cells(towns.assign(id=regions.str[:5], name=regions.str[6:] + " Planning Region"), states)


def main(topojson: Path) -> None:
    county = read_counties(topojson)
    outlines = county.dissolve("region").geometry
    points = read_zip_points(outlines)
    far = points[points["region"].isin(INSETS)]
    state = find_centers(points, "region").assign(name=pd.Series(STATE_NAMES), region=outlines.index)
    maps = {
        "zip3": build_nearest_cells(far.assign(id=far["zip_code"].str[:3], name=far["city"]), outlines),
        "county": pd.concat([county, build_planning_regions(points, outlines)]).sort_index(),
        "state": gpd.GeoDataFrame(state, geometry=outlines),
    }
    table = pd.concat(maps, names=["kind", "id"])[["name", "region", "longitude", "latitude"]].round(3)
    table[["x_km", "y_km"]] = projection.to_km(table[["longitude", "latitude"]].to_numpy(), projection.ALBERS).round(1)
    table.to_csv(HERE / "maps.csv")
    write_layers({kind: extract_rings(areas.geometry) for kind, areas in maps.items()}, HERE / "maps.parquet")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
