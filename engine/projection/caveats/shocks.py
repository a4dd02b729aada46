"""Caveats on a scenario. The rule: a shock moves the loss in its direction, or a caveat says why not."""

from collections.abc import Sequence

import numpy as np

from engine.base.formatting import money, percent, sentence
from engine.data.columns import ECONOMY, RISK_DIRECTION, label_in_words, value_in_words
from engine.models.features import design_owners
from engine.models.hazards import LinearHazard
from engine.projection.caveats import disasters
from engine.projection.caveats.caveat import LITTLE, Caveat
from engine.projection.exposure import UNMARKED, Exposure
from engine.scenario.reach import placing_warnings
from engine.scenario.scenario import Shock


def caveats(exposure: Exposure, shocks: Sequence[Shock]) -> list[Caveat]:
    expected, usable = exposure.baseline.expected_loss(), exposure.usable(shocks)
    found = []
    for shock in shocks:
        words = exposure.in_words(shock)
        if shock not in usable:
            found.append(Caveat(f"{words} is left out. {exposure.why_left_out(shock)}", expected))
            continue
        found += _direction(exposure, shock) + _placing(exposure, shock)
    found += disasters.caveats(exposure, usable)
    return found + _of_the_predictors(exposure, usable, ranges=True) + _of_house_prices(exposure, usable)


def caveats_of_paths(exposure: Exposure, shocks: Sequence[Shock]) -> list[Caveat]:
    """For shocks over several years, each tried at its peak. A projection checks the ranges itself, year by year."""
    peaks = exposure.usable([shock.at_its_peak() for shock in shocks])
    found = [
        Caveat(f"Tested for one year, at its peak: {caveat.text}", caveat.at_stake)
        for peak in peaks
        for caveat in _direction(exposure, peak) + _placing(exposure, peak)
    ]
    return found + _of_the_predictors(exposure, peaks, ranges=False) + _of_house_prices(exposure, peaks)


def _placing(exposure: Exposure, shock: Shock) -> list[Caveat]:
    if notes := placing_warnings(shock, exposure.places):
        return [Caveat(" ".join([f"{exposure.in_words(shock)}.", *notes]), abs(exposure.effect(shock)))]
    return []


def _direction(exposure: Exposure, shock: Shock) -> list[Caveat]:
    words, effect, expected = exposure.in_words(shock), exposure.effect(shock), exposure.baseline.expected_loss()
    if not exposure.is_moved_by([shock]):
        return [Caveat(f"{words} does not move the {exposure.noun}. {why_unmoved(exposure, shock)}", expected)]
    verb, amount = "raises" if effect > 0 else "lowers", money(abs(effect), exposure.currency)
    does = f"{words} {verb} the expected {exposure.noun} by {amount}."
    if shock.kind == "persistence":
        why = (
            f"It keeps that share of the gap between the nationwide level of {exposure.model.settings.last_year} and "
            "the window's typical level. Low persistence raises PDs after calm years, and lowers them after bad ones."
        )
        return [Caveat(f"{does} {why}", abs(effect))]
    if shock.kind == "replay":
        why = f"That year's frailty was milder than that of {exposure.year}."
        return [Caveat(f"{does} {why}", abs(effect))] if effect < 0 else []
    if effect * shock.direction > 0:
        return []
    if shock.kind == "uncertainty":
        why = "Most of these loans have a PD above 50%, which a more volatile frailty lowers."
    elif isinstance(exposure.model.hazard, LinearHazard):
        why = "Its coefficient has the wrong sign in this run."
    else:
        why = "The trees have no monotone constraints."
    return [Caveat(f"{does} That is the wrong direction. {why}", expected + abs(effect))]


