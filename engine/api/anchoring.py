"""Where the published model applies, and what it must assume of a data set."""

from functools import lru_cache

import pandas as pd

from engine.base.formatting import format_count, format_list, format_percent
from engine.data.loan_kinds import find_flag_column
from engine.models.hazards import TreeHazard
from engine.models.published.loans import JUDICIAL_SHARE, PRICE_GROWTH
from engine.models.settings import ALL_MODELS, PUBLISHED, AnchorKind
from engine.workspace import mortgages
from engine.workspace.contracts import load_all_contracts, read_known_terms, read_numeric_predictor
from engine.workspace.dataset import Dataset
from engine.workspace.market_rates import load_market_rates
from engine.workspace.run import Run

SHORTEST_TERM, SMALLEST_BALANCE, LARGE_BALANCE = 100, 40_000, 100_000
"""Medians, in months and dollars. Short loans that are not large are no mortgages, nor are small ones of no term."""
SCORES = (500, 850)
"""The median of a FICO-like score lies between these."""
LOOKED_AT = 20_000
SAY_DOLLARS = "Download the economy, and import the loans again with their ZIP codes or states, or with --currency $."
GET_THE_ECONOMY = "Download the economy and join it to the loans (`frailty economy join`)."


@lru_cache(maxsize=16)
def explain_why_no_mortgages(dataset: Dataset) -> str | None:
    """Why these are not US mortgages with an LTV; None if they are."""
    record = dataset.record
    if record.counts:
        return "It scores single loans, and this data set has counts."
    is_dollars = dataset.currency == "$" or (dataset.currency == "" and _has_fico_scores(dataset))
    if not is_dollars or not (dataset.areas.in_us or dataset.areas.kind == "none"):
        return "It is for mortgages in the United States, in dollars."
    if not any(map(dataset.predictor_for, mortgages.LTVS)) and "combined_ltv" not in record.roles:
        return "It needs an LTV. If the file has one, import it again with --map original_ltv=COLUMN."
    if dataset.workspace.cache.load_or_compute_value(
        record.id, "too-small-for-mortgages", bool, lambda: _are_too_small(dataset)
    ):
        return "It is for mortgages, and these loans are too small or too short to be mortgages."
    return None


def _are_too_small(dataset: Dataset) -> bool:
    rows = _sample_first_year(dataset)
    terms = read_known_terms(dataset, rows)
    term, balance = (terms["months_left"] + terms["age_months"].fillna(0)).dropna(), rows["balance"].median()
    return bool(balance < (SMALLEST_BALANCE if term.empty else LARGE_BALANCE * (term.median() < SHORTEST_TERM)))


def explain_why_not_published(dataset: Dataset, left_out: tuple[str, ...] = ()) -> str | None:
    """Why the published model cannot score these loans; None if it can."""
    if why := explain_why_no_mortgages(dataset):
        return why
    if not dataset.predictor_for("credit_score"):
        return "It needs a credit score. If the file has one, import it again with --map credit_score=COLUMN."
    if not _has_fico_scores(dataset):
        return "It needs a credit score on FICO's scale, from 300 to 850."
    if {"credit_score", "hpi_growth", "unemployment_rate", *mortgages.LTVS} & set(left_out):
        return "It uses the credit score, the LTVs, house prices and unemployment, so none of them can be left out."
    return None


def choose_default_anchor(
    dataset: Dataset, model: str, solver: str = "grid", left_out: tuple[str, ...] = ()
) -> AnchorKind:
    """The layered models start from the published one wherever it applies."""
    is_layered = model in ALL_MODELS and ALL_MODELS[model].frailty == "layered" and solver == "grid"
    return (
        "published"
        if model == PUBLISHED or (is_layered and not explain_why_not_published(dataset, left_out))
        else "none"
    )


def with_mortgages(dataset: Dataset, rows: pd.DataFrame) -> pd.DataFrame:
    """`as_mortgages`, if they are any, or if a lien or a guarantor changes what they lose."""
    return mortgages.as_mortgages(dataset, rows) if is_secured(dataset) else rows


@lru_cache(maxsize=16)
def is_secured(dataset: Dataset) -> bool:
    return not explain_why_no_mortgages(dataset) or bool({"lien", "guarantor"} & set(dataset.record.roles))


