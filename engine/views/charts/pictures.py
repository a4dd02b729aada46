"""Maps as small pictures, for many years side by side and for print."""

import base64
import html
import io
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from engine.data.areas.value import Areas
from engine.views.charts.outlines import build_outlines
from engine.views.charts.scales import ColorScale

_SHADES = 250
_NO_DATA, _BORDER, _SEA = _SHADES, _SHADES + 1, _SHADES + 2
_ON_A_BORDER, _OFF_THE_MAP = -2, -1
_MARGIN = 2
TALLEST = 1.25
"""A picture's height over its width. A taller map gets empty sides."""


@lru_cache(16)
def _rasterize(areas: Areas, width: int) -> np.ndarray:
    """Each pixel's area, or `_ON_A_BORDER` or `_OFF_THE_MAP`."""
    outlines = build_outlines(areas)
    per_km = (width - 2 * _MARGIN) / max(outlines.size_km[0], outlines.size_km[1] / TALLEST)
    size = (width, round(outlines.size_km[1] * per_km) + 2 * _MARGIN)
    canvas = Image.new("I", size, _OFF_THE_MAP)
    pen = ImageDraw.Draw(canvas)

    def points(ring: np.ndarray) -> list[float]:
        return ((ring - outlines.corners_km.mean(axis=0)) * [per_km, -per_km] + np.array(size) / 2).ravel().tolist()

    polygons = [(rings, at) for at, area in enumerate(outlines.polygons) for rings in area]
    for (outline, *holes), at in sorted(polygons, key=lambda each: -np.ptp(each[0][0], axis=0).prod()):  # enclaves last
        pen.polygon(points(outline), fill=at)
        for hole in holes:
            pen.polygon(points(hole), fill=_OFF_THE_MAP, outline=at)
    for border in outlines.borders:
        pen.line(points(border), fill=_ON_A_BORDER)
    return np.asarray(canvas) if outlines.borders else _with_coast(np.asarray(canvas))


def _with_coast(pixels: np.ndarray) -> np.ndarray:
    """Without it, pale areas would vanish into the page."""
    land = pixels >= 0
    beside_land = np.any([np.roll(land, step, axis) for step in (-1, 1) for axis in (0, 1)], axis=0)
    return np.where(beside_land & ~land, _ON_A_BORDER, pixels)


def map_png(areas: Areas, values: np.ndarray, scale: ColorScale, width: int) -> bytes:
    shade = np.clip((values - scale.low) / (scale.high - scale.low), 0, 1) * (_SHADES - 1)
    codes = np.r_[np.nan_to_num(shade.round(), nan=_NO_DATA), _BORDER, _SEA].astype(np.uint8)
    colors = scale.to_colors(np.r_[np.linspace(scale.low, scale.high, _SHADES), np.nan])
    picture = Image.fromarray(codes[_rasterize(areas, width)])
    picture.putpalette([*colors.ravel().tolist(), 130, 135, 142, 0, 0, 0])
    buffer = io.BytesIO()
    picture.save(buffer, "PNG", transparency=_SEA)
    return buffer.getvalue()


def map_grid(areas: Areas, maps: Mapping[Any, np.ndarray], scale: ColorScale, least_width: int = 200) -> str:
    """HTML for captioned maps that share one scale, as many in a row as fit, and their legend."""
    aspect = min(build_outlines(areas).aspect, TALLEST)
    widest = round(min(680, 460 / aspect))
    if aspect > 1:
        least_width = round(least_width / aspect)
    cells = []
    for caption, values in maps.items():
        source = base64.b64encode(map_png(areas, values, scale, 2 * least_width + 100)).decode()
        words = html.escape(str(caption))
        cells.append(
            f'<figure style="margin:0;text-align:center;break-inside:avoid"><img alt="Map: {words}" '
            f'style="width:100%;max-width:{widest}px" src="data:image/png;base64,{source}">'
            f"<figcaption>{words}</figcaption></figure>"
        )
    columns = f"repeat({'auto-fill' if len(maps) > 3 else 'auto-fit'},minmax(min({least_width}px,100%),1fr))"
    grid = f'<div style="display:grid;gap:10px;margin-bottom:12px;grid-template-columns:{columns}">'
    return f"{grid}{''.join(cells)}</div>{scale.render_legend()}"