def why_unmoved(exposure: Exposure, shock: Shock) -> str:
    hazard, moved = exposure.model.hazard, exposure.moved_by(shock.kind)
    if shock.kind == "replay" and shock.year == exposure.year:
        return "That is the book's own year."
    if shock.damage and not shock.damage.uninsured_share:
        return "No damage is uninsured, so all the loans that it makes delinquent cure."
    if (moved or exposure.anchor_feels(shock.kind)) and not any(hazard.uses(at) for at in moved):
        return "This run found no effect of it in its training window."
    if moved and np.array_equal(exposure.predictors_under([shock]), exposure.matrix):
        return "It is too small, or the values are at their floor already."
    if moved and not isinstance(hazard, LinearHazard):
        return "Trees move in steps and do not extrapolate, and no loan crosses a split."
    return "It is too small, or the loans that it reaches have an LGD of zero."


def _of_the_predictors(exposure: Exposure, shocks: Sequence[Shock], ranges: bool) -> list[Caveat]:
    hazard = exposure.model.hazard
    stakes: dict[int, float] = {}
    for shock in shocks:
        for at in [] if exposure.anchor_feels(shock.kind) else exposure.moved_by(shock.kind):
            stakes[at] = stakes.get(at, 0.0) + abs(exposure.effect(shock))
    if not stakes:
        return []
    shocked, found = exposure.predictors_under(shocks), []
    for at, stake in stakes.items():
        name = label_in_words(hazard.features[at].name)
        if not stake:  # its shock has a caveat of its own
            continue
        if not hazard.uses(at):
            found.append(Caveat(sentence(f"{name} has no effect: this run found none in its training window."), stake))
            continue
        if isinstance(hazard, LinearHazard) and _slope(hazard, at) * RISK_DIRECTION[hazard.features[at].name] < 0:
            text = f"{name} has a coefficient of the wrong sign: a worse value lowers the PD."
            found.append(Caveat(sentence(text), stake))
        if ranges:
            found += _leaves_its_range(exposure, at, shocked[:, at], stake)

    of_economy = sum(stake for at, stake in stakes.items() if hazard.features[at].name in ECONOMY)
    if of_economy:
        text = (
            "Macro effects are estimated from the window's worst areas and years, and absorb everything else that "
            "went wrong there. That can overstate a stress by more than its range shows."
        )
        found.append(Caveat(text, of_economy))
    return found


def _leaves_its_range(exposure: Exposure, at: int, shocked: np.ndarray, stake: float) -> list[Caveat]:
    hazard = exposure.model.hazard
    feature, balance = hazard.features[at], exposure.loans["balance"].to_numpy()
    outside = (shocked != exposure.matrix[:, at]) & ((shocked < feature.low) | (shocked > feature.high))
    if balance[outside].sum() <= LITTLE * balance.sum():
        return []
    if isinstance(hazard, LinearHazard):
        beyond = "The linear term is extrapolated there."
    elif hazard.coefficients[at]:
        beyond = "Trees are flat there, and only the linear term is extrapolated."
    else:
        beyond = "Trees are flat there, so this part of the stress is understated."
    share = balance[outside].sum() / balance.sum()
    low, high = (value_in_words(feature.name, end) for end in (feature.low, feature.high))
    text = sentence(f"{label_in_words(feature.name)} leaves its training range, {low} to {high},")
    return [Caveat(f"{text} for {percent(share)} of the balance. {beyond}", share * stake)]


def _of_house_prices(exposure: Exposure, shocks: Sequence[Shock]) -> list[Caveat]:
    stake = sum(abs(exposure.effect(shock)) for shock in shocks if shock.kind == "house_prices")
    moved = {exposure.model.hazard.features[at].name for at in exposure.moved_by("house_prices")}
    if not stake or "market_ltv" in moved or exposure.model.anchor:
        return []
    if not moved:
        text = "House prices affect only the LGD: this run has no predictor that follows them."
    elif exposure.ltv_basis in UNMARKED:
        text = "House prices affect this run's PD only through their growth."
    else:
        return []
    return [Caveat(f"{text} {UNMARKED.get(exposure.ltv_basis or '', '')}".strip(), stake)]


def _slope(hazard: LinearHazard, at: int) -> float:
    return float(hazard.coefficients[design_owners(hazard.features) == at][0])