def describe_weights(run: Run) -> list[str]:
    """How much of a run is the lender's own."""
    anchor, event = run.record.anchor, run.event
    if anchor is None:
        return [f"This run is based on the lender's own {event}s alone."]
    if not run.record.settings.learns:
        return ["This is the published model alone. The lender's own experience has no weight in it."]
    seen = format_count(round(anchor.seen), event)
    expected = f"{anchor.expected:,.1f}" if anchor.expected < 100 else f"{anchor.expected:,.0f}"
    own = f"The window has {seen}, where the published model expects {expected}."
    if anchor.weight < 0.5:
        words = (
            f"{own} That is too little to be credible alone, and gets {format_percent(anchor.weight, 0)} of the weight"
        )
    else:
        words = f"{own} This experience gets {format_percent(anchor.weight, 0)} of the weight"
    hazard = run.model.hazard
    found_nothing = isinstance(hazard, TreeHazard) and not hazard.booster.feature_importance().any()
    trees = "The trees add no further adjustment." if found_nothing else ""
    return [f"{words} in the level of {event}s, and the published model gets the rest. {trees}".strip()]


def warn_on_missing_economy(dataset: Dataset) -> list[str]:
    """A warning, if the published model must do without series that move its figures."""
    assumed = []
    if not dataset.predictor_for("hpi_growth"):
        is_marked = dataset.predictor_for("market_ltv") or dataset.ltv_basis in ("market", "unknown")
        since = "from now on" if is_marked else "since origination, and from now on"
        assumed.append(f"house prices rise {PRICE_GROWTH:g}% a year {since}")
    if not dataset.predictor_for("unemployment_rate"):
        assumed.append("unemployment is steady")
    if load_market_rates(dataset).is_implied:
        assumed.append("the market mortgage rate is that of the lender's own new loans")
    if not assumed:
        return []
    how = GET_THE_ECONOMY if dataset.currency else SAY_DOLLARS
    return [f"Without economic series, the published model assumes that {format_list(assumed)}. {how}"]


def describe_neutral_values(dataset: Dataset) -> list[str]:
    """A convention: the published model's other inputs that the data lacks."""
    contracts, names = load_all_contracts(dataset).dropna(axis=1, how="all"), dataset.record.predictors
    lien = (
        "a first lien unless the loan type names a junior one" if find_flag_column(names, "junior") else "a first lien"
    )
    lacking = {
        "the United States": not dataset.currency,
        "a seasoned loan of a recent vintage": "made" not in contracts and not dataset.predictor_for("age_months"),
        "a fixed rate": not {"rate_type", "first_reset"} & set(contracts),
        lien: "lien" not in contracts,
        f"a senior lien at {mortgages.PRIOR_LIEN_LTV:g}% LTV ahead of a junior lien that gives only its own LTV": (
            "lien" in contracts and (contracts["lien"] > 1).any() and "combined_ltv" not in contracts
        ),
        "owner occupancy": not find_flag_column(names, "investment"),
        "a single-family house": not find_flag_column(names, "condo"),
        "the usual mix of loan purposes": not find_flag_column(names, "refinance"),
        "50% retail originations": not find_flag_column(names, "retail"),
        f"a mortgage rate {mortgages.OVER_TREASURIES:g} points over Treasuries": load_market_rates(
            dataset
        ).treasury_10y.empty,
        f"{JUDICIAL_SHARE:.0%} judicial foreclosures": True,
    }
    taken = ", ".join(words for words, lacks in lacking.items() if lacks)
    return [f"For fields that the data lacks, the published model assumes: {taken}."]


@lru_cache(maxsize=16)
def _has_fico_scores(dataset: Dataset) -> bool:
    scores = read_numeric_predictor(dataset, _sample_first_year(dataset), "credit_score").dropna()
    return len(scores) > 0 and bool(SCORES[0] <= scores.median() <= SCORES[1])


@lru_cache(maxsize=2)
def _sample_first_year(dataset: Dataset) -> pd.DataFrame:
    """Of the first year, so that later ones have no say."""

    def draw() -> pd.DataFrame:
        rows = next(dataset.pieces(dataset.years[0], dataset.years[0]))
        return rows[:: len(rows) // LOOKED_AT + 1].reset_index(drop=True)

    return dataset.workspace.cache.load_or_compute_table(dataset.record.id, "first-rows", draw)
