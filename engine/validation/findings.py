"""Whether a model's forecasts were too sure, too wide, too high or too low.

If they are right, the years' percentiles are independent and uniform, so their normal scores z are standard normal.
The six tests share 5% equally, so a correct model gets any finding in at most one backtest of 20.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import chdtr, chdtrc, ndtri, rel_entr, stdtr

from engine.base.formatting import format_count, format_percent
from engine.validation.bands import TAIL
from engine.validation.scores import compute_exceedance_p_value

FURTHEST = 1e-4
"""A percentile counts as no nearer than this to 0 or 1, where a simulation has too few paths to tell."""
FINDINGS = {
    "too_low": "too low",
    "too_high": "too high",
    "too_sure": "too sure",
    "too_wide": "too wide",
    "tail_too_sure": "too sure",
    "areas_too_sure": "too sure",
}
"""Each test, and what a model is if it fails."""
LEVEL = 0.05 / len(FINDINGS)


def compute_p_values(years: pd.DataFrame, paths: int) -> dict[str, float]:
    """For one model's folds. Where losses can tie with the realized one, each test takes the end that speaks for the
    model."""
    furthest = max(FURTHEST, 1 / (paths + 1))
    ends = years[["percentile_from", "percentile_to"]].to_numpy(float).T / 100
    low, high = ndtri(ends.clip(furthest, 1 - furthest))
    nearest = np.clip(0, low, high)
    return {
        "too_low": _test_mean_above_zero(low),
        "too_high": _test_mean_above_zero(-high),
        "too_sure": float(chdtrc(len(years), np.sum(nearest**2))),
        "too_wide": float(chdtr(len(years), np.sum(np.maximum(low**2, high**2)))),
        "tail_too_sure": compute_exceedance_p_value(_count_var_exceedances(years), len(years)),
        "areas_too_sure": _test_too_many_outside(1 - years["areas_inside"].dropna().to_numpy(float)),
    }


def _count_var_exceedances(years: pd.DataFrame) -> int:
    return int((years["percentile_from"] >= 99).sum())


def _test_mean_above_zero(z: np.ndarray) -> float:
    """Student's t-test. It takes the spread from the years themselves, so a model is not biased for being too sure."""
    if len(z) < 3:
        return 1.0
    error = max(z.std(ddof=1), 1e-9) / np.sqrt(len(z))
    return float(stdtr(len(z) - 1, -z.mean() / error))


def _test_too_many_outside(shares: np.ndarray) -> float:
    """Hoeffding's bound for the mean of the years' shares. It holds however closely a year's areas move together."""
    if not len(shares) or shares.mean() <= 2 * TAIL:
        return 1.0
    share = min(shares.mean(), 1.0)
    divergence = rel_entr(share, 2 * TAIL) + rel_entr(1 - share, 1 - 2 * TAIL)
    return float(np.exp(-len(shares) * divergence))


def list_findings(tests: Mapping[str, float]) -> list[str]:
    """Some of "too low", "too high", "too sure" and "too wide", or none."""
    return list(dict.fromkeys(FINDINGS[name] for name, p_value in tests.items() if p_value < LEVEL))


def describe_evidence(years: pd.DataFrame, tests: Mapping[str, float]) -> list[str]:
    """For each failed test, what a reader can see in the charts."""
    percentile, of_all = years["percentile"], f"of {format_count(len(years), 'year')}"
    outside = (~percentile.between(100 * TAIL, 100 - 100 * TAIL)).sum()
    words = {
        "too_low": f"the total was above its median in {(percentile > 50).sum()} {of_all}",
        "too_high": f"the total was below its median in {(percentile < 50).sum()} {of_all}",
        "too_sure": f"the total left its 95% band in {outside} {of_all}",
        "too_wide": f"the total stayed between percentiles {percentile.min():.0f} and {percentile.max():.0f}",
        "tail_too_sure": f"the total exceeded its 99% VaR in {_count_var_exceedances(years)} {of_all}",
        "areas_too_sure": f"only {format_percent(years['areas_inside'].mean(), 0)} of areas were inside their 95% "
        "bands",
    }
    return [words[name] for name, p_value in tests.items() if p_value < LEVEL]
