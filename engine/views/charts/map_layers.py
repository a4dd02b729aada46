"""What each map shows, and the sentence that says what a value means."""

from functools import partial

import numpy as np
import pandas as pd

from engine.base.formatting import DEFAULTS, format_count, format_money, format_odds_factor, format_percent
from engine.data.areas.value import Areas
from engine.data.columns import Event
from engine.projection.contributions import Contributions
from engine.projection.measures import LossDistribution
from engine.views.charts import scales
from engine.views.charts.choropleth import Atlas, with_exposures
from engine.views.frailty_parts import PARTS
from engine.views.wording import PAST_TENSES, VERBS, choose_loss_words, format_rate
from engine.workspace.dataset import Dataset

RUN_LAYERS = {
    "mean": "Frailty",
    **{name: part.title for name, part in PARTS.items()},
    "sd": "Uncertainty",
    "observed_rate": "Observed default rate",
    "predicted_rate": "Predicted default rate",
}


def list_layer_titles(event: Event) -> dict[str, str]:
    return RUN_LAYERS | {"observed_rate": f"Observed {event} rate", "predicted_rate": f"Predicted {event} rate"}


def list_layers(table: pd.DataFrame) -> list[str]:
    """The layers that a run's area table has. Without frailty, those are the rates."""
    return [layer for layer in RUN_LAYERS if layer.endswith("_rate") or (layer in table and table[layer].any())]


def run_atlas(areas: Areas, table: pd.DataFrame, layer: str, event: Event = "default") -> Atlas:
    """A frame per year of a run's area table."""
    unknown = table[areas.column] == ""
    elsewhere, table = table[unknown & (table["loans"] > 0)], table[~unknown]
    values = table[layer].to_numpy(float)
    if layer.endswith("_rate"):
        both = table[["observed_rate", "predicted_rate"]].to_numpy(float)[table["loans"] > 0]
        scale = scales.build_rate_scale(both, list_layer_titles(event)[layer], "no loans or outcomes")
    elif layer == "sd":
        scale = scales.build_uncertainty_scale(values)
    else:
        scale = scales.build_odds_scale(table["mean"].to_numpy(), f"Frailty: the odds of {event} are multiplied by")
    sentences = np.array([_describe_layer_value(layer, row, event) for row in table.to_dict("records")], object)
    years = table.groupby("year").indices
    atlas = Atlas(
        areas,
        scale,
        {int(year): values[rows] for year, rows in years.items()},
        {int(year): list(sentences[rows]) for year, rows in years.items()},
        {
            row["year"]: _describe_off_the_map(row["loans"], "loan", _describe_layer_value(layer, row, event))
            for row in elsewhere.to_dict("records")
        },
    )
    return with_exposures(atlas, {int(year): table["balance"].to_numpy(float)[rows] for year, rows in years.items()})


def describe_area(row: pd.Series, currency: str, event: Event) -> str:
    """All the figures of one row of `build_area_table`."""
    if not row["loans"]:
        return f"No loans here in {row['year']}."
    owing = "" if currency == DEFAULTS else f", with a balance of {format_money(row['balance'], currency)},"
    predicted = f"Predicted {event} rate: {format_rate(row['predicted_rate'])}."
    observed = (
        f" Observed: {_describe_observed(row['defaults'], row['outcomes'], event=event)}." if row["outcomes"] else ""
    )
    return f"{format_count(row['loans'], 'loan')}{owing} at risk on January 1, {row['year']}. {predicted}{observed}"


def _describe_off_the_map(count: float, unit: str, sentence: str = "") -> str:
    words = f"Not on the map: {format_count(int(count), unit)} at an unknown place."
    return f"{words} {sentence}." if sentence else words


