"""Simulated mortgages at origination, and the true risk of a loan-year."""

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.data import geography
from engine.data.loan_months import to_december
from engine.demo import economy

RECOVERY = (55, 12)
"""The mean and standard deviation of what a forced sale brings, in percent of the home's value."""


def originate(count: int, rng: np.random.Generator) -> pd.DataFrame:
    """30-year fixed-rate loans, as many in each year from 1999 to 2021, spread like the ZIP codes."""
    areas = geography.load_areas()
    # Few ZIP codes serve many people in the fast-growing states, and many serve few on the plains.
    crowding = areas["state"].map({"CA": 2.2, "FL": 2.2, "AZ": 2.0, "NV": 2.0, "CO": 1.6, "WA": 1.6}).fillna(1)
    share = (areas["zip_codes"] * crowding).to_numpy()
    area = rng.choice(len(areas), count, p=share / share.sum())
    vintage = rng.integers(len(economy.YEARS) - 1, size=count)

    def pick(levels: dict[str, float]) -> pd.Categorical:
        return pd.Categorical.from_codes(rng.choice(len(levels), count, p=list(levels.values())), list(levels))

    score = np.round(835 - rng.gamma(3.3, 30, count) + 1.1 * (vintage - 11)).clip(300, 850)
    ltv = np.where(rng.random(count) < 0.2, 80, np.round(103 - rng.gamma(2.3, 12.4, count))).clip(5, 100)
    purpose = pick({"Cash-out refinance": 0.26, "Purchase": 0.40, "Refinance": 0.34})
    first_time = (purpose == "Purchase") & (rng.random(count) < 0.315)
    cover_percent = np.select([ltv > 90, ltv > 85, ltv > 80], [30.0, 25.0, 12.0])
    california = np.where(areas["state"] == "CA", 0.25, 0.0)
    size = rng.normal(11.98 + 0.03 * (vintage - 10) + california[area], 0.55)
    premium = 0.15 + 0.003 * (735 - score) + rng.normal(0, 0.45, count)
    return pd.DataFrame(
        {
            "area": area,
            "vintage": vintage,
            "months_at_year_end": rng.integers(12, size=count),
            "rate": (economy.simulate_national("mortgage_rate")[vintage] + premium).clip(1.5),
            "credit_score": score,
            "longitude": areas["longitude"].to_numpy()[area],
            "latitude": areas["latitude"].to_numpy()[area],
            "occupancy": pick({"Investment": 0.074, "Owner": 0.89, "Second home": 0.036}),
            "units": pick({"1": 0.967, "2": 0.024, "3": 0.005, "4": 0.004}),
            "loan_purpose": purpose,
            "first_time_buyer": first_time.astype(float),
            "in_metro_area": (rng.random(count) < 0.825).astype(float),
            "insurance_percent": np.where(rng.random(count) < 0.8, cover_percent, 0.0),
            "debt_to_income": np.round(rng.normal(34.4, 10.5, count)).clip(1, 65),
            "original_ltv": ltv,
            "original_balance": np.round(np.exp(size), -3).clip(9000, 1_581_000),
            "multiple_borrowers": (rng.random(count) < 0.545).astype(float),
        }
    )


def compute_default_log_odds(rows: pd.DataFrame) -> np.ndarray:
    """The predictors' true effect, with the bends and interactions of section 3.7 of the frailty paper."""
    spread = rows["rate_spread"].clip(-1, 2.5)
    seasoned = rows["age_months"].clip(upper=36) / 36
    log_size = np.log(rows["original_balance"] / 170_000)
    effects = (
        (735 - rows["credit_score"]) * (0.0125 - 0.002 * spread)
        + 0.36 * spread
        + 0.010 * (rows["market_ltv"].clip(40) - 70)
        + 0.025 * (rows["market_ltv"] - 78).clip(0)
        + 0.85 * seasoned
        + (0.95 - 0.35 * seasoned) * expit((rows["debt_to_income"] - 35) / 5)
        + 0.22 * log_size**2
        - 0.55 * rows["multiple_borrowers"]
        - np.where(rows["loan_purpose"] == "Purchase", 0.30, 0.0)
        + np.where(rows["loan_purpose"] == "Cash-out refinance", 0.12, 0.0)
        + np.where(rows["occupancy"] == "Investment", 0.15, 0.0)
        + 0.06 * (rows["unemployment_rate"] - 6)
        - 0.025 * (rows["hpi_growth"] - 3)
        - 0.02 * (rows["gdp_growth"] - 4)
    )
    return np.asarray(effects - 5.68)


def compute_prepayment_log_odds(rows: pd.DataFrame) -> np.ndarray:
    """Borrowers refinance when their rate is above the market's and their credit is good."""
    incentive = 0.55 * rows["rate_spread"].clip(-1, 1.5) + 0.003 * (rows["credit_score"] - 735)
    first_year = np.where(rows["age_months"] < 12, 0.5, 0.0)
    return np.asarray(-1.78 + incentive - first_year)


def compute_liquidation_probability(rows: pd.DataFrame) -> np.ndarray:
    """A borrower with equity can sell or catch up, and one under water mostly cannot."""
    return np.asarray(expit(-0.3 + 0.03 * (rows["market_ltv"] - 80)))


def compute_unpaid_share(rows: pd.DataFrame, recovery: np.ndarray | float) -> np.ndarray:
    """What a forced sale at `recovery` percent of the home's value, and the insurer, leave of the balance and costs."""
    return np.asarray((1.1 - recovery / rows["market_ltv"] - rows["insurance_percent"] / 100).clip(0, 1))


def simulate_outcomes(defaults: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Each default's `month` and `balance`, its `months_open`, whether it is `liquidated`, its `realized_loss`, and the
    year in which it is `resolved`. A cure is quick and costs nothing."""
    count = len(defaults)
    liquidated = rng.random(count) < compute_liquidation_probability(defaults)
    unpaid = np.where(liquidated, compute_unpaid_share(defaults, rng.normal(*RECOVERY, count)), 0.0)
    into_year = 12 * rng.random(count)
    months_open = np.where(liquidated, rng.gamma(3, 7, count), rng.gamma(1.5, 5, count))
    return defaults[["loan_id", "balance"]].assign(
        month=to_december(defaults["year"] - 1) + np.ceil(into_year),
        months_open=months_open,
        liquidated=liquidated,
        realized_loss=(unpaid * defaults["balance"]).round(2),
        resolved=defaults["year"] + ((into_year + months_open) // 12).astype(int),
    )
