"""The summary statistics of predictors, for the Data page and the terminal."""

from engine.api.predictors import PredictorSummary
from engine.base.formatting import format_figure, format_percent
from engine.data.columns import format_label
from engine.views.tables import COUNT, DisplayTable

MISSING_LEVEL = "(missing)"


def tabulate_numeric(found: PredictorSummary) -> DisplayTable:
    return DisplayTable.of(
        found.numeric.assign(predictor=found.numeric["predictor"].map(format_label)),
        predictor="Predictor",
        min=("Minimum", format_figure),
        q25=("Lower quartile", format_figure),
        median=("Median", format_figure),
        mean=("Mean", format_figure),
        q75=("Upper quartile", format_figure),
        max=("Maximum", format_figure),
        missing_share=("Missing", format_percent),
    )


def tabulate_categorical(found: PredictorSummary) -> DisplayTable:
    rows = found.categorical
    return DisplayTable.of(
        rows.assign(predictor=rows["predictor"].map(format_label), level=rows["level"].fillna(MISSING_LEVEL)),
        predictor="Predictor",
        level="Level",
        loan_years=("Loan-years", COUNT),
        share=("Share", format_percent),
    )
