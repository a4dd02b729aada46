"""What a data set's defaults really lost, and the LGD that follows from that."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.loan_months import DefaultEnd, Exit, to_december, to_month_count
from engine.data.ltv import read_collateral as ltv_in_file
from engine.models.lgd.collateral import Collateral
from engine.models.lgd.liquidation import TYPICAL_LTV, estimate_liquidation
from engine.models.lgd.model import LgdEvidence, LgdModel

S = TypeVar("S", bound=LgdModel)

MIN_RESOLVED = 10
TYPICAL_LTV_AT_RELAPSE = 0.93
RECOVERIES = np.arange(0.05, 1.201, 0.01)
RECOVERY_SDS = (0.0, 0.1, 0.2, 0.3)


def with_outcomes(
    defaults: pd.DataFrame, losses: pd.DataFrame, records: pd.DataFrame | None, last_year: int, until: int | None = None
) -> pd.DataFrame:
    """The panel's rows of defaults, with `liquidated`, `cured`, `realized_loss`, and the `months` they have had to end.

    `losses` and `records` are the data set's tables, and `last_year` its last with outcomes, which are known `until`
    a month or to the file's end. A loss makes a liquidation.
    A loss of 0 makes a cure, unless the file's statuses tell how defaults end and leave this one open.
    """
    loss = defaults["loan_id"].map(losses.set_index("loan_id")["realized_loss"]).astype(float)
    end = pd.Series(str(DefaultEnd.OPEN), defaults.index)
    known_until = float(to_december(np.array(last_year)))
    months = known_until - to_december(defaults["year"]) + 6
    tells_ends = False
    if records is not None:
        own = records.drop_duplicates("loan_id").set_index("loan_id").reindex(defaults["loan_id"])
        end[:] = own["default_end"].fillna(str(DefaultEnd.OPEN)).to_numpy()
        tells_ends = bool(records["default_end"].isin([DefaultEnd.CURED, DefaultEnd.LIQUIDATED]).any())
        dates = np.concatenate([to_month_count(records["defaulted"]), to_month_count(records["left"]), [known_until]])
        defaulted = to_month_count(own["defaulted"])
        only_years = (defaulted % 12 == 11).all()
        months = (np.nanmax(dates) if until is None else until) - defaulted + (6 if only_years else 0.5)

    liquidated = (end == DefaultEnd.LIQUIDATED) | (loss > 0)
    cured = ~liquidated & (end == DefaultEnd.CURED if tells_ends else loss <= 0)
    loss = loss.where(liquidated).mask(cured, 0.0)
    return defaults.assign(liquidated=liquidated, cured=cured, realized_loss=loss, months=months)


def as_known_by(losses: pd.DataFrame, records: pd.DataFrame, month: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A tape's two tables, with the defaults that ended after this month still open."""
    is_cured = (records["default_end"] == DefaultEnd.CURED).to_numpy(bool)
    ends_later = np.where(is_cured, to_month_count(records["cured"]), to_month_count(records["left"])) > month
    end = records["default_end"].mask(ends_later & (records["default_end"] != ""), str(DefaultEnd.OPEN))
    return losses[~losses["loan_id"].isin(records["loan_id"][ends_later])], records.assign(default_end=end)


def classify_episodes(episodes: pd.DataFrame, losses: pd.Series, known_until: int) -> pd.DataFrame:
    """As `with_outcomes`, for rows with the columns of `find_default_episodes`, and as far as was known by a month.

    `losses` is by `loan_id`, and goes to each loan's last default.
    """
    is_over = episodes["ended"] <= known_until
    loss = losses.reindex(episodes["loan_id"]).set_axis(episodes.index).where(is_over & episodes["is_last"])
    liquidated = is_over & ((episodes["to"] == Exit.LIQUIDATED) | (loss > 0))
    cured = is_over & ~liquidated & (episodes["to"] != Exit.OTHER)
    months = known_until - episodes["began"] + 0.5
    return episodes.assign(
        ltv_in_default=episodes["ltv_in_default"].where(liquidated),
        liquidated=liquidated,
        cured=cured,
        realized_loss=loss.where(liquidated).mask(cured, 0.0),
        months=months,
    )


