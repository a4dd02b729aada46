"""The Drivers page's book: every loan's probability to download, and one loan's explanation."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import streamlit as st

from engine.api import results
from engine.base.formatting import DEFAULTS, format_count, format_money, format_odds_factor
from engine.views import places
from engine.views.charts import drivers
from engine.views.reconciliation import STATUSES
from engine.views.wording import VERBS, format_rate
from engine.workspace.dataset import Dataset
from engine.workspace.run import Run
from pages.widgets import book, display, errors, labeled, session, view
from pages.widgets.display import Headline

_predict = session.cache_for_all(results.predict, "Scoring the book")


class ScoredLoans(NamedTuple):
    book: dict[str, Any]
    """The keywords that choose the loans."""
    dataset: Dataset
    probabilities: pd.DataFrame

    @property
    def as_of(self) -> str:
        return str(self.probabilities.attrs["as_of"])

    @property
    def weights(self) -> np.ndarray:
        """Each row's number of loans."""
        return self.probabilities.get("at_risk", pd.Series(1, self.probabilities.index)).to_numpy()

    @property
    def loans(self) -> int:
        return int(self.weights.sum())

    @property
    def row(self) -> str:
        return "row" if self.dataset.record.counts else "loan"


def choose(run: Run) -> ScoredLoans:
    """The sidebar's book, with the line that names it and its download."""
    chosen = book.choose_loans(run)
    book.show_scope(run, chosen)
    keywords: dict[str, Any] = {name: value for name, value in chosen.items() if name != "severity"}
    scored = ScoredLoans(keywords, chosen["dataset"] or run.dataset, _predict(run, **keywords))
    what = "PD" if run.event == "default" else "prepayment probability"
    display.offer_downloads(
        scored.probabilities, f"probabilities-{scored.as_of}", f"Each performing {scored.row}'s {what} as"
    )
    return scored


def explain_one(run: Run, scored: ScoredLoans) -> None:
    scores = scored.probabilities
    riskiest = scores.loc[scores["pd"].idxmax(), "loan_id"]
    typed = labeled.text_input(
        scored.row.capitalize(),
        placeholder=f"{riskiest}, the likeliest to {VERBS[run.event]}",
        width=360,
        **view.bind("loan", view.recall("loan") or ""),
    )
    with errors.show_in_place() as attempt:
        one = session.await_with_progress(results.explain_loan)(run, (typed or "").strip() or riskiest, **scored.book)
    if attempt.failed:
        return
    loan = one.loans.iloc[0]
    own = scores[scores["loan_id"] == loan["loan_id"]].iloc[0]
    figures = [
        Headline(
            "12-month PD" if run.event == "default" else "12-month prepayment probability",
            format_rate(own["pd"]),
            note=STATUSES.get(own.get("status")),
        ),
        Headline(
            "Mean of the book",
            format_rate(np.average(scores["pd"], weights=scored.weights)),
            note=format_count(scored.loans, "loan"),
        ),
    ]
    if scored.dataset.record.counts:
        figures.append(Headline("Loans", f"{loan['at_risk']:,}"))
    if scored.dataset.currency != DEFAULTS:
        figures.append(Headline("Balance", format_money(loan["balance"], scored.dataset.currency)))
    place = places.get_area_title(run.areas, loan[run.areas.column]) if len(run.areas) else "Nationwide"
    display.show_headlines(*figures, Headline("Frailty", format_odds_factor(one.table.at[0, "frailty"]), note=place))
    display.show_chart(drivers.plot_waterfall(one, event=run.event))
    start = "the training loans" if run.record.settings.learns else "the run's own latest book"
    st.caption(
        f"The bars start from the mean log-odds of {start}, before frailty. They end at the frailty's expected value, "
        "while the probability above is a mean over its distribution."
    )
