"""Which models suit a data set."""

from engine.api.runs import default_model, models_for
from engine.models.settings import MODELS
from engine.workspace.dataset import Dataset

_FOR_SHORT_WINDOWS = ("boosted-spatial", "linear-spatial", "boosted", "linear")


def why_not_offered(dataset: Dataset, model: str, years: int) -> str | None:
    """Why a model does not suit a training window with so many years of outcomes; None if it does."""
    kind = MODELS[model]
    if model not in models_for(dataset):
        return "Boosted models need a predictor, and this data set has none."
    if kind.frailty in ("spatial", "spacetime") and len(dataset.areas) == 0:
        return "Spatial and space-time models need areas, and this data set has none."
    if years < kind.min_years:
        return f"A frailty that changes over time needs a window of {kind.min_years} years or more."
    return None


def fittable_models(dataset: Dataset, years: int) -> list[str]:
    return [model for model in MODELS if why_not_offered(dataset, model, years) is None]


def suggested_model(dataset: Dataset, years: int) -> str:
    """The default model, or the nearest to it that suits."""
    preferred = (default_model(dataset), *_FOR_SHORT_WINDOWS)
    return next(model for model in preferred if why_not_offered(dataset, model, years) is None)
