"""What each simulated loan is, and the months in which it falls behind, defaults, cures and leaves.

All of it agrees with the yearly outcomes that the panel has drawn. Months are NaN for what never happens.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.data.loan_months import to_december
from engine.demo import economy
from engine.demo.panel import TERM_MONTHS, SimulatedDemo

SECOND_DEFAULTS = 0.25
"""The share of defaults that cure first, and meet their end only in a second one."""
FALSE_ALARMS = 2.5
"""Delinquency spells that cure, for each default."""
ARM_FIXED_MONTHS, FIRST_ARM_VINTAGE = 84, 2017
"""So no rate has been reset yet."""
SECOND_LIEN_SHARE, FHA_COVER = 0.2, 0.95
"""A second lien's part of all that is owed on its home, and what the FHA pays of a loss."""


class SimulatedEvents(NamedTuple):
    loans: pd.DataFrame
    """For each of the demo's: `made`, `matures`, its product, the month in which it `left`, whether it was
    `liquidated`, and its `loss`"""
    spells: pd.DataFrame
    """The `loan`, and the months in which it is `at_30` days past due, `at_60`, `at_90`, and `over`"""


def draw_events(demo: SimulatedDemo, rng: np.random.Generator) -> SimulatedEvents:
    loans = _with_products(demo.loans, rng)
    ids = pd.Index(loans["loan_id"])
    exit_month, spells = np.full(len(loans), np.nan), []

    loan, year, log_odds, prepaid = (demo.truth[name].to_numpy() for name in ("loan", "year", "log_odds", "prepaid"))
    month = to_december(year - 1) + rng.integers(1, 13, len(year))
    exit_month[loan[prepaid]] = month[prepaid]
    alarmed = rng.random(len(year)) < FALSE_ALARMS * expit(log_odds)
    spells.append(_simulate_false_alarms(loan[alarmed], month[alarmed], rng))

    ends = demo.all_defaults
    loan, began, count = ids.get_indexer(ends["loan_id"]), ends["month"].to_numpy(), len(ends)
    twice, liquidated = rng.random(count) < SECOND_DEFAULTS, ends["liquidated"].to_numpy()
    first_cure = began + np.ceil(rng.gamma(1.5, 5, count))
    spells.append(_simulate_defaults(loan[twice], began[twice], first_cure[twice], rng))
    began = np.where(twice, first_cure + 3 + np.ceil(rng.exponential(14, count)), began)
    over = began + np.ceil(ends["months_open"].to_numpy())
    spells.append(_simulate_defaults(loan, began, over + liquidated, rng))
    spells.append(_simulate_false_alarms(loan, over + np.ceil(rng.exponential(24, count)), rng))
    exit_month[loan] = np.where(liquidated, over, over + rng.geometric(0.012, count))

    loss = np.zeros(len(loans))
    lost, owed = ends["realized_loss"].to_numpy(), ends["balance"].to_numpy()
    lost = np.where(loans["lien"].to_numpy()[loan] == 2, np.minimum(lost / SECOND_LIEN_SHARE, owed), lost)
    loss[loan] = np.where(loans["guarantor"].to_numpy()[loan] == "FHA", (1 - FHA_COVER) * lost, lost).round(2)
    is_liquidated = np.isin(np.arange(len(loans)), loan[liquidated])
    return SimulatedEvents(
        loans.assign(left=exit_month, liquidated=is_liquidated, loss=loss), pd.concat(spells, ignore_index=True)
    )


def _with_products(loans: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    vintage = economy.YEARS[loans["vintage"]]
    origination_month = to_december(vintage) - loans["months_at_year_end"].to_numpy()
    is_arm, is_second, is_fha = rng.random((3, len(loans))) < [[0.2], [0.5], [0.4]]
    is_arm &= vintage >= FIRST_ARM_VINTAGE
    is_second &= (loans["original_balance"] < 80_000) & (loans["original_ltv"] >= 80)
    is_fha &= (loans["original_ltv"] >= 93) & (loans["insurance_percent"] == 0) & ~is_second
    return loans.assign(
        made=origination_month,
        matures=origination_month + TERM_MONTHS,
        lien=1.0 + is_second,
        combined_ltv=loans["original_ltv"],
        rate_type=pd.array(["fixed", "adjustable"], "str").take(is_arm.astype(int)),
        first_reset=np.where(is_arm, origination_month + ARM_FIXED_MONTHS, np.nan),
        guarantor=pd.array(["none", "FHA"], "str").take(is_fha.astype(int)),
    )


def _simulate_false_alarms(loan: np.ndarray, month: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    at_60 = month + rng.geometric(0.55, len(loan))
    over = at_60 + (rng.random(len(loan)) < 0.2) * rng.geometric(0.7, len(loan))
    return pd.DataFrame({"loan": loan, "at_30": month, "at_60": at_60, "at_90": over, "over": over})


def _simulate_defaults(loan: np.ndarray, began: np.ndarray, over: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    at_60 = began - rng.geometric(0.7, len(loan))
    at_30 = at_60 - rng.geometric(0.55, len(loan))
    return pd.DataFrame({"loan": loan, "at_30": at_30, "at_60": at_60, "at_90": began, "over": over})
