import numpy as np
import pandas as pd
import pytest

import engine
from engine.data import geography
from engine.demo.field import draw_field
from engine.models.covariance import Covariance
from tests.harness.lives import invented_lives

AREAS = np.arange(0, 880, 30)


@pytest.fixture(scope="package")
def lives(tmp_path_factory):
    """Ten-year loans over 2000–2012, with a frailty of default and one of prepayment."""
    rng, places = np.random.default_rng(0), geography.load_coordinates_km()[AREAS]
    fields = [
        draw_field(Covariance(variance=variance, range_km=1200, range_years=4), places, 13, rng)
        for variance in (0.4, 0.2)
    ]
    workspace = engine.Workspace(tmp_path_factory.mktemp("lives"))
    return engine.import_loans(workspace, invented_lives(*fields, AREAS, 4000, rng), "lives")


@pytest.fixture(scope="package")
def pair(lives):
    """A run of default and one of prepayment, up to 2007."""
    return [
        engine.fit(lives, "linear-spacetime", train=(2000, 2007), name=event, event=event)
        for event in ("default", "prepayment")
    ]


@pytest.fixture(scope="package")
def layered(tmp_path_factory):
    """The default model on a small demo, with a prepayment run called "prepayment" beside it."""
    demo = engine.create_demo(engine.Workspace(tmp_path_factory.mktemp("layered")), loans=12_000)
    trees = engine.TreeSettings(trees=40)
    engine.fit(demo, "boosted", train=(2003, 2014), name="prepayment", event="prepayment", boosting=trees)
    return engine.fit(demo, train=(2003, 2014), name="layered", boosting=trees)


@pytest.fixture
def steady(workspace):
    """A run on 1,000 loans of 1,000,000 a year, of which exactly 2% default, whatever their predictor."""
    number = np.arange(3000)
    loans = pd.DataFrame({"loan_id": number, "year": 2000 + number // 1000, "zip3": "021", "balance": 1e6})
    loans = loans.assign(default=(number % 100 < 2).astype(int), x=number % 2)
    return engine.fit(engine.import_loans(workspace, loans, "steady"), "linear", train=(2000, 2001), name="steady")
