"""A fitted joint or Cox model, and its predictions for loans that it may never have seen."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.progress import Progress, silent
from engine.base.threads import one_blas_thread
from engine.joint import cox, posterior, summary
from engine.joint.histories import Histories
from engine.joint.integral import Spells, integrate
from engine.joint.likelihood import JointLikelihood, effects_of
from engine.joint.parameters import Layout
from engine.joint.scaling import learn_scaling
from engine.joint.settings import JointSettings

METHODS = ("laplace", "empirical-bayes")


@dataclass(frozen=True)
class JointModel:
    layout: Layout
    estimate: np.ndarray
    """The posterior mean, which predictions take as known."""
    converged: bool

    def survival(
        self, histories: Histories, survived: np.ndarray, ahead: np.ndarray, method: str = "laplace"
    ) -> np.ndarray:
        """P(T > c + Δ | T > c, the measurements up to the end of c), for each loan's c and loans × k values of Δ.

        `laplace` is the paper's equation 6. `empirical-bayes` takes the random effects' mode as known.
        """
        if method not in METHODS:
            raise InputError(f'The method is "{method}". Use {" or ".join(METHODS)}.')
        scaling, values = self.layout.scaling, self.layout.unpack(self.estimate)
        ends = survived[:, None] + np.broadcast_to(ahead, (len(survived), ahead.shape[-1]))
        baseline, time = scaling.basis(ends.max()) @ values.baseline, scaling.time(np.arange(ends.max() + 1))
        sums, designs = scaling.sums(histories, survived + 1), scaling.designs(histories)
        loan, month = cox.months_between(survived + 1, ends.max(axis=1))
        if self.layout.settings.joint:
            found = effects_of(self.layout, values, sums, designs)

            def survive(last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
                spells = Spells(
                    np.full(len(last), scaling.first_month), last.copy(), np.zeros(len(last), bool), np.ones(len(last))
                )
                return integrate(baseline, time, spells, found.hazard_mean, found.hazard_covariance)[:2]

            so_far, modes = survive(survived)
            if method == "laplace":
                return np.exp(np.transpose([survive(last)[0] - so_far for last in ends.T])).clip(0, 1)
            own = modes[loan, 0] + modes[loan, 1] * time[month]
        else:
            latest = np.nan_to_num(cox.latest_values(self.layout, histories, loan, month, survived[loan] + 1))
            own = (designs[0] @ values.hazard)[loan] + latest @ values.association
        steps = np.zeros((len(survived), (ends - survived[:, None]).max() + 1))
        steps[loan, month - survived[loan]] = -np.logaddexp(0, baseline[month] + own)
        return np.exp(np.take_along_axis(steps.cumsum(axis=1), ends - survived[:, None], axis=1))


def survival_curve(model: JointModel, loan: Histories, month: int) -> pd.DataFrame:
    """One loan's chance of lasting to each `month`, by each method, from what was known at the end of this one."""
    ahead = np.arange(np.clip(model.layout.scaling.last_month - month, 12, 60) + 1)
    curves = {method: model.survival(loan, np.array([month]), ahead, method)[0] for method in METHODS}
    return pd.DataFrame({"month": month + ahead, **curves})


class JointFit(NamedTuple):
    model: JointModel
    posterior: posterior.Posterior

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The parameters and the baseline, as `summary.summarise` gives them."""
        return summary.summarise(self.model.layout, self.posterior)


def fit_joint_model(histories: Histories, settings: JointSettings, progress: Progress = silent) -> JointFit:
    layout = Layout(learn_scaling(histories, settings), settings)
    first, last, event = histories.spells
    likelihood = (JointLikelihood if settings.joint else cox.CoxLikelihood)(layout, histories)
    with one_blas_thread():
        found = posterior.approximate(
            likelihood, layout, layout.start(event.sum() / (np.sum(last - first + 1) + 1)), progress
        )
    return JointFit(JointModel(layout, found.weights @ found.means, found.converged), found)
