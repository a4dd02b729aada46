"""The maps that come with the product."""

from functools import cache

from engine.data import geography
from engine.data.areas.value import Areas, Shapes


@cache
def contiguous_zip3() -> Areas:
    """The 883 ZIP3s of the contiguous states: the map of the demo, and of data sets that were stored without one."""
    table = geography.areas().rename(columns={"place": "name", "state": "region"}).rename_axis("id")
    return Areas(kind="zip3", table=table[["name", "region", "x_km", "y_km"]], load_shapes=_contiguous_shapes)


def _contiguous_shapes() -> Shapes:
    return Shapes(areas=geography.shapes("zip3"), regions=geography.shapes("states"))
