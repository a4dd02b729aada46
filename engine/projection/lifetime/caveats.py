"""What a projection takes as given, and what to know before acting on it."""

from engine.base.formatting import (
    capitalize_first,
    format_count,
    format_day,
    format_list,
    format_percent,
    format_signed,
)
from engine.data.columns import format_inline_label, format_value
from engine.data.loan_months import to_last_day
from engine.projection.caveats import collect_warnings
from engine.projection.caveats.caveat import LITTLE, Caveat, rank_caveats
from engine.projection.caveats.shocks import find_path_caveats
from engine.projection.lifetime.loan_years import EventModel
from engine.projection.lifetime.run_off import RunOff
from engine.scenario.long_run import STATED
from engine.scenario.outlook import UNKNOWN


def describe_projection_conventions(run_off: RunOff) -> tuple[str, ...]:
    outlook, predictor_dynamics = run_off.outlook, run_off.setting.aging.predictor_dynamics
    history = f"{outlook.history[0]}–{outlook.history[-1]}"
    found = [*run_off.conventions, *run_off.provenance, *_describe_economy(run_off)]
    if not run_off.scored_book.model.settings.learns:
        found.append("The frailty and the lender's level come from the prior, since no outcome has been observed.")
    elif run_off.scored_book.model.settings.kind.frailty != "none":
        found.append(f"The frailty follows its own forecast, around the level of {history}.")
    if run_off.prepayment_paths and not run_off.prepayment_paths.is_certain:
        found.append("The frailties of default and of prepayment are independent of each other and of the economy.")
    if held := [
        each.name for each in run_off.scored_book.model.hazard.features if each.name in predictor_dynamics.restless
    ]:
        names = format_list([format_inline_label(name) for name in held])
        found.append(f"These change slowly or matter little, and are held at today's values: {names}.")
    if (month := run_off.scored_book.model.known_until) is not None:
        found.append(f"The frailty reflects the defaults up to {format_day(to_last_day(month))}.")
    if run_off.scored_book.delinquency:
        source = "the training window's" if run_off.scored_book.delinquency.rates.months_seen.any() else "published"
        found.append(f"Delinquent and cured loans migrate by {source} roll rates.")
    if run_off.inputs.strike:
        found.append(
            "A disaster strikes on the first day. Its loans in forbearance count as defaults with no loss, and stay "
            "in the book with their earlier PD."
        )
    found.append(
        "Loans pay on their contractual terms, and none is sold or added. A loan's next default counts, with any "
        "later redefaults, and its EAD is the balance at the start of that quarter. The paths do not include "
        "parameter uncertainty."
    )
    return tuple(found)


def _describe_economy(run_off: RunOff) -> list[str]:
    outlook, scenario, random = run_off.outlook, run_off.scenario, run_off.setting.economy
    others = [name for name in run_off.setting.aging.predictor_dynamics.series if name not in STATED]
    if outlook.today == UNKNOWN and not others:
        return ["This run has no macro predictors, so the frailty carries all macro risk."]
    pace = f"over {outlook.reversion} years" if outlook.reversion > 1 else "within a year"
    found = [f"With no forecast, the economy reverts from today's {pace}."]
    if abs(outlook.momentum) >= 0.05 and outlook.reversion:
        found.append(
            f"In the latest quarter, house-price growth was {format_signed(outlook.momentum, '.1f')} points from the "
            "year's. Some of that momentum carries forward."
        )
    if scenario.replaces_the_forecast:
        found = [f"The economy follows the scenario, instead of any forecast, and then reverts {pace}."]
    elif quarters := outlook.forecast.quarters:
        found = [
            f"The reasonable and supportable period is {format_count(quarters, 'quarter')}. The economy then reverts "
            f"{pace}."
        ]
    if outlook.today.mortgage_rate is not None and outlook.long_run.mortgage_rate is None:
        found.append("The mortgage rate's long run is today's rate.")
    if others:
        found.append(f"Other series revert to the average of {outlook.history[0]}–{outlook.history[-1]} in each place.")
    if random is None:
        return [
            *found,
            "The economy's path is taken as given. VaR is conditional on that path, and includes no macro uncertainty.",
        ]
    years = random.generator.years
    source = f"the history of {years[0]}–{years[-1]} and a prior" if years else "a prior"
    return [
        *found,
        f"Each path draws an economy around that one, from {source} that allows a crash. Expected values are means "
        "over them.",
    ]


def collect_projection_warnings(run_off: RunOff) -> tuple[str, ...]:
    """Those on the years ahead, with the most money at stake first, and then those on the first year."""
    total = float(run_off.expected.by_quarter["loss"].sum())
    of_the_whole = [*run_off.warnings, *_warn_on_scenario(run_off)]
    ahead = rank_caveats([*(Caveat(text, total) for text in of_the_whole), *_warn_if_beyond_the_range(run_off, total)])
    shocks = [
        shock for shock in run_off.scenario.active if not shock.later or run_off.scored_book.explain_why_left_out(shock)
    ]
    paths = [shock for shock in run_off.scenario.ever_active if shock.later and shock.to_peak().active]
    of_paths = rank_caveats(find_path_caveats(run_off.scored_book, paths))
    return tuple(dict.fromkeys([*ahead, *of_paths, *collect_warnings(run_off.scored_book, shocks)]))


def _warn_on_scenario(run_off: RunOff) -> list[str]:
    scored_book, scenario, outlook = run_off.scored_book, run_off.scenario, run_off.outlook
    settings = scored_book.model.settings
    found = [
        f"{scored_book.describe_shock(shock)}, and its later sizes, are left out. {why}"
        for shock in scenario.ever_active
        if not shock.active and (why := scored_book.explain_why_left_out(shock))
    ]
    if not outlook.replay:
        return found
    if not run_off.setting.aging.predictor_dynamics.series:
        found.append("This run has no macro predictor, so a replay brings only the years' maps.")
    if settings.kind.frailty in ("none", "spatial"):
        found.append("This model has no map for each year, so a replay brings only the years' economy.")
    elif outlook.replay[0] < settings.first_year or outlook.replay[-1] > settings.last_year:
        found.append(
            f"The run has maps for {settings.first_year}–{settings.last_year}. The replay's other years bring their "
            "economy, and the frailty there is the forecast."
        )
    return found


def _warn_if_beyond_the_range(run_off: RunOff, total: float) -> list[Caveat]:
    setting = run_off.setting
    risks = [risk for risk in (setting.prepayment, setting.default) if isinstance(risk, EventModel)]
    features = {feature.name: feature for risk in risks for feature in risk.hazard.features}
    found = []
    for name, stake in run_off.expected.beyond.items():
        if stake <= LITTLE * total:
            continue
        low, high = (format_value(name, end) for end in (features[name].low, features[name].high))
        then = "Their PDs are extrapolated."
        if name in setting.aging.predictor_dynamics.steps:
            then = "Its effect is held at the edge of that range."
        text = (
            f"{format_inline_label(name)} goes far outside its training range, {low} to {high}, in loan-years that "
            f"hold {format_percent(stake / total, 0)} of the {run_off.scored_book.noun}. {then}"
        )
        found.append(Caveat(capitalize_first(text), stake))
    return found
