"""Caveats on a scenario. The rule: a shock moves the loss in its direction, or a caveat says why not."""

from collections.abc import Sequence

import numpy as np

from engine.base.formatting import capitalize_first, format_money, format_percent
from engine.data.columns import ECONOMY, RISK_DIRECTION, format_inline_label, format_value
from engine.models.features import list_design_owners
from engine.models.hazards import LinearHazard
from engine.projection.caveats import disasters
from engine.projection.caveats.caveat import LITTLE, Caveat
from engine.projection.scored_book import UNMARKED, ScoredBook
from engine.scenario.reach import warn_on_placing
from engine.scenario.scenario import Shock


def find_shock_caveats(scored_book: ScoredBook, shocks: Sequence[Shock]) -> list[Caveat]:
    expected, usable = scored_book.baseline.expected_loss(), scored_book.keep_usable(shocks)
    found = []
    for shock in shocks:
        words = scored_book.describe_shock(shock)
        if shock not in usable:
            found.append(Caveat(f"{words} is left out. {scored_book.explain_why_left_out(shock)}", expected))
            continue
        found += _warn_on_direction(scored_book, shock) + _warn_on_placing(scored_book, shock)
    found += disasters.find_disaster_caveats(scored_book, usable)
    return found + _warn_on_predictors(scored_book, usable, ranges=True) + _warn_on_house_prices(scored_book, usable)


def find_path_caveats(scored_book: ScoredBook, shocks: Sequence[Shock]) -> list[Caveat]:
    """For shocks over several years, each tried at its peak. A projection checks the ranges itself, year by year."""
    peaks = scored_book.keep_usable([shock.to_peak() for shock in shocks])
    found = [
        Caveat(f"Tested for one year, at its peak: {caveat.text}", caveat.at_stake)
        for peak in peaks
        for caveat in _warn_on_direction(scored_book, peak) + _warn_on_placing(scored_book, peak)
    ]
    return found + _warn_on_predictors(scored_book, peaks, ranges=False) + _warn_on_house_prices(scored_book, peaks)


def _warn_on_placing(scored_book: ScoredBook, shock: Shock) -> list[Caveat]:
    if notes := warn_on_placing(shock, scored_book.places):
        return [
            Caveat(" ".join([f"{scored_book.describe_shock(shock)}.", *notes]), abs(scored_book.compute_effect(shock)))
        ]
    return []


def _warn_on_direction(scored_book: ScoredBook, shock: Shock) -> list[Caveat]:
    words, effect, expected = (
        scored_book.describe_shock(shock),
        scored_book.compute_effect(shock),
        scored_book.baseline.expected_loss(),
    )
    if not scored_book.is_moved_by([shock]):
        return [
            Caveat(f"{words} does not move the {scored_book.noun}. {explain_why_unmoved(scored_book, shock)}", expected)
        ]
    verb, amount = "raises" if effect > 0 else "lowers", format_money(abs(effect), scored_book.currency)
    does = f"{words} {verb} the expected {scored_book.noun} by {amount}."
    if shock.kind == "persistence":
        why = (
            f"It keeps that share of the gap between the nationwide level of {scored_book.model.settings.last_year} "
            "and the window's typical level. Low persistence raises PDs after calm years, and lowers them after bad "
            "ones."
        )
        return [Caveat(f"{does} {why}", abs(effect))]
    if shock.kind == "replay":
        why = f"That year's frailty was milder than that of {scored_book.year}."
        return [Caveat(f"{does} {why}", abs(effect))] if effect < 0 else []
    if effect * shock.direction > 0:
        return []
    if shock.kind == "uncertainty":
        why = "Most of these loans have a PD above 50%, which a more volatile frailty lowers."
    elif isinstance(scored_book.model.hazard, LinearHazard):
        why = "Its coefficient has the wrong sign in this run."
    else:
        why = "The trees have no monotone constraints."
    return [Caveat(f"{does} That is the wrong direction. {why}", expected + abs(effect))]


