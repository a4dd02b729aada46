"""Where a run's risk is, and how far to trust it, in a few words."""

from functools import partial

import pandas as pd

from engine.api.anchoring import weights_in_words
from engine.api.outline import Outline, backtest_of
from engine.base.formatting import counted, listed, money, percent
from engine.models.published import LAST_YEAR_SEEN, SOURCE
from engine.views import places
from engine.views.tables import Shown
from engine.workspace.run import Run

LARGEST = 8


def largest_places(run: Run, found: Outline) -> Shown:
    rows, total = found.by_place.head(LARGEST), found.by_place.sum()
    by_state = rows.index.name == "state"
    names = places.regions(run.areas, rows.index) if by_state else places.titles(run.areas)
    table = pd.DataFrame(
        {
            "place": [names.get(each, each) or places.UNKNOWN for each in rows.index],
            "loss": rows["expected_loss"].to_numpy(),
            "of_loss": rows["expected_loss"].to_numpy() / (total["expected_loss"] or 1),
            "of_balance": rows["balance"].to_numpy() / (total["balance"] or 1),
        }
    )
    return Shown.of(
        table,
        place=places.region_noun(run.areas).capitalize() if by_state else places.heading(run.areas),
        loss=("Expected", partial(money, currency=found.next_year.currency)),
        of_loss=("Of the total", percent),
        of_balance=("Of the book", percent),
    )


def evidence(run: Run) -> list[str]:
    """What speaks for or against the run's figures, apart from their own warnings."""
    auc = run.record.next_year_auc
    ranking = [f"Its out-of-time AUC, on {run.next_year}, is {auc:.2f}."] if auc else []
    return [*describe_basis(run), *ranking, *describe_backtest(run)]


def describe_basis(run: Run) -> list[str]:
    record = run.record
    sentences = [*weights_in_words(run), SOURCE] if record.anchor else []
    if record.settings.kind.frailty == "none" and run.event == "default":
        sentences.append("This model has no frailty, so its 99% VaR is likely to be far too low.")
    if sampling := record.settings.sampling_in_words:
        sentences.append(sampling)
    if left_out := record.settings.left_out_in_words:
        sentences.append(left_out)
    return sentences


def describe_backtest(run: Run) -> list[str]:
    record = run.record
    if not run.dataset.years_with_outcomes:
        return []
    if (backtest := backtest_of(run)) is None:
        return ["This kind of model has not been backtested on this data set."]
    years = backtest.by_year()
    if (years := years[years["model"] == record.settings.model]).empty:
        return ["Every fit of this kind of model failed in its backtest."]
    passed = int((years["realized_loss"] > years["var_99"]).sum())
    sentences = [
        f"In a backtest of {counted(len(years), 'year')}, {years['year'].min()}–{years['year'].max()}, this kind of "
        f"model had {counted(passed, 'exceedance') if passed else 'no exceedance'} of its 99% VaR."
    ]
    if record.anchor and record.settings.learns and years["year"].min() <= LAST_YEAR_SEEN:
        sentences.append(f"Up to {LAST_YEAR_SEEN} its fits left out the published model, which has seen those years.")
    if findings := backtest.findings().get(record.settings.model):
        sentences.append(f"That backtest finds it {listed(findings)}.")
    return sentences
