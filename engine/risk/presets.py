"""The scenarios that come with the product. All but the Federal Reserve's are illustrations."""

from engine.base.errors import InputError
from engine.data.areas.built_in import BUILT_IN
from engine.data.areas.value import Areas
from engine.risk import federal_reserve
from engine.risk.reach import regions_named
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


def is_misplaced(scenario: Scenario, areas: Areas) -> bool:
    """Whether a preset's places would be taken for those of the user's own map that happen to have their codes."""
    preset = next((each for each in PRESETS.values() if each.description == scenario.description), None)
    if preset is None or areas.kind in BUILT_IN:
        return False
    regions = () if areas.in_us else areas.table["region"].unique()
    own = [shock for shock in scenario.shocks if shock in preset.shocks]
    return any(shock.around in areas.ids or regions_named(shock, regions) for shock in own)


def check_preset(scenario: Scenario, areas: Areas) -> None:
    if is_misplaced(scenario, areas):
        raise InputError(
            f'"{scenario.name}" is placed in the United States, and this run has a map of its own. Write a scenario '
            "with its own areas or regions."
        )