def _describe_layer_value(layer: str, row: dict, event: Event) -> str:
    likely = (
        f"{format_odds_factor(row['mean'] - 1.96 * row['sd'])} to {format_odds_factor(row['mean'] + 1.96 * row['sd'])}"
    )
    if layer == "observed_rate":
        return _describe_observed(row["defaults"], row["outcomes"], event=event)
    if layer == "predicted_rate":
        return (
            f"{format_rate(row[layer])} of {row['loans']:,} loans expected to {VERBS[event]}"
            if row["loans"]
            else "No loans"
        )
    if layer == "sd":
        return f"Standard deviation {row['sd']:.2f}: the odds of {event} are {likely} (95%)"
    if np.isnan(row[layer]):  # the unknown place has no parts
        return ""
    odds = f"Odds of {event} {format_odds_factor(row[layer])}"
    if layer != "mean":
        return odds
    return f"{odds} (95%: {likely})" if row["loans"] else f"{odds} (95%: {likely}), with no loans here this year"


def _describe_observed(defaults: float, outcomes: float, unit: str = "loans", event: Event = "default") -> str:
    if not outcomes:
        return "No loans with a known outcome"
    return f"{format_rate(defaults / outcomes)}: {defaults:,.0f} of {outcomes:,.0f} {unit} {PAST_TENSES[event]}"


def build_observed_atlas(dataset: Dataset) -> Atlas:
    """One frame, `all`, with the default rate of all years."""
    totals = _sum_per_area(dataset)
    rates = (totals["defaults"] / totals["outcomes"]).to_numpy()
    sentences = [
        _describe_observed(*row, "loan-years") for row in zip(totals["defaults"], totals["outcomes"], strict=True)
    ]
    scale = scales.build_rate_scale(rates[:-1], "Default rate per year", "no outcomes")
    unknown = totals["loans"].iloc[-1]
    note = _describe_off_the_map(unknown, "loan-year", sentences[-1]) if unknown else None
    return _build_one_frame(dataset.areas, scale, rates, sentences, note)


def build_coverage_atlas(dataset: Dataset) -> Atlas:
    """One frame, `all`, with the count of loan-years."""
    counts = _sum_per_area(dataset)["loans"]
    values = counts.where(counts > 0).to_numpy(float)
    scale = scales.build_amount_scale(values[:-1], "Loan-years", "{:,.0f}".format)
    note = _describe_off_the_map(counts.iloc[-1], "loan-year") if counts.iloc[-1] else None
    return _build_one_frame(dataset.areas, scale, values, [format_count(count, "loan-year") for count in counts], note)


def build_exposure_atlas(areas: Areas, held: pd.DataFrame, currency: str) -> Atlas:
    """One frame, `all`, from `sum_delinquency_by_area`."""
    held, write = _list_every_place(areas, held), partial(format_money, currency=currency)
    shares = held["balance"] / (held["balance"].sum() or 1)
    sentences = [
        f"{format_count(int(loans), 'loan')}{'' if currency == DEFAULTS else f' with a balance of {write(balance)}'}: "
        f"{format_percent(share, 2)} of the book"
        if loans
        else "No loans"
        for loans, balance, share in zip(held["loans"], held["balance"], shares, strict=True)
    ]
    values = held["balance"].where(held["loans"] > 0).to_numpy(float)
    scale = scales.build_amount_scale(values[:-1], "Loans" if currency == DEFAULTS else "Balance", write)
    return _build_one_frame(areas, scale, values, sentences, _describe_unknown_place(held, sentences))


def build_delinquency_atlas(areas: Areas, held: pd.DataFrame, currency: str) -> Atlas:
    """One frame, `all`, from `sum_delinquency_by_area`."""
    held = _list_every_place(areas, held)
    rates = (held["delinquent"] / held["balance"].where(held["balance"] > 0)).to_numpy(float)
    sentences = [
        f"{format_rate(share)} of {format_money(balance, currency)} is delinquent, among "
        f"{format_count(int(loans), 'loan')}"
        if balance
        else "No loans"
        for share, balance, loans in zip(rates, held["balance"], held["loans"], strict=True)
    ]
    scale = scales.build_rate_scale(rates[:-1], "Balance 30+ days past due or in default", "no loans")
    return _build_one_frame(areas, scale, rates, sentences, _describe_unknown_place(held, sentences))


