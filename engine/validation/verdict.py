"""A backtest's verdict in words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtr

from engine.base.formatting import format_count, format_list, format_money, format_percent, format_signed
from engine.validation import findings
from engine.validation.league import build_league, select_common_folds
from engine.validation.plan import TITLES

SIGNIFICANCE = 0.05


def judge_each_model(folds: pd.DataFrame, tests: Mapping[str, Mapping[str, float]]) -> list[str]:
    """A sentence for each model with a finding, and one for all the others. `tests` are each model's p-values."""
    rows = select_common_folds(folds)
    sentences, cleared = [], []
    for model, own in tests.items():
        if found := findings.list_findings(own):
            evidence = findings.describe_evidence(rows[rows["model"] == model], own)
            sentences.append(f"{_get_title(model)} is {format_list(found)}: {'; '.join(evidence)}.")
        else:
            cleared.append(_get_title(model))
    if cleared:
        sentences.append(
            f"Allowing for multiple tests, none finds {format_list(cleared)} too sure, too wide, too high or too low, "
            f"though {format_count(rows['year'].nunique(), 'year')} can reveal only a large error."
        )
    return sentences


def judge_against_yardstick(folds: pd.DataFrame, yardstick: pd.DataFrame) -> list[str]:
    """The model with the best CRPS against it. A single figure's CRPS is its error, so the errors are compared too."""
    rows = select_common_folds(folds)
    if rows.empty or yardstick.empty:
        return []
    best = rows.groupby("model", sort=False)["crps"].mean().idxmin()
    own = rows[rows["model"] == best].set_index("year")
    plain = yardstick.set_index("year").loc[own.index, "crps"]
    if not plain.mean() > 0:
        return []
    error = (own["expected_loss"] - own["realized_loss"]).abs()
    call = (
        "is statistically significant"
        if _compute_paired_p_value(own["crps"] - plain) < SIGNIFICANCE
        else "is not statistically significant"
    )
    return [
        f"Against “the same as last year”, {_get_title(best)} has a CRPS that is "
        f"{_describe_change(own['crps'], plain)}, which {call} (paired t-test over the years). The mean error of its "
        f"expected total is {_describe_change(error, plain)}."
    ]


def judge_league(folds: pd.DataFrame, delong: pd.DataFrame, currency: str = "$", noun: str = "loss") -> list[str]:
    """A sentence each on ranking loans, on the distribution of the total, which is a `noun`, and on the tail."""
    table = build_league(folds)
    if table.empty:
        return ["There is no year that every model could forecast, so they cannot be compared."]
    if len(table) == 1:
        return [_judge_tail(table)]
    return [_judge_ranking(table, delong), _judge_losses(table, folds, currency, noun), _judge_tail(table)]


def _describe_change(scores: pd.Series, against: pd.Series) -> str:
    change = scores.mean() / against.mean() - 1
    return f"{format_percent(abs(change), 0)} {'higher' if change > 0 else 'lower'}"


def _compute_paired_p_value(gaps: pd.Series) -> float:
    if len(gaps) < 2 or not gaps.any():
        return np.nan
    return float(2 * stdtr(len(gaps) - 1, -abs(gaps.mean()) / gaps.sem())) if gaps.sem() else 0.0


def _get_title(model: str) -> str:
    return f"“{TITLES[model]}”"


def _describe_lead(p_values: Mapping[str, float], test: str) -> str:
    close = [_get_title(name) for name, p_value in p_values.items() if not p_value < SIGNIFICANCE]
    if close:
        others = "the other models" if len(close) == len(p_values) > 1 else format_list(close)
        return f"Its lead over {others} is not statistically significant ({test})."
    return f"Its lead over every other model is statistically significant ({test})."


def _judge_ranking(table: pd.DataFrame, delong: pd.DataFrame) -> str:
    best = table.index[0]
    p_values = dict.fromkeys(table.index[1:], np.nan)
    for first, second, difference, p_value in delong.itertuples(index=False):
        leader, other = (first, second) if difference > 0 else (second, first)
        if leader == best:  # pooling the years may reverse a lead
            p_values[other] = p_value
    lead = _describe_lead(p_values, "DeLong test on all years pooled")
    return f"{_get_title(best)} ranks loans best, with an AUC of {table.at[best, 'auc']:.4f}. {lead}"


def _judge_losses(table: pd.DataFrame, folds: pd.DataFrame, currency: str, noun: str) -> str:
    best = table["crps"].idxmin()
    by_year = folds.pivot(index="year", columns="model", values="crps")[table.index].dropna()
    p_values = {name: _compute_paired_p_value(by_year[name] - by_year[best]) for name in table.index.drop(best)}
    lead = _describe_lead(p_values, "paired t-test over the years")
    crps = format_money(table.at[best, "crps"], currency)
    return f"{_get_title(best)} forecasts the {noun} best, with a CRPS of {crps}. {lead}"


def _judge_tail(table: pd.DataFrame) -> str:
    years = int(table["years"].iloc[0])
    counts = table["exceedances"].sort_values(kind="stable")
    too_thin = [name for name in counts.index if table.at[name, "exceedance_p_value"] < SIGNIFICANCE]
    if not too_thin:
        return f"No model exceeded its 99% VaR significantly too often, though {years} years cannot prove one right."
    passed = "; ".join(f"{_get_title(name)} in {counts[name]} of {years} years" for name in too_thin)
    sentence = f"The 99% VaR was exceeded more often than chance explains, at the {SIGNIFICANCE:.0%} level: {passed}."
    if len(too_thin) < len(table):
        sentence += " The others pass that test."
    return sentence


def judge_horizon(books: pd.DataFrame, noun: str) -> list[str]:
    """For each model, its projections of past books in all, and the worst of them."""
    found = []
    for model, rows in books[books["error"].isna()].groupby("model", sort=False) if len(books) else ():
        totals = []
        for name in ("defaults", "prepayments", "charge_offs"):
            if seen := rows[name].sum():
                totals.append(f"{rows[f'expected_{name}'].sum() / seen:.2f} times the {name.replace('_', '-')}")
        inside = int(rows["loss"].between(rows["band_from"], rows["band_to"]).sum())
        errors = (rows["expected_defaults"] / rows["defaults"] - 1)[rows["defaults"] > 0]
        words = f"{TITLES[str(model)]}, over up to {format_count(int(rows['years'].max()), 'year')}: "
        if totals:
            words += f"it expected {format_list(totals)} that occurred. "
        if len(errors) > 1:
            low, high = format_signed(errors.min(), ".0%"), format_signed(errors.max(), ".0%")
            words += f"By book, its defaults were off by {low} to {high}. "
        found.append(f"{words}The {noun} lay in its 90% band for {inside} of {format_count(len(rows), 'book')}.")
    return found
