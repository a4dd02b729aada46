"""Which models suit a data set."""

from collections.abc import Sequence

from engine.api.anchoring import choose_default_anchor, explain_why_not_published
from engine.models.settings import DEFAULT_MODEL, MODELS, PUBLISHED
from engine.workspace.dataset import Dataset

_BY_PREFERENCE = (
    DEFAULT_MODEL,
    "boosted-spacetime",
    "linear-layered",
    "linear-spacetime",
    "boosted-spatial",
    "linear-spatial",
    "boosted",
    "linear",
)


def list_offered_models(dataset: Dataset, solver: str = "grid", left_out: Sequence[str] = ()) -> list[str]:
    """The models that this data set and solver can take. Trees need a predictor to split on."""
    has_predictors = bool(set(dataset.record.predictors) - set(left_out))
    return [
        name
        for name, kind in MODELS.items()
        if (has_predictors or not kind.boosted) and (solver == "grid" or kind.frailty != "layered")
    ]


def explain_why_not_offered(dataset: Dataset, model: str, years: int, left_out: Sequence[str] = ()) -> str | None:
    """Why a model does not suit a training window with so many years of outcomes; None if it does."""
    if model == PUBLISHED:
        return (
            why := explain_why_not_published(dataset, tuple(left_out))
        ) and f"The published model does not apply. {why}"
    if not years:
        return "The other models learn from outcomes, and this data set has none."
    kind = MODELS[model]
    if model not in list_offered_models(dataset, left_out=left_out):
        return "Boosted models need a predictor, and this data set has none."
    if kind.frailty in ("spatial", "spacetime") and len(dataset.areas) == 0:
        return "Spatial and space-time models need areas, and this data set has none."
    if years < kind.min_years and choose_default_anchor(dataset, model, left_out=tuple(left_out)) == "none":
        return f"A frailty that changes over time needs a window of {kind.min_years} years or more."
    return None


def choose_default_model(
    dataset: Dataset, years: int, solver: str = "grid", left_out: Sequence[str] = (), anchor: str | None = None
) -> str:
    """`DEFAULT_MODEL`, or the nearest to it that suits."""
    if not dataset.years_with_outcomes:
        return PUBLISHED
    possible = [model for model in _BY_PREFERENCE if model in list_offered_models(dataset, solver, left_out)]
    possible = [model for model in possible if anchor != "none" or years >= MODELS[model].min_years]
    return next(
        (model for model in possible if explain_why_not_offered(dataset, model, years, left_out) is None), "linear"
    )
