"""The summary statistics of predictors, for the Data page and the terminal."""

from engine.api.predictors import PredictorSummary
from engine.base.formatting import figure, percent
from engine.data.columns import label
from engine.views.tables import COUNT, Shown

MISSING_LEVEL = "(missing)"


def numeric_table(found: PredictorSummary) -> Shown:
    return Shown.of(
        found.numeric.assign(predictor=found.numeric["predictor"].map(label)),
        predictor="Predictor",
        min=("Minimum", figure),
        q25=("Lower quartile", figure),
        median=("Median", figure),
        mean=("Mean", figure),
        q75=("Upper quartile", figure),
        max=("Maximum", figure),
        missing_share=("Missing", percent),
    )


def categorical_table(found: PredictorSummary) -> Shown:
    rows = found.categorical
    return Shown.of(
        rows.assign(predictor=rows["predictor"].map(label), level=rows["level"].fillna(MISSING_LEVEL)),
        predictor="Predictor",
        level="Level",
        loan_years=("Loan-years", COUNT),
        share=("Share", percent),
    )
