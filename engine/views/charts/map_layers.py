"""What each map shows, and the sentence that says what a value means."""

from functools import partial

import numpy as np
import pandas as pd

from engine.base.formatting import DEFAULTS, counted, money, odds_factor, percent
from engine.data.areas.value import Areas
from engine.data.columns import Event
from engine.projection.contributions import Contributions
from engine.projection.measures import LossDistribution
from engine.views.charts import scales
from engine.views.charts.choropleth import Atlas, with_exposures
from engine.views.frailty_parts import PARTS
from engine.views.wording import PAST_TENSES, VERBS, loss_words, rate
from engine.workspace.dataset import Dataset

RUN_LAYERS = {
    "mean": "Frailty",
    **{name: part.title for name, part in PARTS.items()},
    "sd": "Uncertainty",
    "observed_rate": "Observed default rate",
    "predicted_rate": "Predicted default rate",
}


def layer_titles(event: Event) -> dict[str, str]:
    return RUN_LAYERS | {"observed_rate": f"Observed {event} rate", "predicted_rate": f"Predicted {event} rate"}


def layers_of(table: pd.DataFrame) -> list[str]:
    """The layers that a run's `area_table` has. Without frailty, those are the rates."""
    return [layer for layer in RUN_LAYERS if layer.endswith("_rate") or (layer in table and table[layer].any())]


def run_atlas(areas: Areas, table: pd.DataFrame, layer: str, event: Event = "default") -> Atlas:
    """A frame per year of a run's `area_table`."""
    unknown = table[areas.column] == ""
    elsewhere, table = table[unknown & (table["loans"] > 0)], table[~unknown]
    values = table[layer].to_numpy(float)
    if layer.endswith("_rate"):
        both = table[["observed_rate", "predicted_rate"]].to_numpy(float)[table["loans"] > 0]
        scale = scales.rate_scale(both, layer_titles(event)[layer], "no loans or outcomes")
    elif layer == "sd":
        scale = scales.uncertainty_scale(values)
    else:
        scale = scales.odds_scale(table["mean"].to_numpy(), f"Frailty: the odds of {event} are multiplied by")
    sentences = np.array([_sentence(layer, row, event) for row in table.to_dict("records")], object)
    years = table.groupby("year").indices
    atlas = Atlas(
        areas,
        scale,
        {int(year): values[rows] for year, rows in years.items()},
        {int(year): list(sentences[rows]) for year, rows in years.items()},
        {
            row["year"]: _off_the_map(row["loans"], "loan", _sentence(layer, row, event))
            for row in elsewhere.to_dict("records")
        },
    )
    return with_exposures(atlas, {int(year): table["balance"].to_numpy(float)[rows] for year, rows in years.items()})


def area_in_words(row: pd.Series, currency: str, event: Event) -> str:
    """All the figures of one row of `area_table`."""
    if not row["loans"]:
        return f"No loans lie here in {row['year']}."
    owing = "" if currency == DEFAULTS else f", with a balance of {money(row['balance'], currency)},"
    predicted = f"Predicted {event} rate: {rate(row['predicted_rate'])}."
    observed = f" Observed: {_observed(row['defaults'], row['outcomes'], event=event)}." if row["outcomes"] else ""
    return f"{counted(row['loans'], 'loan')}{owing} at risk on 1 January {row['year']}. {predicted}{observed}"


def _off_the_map(count: float, unit: str, sentence: str = "") -> str:
    words = f"Not on the map: {counted(int(count), unit)} at an unknown place."
    return f"{words} {sentence}." if sentence else words


def _sentence(layer: str, row: dict, event: Event) -> str:
    likely = f"{odds_factor(row['mean'] - 1.96 * row['sd'])} to {odds_factor(row['mean'] + 1.96 * row['sd'])}"
    if layer == "observed_rate":
        return _observed(row["defaults"], row["outcomes"], event=event)
    if layer == "predicted_rate":
        return (
            f"{rate(row[layer])} of {row['loans']:,} loans expected to {VERBS[event]}" if row["loans"] else "No loans"
        )
    if layer == "sd":
        return f"Standard deviation {row['sd']:.2f}: the odds of {event} are {likely} (95%)"
    if np.isnan(row[layer]):  # the unknown place has no parts
        return ""
    odds = f"Odds of {event} {odds_factor(row[layer])}"
    if layer != "mean":
        return odds
    return f"{odds} (95%: {likely})" if row["loans"] else f"{odds} (95%: {likely}), with no loans here this year"


def _observed(defaults: float, outcomes: float, unit: str = "loans", event: Event = "default") -> str:
    if not outcomes:
        return "No loans with a known outcome"
    return f"{rate(defaults / outcomes)}: {defaults:,.0f} of {outcomes:,.0f} {unit} {PAST_TENSES[event]}"


def observed_atlas(dataset: Dataset) -> Atlas:
    """One frame, `all`, with the default rate of all years."""
    totals = _per_area(dataset)
    rates = (totals["defaults"] / totals["outcomes"]).to_numpy()
    sentences = [_observed(*row, "loan-years") for row in zip(totals["defaults"], totals["outcomes"], strict=True)]
    scale = scales.rate_scale(rates[:-1], "Default rate per year", "no outcomes")
    unknown = totals["loans"].iloc[-1]
    note = _off_the_map(unknown, "loan-year", sentences[-1]) if unknown else None
    return _one_frame(dataset.areas, scale, rates, sentences, note)


