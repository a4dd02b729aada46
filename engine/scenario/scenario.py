"""Stress scenarios: what they hold, and their JSON files."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, Self

from pydantic import Field, field_serializer, field_validator, model_validator

from engine.base.checked import CheckedSettings, reword_validation_errors
from engine.base.errors import InputError
from engine.base.formatting import format_signed
from engine.data.areas.built_in import load_zip3_map
from engine.data.states import parse_state_code
from engine.models.lgd.model import parse_severity

FORMAT = 3
"""Format 2 added `later`, `against` and `replay`, and 3 disasters. A scenario is written in the first that holds it."""
LONGEST_PATH = 50
LONGEST_TRACK = 50


@dataclass(frozen=True)
class ShockKind:
    title: str
    unit: str
    limits: tuple[float, float]
    slider_range: tuple[float, float, float]
    """A slider's ends and step."""
    predictors: tuple[str, ...] = ()
    """What it moves. A shock to the frailty moves none, and nor does a disaster."""
    neutral: float = 0.0
    worse: int = 1
    """Whether a larger size raises the loss (1) or lowers it (−1), or whether that depends on the data (0)."""


KINDS = {
    "unemployment": ShockKind(
        title="Unemployment",
        unit="points",
        limits=(-20, 40),
        slider_range=(-3, 10, 0.5),
        predictors=("unemployment_rate",),
    ),
    "house_prices": ShockKind(
        title="House prices",
        unit="%",
        limits=(-90, 100),
        slider_range=(-50, 20, 1),
        predictors=("hpi_growth", "market_ltv", "current_ltv"),
        worse=-1,
    ),
    "gdp_growth": ShockKind(
        title="GDP growth",
        unit="points",
        limits=(-50, 50),
        slider_range=(-15, 5, 0.5),
        predictors=("gdp_growth",),
        worse=-1,
    ),
    "rate_spread": ShockKind(
        title="Rate spread", unit="points", limits=(-15, 15), slider_range=(-2, 4, 0.25), predictors=("rate_spread",)
    ),
    "credit_score": ShockKind(
        title="Credit score",
        unit="points",
        limits=(-400, 400),
        slider_range=(-100, 50, 5),
        predictors=("credit_score",),
        worse=-1,
    ),
    "debt_to_income": ShockKind(
        title="Debt-to-income",
        unit="points",
        limits=(-60, 60),
        slider_range=(-10, 20, 1),
        predictors=("debt_to_income",),
    ),
    "persistence": ShockKind(
        title="Persistence of the nationwide shock",
        unit="",
        limits=(0, 1),
        slider_range=(0, 1, 0.05),
        neutral=-1,
        worse=0,
    ),
    "replay": ShockKind(title="Replay", unit="×", limits=(0, 5), slider_range=(0, 2, 0.1), worse=0),
    "frailty": ShockKind(title="Frailty", unit="log-odds", limits=(-5, 5), slider_range=(-1, 2, 0.1)),
    "regional_frailty": ShockKind(title="Regional frailty", unit="log-odds", limits=(-5, 5), slider_range=(-1, 3, 0.1)),
    "uncertainty": ShockKind(title="Uncertainty", unit="×", limits=(0, 5), slider_range=(0, 3, 0.1), neutral=1),
    "disaster": ShockKind(title="Disaster", unit="% of loans", limits=(0, 90), slider_range=(0, 60, 0.5)),
}
"""Shocks act in this order, whatever the order in the file."""
OF_THE_ECONOMY = ("unemployment", "house_prices", "gdp_growth", "rate_spread")


class Damage(CheckedSettings):
    """What a disaster does to the homes of the loans that it makes delinquent. Each is in percent."""

    homes: float = Field(ge=0, le=100)
    """Those that are badly damaged"""
    insured: float = Field(ge=0, le=100)
    """Of those, the ones that insurance or aid makes good"""
    value_lost: float = Field(ge=0, le=95)
    """By each of the others"""

    @property
    def uninsured_share(self) -> float:
        """Of the delinquent loans, from 0 to 1."""
        return self.homes / 100 * (1 - self.insured / 100)


DEFAULT_DAMAGE = Damage(homes=15, insured=30, value_lost=50)
"""After Harvey. docs/methods/losses.md has the sources."""


