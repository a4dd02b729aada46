"""The scenarios that come with the product. All but the Federal Reserve's are illustrations."""

from engine.risk import federal_reserve
from engine.risk.scenario import Scenario, Shock

PRESETS = {
    "mild-recession": Scenario(
        name="Mild recession",
        description="Unemployment rises a little, and house prices and growth slip.",
        shocks=(
            Shock(kind="unemployment", size=2),
            Shock(kind="house_prices", size=-5),
            Shock(kind="gdp_growth", size=-3),
        ),
    ),
    "housing-crash": Scenario(
        name="Housing crash",
        description="House prices lose a quarter, and the states of the last bubble fare worse than that explains.",
        shocks=(
            Shock(kind="unemployment", size=3),
            Shock(kind="house_prices", size=-25),
            Shock(kind="regional_frailty", size=0.7, states=("AZ", "CA", "FL", "NV")),
        ),
    ),
    "regional-disaster": Scenario(
        name="Regional disaster",
        description="A hurricane strikes southern Florida.",
        shocks=(Shock(kind="regional_frailty", size=2, around="331", radius_km=400),),
    ),
    "fed-severely-adverse": federal_reserve.scenario_between(
        name="Federal Reserve, severely adverse",
        before=federal_reserve.END_OF_2025,
        after=federal_reserve.SEVERELY_ADVERSE_2026,
        year=2026,
    ),
}
