"""A disaster's footprint on the map, and the bump in delinquency that follows it."""

import numpy as np
import plotly.graph_objects as go

from engine.base.formatting import DEFAULTS, format_money, format_percent
from engine.data.areas.value import Areas
from engine.projection.impact import DisasterImpact
from engine.scenario.footprint import BookGeography
from engine.scenario.scenario import Shock
from engine.views.charts import scales, theme
from engine.views.charts.choropleth import Atlas
from engine.views.disasters import format_expected_count


def build_footprint_atlas(areas: Areas, disaster: Shock, found: DisasterImpact | None) -> Atlas:
    """One frame, `all`. `found` is None if the disaster reaches no loan."""
    late = disaster.size / 100 * BookGeography.of_map(areas).compute_intensity(disaster) * disaster.regional
    held = (
        {}
        if found is None
        else {area: _describe_holding(row, found) for area, row in found.struck.to_dict("index").items()}
    )
    sentences = [
        f"{format_percent(share)} go 90 days past due. {held.get(area, 'No loans')}"
        if share
        else "Outside the footprint"
        for area, share in zip(areas.ids, late, strict=True)
    ]
    scale = scales.ColorScale(
        "Loans that go 90 days past due", 0, disaster.size / 100, scales.YELLOW_TO_RED, format_percent, "not reached"
    )
    notes = {"all": f"Not on the map, at an unknown place: about {held['']}."} if "" in held else {}
    return Atlas(areas, scale, {"all": np.where(late > 0, late, np.nan)}, {"all": sentences}, notes)


def _describe_holding(row: dict[str, float], found: DisasterImpact) -> str:
    balance = "" if found.currency == DEFAULTS else f" with {format_money(row['balance'], found.currency)}"
    loans = "1 loan" if row["loans"] == 1 else f"{format_expected_count(row['loans']).removesuffix('.0')} loans"
    return f"{loans}{balance}, and {format_money(row['added_loss'], found.currency)} more expected {found.noun}"


def plot_delinquency(found: DisasterImpact) -> go.Figure:
    quarters = found.quarters
    chart = theme.make_figure("Quarter to", "Loans", 320, barmode="relative", hovermode="x unified")
    bars = [
        ("Newly forborne", quarters["forborne"], theme.AMBER),
        ("Defaults with uninsured damage", quarters["defaults"] - quarters["forborne"], theme.RED),
        ("Cures", -quarters["cures"], theme.GREEN),
    ]
    for name, loans, color in bars:
        chart.add_bar(x=quarters["quarter"], y=loans, name=name, marker_color=color)
    chart.add_scatter(x=quarters["quarter"], y=quarters["in_forbearance"], name="In forbearance", line_color=theme.BLUE)
    return chart.update_xaxes(type="category").update_yaxes(hoverformat=",.1f")
