"""Color scales for maps, with their legends."""

import html
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.base.formatting import format_odds_factor
from engine.views.wording import format_rate

# ColorBrewer's RdBu, YlOrRd and Purples (Cynthia Brewer), which color-blind readers can tell apart.
BLUE_TO_RED = ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b")
YELLOW_TO_RED = ("#ffffcc", "#fed976", "#fd8d3c", "#e31a1c", "#800026")
WHITE_TO_PURPLE = ("#f2f0f7", "#cbc9e2", "#9e9ac8", "#756bb1", "#54278f")
NO_DATA = (170, 174, 178)


@dataclass(frozen=True)
class ColorScale:
    title: str
    low: float
    high: float
    palette: tuple[str, ...]
    write: Callable[[float], str]
    missing: str | None = None
    """What gray means."""

    def to_colors(self, values: np.ndarray) -> np.ndarray:
        """Red, green and blue for each value. Values past either end get that end's color."""
        stops = np.array([list(bytes.fromhex(color[1:])) for color in self.palette])
        at = np.linspace(self.low, self.high, len(stops))
        mixed = np.stack([np.interp(values, at, channel) for channel in stops.T], axis=-1)
        return np.where(np.isnan(mixed), NO_DATA, mixed.round()).astype(np.uint8)

    def render_legend(self) -> str:
        """As HTML."""
        marks = np.linspace(self.low, self.high, 5)
        ticks = "".join(f"<span>{html.escape(self.write(value))}</span>" for value in marks)
        gray = (
            f'<span style="background:rgb{NO_DATA};padding:0 7px"></span>&nbsp; {self.missing}' if self.missing else ""
        )
        between = "display:flex;justify-content:space-between"
        return (
            '<div class="legend" style="max-width:460px;margin:0 auto;font-size:0.85rem">'
            f'<div style="{between}"><span>{html.escape(self.title)}</span><span>{gray}</span></div>'
            f'<div style="height:12px;border-radius:3px;background:linear-gradient(90deg,{",".join(self.palette)})">'
            f'</div><div style="{between}">{ticks}</div></div>'
        )


def _find_reach(values: np.ndarray, share: float, least: float) -> float:
    known = np.abs(values[np.isfinite(values)])
    return max(float(np.quantile(known, share)) if len(known) else 0, least)


def build_odds_scale(
    log_odds: np.ndarray, title: str = "Frailty: the odds of default are multiplied by", missing: str | None = None
) -> ColorScale:
    """Centered on no effect. Give it all years' values, so that a color means the same in each."""
    reach = _find_reach(log_odds, 0.995, 0.1)
    return ColorScale(title, -reach, reach, BLUE_TO_RED, format_odds_factor, missing)


def build_amount_scale(values: np.ndarray, title: str, write: Callable[[float], str]) -> ColorScale:
    return ColorScale(title, 0, _find_reach(values, 0.98, 1e-3), YELLOW_TO_RED, write, "no loans")


def build_rate_scale(rates: np.ndarray, title: str, missing: str) -> ColorScale:
    """From the low rates and not from zero, which areas with many loans never come near."""
    low, high = _find_reach(rates, 0.02, 0), _find_reach(rates, 0.98, 1e-4)
    return ColorScale(title, low if low < 0.9 * high else 0, high, YELLOW_TO_RED, format_rate, missing)


def build_uncertainty_scale(sd: np.ndarray) -> ColorScale:
    title = "Standard deviation of the frailty (log-odds)"
    return ColorScale(title, 0, _find_reach(sd, 1, 0.01), WHITE_TO_PURPLE, "{:.2f}".format)
