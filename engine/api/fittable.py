"""Which models suit a data set."""

from engine.models.settings import DEFAULT_MODEL, MODELS
from engine.workspace.dataset import Dataset

_PREFERRED = (DEFAULT_MODEL, "linear-layered", "boosted-spatial", "linear-spatial", "boosted", "linear")


def why_not_offered(dataset: Dataset, model: str, years: int) -> str | None:
    """Why a model does not suit a training window with so many years of outcomes; None if it does."""
    kind = MODELS[model]
    if kind.boosted and not dataset.record.predictors:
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
    return next(model for model in _PREFERRED if why_not_offered(dataset, model, years) is None)