def _describe_unknown_place(held: pd.DataFrame, sentences: list[str]) -> str | None:
    loans = held["loans"].iloc[-1]
    return _describe_off_the_map(loans, "loan", sentences[-1]) if loans else None


def build_loss_atlas(areas: Areas, losses: pd.DataFrame, total: LossDistribution) -> Atlas:
    """One frame, `all`, from each area's `baseline` expected loss."""
    amounts, expected = _list_every_place(areas, losses)["baseline"], choose_loss_words(total).expected
    write = partial(format_money, currency=total.currency)
    sentences = [
        f"{expected}: {write(amount)}, {format_percent(amount / amounts.sum(), 2)} of the book’s"
        if amount
        else f"No {expected.lower()}"
        for amount in amounts
    ]
    values = amounts.where(amounts > 0).to_numpy(float)
    note = f"Not on the map: the loans at an unknown place. {sentences[-1]}." if amounts.iloc[-1] else None
    return _build_one_frame(areas, scales.build_amount_scale(values[:-1], expected, write), values, sentences, note)


def build_contribution_atlas(found: Contributions) -> Atlas:
    """One frame, `all`, with each area's part of the expected shortfall."""
    areas, currency = found.areas, found.currency
    parts = _list_every_place(areas, found.by(areas.column).set_index("group"))
    write, expected = partial(format_money, currency=currency), choose_loss_words(found.distribution).expected.lower()
    sentences = [
        f"{write(row.shortfall)} of the ES ({format_percent(row.shortfall_share, 2)}), "
        f"{write(row.expected_loss)} of the {expected}"
        if row.loans > 0
        else "No loans"
        for row in parts.itertuples()
    ]
    values = parts["shortfall"].where(parts["loans"] > 0).to_numpy(float)
    scale = scales.build_amount_scale(values[:-1], f"Contribution to the {100 * found.level:g}% ES", write)
    return _build_one_frame(areas, scale, values, sentences, _describe_unknown_place(parts, sentences))


def build_change_atlas(areas: Areas, losses: pd.DataFrame, total: LossDistribution) -> Atlas:
    """One frame, `all`, from each area's `baseline` and `stressed` expected loss."""
    losses, words, currency = _list_every_place(areas, losses), choose_loss_words(total), total.currency
    values = np.log(losses["stressed"].clip(1e-9) / losses["baseline"].where(losses["baseline"] > 0)).to_numpy()
    sentences = [
        f"{words.expected} from {format_money(before, currency)} to {format_money(after, currency)}"
        if before or after
        else f"No {words.expected.lower()}"
        for before, after in zip(losses["baseline"], losses["stressed"], strict=True)
    ]
    scale = scales.build_odds_scale(values[:-1], f"The expected {words.noun} is multiplied by", "no loans")
    note = f"Not on the map: the loans at an unknown place. {sentences[-1]}." if losses.iloc[-1].any() else None
    return _build_one_frame(areas, scale, values, sentences, note)


def _sum_per_area(dataset: Dataset) -> pd.DataFrame:
    totals = dataset.by_area().groupby(dataset.areas.column)[["loans", "outcomes", "defaults"]].sum()
    return _list_every_place(dataset.areas, totals)


def _list_every_place(areas: Areas, by_id: pd.DataFrame) -> pd.DataFrame:
    """A row for each area of the map, and last one for the unknown place."""
    return by_id.groupby(areas.positions(by_id.index.to_series())).sum().reindex(range(len(areas) + 1), fill_value=0)


def _build_one_frame(
    areas: Areas, scale: scales.ColorScale, values: np.ndarray, sentences: list[str], note: str | None
) -> Atlas:
    """`values` and `sentences` end with the unknown place, which is not drawn."""
    return Atlas(areas, scale, {"all": values[:-1]}, {"all": sentences[:-1]}, {"all": note} if note else {})