def coverage_atlas(dataset: Dataset) -> Atlas:
    """One frame, `all`, with the count of loan-years."""
    counts = _per_area(dataset)["loans"]
    values = counts.where(counts > 0).to_numpy(float)
    scale = scales.amount_scale(values[:-1], "Loan-years", "{:,.0f}".format)
    note = _off_the_map(counts.iloc[-1], "loan-year") if counts.iloc[-1] else None
    return _one_frame(dataset.areas, scale, values, [counted(count, "loan-year") for count in counts], note)


def exposure_atlas(areas: Areas, held: pd.DataFrame, currency: str) -> Atlas:
    """One frame, `all`, from `delinquency_by_area`."""
    held, write = _every_place(areas, held), partial(money, currency=currency)
    shares = held["balance"] / (held["balance"].sum() or 1)
    sentences = [
        f"{counted(int(loans), 'loan')}{'' if currency == DEFAULTS else f' with a balance of {write(balance)}'}: "
        f"{percent(share, 2)} of the book"
        if loans
        else "No loans"
        for loans, balance, share in zip(held["loans"], held["balance"], shares, strict=True)
    ]
    values = held["balance"].where(held["loans"] > 0).to_numpy(float)
    scale = scales.amount_scale(values[:-1], "Loans" if currency == DEFAULTS else "Balance", write)
    return _one_frame(areas, scale, values, sentences, _unknown_place(held, sentences))


def delinquency_atlas(areas: Areas, held: pd.DataFrame, currency: str) -> Atlas:
    """One frame, `all`, from `delinquency_by_area`."""
    held = _every_place(areas, held)
    rates = (held["delinquent"] / held["balance"].where(held["balance"] > 0)).to_numpy(float)
    sentences = [
        f"{rate(share)} of {money(balance, currency)} is delinquent, among {counted(int(loans), 'loan')}"
        if balance
        else "No loans"
        for share, balance, loans in zip(rates, held["balance"], held["loans"], strict=True)
    ]
    scale = scales.rate_scale(rates[:-1], "Balance 30+ days past due or in default", "no loans")
    return _one_frame(areas, scale, rates, sentences, _unknown_place(held, sentences))


def _unknown_place(held: pd.DataFrame, sentences: list[str]) -> str | None:
    loans = held["loans"].iloc[-1]
    return _off_the_map(loans, "loan", sentences[-1]) if loans else None


def loss_atlas(areas: Areas, losses: pd.DataFrame, total: LossDistribution) -> Atlas:
    """One frame, `all`, from each area's `baseline` expected loss."""
    amounts, expected = _every_place(areas, losses)["baseline"], loss_words(total).expected
    write = partial(money, currency=total.currency)
    sentences = [
        f"{expected}: {write(amount)}, {percent(amount / amounts.sum(), 2)} of the book’s"
        if amount
        else f"No {expected.lower()}"
        for amount in amounts
    ]
    values = amounts.where(amounts > 0).to_numpy(float)
    note = f"Not on the map: the loans at an unknown place. {sentences[-1]}." if amounts.iloc[-1] else None
    return _one_frame(areas, scales.amount_scale(values[:-1], expected, write), values, sentences, note)


def contribution_atlas(found: Contributions) -> Atlas:
    """One frame, `all`, with each area's part of the expected shortfall."""
    areas, currency = found.areas, found.currency
    parts = _every_place(areas, found.by(areas.column).set_index("group"))
    write, expected = partial(money, currency=currency), loss_words(found.distribution).expected.lower()
    sentences = [
        f"{write(row.shortfall)} of the ES ({percent(row.shortfall_share, 2)}), "
        f"{write(row.expected_loss)} of the {expected}"
        if row.loans > 0
        else "No loans"
        for row in parts.itertuples()
    ]
    values = parts["shortfall"].where(parts["loans"] > 0).to_numpy(float)
    scale = scales.amount_scale(values[:-1], f"Contribution to the {100 * found.level:g}% ES", write)
    return _one_frame(areas, scale, values, sentences, _unknown_place(parts, sentences))


def change_atlas(areas: Areas, losses: pd.DataFrame, total: LossDistribution) -> Atlas:
    """One frame, `all`, from each area's `baseline` and `stressed` expected loss."""
    losses, words, currency = _every_place(areas, losses), loss_words(total), total.currency
    values = np.log(losses["stressed"].clip(1e-9) / losses["baseline"].where(losses["baseline"] > 0)).to_numpy()
    sentences = [
        f"{words.expected} from {money(before, currency)} to {money(after, currency)}"
        if before or after
        else f"No {words.expected.lower()}"
        for before, after in zip(losses["baseline"], losses["stressed"], strict=True)
    ]
    scale = scales.odds_scale(values[:-1], f"The expected {words.noun} is multiplied by", "no loans")
    note = f"Not on the map: the loans at an unknown place. {sentences[-1]}." if losses.iloc[-1].any() else None
    return _one_frame(areas, scale, values, sentences, note)


def _per_area(dataset: Dataset) -> pd.DataFrame:
    totals = dataset.by_area().groupby(dataset.areas.column)[["loans", "outcomes", "defaults"]].sum()
    return _every_place(dataset.areas, totals)


def _every_place(areas: Areas, by_id: pd.DataFrame) -> pd.DataFrame:
    """A row for each area of the map, and last one for the unknown place."""
    return by_id.groupby(areas.positions(by_id.index.to_series())).sum().reindex(range(len(areas) + 1), fill_value=0)


def _one_frame(areas: Areas, scale: scales.Scale, values: np.ndarray, sentences: list[str], note: str | None) -> Atlas:
    """`values` and `sentences` end with the unknown place, which is not drawn."""
    return Atlas(areas, scale, {"all": values[:-1]}, {"all": sentences[:-1]}, {"all": note} if note else {})
