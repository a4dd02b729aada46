"""The scenarios that come with the product. All but the Federal Reserve's are illustrations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.base.errors import InputError
from engine.data.areas.built_in import BUILT_IN
from engine.data.areas.value import Areas
from engine.scenario import federal_reserve
from engine.scenario.outlook import DEFAULT_REVERSION
from engine.scenario.reach import find_named_regions
from engine.scenario.scenario import Scenario, Shock


class Precedent(NamedTuple):
    """A past hurricane. docs/methods/losses.md has the published figures that it is fitted to."""

    title: str
    size: float
    radius_km: float


PRECEDENTS = {
    "ida": Precedent("Moderate, like Ida in Houma", size=2.3, radius_km=100),
    "harvey": Precedent("Severe, like Harvey in Houston", size=4.5, radius_km=150),
    "maria": Precedent("Very severe, like Maria in San Juan", size=12, radius_km=150),
    "katrina": Precedent("Catastrophic, like Katrina in New Orleans", size=40, radius_km=200),
}
DEFAULT_PRECEDENT = "katrina"


def disaster(
    track: str | Sequence[str] = (),
    like: str = DEFAULT_PRECEDENT,
    *,
    radius_km: float | None = None,
    size: float | None = None,
    damaged: float | None = None,
    insured: float | None = None,
    value_lost: float | None = None,
) -> Scenario:
    """A disaster at an area, or along a `track` of areas, `like` ida, harvey, maria or katrina.

    The keywords replace that one's figures. All but the radius are in percent: the `size` is the loans on the track
    that go 90 days past due, `damaged` those of them whose home is badly damaged, `insured` those of these that are
    made good, and `value_lost` what each of the others loses.
    """
    if (precedent := PRECEDENTS.get(like.casefold())) is None:
        raise InputError(f'No disaster is called "{like}". Use one of {", ".join(PRECEDENTS)}.')
    damage = {"homes": damaged, "insured": insured, "value_lost": value_lost}
    shock = Shock.of(
        kind="disaster",
        track=(track,) if isinstance(track, str) else tuple(track),
        size=precedent.size if size is None else size,
        radius_km=precedent.radius_km if radius_km is None else radius_km,
        damage={name: value for name, value in damage.items() if value is not None},
    )
    return Scenario(name=f"A disaster like {like.title()}" if size is None else "A disaster", shocks=(shock,))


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
        description="House prices fall 25%, with an extra frailty shock in the states of the last housing bubble.",
        shocks=(
            Shock(kind="unemployment", size=3),
            Shock(kind="house_prices", size=-25),
            Shock(kind="regional_frailty", size=0.7, states=("AZ", "CA", "FL", "NV")),
        ),
    ),
    "regional-disaster": Scenario(
        name="Regional disaster",
        description="A hurricane like Katrina crosses southern Florida.",
        shocks=disaster(("331", "341"), "katrina").shocks,
    ),
    "fed-severely-adverse": federal_reserve.build_scenario_between(
        name="Federal Reserve, severely adverse",
        before=federal_reserve.END_OF_2025,
        after=federal_reserve.SEVERELY_ADVERSE_2026[0],
        year=2026,
        later=federal_reserve.SEVERELY_ADVERSE_2026[1:],
    ),
}


def build_recession(
    unemployment: float, house_prices: float, onset: int = 1, length: int = 2, recovery: int = DEFAULT_REVERSION
) -> Scenario:
    """Unemployment is so many points above the baseline at its depth, and house prices so many percent.

    That is reached in the year `onset`, lasts `length` years with that one, and is undone in `recovery` years.
    """
    years = np.arange(1, onset + length + max(recovery, 1))
    depth = np.interp(years, [0, onset, onset + length - 1, years[-1]], [0, 1, 1, 0])
    paths = {"unemployment": unemployment * depth, "house_prices": 100 * ((1 + house_prices / 100) ** depth - 1)}
    shocks = [
        Shock.of(kind=kind, size=size, later=later)
        for kind, path in paths.items()
        if path.any()
        for size, *later in [path.round(2).tolist()]
    ]
    return Scenario.of(name="Your recession" if shocks else "", shocks=shocks)


def replay(first_year: int, last_year: int) -> Scenario:
    span = str(first_year) if first_year == last_year else f"{first_year} to {last_year}"
    return Scenario.of(name=f"{span} again", replay=(first_year, last_year))


def is_misplaced(scenario: Scenario, areas: Areas) -> bool:
    """Whether a preset's places would be taken for those of the user's own map that happen to have their codes."""
    if areas.kind in BUILT_IN:
        return False
    regions = () if areas.in_us else areas.table["region"].unique()
    own = [shock for shock in scenario.shocks if any(shock in preset.shocks for preset in PRESETS.values())]
    return any(areas.ids.isin(shock.centers).any() or find_named_regions(shock, regions) for shock in own)


def check_preset(scenario: Scenario, areas: Areas) -> None:
    if is_misplaced(scenario, areas):
        raise InputError(
            f'"{scenario.name}" is placed in the United States, and this run has a map of its own. Write a scenario '
            "with its own areas or regions."
        )
