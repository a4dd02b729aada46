"""What a risk manager wants to know of a run, the same in a terminal, on a page, in a notebook and in the report."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.api import results, run_checks
from engine.api.anchoring import warn_on_missing_economy
from engine.api.events import sum_events_by_year
from engine.api.outline import find_backtest
from engine.base.errors import FrailtyError
from engine.base.formatting import capitalize_first, format_count, format_list, format_odds_factor, format_percent
from engine.data.columns import format_inline_label
from engine.models.published import LAST_YEAR_SEEN
from engine.views import frailty_parts, outline, places
from engine.views.report.templates import load_templates
from engine.views.tables import DisplayTable
from engine.views.wording import describe_model, format_rate
from engine.workspace.run import Run

SHOWN_DRIVERS, SHOWN_AREAS = 5, 3
LEAST_SHARE = 0.01
"""Of all effects, for a driver to be listed."""
LEAST_CORRELATION = 0.5
"""Of a predictor with its SHAP values, for it to have a direction."""
LEAST_SPREAD = 0.05
"""In log-odds, from the lowest area to the highest."""
FEW_EVENTS = 100


class RunSummary(NamedTuple):
    title: str
    sections: dict[str, list[str]]
    """The sentences under each heading."""
    warnings: list[str]
    details: list[str]
    covariance: DisplayTable
    """The variances and ranges, which belong with the details. It may have no rows."""

    def _repr_html_(self) -> str:
        return load_templates("$").get_template("notebook.html").render(summary=self)


def summarize_run(run: Run, with_drivers: bool = True) -> RunSummary:
    """What `frailty show` prints: how well the run ranks, its drivers, its frailty, and how far to trust it.

    The drivers take some seconds, unless the run has been prepared.
    """
    sections = {
        "How well it ranks": _describe_ranking(run),
        "What drives it": _describe_drivers(run) if with_drivers else [],
        "Where the frailty is": _describe_frailty(run),
        "How far to trust it": [*_describe_window(run), *outline.describe_basis(run), *outline.describe_backtest(run)],
    }
    title = f"{run.title}: {describe_model(run.record.settings)}"
    return RunSummary(
        title, sections, _list_warnings(run), _describe_details(run), frailty_parts.tabulate_frailty_parts(run)
    )


def _write_years(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}–{last}"


def _write_auc(auc: float) -> str:
    return f"AUC {auc:.3f}, Gini {2 * auc - 1:.2f}"


def _describe_ranking(run: Run) -> list[str]:
    settings, event = run.record.settings, run.event
    if (auc := run.record.next_year_auc) is not None:
        events = format_count(int(sum_events_by_year(run.dataset, event).at[run.next_year, "defaults"]), event)
        said = [f"Out of time, on {run.next_year} ({events}): {_write_auc(auc)}."]
        if settings.is_anchored and run.next_year <= LAST_YEAR_SEEN and not run.record.simulated:
            said.append("The published model was estimated on data that includes that year, which may flatter this.")
    elif found := run_checks.measure_in_sample_auc(run):
        years = _write_years(found.first_year, found.last_year)
        score = f"{years} ({format_count(found.events, event)}): {_write_auc(found.auc)}."
        said = [f"On the lender's loans of {score} It was not fitted on them."]
        if settings.learns:
            said = [
                f"In sample, on {score} That flatters it, since it learned from those loans.",
                f"It has no out-of-time test, which needs {event}s in a complete year after the window. For one, end "
                "the window earlier, or run a backtest.",
            ]
    else:
        said = [f"Not known: there are no {event}s to test it on."]
    if (backtest := find_backtest(run)) and pd.notna(mean := backtest.league()["auc"].get(settings.model)):
        said.append(
            f'Out of time, this kind of model in the backtest "{backtest.name}": {_write_auc(mean)} on average.'
        )
    return said


def _describe_drivers(run: Run) -> list[str]:
    if not run.record.features and not run.record.anchor:
        return ["It has no predictors."]
    try:
        explanation = results.explain(run)
    except FrailtyError as error:  # a fit that is stored has not failed for this
        return [f"Not known. {error}"]
    sizes, risk = explanation.ranking(), "PD" if run.event == "default" else "prepayment rate"
    if not sizes.any():
        return [f"No predictor moves the {risk}."]
    shares = sizes / sizes.sum()
    return [
        f"{capitalize_first(format_inline_label(name))} ({format_percent(share, 0)} of all effects): "
        f"{describe_direction(explanation.loans[name], explanation.values[name], risk)}."
        for name, share in shares[shares >= min(LEAST_SHARE, shares.max())].head(SHOWN_DRIVERS).items()
    ]


def describe_direction(values: pd.Series, effects: pd.Series, risk: str) -> str:
    """From a predictor's values and its SHAP values."""
    is_numeric, levels = pd.api.types.is_numeric_dtype(values), values.astype("str").fillna("missing")
    scores = values.astype(float).rank() if is_numeric else effects.groupby(levels).transform("mean")
    varies = min(scores.nunique(), effects[scores.notna()].nunique()) > 1
    correlation = scores.corr(effects.rank() if is_numeric else effects) if varies else 0.0
    if abs(correlation) < LEAST_CORRELATION:
        return "no single direction"
    if is_numeric:
        cause = "it" if values.dropna().isin([0, 1]).all() else "a higher value"
        return f"{cause} {'raises' if correlation > 0 else 'lowers'} the {risk}"
    means = effects.groupby(levels).mean()
    return f'"{means.idxmax()}" has the highest {risk}, and "{means.idxmin()}" the lowest'


