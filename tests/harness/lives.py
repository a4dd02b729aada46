"""Invented loans that are followed from year to year, in plain NumPy that owes nothing to the engine's."""

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.data import geography

FIRST_YEAR, TERM_YEARS, RATE = 2000, 10, 6.0


def scheduled_share(age_years: np.ndarray) -> np.ndarray:
    growth = (1 + RATE / 1200) ** 12
    return ((growth**TERM_YEARS - growth**age_years) / (growth**TERM_YEARS - 1)).clip(0)


def true_log_odds(loans: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Of default, and of prepayment for a loan that does not default; before the economy and the frailties."""
    default = -4 + 0.7 * loans["x1"] + 0.005 * loans["age_months"]
    return default.to_numpy(), (-1.8 + 0.4 * loans["x2"]).to_numpy()


def invented_lives(
    of_default: np.ndarray, of_prepayment: np.ndarray, areas: np.ndarray, loans: int, rng: np.random.Generator
) -> pd.DataFrame:
    """A panel of so many loans a year, in which a new loan takes the place of each that leaves.

    The first two are what each year and area adds to the log-odds: years × `areas`.
    """

    def new_loans(first: int, count: int) -> pd.DataFrame:
        area = rng.integers(len(areas), size=count)
        columns = {"at": area, "amount": rng.lognormal(12, 0.4, count).round(), "age_months": 0}
        scores = {name: rng.standard_normal(count).round(3) for name in ("x1", "x2")}
        return pd.DataFrame({"loan_id": np.arange(first, first + count).astype(str), **columns, **scores})

    book, made, years = new_loans(0, loans), loans, []
    book["age_months"] = 12 * rng.integers(TERM_YEARS, size=loans)
    for at in range(len(of_default)):
        default_odds, prepayment_odds = true_log_odds(book)
        matures = book["age_months"] == 12 * (TERM_YEARS - 1)
        default = rng.random(loans) < expit(default_odds + of_default[at, book["at"]])
        prepaid = ~default & ~matures & (rng.random(loans) < expit(prepayment_odds + of_prepayment[at, book["at"]]))
        years.append(book.assign(year=FIRST_YEAR + at, default=default.astype(float), prepaid=prepaid.astype(float)))
        kept = book[~(default | prepaid | matures)]
        book = pd.concat([kept.assign(age_months=kept["age_months"] + 12), new_loans(made, loans - len(kept))])
        book, made = book.reset_index(drop=True), made + loans - len(kept)
    panel = pd.concat(years, ignore_index=True)
    return panel.drop(columns=["at", "amount"]).assign(
        zip3=geography.load_areas().index[areas[panel["at"]]],
        balance=(panel["amount"] * scheduled_share(panel["age_months"].to_numpy() / 12)).round(2),
        term_months=12 * TERM_YEARS,
        interest_rate=RATE,
    )


def plain_losses(
    book: pd.DataFrame,
    area: np.ndarray,
    log_odds: list[tuple[np.ndarray, np.ndarray]],
    frailties: tuple[np.ndarray, np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """The defaulted balance, years × paths, with a coin for each loan, year and event, and one for a default's quarter.

    `log_odds` has those of default and of prepayment for each year, and `frailties` are paths × years × areas.
    """
    age = book["age_months"].to_numpy() // 12
    amount = book["balance"].to_numpy() / scheduled_share(age)
    losses = np.zeros((len(log_odds), len(frailties[0])))
    for path, (of_default, of_prepayment) in enumerate(zip(*frailties, strict=True)):
        left = np.arange(len(book))
        for year, (default_odds, prepayment_odds) in enumerate(log_odds):
            of_each = expit(default_odds[left] + of_default[year, area[left]])
            of_others = expit(prepayment_odds[left] + of_prepayment[year, area[left]])
            default, prepaid = rng.random(len(left)) < of_each, rng.random(len(left)) < of_others
            lasts = ((1 - of_each) * (1 - of_others))[default]
            when = np.log1p(-rng.random(len(lasts)) * (1 - lasts)) / np.log(lasts)
            losses[year, path] = amount[left[default]] @ scheduled_share(age[left[default]] + year + when // 0.25 / 4)
            left = left[~default & ~prepaid & (age[left] + year + 1 < TERM_YEARS)]
    return losses
