import numpy as np
import pytest

from engine.data import geography
from engine.demo.field import draw_field
from engine.demo.plain import simulate_plain_panel
from engine.models.covariance import Covariance


@pytest.fixture(scope="session")
def simulate():
    """A linear world with a known field, on every `step`th area."""

    def world(step, years, rows_per_year, seed, truth=None):
        rng, areas = np.random.default_rng(seed), np.arange(0, len(geography.load_areas()), step)
        truth = truth or Covariance(variance=0.45, range_km=400, range_years=2.6)
        field = draw_field(truth, geography.load_coordinates_km()[areas], years, rng)
        return simulate_plain_panel(field, rows_per_year, rng, areas=areas, base_log_odds=-3.5)[0], field, areas

    return world
