"""How rough a disaster's figures are."""

from collections.abc import Sequence

from engine.base.formatting import format_money, format_percent
from engine.models.scale import MapScale
from engine.projection.caveats.caveat import Caveat
from engine.projection.disaster import ROUGHNESS
from engine.projection.scored_book import ScoredBook
from engine.scenario.scenario import Shock


def find_disaster_caveats(scored_book: ScoredBook, shocks: Sequence[Shock]) -> list[Caveat]:
    """Of shocks that can act."""
    strike = scored_book.build_strike(shocks)
    if strike is None or not (stake := float(scored_book.apply_shocks(shocks).struck.expected.sum())):
        return []
    risk, severity = scored_book.apply_shocks(shocks), scored_book.severity
    forborne, damaged = risk.loans @ strike.compute_forborne(risk.predict_pd()), risk.loans @ strike.damaged
    cured = format_percent(forborne / (forborne + damaged), 0)
    if severity.is_whole:
        text = (
            f"The {scored_book.noun} includes all loans that a disaster makes 90 days past due, of which {cured} cures "
            "in forbearance with no loss. Its size is approximate: it is based on a few hurricanes."
        )
    else:
        low, high = (format_money(stake * factor, scored_book.currency) for factor in (1 / ROUGHNESS, ROUGHNESS))
        text = (
            f"A disaster's loss is approximate: it is based on a few hurricanes, and could be as low as {low} or as "
            f"high as {high}. Of the loans that it makes 90 days past due, {cured} cure with no loss, and the rest "
            "have uninsured damage."
        )
    found = [Caveat(text, stake)]
    if not severity.is_whole and not (severity.feels_prices and scored_book.has_ltv):
        text = (
            "This LGD does not depend on LTV, so a loan on a damaged home has the same LGD as any other. That may "
            "understate the loss."
        )
        found.append(Caveat(text, stake))
    sites = scored_book.ground.sites
    for shock in (shock for shock in shocks if shock.track and len(sites) > 1):
        if shock.radius_km < MapScale.of(sites.coordinates_km).spacing_km:
            text = (
                f"{scored_book.describe_shock(shock)} is smaller than this map's {sites.plural}. Each is struck as a "
                "whole, by the distance of its center, so the loss may be far too high."
            )
            found.append(Caveat(text, stake))
    return found
