"""Simulated histories: the paper's own study (section 3), and a demo that behaves like real loans."""

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.base.errors import InputError
from engine.joint.histories import Histories

EFFECT_SD = np.array([0.5, 0.2, 0.5, 0.2])
CORRELATION = np.array([[1, -0.3, 0.3, 0.3], [-0.3, 1, 0.3, 0.3], [0.3, 0.3, 1, -0.3], [0.3, 0.3, -0.3, 1]])
NOISE_SD, INTERCEPTS, ASSOCIATIONS, GAMMA = 0.2, np.array([-1.0, 1.0]), np.array([0.5, -0.5]), -0.5
"""The true values of Table 1."""
BASELINE = (0.00008, -0.006, 0.12, -4.9)
COVARIATE_SD = 1.5
"""The paper gives neither the cubic's coefficients nor the covariate's spread. These give its 30 months per loan."""


def simulate_histories(kind: str, loans: int, seed: int) -> Histories:
    if kind not in ("paper", "loans"):
        raise InputError(f'The kind is "{kind}". Use paper or loans.')
    if not 10 <= loans <= 2_000_000 or seed < 0:
        raise InputError(
            f"There are {loans:,} loans and the seed is {seed}. Use 10 to 2,000,000 loans, and a seed from 0."
        )
    return (_paper if kind == "paper" else _loans)(loans, np.random.default_rng(seed))


def _paper(count: int, rng: np.random.Generator) -> Histories:
    month = np.arange(1, 37)
    effects = (rng.multivariate_normal(np.zeros(4), CORRELATION, count, method="cholesky") * EFFECT_SD).reshape(
        count, 2, 2
    )
    latent = INTERCEPTS[:, None] + effects[:, :, :1] + effects[:, :, 1:] * (month - 1)
    z = rng.normal(0, COVARIATE_SD, count)
    log_odds = np.polyval(BASELINE, month) + GAMMA * z[:, None] + np.einsum("m,imt->it", ASSOCIATIONS, latent)
    seen = latent + rng.normal(0, NOISE_SD, latent.shape)
    return _observed(expit(log_odds), np.full(count, 36), {"y1": seen[:, 0], "y2": seen[:, 1]}, {"z": z}, rng)


def _loans(count: int, rng: np.random.Generator) -> Histories:
    """Borrowers who pay ahead of schedule, or whose score rises, tend to pay off. No outcome is an exact line."""
    month = np.arange(1, 41)
    keen, score, drift = rng.multivariate_normal(
        np.zeros(3), [[1, 0.3, 0.3], [0.3, 1, -0.2], [0.3, -0.2, 1]], count, method="cholesky"
    ).T
    ahead = 0.03 * keen[:, None] * (1 - np.exp(-month / 4)) + 0.01
    ratio = 1 - ahead + rng.normal(0, 0.012, ahead.shape)
    true_score = 6.55 + 0.07 * score[:, None] + 0.002 * drift[:, None] * (month - 1)
    rate, cohort = np.round(rng.normal(6, 0.8, count) - 0.2 * score, 2), rng.choice([2012, 2016], count)
    purpose = pd.Categorical.from_codes(rng.choice(3, count, p=[0.5, 0.3, 0.2]), ["Purchase", "Refinance", "Cash-out"])
    seasoning = -5.9 + 1.2 * (1 - np.exp(-month / 7)) - 0.008 * month
    own = 0.35 * (rate - 6) + 0.25 * (purpose == "Refinance") + 0.1 * (cohort == 2016)
    log_odds = seasoning + own[:, None] + 1.1 * np.cumsum(ahead - 0.01, axis=1) + 3.5 * (true_score - 6.55)
    log_score = np.where(rng.random(ahead.shape) < 0.1, np.nan, true_score + rng.normal(0, 0.05, ahead.shape))
    outcomes = {"cumulative_balance_ratio": np.cumsum(ratio, axis=1) - 1, "log_score": log_score}
    leaves = np.minimum(rng.geometric(0.004, count), 40)  # sold or defaulted, which censors
    return _observed(
        expit(log_odds), leaves, outcomes, {"interest_rate": rate, "loan_purpose": purpose, "cohort": cohort}, rng
    )


def _observed(
    hazard: np.ndarray,
    censored_at: np.ndarray,
    outcomes: dict[str, np.ndarray],
    covariates: dict[str, object],
    rng: np.random.Generator,
) -> Histories:
    happens = rng.random(hazard.shape) < hazard
    loan, before = np.nonzero(
        (happens.cumsum(axis=1) - happens == 0) & (np.arange(hazard.shape[1]) < censored_at[:, None])
    )
    ids = pd.Index([f"L{number:0{len(str(len(hazard)))}d}" for number in range(1, len(hazard) + 1)], name="loan_id")
    rows = {"loan_id": ids[loan], "month": before + 1, "event": happens[loan, before].astype(np.int8)}
    return Histories(
        pd.DataFrame(rows | {name: values[loan, before] for name, values in outcomes.items()}),
        pd.DataFrame(covariates, ids),
    )
