"""Simulated histories: the paper's own study (section 3), and a demo that behaves like real loans."""

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.base.errors import InputError
from engine.joint.histories import Histories

EFFECT_SD = np.array([0.5, 0.2, 0.5, 0.2])
CORRELATION = np.array([[1, -0.3, 0.3, 0.3], [-0.3, 1, 0.3, 0.3], [0.3, 0.3, 1, -0.3], [0.3, 0.3, -0.3, 1]])
NOISE_SD = 0.2
INTERCEPTS = np.array([-1.0, 1.0])
ASSOCIATIONS = np.array([0.5, -0.5])
GAMMA = -0.5
"""The true values of Table 1."""
BASELINE = (0.00008, -0.006, 0.12, -4.9)
COVARIATE_SD = 1.5
"""The paper gives neither the cubic's coefficients nor the covariate's spread. These give its 30 months per loan."""


def draw_histories(kind: str, loans: int, seed: int) -> Histories:
    if kind not in ("paper", "loans"):
        raise InputError(f'The kind is "{kind}". Use paper or loans.')
    if not 10 <= loans <= 2_000_000 or seed < 0:
        raise InputError(
            f"There are {loans:,} loans and the seed is {seed}. Use 10 to 2,000,000 loans, and a seed from 0."
        )
    rng = np.random.default_rng(seed)
    return _simulate_paper(loans, rng) if kind == "paper" else _simulate_loans(loans, rng)


def _simulate_paper(count: int, rng: np.random.Generator) -> Histories:
    """Two outcomes, each a loan's own line plus noise. The log-odds are cubic(month) + γ z + Σ association × line."""
    month = np.arange(1, 37)
    effects = rng.multivariate_normal(np.zeros(4), CORRELATION, count, method="cholesky") * EFFECT_SD
    intercepts = effects[:, 0::2, None]
    slopes = effects[:, 1::2, None]
    lines = INTERCEPTS[:, None] + intercepts + slopes * (month - 1)  # loans × outcomes × months
    z = rng.normal(0, COVARIATE_SD, count)
    log_odds = np.polyval(BASELINE, month) + GAMMA * z[:, None] + ASSOCIATIONS @ lines
    seen = lines + rng.normal(0, NOISE_SD, lines.shape)
    return _draw_events(
        hazard=expit(log_odds),
        censored_at=np.full(count, 36),
        outcomes={"y1": seen[:, 0], "y2": seen[:, 1]},
        covariates={"z": z},
        rng=rng,
    )


def _simulate_loans(count: int, rng: np.random.Generator) -> Histories:
    """Borrowers who pay ahead of schedule, or whose score rises, tend to pay off. No outcome is an exact line."""
    month = np.arange(1, 41)

    # Each borrower's hidden traits, and the paths that they give: loans × months.
    correlation = [[1, 0.3, 0.3], [0.3, 1, -0.2], [0.3, -0.2, 1]]
    keen, score, drift = rng.multivariate_normal(np.zeros(3), correlation, count, method="cholesky").T
    ahead = 0.03 * keen[:, None] * (1 - np.exp(-month / 4)) + 0.01
    ratio = 1 - ahead + rng.normal(0, 0.012, ahead.shape)
    true_score = 6.55 + 0.07 * score[:, None] + 0.002 * drift[:, None] * (month - 1)

    # The covariates and the hazard.
    rate = np.round(rng.normal(6, 0.8, count) - 0.2 * score, 2)
    cohort = rng.choice([2012, 2016], count)
    purpose = pd.Categorical.from_codes(rng.choice(3, count, p=[0.5, 0.3, 0.2]), ["Purchase", "Refinance", "Cash-out"])
    seasoning = -5.9 + 1.2 * (1 - np.exp(-month / 7)) - 0.008 * month
    own = 0.35 * (rate - 6) + np.where(purpose == "Refinance", 0.25, 0) + np.where(cohort == 2016, 0.1, 0)
    log_odds = seasoning + own[:, None] + 1.1 * np.cumsum(ahead - 0.01, axis=1) + 3.5 * (true_score - 6.55)

    # What the lender sees.
    unreported = rng.random(ahead.shape) < 0.1
    log_score = np.where(unreported, np.nan, true_score + rng.normal(0, 0.05, ahead.shape))
    leaves = np.minimum(rng.geometric(0.004, count), 40)  # sold or defaulted, which censors
    return _draw_events(
        hazard=expit(log_odds),
        censored_at=leaves,
        outcomes={"cumulative_balance_ratio": np.cumsum(ratio, axis=1) - 1, "log_score": log_score},
        covariates={"interest_rate": rate, "loan_purpose": purpose, "cohort": cohort},
        rng=rng,
    )


def _draw_events(
    hazard: np.ndarray,
    censored_at: np.ndarray,
    outcomes: dict[str, np.ndarray],
    covariates: dict[str, object],
    rng: np.random.Generator,
) -> Histories:
    """Draw the events, and keep each loan's months until its first. `hazard` and each outcome are loans × months."""
    loans, months = hazard.shape
    happens = rng.random(hazard.shape) < hazard
    earlier_events = happens.cumsum(axis=1) - happens
    at_risk = (earlier_events == 0) & (np.arange(months) < censored_at[:, None])
    loan, column = np.nonzero(at_risk)
    digits = len(str(loans))
    ids = pd.Index([f"L{number:0{digits}d}" for number in range(1, loans + 1)], name="loan_id")
    rows = {"loan_id": ids[loan], "month": column + 1, "event": happens[loan, column].astype(np.int8)}
    rows |= {name: values[loan, column] for name, values in outcomes.items()}
    return Histories(rows=pd.DataFrame(rows), loans=pd.DataFrame(covariates, index=ids))