def _describe_frailty(run: Run) -> list[str]:
    settings = run.record.settings
    if settings.kind.frailty == "none":
        return ["This model has no frailty."]
    if not settings.learns:
        return ["The published model has seen no outcomes, so its frailty is the same everywhere."]
    year = int(run_checks.summarize_window(run).index[-1])
    lead = f"In {year}, the frailty multiplied the odds of {run.event}"
    if not len(run.areas):
        return [f"There is no map. {lead} by {np.exp(run.model.marginals(year)[0][-1]):.2f}."]
    if (ranked := run_checks.rank_areas(run, year)).empty:
        return [f"No loan of {year} is on the map."]
    means = ranked["mean"]
    said = [f"{lead} by {np.exp(np.average(means, weights=ranked['loans'])):.2f} for the average loan."]
    if np.ptp(means) < LEAST_SPREAD:
        return [*said, f"No {run.areas.noun} stands out."]
    count = min(SHOWN_AREAS, len(means) // 2)
    for title, ends in (("Highest", means.head(count)), ("Lowest", means[::-1].head(count))):
        named = (f"{places.get_area_title(run.areas, area)} {format_odds_factor(mean)}" for area, mean in ends.items())
        said.append(f"{title}: {'; '.join(named)}.")
    return said


def _describe_window(run: Run) -> list[str]:
    if not run.record.settings.learns:
        return []
    window = run_checks.summarize_window(run)
    rates, years = window["default_rate"], _write_years(window.index[0], window.index[-1])
    said = (
        f"It learned from {format_count(int(window['defaults'].sum()), run.event)} in "
        f"{format_count(run.record.rows, 'loan-year')}, over {format_count(len(window), 'year')} ({years})."
    )
    if rates.nunique() > 1:
        said += f" The {run.event} rate peaked at {format_rate(rates.max())} in {rates.idxmax()}, against a median of "
        said += f"{format_rate(rates.median())}."
    return [said, _describe_downturn(run)]


def _describe_downturn(run: Run) -> str:
    fall, rise = worst = run_checks.find_worst_economy(run)
    moves = []
    if fall is not None:
        moves.append(f"house prices fell by up to {fall:.1f}% a year" if fall >= 0.05 else "house prices never fell")
    if rise is not None:
        moves.append(f"unemployment {f'rose by up to {rise:.1f} points a year' if rise >= 0.05 else 'never rose'}")
    if not moves:
        return "Without a history of house prices or unemployment, the data does not say whether it saw a downturn."
    if worst.is_downturn:
        return f"It saw a downturn: {format_list(moves)}."
    source = "rests on the published model" if run.record.anchor else "is an extrapolation"
    until = run.record.settings.last_year  # a year's predictors are those of January 1
    return f"It saw no downturn by the start of {until}: {format_list(moves)}. Its response to one {source}."


def _list_warnings(run: Run) -> list[str]:
    record, said = run.record, []
    if not record.converged:
        said.append("The fit did not converge. Treat its frailty and its tail with care, and fit it again.")
    if record.anchor:
        return said + warn_on_missing_economy(run.dataset)
    if (events := int(run_checks.summarize_window(run)["defaults"].sum())) < FEW_EVENTS:
        said.append(f"With only {format_count(events, run.event)}, its drivers and its frailty may be chance.")
    return said


def _describe_details(run: Run) -> list[str]:
    record, settings, trees = run.record, run.record.settings, run.record.settings.boosting
    said = [settings.kind.summary]
    if settings.learns:
        said.append(f"Fitted by the {settings.solver} solver in {record.seconds:.1f} s, with seed {settings.seed}.")
    if settings.kind.boosted:
        said.append(
            f"{'Tuning chose' if settings.tuning else 'It has'} {format_count(trees.trees, 'tree')} of depth "
            f"{trees.max_depth}, {'with' if trees.monotone else 'without'} monotone constraints."
        )
    if record.features or record.anchor:
        loans = "the training loans" if settings.learns else "the latest book"
        said.append(f"A driver's share is that of the mean absolute SHAP values, on a sample of {loans}.")
    if record.anchor:
        said.append(
            "Loan type stands for the published model's terms for product, lien, occupancy, purpose and channel."
        )
    if settings.learns and (dynamics := frailty_parts.describe_dynamics(run)):
        said.append(dynamics)
    return said
