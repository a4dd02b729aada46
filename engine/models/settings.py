"""The models on offer, and the settings of one fit."""

from dataclasses import dataclass
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from engine.base.checked import CheckedSettings
from engine.base.formatting import format_list
from engine.data.columns import Event, format_inline_label

FrailtyKind = Literal["none", "spatial", "spacetime", "layered"]
AnchorKind = Literal["published", "none"]


@dataclass(frozen=True)
class ModelKind:
    title: str
    summary: str
    boosted: bool
    frailty: FrailtyKind

    @property
    def min_years(self) -> int:
        """A range in years needs more than one gap between years to be told from the variance."""
        return 1 if self.frailty in ("none", "spatial") else 3


MODELS = {
    "linear": ModelKind(
        title="Linear",
        summary="Logistic regression. Loans default independently.",
        boosted=False,
        frailty="none",
    ),
    "linear-spatial": ModelKind(
        title="Linear, spatial",
        summary="Logistic regression plus a frailty map that never changes.",
        boosted=False,
        frailty="spatial",
    ),
    "linear-spacetime": ModelKind(
        title="Linear, space-time",
        summary="Logistic regression plus a frailty map for every year.",
        boosted=False,
        frailty="spacetime",
    ),
    "linear-layered": ModelKind(
        title="Linear, layered",
        summary="Logistic regression plus the layered frailty. It needs no predictor, and suits counts by area.",
        boosted=False,
        frailty="layered",
    ),
    "boosted": ModelKind(
        title="Boosted",
        summary="Boosted trees. Loans default independently.",
        boosted=True,
        frailty="none",
    ),
    "boosted-spatial": ModelKind(
        title="Boosted, spatial",
        summary="Boosted trees plus a frailty map that never changes.",
        boosted=True,
        frailty="spatial",
    ),
    "boosted-spacetime": ModelKind(
        title="Boosted, space-time",
        summary="Boosted trees plus a frailty map for every year.",
        boosted=True,
        frailty="spacetime",
    ),
    "boosted-layered": ModelKind(
        title="Boosted, layered",
        summary=(
            "Boosted trees plus a lasting frailty map, a map for every year, and a nationwide shock that may be "
            "temporary or persistent."
        ),
        boosted=True,
        frailty="layered",
    ),
}
"""Those that learn from a window."""
PUBLISHED = "published"
ALL_MODELS = MODELS | {
    PUBLISHED: ModelKind(
        title="Published",
        summary="The Federal Reserve's proposed equations for mortgages, and a prior frailty. It needs no outcomes.",
        boosted=False,
        frailty="layered",
    )
}
DEFAULT_MODEL = "boosted-layered"
"""It has the best tail in the backtests of docs/methods/validation.md."""
NEWTON_RATE = 0.1


class TreeSettings(CheckedSettings):
    """How the trees grow. Linear models ignore these."""

    trees: int = Field(default=150, ge=1, le=5000)
    learning_rate: float | None = Field(default=None, gt=0, le=10)
    """By default the solver's own: the grid solver takes Newton steps and GPBoost gradient steps."""
    max_depth: int = Field(default=3, ge=1, le=12)
    min_leaf_rows: int = Field(default=100, ge=1)
    l2: float = Field(default=10.0, ge=0)
    monotone: bool = True
    """Whether a worse value of a predictor with a fixed meaning may only raise the risk."""


class Tuning(CheckedSettings):
    """A search for the trees' settings, judged on the last training year."""

    metric: Literal["auc", "log_loss"] = "auc"
    seconds: float = Field(default=30, gt=0)
    """No further candidate is started after this long."""
    full_grid: bool = False
    """All of the paper's Table 6, however long it takes. GPBoost only."""


class FitSettings(CheckedSettings):
    """Everything that decides a fit, apart from the data."""

    model: str = DEFAULT_MODEL
    first_year: int
    last_year: int
    tuning: Tuning | None = None
    """In a stored run, `boosting` holds what the search chose."""
    solver: Literal["grid", "gpboost"] = "grid"
    boosting: TreeSettings = TreeSettings()
    seed: int = Field(default=0, ge=0, lt=2**31)
    gpboost_forecast: Literal["joint", "paper"] = "joint"
    """`paper` centers the frailty on its mode, and conditions each area on the past alone. GPBoost only."""
    gpboost_neighbours: int = Field(default=20, ge=0, le=200)
    """Neighbors in the Vecchia approximation; 0 makes GPBoost exact, which suits small cases only."""
    event: Event = "default"
    """What is forecast. The solvers read it from the panel's column `default`, whichever it is."""
    one_in: int = Field(default=1, ge=1)
    """Above 1, the fit has every event, and a weighted sample of one in so many of the other loan-years."""
    left_out: tuple[str, ...] = ()
    """The data set's predictors that the fit does without."""
    anchor: AnchorKind = "none"
    """Whether the fit starts from the published model."""

    @field_validator("model")
    @classmethod
    def _check_model(cls, model: str) -> str:
        if model not in ALL_MODELS:
            raise ValueError(f"choose one of {', '.join(ALL_MODELS)}")
        return model

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.first_year > self.last_year:
            raise ValueError(f"The training window {self.first_year}–{self.last_year} ends before it starts")
        if self.gpboost_forecast == "paper" and self.solver != "gpboost":
            raise ValueError("The paper's forecast is an option of the gpboost solver only")
        if self.tuning and self.tuning.full_grid and self.solver != "gpboost":
            raise ValueError("The paper's full grid is an option of the gpboost solver only")
        if self.kind.frailty == "layered" and self.solver == "gpboost":
            raise ValueError(f"GPBoost has no {self.model}. Use the grid solver")
        if self.is_anchored and self.solver == "gpboost":
            raise ValueError("GPBoost cannot start from the published model. Use the grid solver")
        if not self.learns and not self.is_anchored:
            raise ValueError("The published model is its own anchor. Leave the anchor out, or choose another model")
        return self

    @property
    def kind(self) -> ModelKind:
        return ALL_MODELS[self.model]

    @property
    def is_anchored(self) -> bool:
        return self.anchor == "published"

    @property
    def learns(self) -> bool:
        """Whether any outcome has a say."""
        return self.model != PUBLISHED

    @property
    def min_years(self) -> int:
        """An anchored fit has priors for what few years cannot tell."""
        return 1 if self.is_anchored else self.kind.min_years

    @property
    def sampling_in_words(self) -> str:
        """Empty if the fit has every row."""
        if self.one_in == 1:
            return ""
        return f"It was trained on every {self.event}, and a weighted sample of 1 in {self.one_in:,} other loan-years."

    @property
    def left_out_in_words(self) -> str:
        """Empty if the fit has every predictor."""
        names = format_list([format_inline_label(name) for name in self.left_out])
        return f"It was fitted without {names}." if names else ""

    @property
    def years(self) -> int:
        return self.last_year - self.first_year + 1
