"""A fitted joint or Cox model, and its predictions for loans that it may never have seen."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.progress import Progress, ignore_progress
from engine.base.threads import use_one_blas_thread
from engine.joint import cox, posterior, summary
from engine.joint.histories import Histories
from engine.joint.integral import Integrals, Spells, integrate
from engine.joint.likelihood import JointLikelihood, compute_effects
from engine.joint.parameters import ParameterSpace
from engine.joint.scaling import learn_scaling
from engine.joint.settings import JointSettings

METHODS = ("laplace", "empirical-bayes")


@dataclass(frozen=True)
class JointModel:
    space: ParameterSpace
    estimate: np.ndarray
    """The posterior mean, which predictions take as known. Runs store it, in the order of `ParameterSpace.pack`."""
    converged: bool
    """False only in a run that an earlier release stored."""

    def survival(
        self, histories: Histories, survived: np.ndarray, ahead: np.ndarray, method: str = "laplace"
    ) -> np.ndarray:
        """P(T > c + Δ | T > c, the measurements up to the end of c), for each loan's c and loans × k values of Δ.

        `laplace` is the paper's equation 6. `empirical-bayes` takes the random effects' mode as known.
        The result is loans × k.
        """
        if method not in METHODS:
            raise InputError(f'The method is "{method}". Use {" or ".join(METHODS)}.')
        ends = survived[:, None] + np.broadcast_to(ahead, (len(survived), ahead.shape[-1]))
        if self.space.settings.joint:
            return self._compute_joint_survival(histories, survived, ends, method)
        return self._compute_cox_survival(histories, survived, ends)

    def _compute_joint_survival(
        self, histories: Histories, survived: np.ndarray, ends: np.ndarray, method: str
    ) -> np.ndarray:
        scaling = self.space.scaling
        values = self.space.unpack(self.estimate)
        baseline = scaling.build_basis(ends.max()) @ values.baseline
        time = scaling.scale_time(np.arange(ends.max() + 1))
        sums = scaling.compute_sums(histories, until=survived + 1)  # a row holds the values of the month before
        effects = compute_effects(self.space, values, sums, scaling.build_designs(histories))

        def surviving(last: np.ndarray) -> Integrals:
            spells = Spells(
                first=np.full(len(last), scaling.first_month),
                last=last.copy(),  # contiguous, so that the kernel is compiled once
                event=np.zeros(len(last), bool),
                sign=np.ones(len(last)),
            )
            return integrate(baseline, time, spells, effects.hazard_mean, effects.hazard_covariance)

        so_far = surviving(survived)
        if method == "laplace":
            log_ratios = [surviving(last).logs - so_far.logs for last in ends.T]
            return np.exp(np.transpose(log_ratios)).clip(0, 1)
        loan, month = cox.list_months_between(survived + 1, ends.max(axis=1))
        own = so_far.modes[loan, 0] + so_far.modes[loan, 1] * time[month]
        return _compute_survival_by_hazards(baseline[month] + own, loan, month, survived, ends)

    def _compute_cox_survival(self, histories: Histories, survived: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """A loan with no usable value yet is taken to follow the common trend."""
        scaling = self.space.scaling
        scaling.require_outcomes(histories)
        values = self.space.unpack(self.estimate)
        baseline = scaling.build_basis(ends.max()) @ values.baseline
        loan, month = cox.list_months_between(survived + 1, ends.max(axis=1))
        latest = np.nan_to_num(
            cox.find_latest_values(self.space, histories, loan, month, known_until=survived[loan] + 1)
        )
        own = (scaling.build_designs(histories).hazard @ values.hazard)[loan] + latest @ values.association
        return _compute_survival_by_hazards(baseline[month] + own, loan, month, survived, ends)


def _compute_survival_by_hazards(
    log_odds: np.ndarray, loan: np.ndarray, month: np.ndarray, survived: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """Π (1 − hazard) from each loan's `survived` to its `ends` (loans × k), from log-odds by `loan` and `month`."""
    ahead = ends - survived[:, None]
    log_steps = np.zeros((len(survived), ahead.max() + 1))  # loans × months ahead
    log_steps[loan, month - survived[loan]] = -np.logaddexp(0, log_odds)
    return np.exp(np.take_along_axis(log_steps.cumsum(axis=1), ahead, axis=1))


def compute_survival_curve(model: JointModel, loan: Histories, month: int) -> pd.DataFrame:
    """One loan's chance of lasting to each `month`, by each method, from what was known at the end of this one."""
    ahead = np.arange(np.clip(model.space.scaling.last_month - month, 12, 60) + 1)
    curves = {method: model.survival(loan, np.array([month]), ahead, method)[0] for method in METHODS}
    return pd.DataFrame({"month": month + ahead, **curves})


class JointFit(NamedTuple):
    model: JointModel
    posterior: posterior.JointPosterior

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The parameters and the baseline, as `summary.summarize` gives them."""
        return summary.summarize(self.model.space, self.posterior)


def fit_joint_model(histories: Histories, settings: JointSettings, progress: Progress = ignore_progress) -> JointFit:
    space = ParameterSpace(scaling=learn_scaling(histories, settings), settings=settings)
    likelihood = JointLikelihood(space, histories) if settings.joint else cox.CoxLikelihood(space, histories)
    first, last, event = histories.spells
    monthly_rate = event.sum() / (np.sum(last - first + 1) + 1)
    with use_one_blas_thread():
        found = posterior.approximate(likelihood, space, space.start(monthly_rate), progress)
    model = JointModel(space=space, estimate=found.weights @ found.means, converged=True)
    return JointFit(model=model, posterior=found)
