"""SHAP values of the predictor function, with the frailty as a term of its own."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.base.notebook import as_html
from engine.base.threads import count_cores
from engine.data.columns import DERIVED, get_loans_per_row
from engine.models.features import build_linear_design, describe_features, encode, list_design_owners
from engine.models.fitted import FittedModel
from engine.models.hazards import Hazard, LinearHazard, TreeHazard
from engine.models.published.forecast import OTHER_TERMS
from engine.models.published.loans import PublishedLoans

MAX_ROWS = 10_000
BACKGROUND_ROWS = 1_000_000
"""Of a sampled fit's window, about so many rows are enough to find the average loan."""
INTERACTION_ROWS = 2000
PREFIX = "shap_"
CHUNK_ROWS = 50_000
COUNT_TOTAL = 10**9
"""Shares become counts of so many loans, which LightGBM holds in 32 bits."""


@dataclass(frozen=True)
class Explanation:
    """For each loan-year, base + the predictors' SHAP values + frailty = log-odds of default."""

    loans: pd.DataFrame
    """The explained rows of the panel."""
    table: pd.DataFrame
    """`loan_id`, `year`, `zip3` or `area`, `base`, `shap_<predictor>` for each predictor, `frailty`, `log_odds`."""

    def _repr_html_(self) -> str:
        ranking = self.ranking().rename_axis("predictor").reset_index(name="mean_absolute_shap")
        return as_html(f"What moves the log-odds of {len(self.table):,} loan-years", ranking)

    @property
    def values(self) -> pd.DataFrame:
        """The SHAP values, a column per predictor."""
        columns = [name for name in self.table if name.startswith(PREFIX)]
        return self.table[columns].rename(columns=lambda name: name.removeprefix(PREFIX))

    def ranking(self) -> pd.Series:
        """Each predictor's mean absolute SHAP value, largest first."""
        return self.values.abs().mean().sort_values(ascending=False, kind="stable")


class AverageLoan(NamedTuple):
    """What SHAP values are measured from."""

    terms: np.ndarray
    """Each feature's mean effect outside any tree"""
    leaf_shares: np.ndarray
    """Of the loans: trees × leaves. Empty where the trees' own counts are right, or there are no trees."""
    published: np.ndarray
    """The mean of each of the anchor's terms. Empty without one."""


def compute_average_loan(model: FittedModel, rows: pd.DataFrame) -> AverageLoan:
    """Of the loans that `rows` stand for.

    TreeSHAP weighs a branch by its count of training rows. Where a row stands for many loans, that is not its share.
    """
    hazard, at_risk = model.hazard, get_loans_per_row(rows)
    of_anchor = model.anchor.compute_terms(PublishedLoans.of(rows)).values() if model.anchor else ()
    published = np.array([np.average(term.astype(float), weights=at_risk) for term in of_anchor])
    terms, log_odds = np.zeros(len(hazard.features)), 0.0
    for matrix, share in _iterate_in_chunks(hazard, rows):
        terms += share @ _compute_linear_terms(hazard, matrix)
        log_odds += share @ hazard.log_odds(matrix)
    if isinstance(hazard, TreeHazard):
        by_own_counts = hazard.intercept + terms.sum() + hazard.booster.predict(matrix[:1], pred_contrib=True)[0, -1]
        if abs(by_own_counts - log_odds) > 1e-9:
            return AverageLoan(terms=terms, leaf_shares=_compute_leaf_shares(hazard, rows), published=published)
    return AverageLoan(terms=terms, leaf_shares=np.empty((0, 0)), published=published)


def explain_rows(model: FittedModel, loans: pd.DataFrame, background: pd.DataFrame | AverageLoan) -> Explanation:
    """Explain `loans`. The base is the mean log-odds, before frailty, of the loans of `background`."""
    loans = loans.reset_index(drop=True)
    hazard, features = model.hazard, model.hazard.features
    average = background if isinstance(background, AverageLoan) else compute_average_loan(model, background)
    matrix = encode(features, loans)
    base, values = hazard.intercept + average.terms.sum(), _compute_linear_terms(hazard, matrix) - average.terms
    if isinstance(hazard, TreeHazard):
        trees = _recount_trees(hazard, average.leaf_shares) if average.leaf_shares.size else hazard
        # LightGBM's own TreeSHAP, which is also what the shap package calls. Its last column is the trees' mean.
        parts = trees.booster.predict(matrix, pred_contrib=True)
        base, values = base + parts[0, -1], values + parts[:, :-1]
    frailty = model.compute_frailty_mean(loans)
    shares = pd.DataFrame(values, columns=[PREFIX + feature.name for feature in features])
    log_odds = hazard.log_odds(matrix)
    if model.anchor:  # its terms add up, so each is its own SHAP value
        published = PublishedLoans.of(loans)
        for (part, term), mean in zip(model.anchor.compute_terms(published).items(), average.published, strict=True):
            name = "current_ltv" if part == "market_ltv" and part not in loans and "current_ltv" in loans else part
            shares[PREFIX + name] = shares.get(PREFIX + name, 0.0) + term.astype(float) - mean
            loans[name] = loans.get(name, _get_published_values(published, part))
            base, log_odds = base + mean, log_odds + term
    loans = loans.drop(columns=[name for name in loans if name.startswith(DERIVED)])
    table = pd.concat([loans[["loan_id", "year", model.areas.column]].assign(base=base), shares], axis=1)
    table = table.assign(frailty=frailty, log_odds=log_odds + frailty)
    return Explanation(loans=loans, table=table)


