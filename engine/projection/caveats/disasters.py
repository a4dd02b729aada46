"""How rough a disaster's figures are."""

from collections.abc import Sequence

from engine.base.formatting import money, percent
from engine.models.scale import MapScale
from engine.projection.caveats.caveat import Caveat
from engine.projection.disaster import ROUGHNESS
from engine.projection.exposure import Exposure
from engine.scenario.scenario import Shock


def caveats(exposure: Exposure, shocks: Sequence[Shock]) -> list[Caveat]:
    """Of shocks that can act."""
    strike = exposure.strike(shocks)
    if strike is None or not (stake := float(exposure.under(shocks).struck.expected.sum())):
        return []
    risk, severity = exposure.under(shocks), exposure.severity
    forborne, damaged = risk.loans @ strike.forborne(risk.probabilities()), risk.loans @ strike.damaged
    cured = percent(forborne / (forborne + damaged), 0)
    if severity.is_whole:
        text = (
            f"The {exposure.noun} includes all loans that a disaster makes 90 days past due, of which {cured} cures "
            "in forbearance with no loss. Its size is approximate: it is based on a few hurricanes."
        )
    else:
        low, high = (money(stake * factor, exposure.currency) for factor in (1 / ROUGHNESS, ROUGHNESS))
        text = (
            f"A disaster's loss is approximate: it is based on a few hurricanes, and could be as low as {low} or as "
            f"high as {high}. Of the loans that it makes 90 days past due, {cured} cure with no loss, and the rest "
            "have uninsured damage."
        )
    found = [Caveat(text, stake)]
    if not severity.is_whole and not (severity.feels_prices and exposure.has_ltv):
        text = (
            "This LGD does not depend on LTV, so a loan on a damaged home has the same LGD as any other. That may "
            "understate the loss."
        )
        found.append(Caveat(text, stake))
    sites = exposure.ground.sites
    for shock in (shock for shock in shocks if shock.track and len(sites) > 1):
        if shock.radius_km < MapScale.of(sites.coordinates_km).spacing_km:
            text = (
                f"{exposure.in_words(shock)} is smaller than this map's {sites.plural}. Each is struck as a whole, by "
                "the distance of its center, so the loss may be far too high."
            )
            found.append(Caveat(text, stake))
    return found
