"""The joint models on offer, their priors, and the settings of one fit."""

from collections.abc import Iterable, Sequence
from typing import Literal

from pydantic import Field, PositiveFloat, field_validator

from engine.base.checked import CheckedSettings

JOINT_MODELS = {
    "cox": "Cox: the last values",
    "cox-lag": "Cox_Lag: last year's values",
    "jm1": "JM1: joint, outcomes independent",
    "jm2": "JM2: joint, outcomes correlated",
}
MAX_OUTCOMES = 4
UNIVARIATE = "uni-"
"""In a comparison, uni-1 is the joint model of the first outcome alone, and so on."""


def format_short_title(model: str) -> str:
    if model.startswith(UNIVARIATE):
        return f"Uni_{model.removeprefix(UNIVARIATE)}"
    return JOINT_MODELS[model].partition(":")[0]


def list_univariate_models(outcomes: Sequence[str]) -> dict[str, str]:
    """Each univariate model's name in a comparison, and its outcome."""
    return {f"{UNIVARIATE}{number}": outcome for number, outcome in enumerate(outcomes, 1)}


def sort_simplest_first(models: Iterable[str]) -> list[str]:
    """The benchmarks, then the univariate models, then the multivariate ones."""
    return sorted(set(models), key=lambda model: (model.startswith("jm"), model))


def to_model_key(name: str) -> str:
    """The same for Cox_Lag and cox-lag."""
    return name.strip().lower().replace("_", "-")


class Priors(CheckedSettings):
    """Those of the paper's section 2.2. They apply to rescaled outcomes, covariates and time."""

    coefficient_precision: PositiveFloat = 0.01
    noise_shape: PositiveFloat = 1.0
    noise_rate: PositiveFloat = 5e-5
    """The Gamma prior of each outcome's noise precision."""
    wishart_degrees: PositiveFloat | None = None
    """By default p (p + 1) / 2 + 1, for p random effects that are correlated with each other."""
    wishart_scale: PositiveFloat = 1.0
    baseline_sd_bound: PositiveFloat = 1.0
    baseline_sd_chance: float = Field(default=0.01, gt=0, lt=1)
    """The chance that the baseline's standard deviation is above that bound."""


class JointSettings(CheckedSettings):
    model: str = "jm2"
    outcomes: tuple[str, ...] | None = None
    """By default all. With one, jm1 and jm2 are the same model."""
    covariates: tuple[str, ...] | None = None
    """Of the hazard. By default all."""
    outcome_covariates: tuple[str, ...] = ()
    """They act on each outcome's intercept, and on its trend."""
    no_trend: tuple[str, ...] = ()
    """Outcomes without a fixed slope. Each loan still has a random one."""
    link: Literal["current-value", "random-effects"] = "current-value"
    lag: int = Field(default=12, ge=1)
    """Of cox-lag, in months."""
    priors: Priors = Priors()

    @field_validator("model")
    @classmethod
    def _check_model(cls, model: str) -> str:
        if to_model_key(model) not in JOINT_MODELS:
            raise ValueError(f"choose one of {', '.join(JOINT_MODELS)}")
        return to_model_key(model)

    @property
    def joint(self) -> bool:
        return self.model.startswith("jm")