def _get_published_values(loans: PublishedLoans, part: str) -> np.ndarray | pd.Categorical:
    """What to show beside the SHAP values of one of the anchor's terms."""
    if part == "refinance_incentive":
        return loans.first_market_rate - loans.market_rate
    if part == OTHER_TERMS:
        kinds = np.select([loans.junior > 0, loans.guaranteed > 0, loans.adjustable], [0, 1, 2], 3)
        return pd.Categorical.from_codes(kinds, ["Junior lien", "Guaranteed", "Adjustable rate", "Fixed rate"])
    return getattr(loans, "ltv" if part == "market_ltv" else part)


def find_strongest_interactions(explanation: Explanation) -> dict[str, str]:
    """For each predictor, the other one that best explains the scatter of its SHAP values."""
    from shap.utils import approximate_interactions

    names = list(explanation.values)
    if len(names) < 2:
        return {}
    values = explanation.values.to_numpy()[:INTERACTION_ROWS]
    loans = explanation.loans.head(INTERACTION_ROWS)
    matrix = encode(tuple(describe_features(name, loans[name]) for name in names), loans)
    with np.errstate(invalid="ignore", divide="ignore"):
        orders = [approximate_interactions(position, values, matrix) for position in range(len(names))]
    return {
        name: next(names[other] for other in order if names[other] != name)
        for name, order in zip(names, orders, strict=True)
    }


def _compute_linear_terms(hazard: Hazard, matrix: np.ndarray) -> np.ndarray:
    """What each feature adds to the rows' log-odds outside any tree: rows × features."""
    if isinstance(hazard, LinearHazard):
        belongs_to = np.eye(len(hazard.features))[list_design_owners(hazard.features)]  # columns × features
        return build_linear_design(hazard.features, matrix) @ (hazard.coefficients[:, None] * belongs_to)
    terms = np.zeros(matrix.shape)
    for at, line in hazard.compute_linear_terms(matrix).items():
        terms[:, at] = line
    return terms


def _iterate_in_chunks(hazard: Hazard, rows: pd.DataFrame) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Some of the encoded rows at a time, with each one's share of all the loans."""
    at_risk = get_loans_per_row(rows)
    share = np.full(len(rows), 1 / len(rows)) if at_risk is None else at_risk / at_risk.sum()
    for start in range(0, len(rows), CHUNK_ROWS):
        chunk = slice(start, start + CHUNK_ROWS)
        yield encode(hazard.features, rows.iloc[chunk]), share[chunk]


def _compute_leaf_shares(hazard: TreeHazard, rows: pd.DataFrame) -> np.ndarray:
    """The share of the loans that ends in each leaf: trees × leaves."""
    leaves = max(map(int, re.findall(r"(?m)^num_leaves=(\d+)", hazard.trees)))
    shares = np.zeros((hazard.booster.num_trees(), leaves))
    for matrix, share in _iterate_in_chunks(hazard, rows):
        reached = hazard.booster.predict(matrix, pred_leaf=True, num_threads=count_cores()).reshape(len(matrix), -1)
        shares += [np.bincount(leaf, share, leaves) for leaf in reached.T]
    return shares


def _recount_trees(hazard: TreeHazard, leaf_shares: np.ndarray) -> TreeHazard:
    """The same trees, with these shares as their nodes' counts. LightGBM takes them only through its model text."""
    header, *trees = re.split(r"(?m)^(?=Tree=\d+$)", hazard.trees)
    parts = [re.sub(r"(?m)^tree_sizes=.*\n", "", header)]  # they are the texts' lengths, and optional
    for tree, shares in zip(trees, leaf_shares, strict=True):
        left, right = (re.findall(rf"(?m)^{side}_child=(.*)", tree)[0].split() for side in ("left", "right"))
        of_leaves = [max(round(share * COUNT_TOTAL), 1) for share in shares[: len(left) + 1]]
        of_splits = [0] * len(left)
        for split in reversed(range(len(left))):  # a split comes before its children, and the child ~n is leaf n
            children = int(left[split]), int(right[split])
            of_splits[split] = sum(of_splits[child] if child >= 0 else of_leaves[~child] for child in children)
        for name, counts in (("leaf_count", of_leaves), ("internal_count", of_splits)):
            tree = re.sub(rf"(?m)^{name}=.*", f"{name}={' '.join(map(str, counts))}", tree)
        parts.append(tree)
    return replace(hazard, trees="".join(parts))
