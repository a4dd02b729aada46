"""Maps as small pictures, for many years side by side and for print."""

import base64
import html
import io
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from engine.data import geography
from engine.views.charts.scales import Scale

_CORNER_KM, _SIZE_KM = np.array([-2370.0, 3190.0]), np.array([4650.0, 2940.0])
_SHADES = 250
_NO_DATA, _BORDER, _SEA = _SHADES, _SHADES + 1, _SHADES + 2


@cache
def _pixels(width: int) -> np.ndarray:
    """Each pixel's area; −2 on a state border and −1 outside the map."""
    per_km = width / _SIZE_KM[0]
    canvas = Image.new("I", (width, round(_SIZE_KM[1] * per_km)), -1)
    pen = ImageDraw.Draw(canvas)

    def points(ring: np.ndarray) -> list[float]:
        return ((ring - _CORNER_KM) * [per_km, -per_km]).ravel().tolist()

    shapes = geography.shapes("zip3")
    outlines = [(rings[0], at) for at, zip3 in enumerate(geography.areas().index) for rings in shapes[zip3]]
    for ring, at in sorted(outlines, key=lambda outline: -np.ptp(outline[0], axis=0).prod()):  # enclaves last
        pen.polygon(points(ring), fill=at)
    for polygons in geography.shapes("states").values():
        for rings in polygons:
            pen.line(points(rings[0]), fill=-2)
    return np.asarray(canvas)


def map_png(values: np.ndarray, scale: Scale, width: int) -> bytes:
    shade = np.clip((values - scale.low) / (scale.high - scale.low), 0, 1) * (_SHADES - 1)
    codes = np.r_[np.nan_to_num(shade.round(), nan=_NO_DATA), _BORDER, _SEA].astype(np.uint8)
    colours = scale.colours(np.r_[np.linspace(scale.low, scale.high, _SHADES), np.nan])
    picture = Image.fromarray(codes[_pixels(width)])
    picture.putpalette([*colours.ravel().tolist(), 130, 135, 142, 0, 0, 0])
    buffer = io.BytesIO()
    picture.save(buffer, "PNG", transparency=_SEA)
    return buffer.getvalue()


def map_grid(maps: Mapping[Any, np.ndarray], scale: Scale, least_width: int = 200) -> str:
    """HTML for captioned maps that share one scale, as many in a row as fit, and their legend."""
    cells = []
    for caption, values in maps.items():
        source = base64.b64encode(map_png(values, scale, 2 * least_width + 100)).decode()
        words = html.escape(str(caption))
        cells.append(
            f'<figure style="margin:0;text-align:center;break-inside:avoid"><img alt="Map: {words}" '
            f'style="width:100%;max-width:680px" src="data:image/png;base64,{source}">'
            f"<figcaption>{words}</figcaption></figure>"
        )
    columns = f"repeat({'auto-fill' if len(maps) > 3 else 'auto-fit'},minmax(min({least_width}px,100%),1fr))"
    grid = f'<div style="display:grid;gap:10px;margin-bottom:12px;grid-template-columns:{columns}">'
    return f"{grid}{''.join(cells)}</div>{scale.legend()}"