class Shock(CheckedSettings):
    """A change of `size` in the kind's unit: everywhere, in `states`, or fading out `around` an area.

    `states` may be the regions of any map, and `around` is an area's id. Both are checked when a run meets the shock.
    A disaster fades out from a `track`, on which `size` percent of the loans go 90 days past due.
    """

    kind: str
    size: float
    states: tuple[str, ...] = ()
    around: str | None = Field(default=None, min_length=1)
    radius_km: float = Field(default=300, ge=0.1, le=5000)
    year: int | None = None
    """For `replay`: the fitted year whose map takes the forecast's place. `size` 1 replays it as it was."""
    later: tuple[float, ...] = Field(default=(), max_length=LONGEST_PATH)
    """Its sizes in the second year and after. Only a projection reads them."""
    against: Literal["baseline", "start"] = "baseline"
    """What the sizes are added to: each year's baseline, or the values on the first January 1."""
    track: tuple[str, ...] = Field(default=(), max_length=LONGEST_TRACK, exclude_if=lambda track: not track)
    """The ids of the areas that a disaster passes, in order. Other shocks are stored without this and the next."""
    damage: Damage | None = Field(default=None, exclude_if=lambda damage: damage is None)
    """A disaster always has one. What it leaves out is `DEFAULT_DAMAGE`."""

    @model_validator(mode="before")
    @classmethod
    def _with_its_kinds_defaults(cls, fields: Any) -> Any:
        kind = fields.get("kind") if isinstance(fields, dict) else None
        if kind == "replay":
            return {"size": 1, **fields}
        if kind == "disaster" and isinstance(given := fields.get("damage") or {}, dict):
            return {**fields, "damage": DEFAULT_DAMAGE.model_dump() | given}
        return fields

    @field_validator("kind")
    @classmethod
    def _check_kind(cls, kind: str) -> str:
        if kind not in KINDS:
            raise ValueError(f"that is not a shock. Use one of {', '.join(KINDS)}")
        return kind

    @field_validator("states")
    @classmethod
    def _normalize_states(cls, states: tuple[str, ...]) -> tuple[str, ...]:
        if not all(state.strip() for state in states):
            raise ValueError("a state or region has no name")
        return tuple(parse_state_code(state) or state for state in states)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        low, high = KINDS[self.kind].limits
        if outside := [size for size in self.path if not low <= size <= high]:
            raise ValueError(f"the size of {self.kind} is {outside[0]:g}. Use {low:g} to {high:g}")
        if self.later and self.kind in ("persistence", "replay"):
            raise ValueError(
                f'{self.kind} takes no "later" sizes. For several years\' maps, give the scenario a "replay"'
            )
        if self.against == "start" and not KINDS[self.kind].predictors:
            raise ValueError(f'{self.kind} moves no predictor, so it cannot be "against" the start')
        if (self.kind == "replay") != (self.year is not None):
            raise ValueError("a replay needs a year, and no other shock takes one")
        if self.kind == "disaster" and (self.later or self.around):
            raise ValueError('a disaster strikes once, along a "track" of areas. It takes neither "later" nor "around"')
        if self.kind != "disaster" and (self.track or self.damage):
            raise ValueError('only a disaster takes a "track" and a "damage"')
        return self

    @property
    def path(self) -> tuple[float, ...]:
        """Its size in each year."""
        return (self.size, *self.later)

    def to_mid_year(self) -> "Shock":
        """Sizes against the start are those of each year's end, and are reached gradually. Others hold at once."""
        if self.against != "start":
            return self
        ends = [0.0, *self.path, self.path[-1]]
        size, *later = ((before + after) / 2 for before, after in pairwise(ends))
        return self.model_copy(update={"size": size, "later": tuple(later)})

    @property
    def centers(self) -> tuple[str, ...]:
        """The areas from which it fades out."""
        return (self.around,) if self.around else self.track

    @property
    def regional(self) -> bool:
        return bool(self.states or self.centers)

    @property
    def moves_the_frailty(self) -> bool:
        return not KINDS[self.kind].predictors and self.kind != "disaster"

    @property
    def active(self) -> bool:
        return self.size != KINDS[self.kind].neutral

    @property
    def lacks_its_place(self) -> bool:
        return self.kind in ("regional_frailty", "disaster") and not self.regional

    @property
    def direction(self) -> int:
        """1 if it should raise the loss and −1 if it should lower it; 0 if that depends on the data."""
        kind = KINDS[self.kind]
        return kind.worse if self.size > kind.neutral else -kind.worse

    def to_peak(self) -> "Shock":
        """For one year, at the size of its path that is furthest from neutral."""
        peak = max(self.path, key=lambda size: abs(size - KINDS[self.kind].neutral))
        return self.model_copy(update={"size": peak, "later": ()})

    def scaled(self, multiple: float) -> "Shock":
        """Further from neutral by this multiple, up to the kind's limits. A persistence is no size, and stays."""
        kind = KINDS[self.kind]
        if self.kind == "persistence":
            return self
        low, high = kind.limits
        size, *later = (min(max(kind.neutral + multiple * (each - kind.neutral), low), high) for each in self.path)
        return self.model_copy(update={"size": size, "later": tuple(later)})

    def __str__(self) -> str:
        """House prices −25% in FL, NV"""
        return self.described(lambda area: load_zip3_map().title(area) if area in load_zip3_map().ids else area)

    def described(self, title: Callable[[str], str]) -> str:
        """In words, with this `title` for each of its `centers`."""
        if self.kind == "replay":
            words = f"Replay of {self.year}"
            if self.size != 1:
                words += f" {self._describe_size()}"
        elif self.damage:
            insured = "" if self.damage.insured == DEFAULT_DAMAGE.insured else f", {self.damage.insured:.3g}% insured"
            words = f"Disaster (up to {self.size:.3g}% of loans delinquent{insured})"
        else:
            words = f"{KINDS[self.kind].title} {self._describe_size()}"
        if self.centers:
            digits = 0 if self.radius_km >= 10 else 1
            first, last = title(self.centers[0]), title(self.centers[-1])
            center = first if len(self.centers) == 1 else f"a track from {first} to {last}"
            words += f" within {self.radius_km:,.{digits}f} km of {center}"
        if self.states:
            words += f" in {', '.join(self.states)}"
        return words

    def _describe_size(self) -> str:
        unit = KINDS[self.kind].unit
        if unit == "%":
            return f"{format_signed(self.size, '.3g')}%"
        if unit == "×":
            return f"× {self.size:.3g}"
        if not unit:
            return f"{self.size:.2f}"
        return f"{format_signed(self.size, '.3g')} {unit}"


