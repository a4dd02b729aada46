import geopandas as gpd
import numpy as np
import pytest

from engine.base.paths import ASSETS
from engine.data import geography
from engine.data.states import CONTIGUOUS_STATES


@pytest.fixture(scope="module")
def shapes():
    return gpd.read_file(ASSETS / "zip3.geojson").set_index("zip3").geometry


def test_shapes_tile_the_contiguous_states(shapes):
    assert list(shapes.index) == list(geography.load_areas().index)
    assert shapes.is_valid.all() and shapes.is_valid_coverage()
    assert shapes.area.sum() / 1e12 == pytest.approx(7.83, rel=0.02)  # million km², with inland water
    assert set(geography.load_shapes("states")) == set(CONTIGUOUS_STATES)
    assert sum(path.stat().st_size for path in ASSETS.iterdir() if path.is_file()) < 1.5e6


def test_shapes_agree_with_the_census(shapes, reference_data):
    census = gpd.read_file(reference_data / "geography/census_zip3.geojson").set_index("zip3")
    census = census.to_crs(shapes.crs).make_valid()
    both = census.index.intersection(shapes.index)
    assert len(both) >= len(census) - 2
    assert (shapes[both].intersection(census[both]).area / census[both].area).median() > 0.9
    centers = (
        geography.load_areas().loc[both, ["x_km", "y_km"]] - census[both].centroid.get_coordinates().to_numpy() / 1000
    )
    assert np.median(np.hypot(*centers.to_numpy().T)) < 10
