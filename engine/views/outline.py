"""Where a run's risk is, and how far to trust it, in a few words."""

from functools import partial

import pandas as pd

from engine.api.anchoring import describe_weights
from engine.api.outline import RunOutline, find_backtest
from engine.base.formatting import format_count, format_list, format_money, format_percent
from engine.models.published import LAST_YEAR_SEEN, SOURCE
from engine.views import places
from engine.views.tables import DisplayTable
from engine.workspace.run import Run

LARGEST = 8


def tabulate_largest_places(run: Run, found: RunOutline) -> DisplayTable:
    rows, total = found.by_place.head(LARGEST), found.by_place.sum()
    by_state = rows.index.name == "state"
    names = places.list_regions(run.areas, rows.index) if by_state else places.list_area_titles(run.areas)
    table = pd.DataFrame(
        {
            "place": [names.get(each, each) or places.UNKNOWN for each in rows.index],
            "loss": rows["expected_loss"].to_numpy(),
            "of_loss": rows["expected_loss"].to_numpy() / (total["expected_loss"] or 1),
            "of_balance": rows["balance"].to_numpy() / (total["balance"] or 1),
        }
    )
    return DisplayTable.of(
        table,
        place=places.get_region_noun(run.areas).capitalize() if by_state else places.get_heading(run.areas),
        loss=("Expected", partial(format_money, currency=found.next_year.currency)),
        of_loss=("Of the total", format_percent),
        of_balance=("Of the book", format_percent),
    )


def list_evidence(run: Run) -> list[str]:
    """What speaks for or against the run's figures, apart from their own warnings."""
    auc = run.record.next_year_auc
    ranking = [f"Its out-of-time AUC, on {run.next_year}, is {auc:.2f}."] if auc else []
    return [*describe_basis(run), *ranking, *describe_backtest(run)]


def describe_basis(run: Run) -> list[str]:
    record = run.record
    sentences = [*describe_weights(run), SOURCE] if record.anchor else []
    if record.settings.kind.frailty == "none" and run.event == "default":
        sentences.append("This model has no frailty, so its 99% VaR is likely to be far too low.")
    if sampling := record.settings.sampling_in_words:
        sentences.append(sampling)
    if left_out := record.settings.left_out_in_words:
        sentences.append(left_out)
    if set(record.settings.left_out) & {run.dataset.predictor_for(role) for role in ("days_late", "months_late")}:
        sentences.append("Delinquency status enters through roll rates instead, so a delinquent loan has a higher PD.")
    return sentences


def describe_backtest(run: Run) -> list[str]:
    record = run.record
    if not run.dataset.years_with_outcomes:
        return []
    if (backtest := find_backtest(run)) is None:
        return ["This kind of model has not been backtested on this data set."]
    years = backtest.by_year()
    if (years := years[years["model"] == record.settings.model]).empty:
        return ["Every fit of this kind of model failed in its backtest."]
    passed = int((years["realized_loss"] > years["var_99"]).sum())
    sentences = [
        f"In a backtest of {format_count(len(years), 'year')}, {years['year'].min()}–{years['year'].max()}, this kind "
        f"of model had {format_count(passed, 'exception') if passed else 'no exception'} to its 99% VaR."
    ]
    if record.anchor and record.settings.learns and years["year"].min() <= LAST_YEAR_SEEN:
        sentences.append(f"Up to {LAST_YEAR_SEEN} its fits left out the published model, which has seen those years.")
    if findings := backtest.findings().get(record.settings.model):
        sentences.append(f"That backtest finds it {format_list(findings)}.")
    return sentences