def estimate_own_lgd(outcomes: pd.DataFrame, relapse: float = 0.0) -> LgdModel:
    """A chance of liquidation times what a liquidation loses, from the rows of `with_outcomes` or `classify_episodes`.

    The latter count each default by itself, and need the chance of a `relapse` after a cure.
    """
    if outcomes.empty:
        raise build_too_few_error(0)
    resolved = outcomes["realized_loss"].notna().to_numpy()
    if resolved.sum() < MIN_RESOLVED or not outcomes["realized_loss"].sum() > 0:
        raise build_too_few_error(int(resolved.sum()))
    collateral = Collateral.of(outcomes)
    liquidation = estimate_liquidation(outcomes.assign(ltv=TYPICAL_LTV if collateral.ltv is None else collateral.ltv))

    lost = resolved & outcomes["liquidated"].to_numpy()
    loss, balance = outcomes["realized_loss"].to_numpy(), outcomes["balance"].to_numpy(float)
    if_liquidated = fit_shortfall(loss[lost], balance[lost], collateral.select_rows(lost))
    severity = with_relapses(replace(if_liquidated, liquidation=liquidation, relapse=relapse), outcomes, collateral.ltv)

    residual = (loss - balance * loss[resolved].sum() / balance[resolved].sum())[resolved]
    evidence = LgdEvidence(
        *count_outcomes(outcomes),
        mean_chance=float(np.average(severity.compute_liquidation_probability(collateral), weights=balance)),
        mean_share=float(np.average(severity.predict_lgd(collateral), weights=balance)),
        relative_error=float(np.sqrt(np.sum(residual**2)) / loss[resolved].sum()),
    )
    return replace(severity, evidence=evidence)


def count_outcomes(outcomes: pd.DataFrame) -> tuple[int, int, int]:
    """The defaults that were liquidated, those that cured, and those that are open."""
    liquidated, cured = int(outcomes["liquidated"].sum()), int(outcomes["cured"].sum())
    return liquidated, cured, len(outcomes) - liquidated - cured


def with_relapses(severity: S, outcomes: pd.DataFrame, ltv: np.ndarray | None) -> S:
    """With how the LTV moves from one default to the next, and during one, if the rows count each by itself."""
    if not severity.relapse or ltv is None:
        return severity
    ids = outcomes["loan_id"].to_numpy()
    again = np.flatnonzero(ids[1:] == ids[:-1])
    in_january = ltv_in_file(outcomes)[0]
    return replace(
        severity,
        ltv_at_relapse=_compute_typical_ratio(ltv[again + 1], ltv[again], TYPICAL_LTV_AT_RELAPSE),
        drift=1.0
        if in_january is None
        else _compute_typical_ratio(in_january, outcomes["ltv_in_default"].to_numpy(float), 1.0),
    )


def _compute_typical_ratio(one: np.ndarray, other: np.ndarray, prior: float) -> float:
    """The geometric mean, as if `MIN_RESOLVED` more pairs had the `prior`."""
    known = (one > 0) & (other > 0)
    total = np.log(one[known] / other[known]).sum() + MIN_RESOLVED * np.log(prior)
    return float(np.exp(total / (known.sum() + MIN_RESOLVED)))


def build_too_few_error(resolved: int) -> InputError:
    return InputError(
        f"The training window has {resolved} defaults with a realized loss, and an LGD estimate needs {MIN_RESOLVED}, "
        "not all of them zero. Agency files have them; in your own file, map realized_loss."
    )


def fit_shortfall(loss: np.ndarray, balance: np.ndarray, collateral: Collateral) -> LgdModel:
    """What a liquidation loses. Each array has one value per liquidation.

    For each recovery and its spread on a grid, the share is the one that matches the total loss. The one with the
    least Σ (loss − fitted loss)² / balance is chosen.
    """
    if collateral.ltv is None:
        return LgdModel(share=min(float(loss.sum() / balance.sum()), 1.0))
    rows = pd.DataFrame({"loss": loss, "balance": balance, **collateral._asdict()}).drop(columns="sale")
    keys = {"ltv": 0, "insurance": 0, "leverage": 1, "retained": 2}
    groups = rows.round(keys).groupby(list(keys), as_index=False).sum()
    lost, owed = groups["loss"].to_numpy(float), groups["balance"].to_numpy(float)
    alike = Collateral(*(groups[name].to_numpy(float) for name in keys))

    def fitted(recovery: float, sd: float) -> tuple[float, LgdModel]:
        whole = LgdModel(recovery=float(recovery), recovery_sd=sd)
        unpaid = owed * whole.predict_lgd(alike)
        share = min(float(lost.sum() / max(unpaid.sum(), 1e-9)), 1.0)
        return float(np.sum((lost - share * unpaid) ** 2 / owed)), replace(whole, share=share)

    return min((fitted(recovery, sd) for recovery in RECOVERIES for sd in RECOVERY_SDS), key=lambda fit: fit[0])[1]