def explain_why_unmoved(scored_book: ScoredBook, shock: Shock) -> str:
    hazard, moved = scored_book.model.hazard, scored_book.find_moved_features(shock.kind)
    if shock.kind == "replay" and shock.year == scored_book.year:
        return "That is the book's own year."
    if shock.damage and not shock.damage.uninsured_share:
        return "No damage is uninsured, so all the loans that it makes delinquent cure."
    if (moved or scored_book.anchor_feels(shock.kind)) and not any(hazard.uses(at) for at in moved):
        return "This run found no effect of it in its training window."
    if moved and np.array_equal(scored_book.compute_predictors_under([shock]), scored_book.matrix):
        return "It is too small, or the values are at their floor already."
    if moved and not isinstance(hazard, LinearHazard):
        return "Trees move in steps and do not extrapolate, and no loan crosses a split."
    return "It is too small, or the loans that it reaches have an LGD of zero."


def _warn_on_predictors(scored_book: ScoredBook, shocks: Sequence[Shock], ranges: bool) -> list[Caveat]:
    hazard = scored_book.model.hazard
    stakes: dict[int, float] = {}
    for shock in shocks:
        for at in [] if scored_book.anchor_feels(shock.kind) else scored_book.find_moved_features(shock.kind):
            stakes[at] = stakes.get(at, 0.0) + abs(scored_book.compute_effect(shock))
    if not stakes:
        return []
    shocked, found = scored_book.compute_predictors_under(shocks), []
    for at, stake in stakes.items():
        name = format_inline_label(hazard.features[at].name)
        if not stake:  # its shock has a caveat of its own
            continue
        if not hazard.uses(at):
            found.append(
                Caveat(capitalize_first(f"{name} has no effect: this run found none in its training window."), stake)
            )
            continue
        if isinstance(hazard, LinearHazard) and _get_slope(hazard, at) * RISK_DIRECTION[hazard.features[at].name] < 0:
            text = f"{name} has a coefficient of the wrong sign: a worse value lowers the PD."
            found.append(Caveat(capitalize_first(text), stake))
        if ranges:
            found += _warn_if_out_of_range(scored_book, at, shocked[:, at], stake)

    of_economy = sum(stake for at, stake in stakes.items() if hazard.features[at].name in ECONOMY)
    if of_economy:
        text = (
            "Macro effects are estimated from the window's worst areas and years, and absorb everything else that "
            "went wrong there. That can overstate a stress by more than its range shows."
        )
        found.append(Caveat(text, of_economy))
    return found


def _warn_if_out_of_range(scored_book: ScoredBook, at: int, shocked: np.ndarray, stake: float) -> list[Caveat]:
    hazard = scored_book.model.hazard
    feature, balance = hazard.features[at], scored_book.loans["balance"].to_numpy()
    outside = (shocked != scored_book.matrix[:, at]) & ((shocked < feature.low) | (shocked > feature.high))
    if balance[outside].sum() <= LITTLE * balance.sum():
        return []
    if isinstance(hazard, LinearHazard):
        beyond = "The linear term is extrapolated there."
    elif hazard.coefficients[at]:
        beyond = "Trees are flat there, and only the linear term is extrapolated."
    else:
        beyond = "Trees are flat there, so this part of the stress is understated."
    share = balance[outside].sum() / balance.sum()
    low, high = (format_value(feature.name, end) for end in (feature.low, feature.high))
    text = capitalize_first(f"{format_inline_label(feature.name)} leaves its training range, {low} to {high},")
    return [Caveat(f"{text} for {format_percent(share)} of the balance. {beyond}", share * stake)]


def _warn_on_house_prices(scored_book: ScoredBook, shocks: Sequence[Shock]) -> list[Caveat]:
    stake = sum(abs(scored_book.compute_effect(shock)) for shock in shocks if shock.kind == "house_prices")
    moved = {scored_book.model.hazard.features[at].name for at in scored_book.find_moved_features("house_prices")}
    if not stake or "market_ltv" in moved or scored_book.model.anchor:
        return []
    if not moved:
        text = "House prices affect only the LGD: this run has no predictor that follows them."
    elif scored_book.ltv_basis in UNMARKED:
        text = "House prices affect this run's PD only through their growth."
    else:
        return []
    return [Caveat(f"{text} {UNMARKED.get(scored_book.ltv_basis or '', '')}".strip(), stake)]


def _get_slope(hazard: LinearHazard, at: int) -> float:
    return float(hazard.coefficients[list_design_owners(hazard.features) == at][0])
