"""The scenarios that come with the product. All but the Federal Reserve's are illustrations."""

from engine.base.errors import InputError
from engine.data.areas.value import Areas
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


def is_misplaced(scenario: Scenario, areas: Areas) -> bool:
    """Whether a preset's ZIP3 would be taken for an area of the user's own map that happens to have the same id."""
    presets = {shock for preset in PRESETS.values() for shock in preset.shocks if shock.around}
    named_so = scenario.description in {preset.description for preset in PRESETS.values()}
    return (
        named_so and areas.kind != "zip3" and any(shock.around in areas.ids for shock in presets & {*scenario.shocks})
    )


def check_preset(scenario: Scenario, areas: Areas) -> None:
    if is_misplaced(scenario, areas):
        raise InputError(
            f'"{scenario.name}" is placed in the United States, and this run has a map of its own. Write a scenario '
            'with a regional_frailty "around" one of its areas.'
        )
