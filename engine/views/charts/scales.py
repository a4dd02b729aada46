"""Colour scales for maps, with their legends."""

import html
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.base.formatting import odds_factor
from engine.views.wording import rate

# ColorBrewer's RdBu, YlOrRd and Purples (Cynthia Brewer), which colour-blind readers can tell apart.
BLUE_TO_RED = ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b")
YELLOW_TO_RED = ("#ffffcc", "#fed976", "#fd8d3c", "#e31a1c", "#800026")
WHITE_TO_PURPLE = ("#f2f0f7", "#cbc9e2", "#9e9ac8", "#756bb1", "#54278f")
NO_DATA = (170, 174, 178)


@dataclass(frozen=True)
class Scale:
    title: str
    low: float
    high: float
    palette: tuple[str, ...]
    write: Callable[[float], str]
    missing: str | None = None
    """What grey means."""

    def colours(self, values: np.ndarray) -> np.ndarray:
        """Red, green and blue for each value. Values past either end get that end's colour."""
        stops = np.array([list(bytes.fromhex(colour[1:])) for colour in self.palette])
        at = np.linspace(self.low, self.high, len(stops))
        mixed = np.stack([np.interp(values, at, channel) for channel in stops.T], axis=-1)
        return np.where(np.isnan(mixed), NO_DATA, mixed.round()).astype(np.uint8)

    def legend(self) -> str:
        """As HTML."""
        marks = np.linspace(self.low, self.high, 5)
        ticks = "".join(f"<span>{html.escape(self.write(value))}</span>" for value in marks)
        grey = (
            f'<span style="background:rgb{NO_DATA};padding:0 7px"></span>&nbsp; {self.missing}' if self.missing else ""
        )
        between = "display:flex;justify-content:space-between"
        return (
            '<div class="legend" style="max-width:460px;margin:0 auto;font-size:0.85rem">'
            f'<div style="{between}"><span>{html.escape(self.title)}</span><span>{grey}</span></div>'
            f'<div style="height:12px;border-radius:3px;background:linear-gradient(90deg,{",".join(self.palette)})">'
            f'</div><div style="{between}">{ticks}</div></div>'
        )


def _reach(values: np.ndarray, share: float, least: float) -> float:
    known = np.abs(values[np.isfinite(values)])
    return max(float(np.quantile(known, share)) if len(known) else 0, least)


def odds_scale(
    log_odds: np.ndarray, title: str = "Frailty: the odds of default are multiplied by", missing: str | None = None
) -> Scale:
    """Centred on no effect. Give it all years' values, so that a colour means the same in each."""
    reach = _reach(log_odds, 0.995, 0.1)
    return Scale(title, -reach, reach, BLUE_TO_RED, odds_factor, missing)


def amount_scale(values: np.ndarray, title: str, write: Callable[[float], str]) -> Scale:
    return Scale(title, 0, _reach(values, 0.98, 1e-3), YELLOW_TO_RED, write, "no loans")


def rate_scale(rates: np.ndarray, title: str, missing: str) -> Scale:
    """From the low rates and not from zero, which areas with many loans never come near."""
    low, high = _reach(rates, 0.02, 0), _reach(rates, 0.98, 1e-4)
    return Scale(title, low if low < 0.9 * high else 0, high, YELLOW_TO_RED, rate, missing)


def uncertainty_scale(sd: np.ndarray) -> Scale:
    title = "Standard deviation of the frailty (log-odds)"
    return Scale(title, 0, _reach(sd, 1, 0.01), WHITE_TO_PURPLE, "{:.2f}".format)
