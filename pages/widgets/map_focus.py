"""Finding one's way on the Map page: the chosen area, and where the map flies."""

from engine.data.areas.value import Areas
from engine.views import places
from pages.widgets import labeled, view
from pages.widgets.maps import Focus

UNKNOWN = "(unknown)"
"""The unknown place in the URL, where its own id, "", means no choice."""
_FOCUS, _FOLLOWED = "the map's focus", "the choices that the map has followed"


def choose(areas: Areas, titles: dict[str, str]) -> tuple[str | None, Focus]:
    """The map flies to an area or a region that is newly chosen here, or by a link."""
    area = labeled.selectbox(
        places.get_heading(areas),
        index=None,
        format_func=titles.__getitem__,
        placeholder="Click the map, or search",
        **view.bind_one("area", list(titles), None),
    )
    region = None
    if regions := places.list_regions(areas):
        region = labeled.selectbox(
            "Zoom to",
            index=None,
            format_func=regions.__getitem__,
            placeholder=f"All {places.get_region_noun(areas)}s",
            **view.bind_one("zoom", list(regions), None),
        )
    followed = view.get_page_state().get(_FOLLOWED, {})
    if area in areas.ids and area != followed.get("area"):
        _fly(area=area)
    elif region != followed.get("region"):
        _fly(region=region)
    view.get_page_state()[_FOLLOWED] = {"area": area, "region": region}
    return area, view.get_page_state().get(_FOCUS, Focus())


def click(area: str) -> None:
    """An area that is clicked is in view already, so the map stays."""
    view.choose("area", area)
    view.get_page_state()[_FOLLOWED]["area"] = area


def show_whole() -> None:
    view.choose("zoom", None)
    view.get_page_state()[_FOLLOWED]["region"] = None
    _fly()


def _fly(area: str | None = None, region: str | None = None) -> None:
    view.get_page_state()[_FOCUS] = Focus(area, region, view.get_page_state().get(_FOCUS, Focus()).flights + 1)
