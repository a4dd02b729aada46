"""SHAP values of the predictor function, with the frailty as a term of its own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.base.notebook import as_html
from engine.models.features import design_owners, encode, linear_design
from engine.models.fitted import FittedModel
from engine.models.hazards import Hazard, LinearHazard

MAX_ROWS = 10_000
INTERACTION_ROWS = 2000
PREFIX = "shap_"


@dataclass(frozen=True)
class Explanation:
    """For each loan-year, base + the predictors' SHAP values + frailty = log-odds of default."""

    loans: pd.DataFrame
    """The explained rows of the panel."""
    table: pd.DataFrame
    """`loan_id`, `year`, `zip3` or `area`, `base`, `shap_<predictor>` for each predictor, `frailty`, `log_odds`."""

    def _repr_html_(self) -> str:
        ranking = self.ranking().rename_axis("predictor").reset_index(name="mean_absolute_shap")
        return as_html(f"What moves the log-odds of {len(self.table):,} loan-years", ranking)

    @property
    def values(self) -> pd.DataFrame:
        """The SHAP values, a column per predictor."""
        columns = [name for name in self.table if name.startswith(PREFIX)]
        return self.table[columns].rename(columns=lambda name: name.removeprefix(PREFIX))

    def ranking(self) -> pd.Series:
        """Each predictor's mean absolute SHAP value, largest first."""
        return self.values.abs().mean().sort_values(ascending=False, kind="stable")


def explain_rows(model: FittedModel, loans: pd.DataFrame, background: pd.DataFrame) -> Explanation:
    """Explain `loans`. A linear model's base is the average row of `background`; trees carry their own."""
    loans = loans.reset_index(drop=True)
    features = model.hazard.features
    matrix = encode(features, loans)
    base, values = _shap_values(model.hazard, matrix, encode(features, background))
    frailty = model.frailty_mean(loans)
    shares = pd.DataFrame(values, columns=[PREFIX + feature.name for feature in features])
    table = pd.concat([loans[["loan_id", "year", model.areas.column]].assign(base=base), shares], axis=1)
    table = table.assign(frailty=frailty, log_odds=model.hazard.log_odds(matrix) + frailty)
    return Explanation(loans=loans, table=table)


def strongest_interactions(model: FittedModel, explanation: Explanation) -> dict[str, str]:
    """For each predictor, the other one that best explains the scatter of its SHAP values."""
    from shap.utils import approximate_interactions

    names = [feature.name for feature in model.hazard.features]
    if len(names) < 2:
        return {}
    values = explanation.values.to_numpy()[:INTERACTION_ROWS]
    matrix = encode(model.hazard.features, explanation.loans.head(INTERACTION_ROWS))
    with np.errstate(invalid="ignore", divide="ignore"):
        orders = [approximate_interactions(position, values, matrix) for position in range(len(names))]
    return {
        name: next(names[other] for other in order if names[other] != name)
        for name, order in zip(names, orders, strict=True)
    }


def _shap_values(hazard: Hazard, matrix: np.ndarray, background: np.ndarray) -> tuple[float, np.ndarray]:
    """The base, and the SHAP values of `matrix`: rows × features."""
    if isinstance(hazard, LinearHazard):
        return _linear_shap_values(hazard, matrix, background)
    # LightGBM's own TreeSHAP, which is also what the shap package calls for these trees. Its last column is the base.
    parts = hazard.booster.predict(matrix, pred_contrib=True)
    for at, line in hazard.lines(matrix).items():
        parts[:, at] += line
    return hazard.intercept + parts[0, -1], parts[:, :-1]


def _linear_shap_values(hazard: LinearHazard, matrix: np.ndarray, background: np.ndarray) -> tuple[float, np.ndarray]:
    """A design column adds coefficient × (value − the background's mean), and a feature the sum over its columns."""
    centre = linear_design(hazard.features, background).mean(axis=0)
    terms = (linear_design(hazard.features, matrix) - centre) * hazard.coefficients  # rows × columns
    belongs_to = np.eye(len(hazard.features))[design_owners(hazard.features)]  # columns × features
    return hazard.intercept + centre @ hazard.coefficients, terms @ belongs_to