class Scenario(CheckedSettings):
    format: int = 1
    name: str = Field(default="", max_length=100)
    description: str = Field(default="", max_length=2000)
    shocks: tuple[Shock, ...] = Field(default=(), max_length=200)
    severity: str | None = None
    """As for `parse_severity`. It applies to the baseline too."""
    replay: tuple[int, int] | None = None
    """The first and last of the past years whose economy and maps a projection starts with."""

    @field_validator("replay")
    @classmethod
    def _check_years(cls, years: tuple[int, int] | None) -> tuple[int, int] | None:
        if years and years[0] > years[1]:
            raise ValueError("it ends before it starts")
        return years

    @field_validator("format")
    @classmethod
    def _check_version(cls, version: int) -> int:
        if version > FORMAT:
            raise ValueError(f"this release reads up to format {FORMAT}. Upgrade Frailty Atlas")
        return version

    @field_serializer("format")
    def _write_lowest_format(self, _given: int) -> int:
        """Also inside a close, so that an earlier release asks for an upgrade."""
        if self.first("disaster"):
            return 3
        return 2 if self.replay or any(shock.later or shock.against == "start" for shock in self.shocks) else 1

    @field_validator("severity", mode="before")
    @classmethod
    def _check_severity(cls, text: object) -> str | None:
        if text is None:
            return None
        parse_severity(str(text))
        return str(text)

    @classmethod
    def parse(cls, text: str | bytes, source: str) -> "Scenario":
        try:
            fields = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{source} is not valid JSON: {error}.") from None
        if not isinstance(fields, dict):
            raise InputError(f'{source} must hold one JSON object, with a list under "shocks".')
        with reword_validation_errors(source):
            return cls.model_validate(fields)

    def to_json(self, indent: int | None = 2) -> str:
        fields = {
            "format": self._write_lowest_format(self.format),
            **self.model_dump(exclude_defaults=True, exclude={"format"}),
        }
        return json.dumps(fields, indent=indent, separators=None if indent else (",", ":"), ensure_ascii=False)

    @property
    def active(self) -> list[Shock]:
        """The shocks that are not neutral, in the order in which they act."""
        return [shock for shock in self.ever_active if shock.active]

    @property
    def ever_active(self) -> list[Shock]:
        """`active`, and those that act only after the first year."""
        acting = (shock for shock in self.shocks if shock.active or shock.later)
        return sorted(acting, key=lambda shock: list(KINDS).index(shock.kind))

    @property
    def is_stressed(self) -> bool:
        """Whether it differs from the baseline in any year."""
        return bool(self.ever_active or self.replay)

    @property
    def fixes_the_economy(self) -> bool:
        """Whether it says what the economy does. Shocks to borrowers and to the frailty leave that open."""
        return bool(self.replay) or any(shock.kind in OF_THE_ECONOMY for shock in self.ever_active)

    @property
    def replaces_the_forecast(self) -> bool:
        """Whether it is a path of its own, and no change to the baseline's."""
        own = [shock for shock in self.ever_active if shock.against == "start" and shock.kind in OF_THE_ECONOMY]
        return bool(self.replay or own)

    def first(self, kind: str) -> Shock | None:
        return next((shock for shock in self.shocks if shock.kind == kind), None)

    def with_first(self, kind: str, shock: Shock | None) -> "Scenario":
        """With the first shock of a kind replaced, added or removed. It is then no longer the named scenario."""
        old = self.first(kind)
        shocks = [other for other in self.shocks if other is not old]
        if shock is not None:
            shocks.insert(0, shock)
        return Scenario.of(shocks=tuple(shocks), severity=self.severity, replay=self.replay)

    def scaled(self, multiple: float) -> "Scenario":
        return self.model_copy(update={"shocks": tuple(shock.scaled(multiple) for shock in self.shocks)})
