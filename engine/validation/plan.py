"""What a backtest is to do."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from engine.base.checked import CheckedSettings
from engine.data.columns import Event
from engine.models.lgd.model import LgdModel, parse_severity
from engine.models.published import LAST_YEAR_SEEN
from engine.models.settings import DEFAULT_MODEL, MODELS, PUBLISHED, FitSettings, TreeSettings, Tuning

ANCHORED = "anchored"
WITH_HINDSIGHT = {PUBLISHED: "Published", ANCHORED: "Boosted, layered, anchored"}
"""The rows that start from the published model in every year, also in those that its estimates saw."""
TITLES = {name: kind.title for name, kind in MODELS.items()} | {
    name: f"{title} (hindsight to {LAST_YEAR_SEEN})" for name, title in WITH_HINDSIGHT.items()
}
"""Of a backtest's rows."""


class BacktestPlan(CheckedSettings):
    first_year: int
    last_year: int
    """The years to forecast, each from the years before it."""
    models: tuple[str, ...] = Field(default=tuple(MODELS), min_length=1)
    window: int | None = Field(default=None, ge=1)
    """The length of a rolling window. By default the window expands."""
    solver: Literal["grid", "gpboost"] = "grid"
    boosting: TreeSettings = TreeSettings()
    tuning: Tuning | None = None
    paths: int = Field(default=20_000, ge=100, le=20_000_000)
    seed: int = Field(default=0, ge=0, lt=2**31)
    severity: str = "whole"
    """The LGD, forecast and realized alike. `estimated` learns from each fit's own window."""
    event: Event = "default"
    """For prepayment, the amounts are the balance that is paid off early."""
    keep: tuple[str, ...] = ()
    drop: tuple[str, ...] = ()
    """Predictors, as for a fit."""
    anchored_from: int | None = None
    """From this forecast year on, the layered models start from the published one."""
    horizon: int | None = Field(default=None, ge=1, le=40)
    """For how many years each book is also projected. The next three are as for a projection."""
    cpr: float | str | None = None
    term_months: int | None = None
    rate: float | None = None

    @field_validator("severity", mode="before")
    @classmethod
    def _check_severity(cls, text: object) -> str:
        parse_severity(str(text))
        return str(text)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.first_year > self.last_year:
            raise ValueError(f"The years {self.first_year}–{self.last_year} end before they start")
        if len(set(self.models)) < len(self.models):
            raise ValueError("A model is named twice")
        if self.event == "prepayment" and not self.is_whole_balance:
            raise ValueError("A prepayment has no loss, so its backtest takes no LGD")
        if self.event == "prepayment" and self.horizon:
            raise ValueError("A horizon tests both prepayments and defaults, so it takes no event")
        for model in self.models:
            self.build_settings(model, self.first_year, self.first_year - 1)
        return self

    @property
    def is_whole_balance(self) -> bool:
        return parse_severity(self.severity) == LgdModel()

    def build_settings(self, model: str, year: int, data_from: int) -> FitSettings:
        """For the fit that forecasts `year`."""
        start = max(data_from, year - self.window) if self.window else data_from
        shared = self.model_dump(include={"solver", "boosting", "tuning", "seed", "event"})
        is_late = self.anchored_from is not None and year >= self.anchored_from
        if model in WITH_HINDSIGHT or (is_late and model in MODELS and MODELS[model].frailty == "layered"):
            shared["anchor"] = "published"
        model = DEFAULT_MODEL if model == ANCHORED else model
        return FitSettings.of(model=model, first_year=start, last_year=year - 1, **shared)
