"""The Lifetime page's view of the allowance."""

import streamlit as st

from engine.accounting.allowance import ESTIMATE, STANDARDS
from engine.accounting.capital import COMPARISON
from engine.api.allowance_changes import allowance_bridge
from engine.api.allowances import allowance
from engine.api.lifetime_request import LifeKeywords, book_part
from engine.api.supervision import capital
from engine.base.formatting import day_in_words, money, percent
from engine.views import economy_tables
from engine.views import lifetime_tables as tables
from engine.views.charts import losses
from engine.views.wording import allowance_range_in_words
from engine.workspace.portfolios import dates_of
from engine.workspace.run import Run
from pages.widgets import display, forecast, session, view
from pages.widgets.display import Figure
from pages.widgets.weights import Weighting

PARTS = {
    "stage": "Summary",
    "vintage": "By vintage",
    "economy": "Macro paths",
    "change": "Change",
    "capital": "Capital",
}


def show(run: Run, choice: Weighting, life: LifeKeywords, said: tuple[str, ...]) -> None:
    """`said` are the warnings that the page has shown already."""
    asked = (run, choice.standard)
    found = session.shared(allowance, "Computing the allowance", 4)(
        *asked, scenarios=choice.weights, stage_ratio=choice.stage_ratio, **life
    )
    currency = found.currency
    note = STANDARDS[found.standard]
    if impaired := found.loans.query("stage == 3")["allowance"].sum():
        note += f", of which {money(impaired, currency)} for loans in default"
    display.headlines(
        Figure(f"Allowance, {day_in_words(found.as_of)}", money(found.total, currency), note=note),
        Figure(
            "Coverage ratio",
            percent(found.summary()["coverage"], 2),
            note=f"of {money(found.balance, currency)}, including defaults",
        ),
    )
    st.caption(display.plain(f"{found.meaning} {allowance_range_in_words(found)} {ESTIMATE}".strip()))
    display.ranked_warnings([each for each in found.warnings if each not in said])
    shown = view.tabs("allowance", PARTS)
    if shown == "stage":
        display.table(tables.allowance_table(found, "status"), f"allowance-statuses-{found.as_of}")
        if found.standard == "ifrs9":
            display.table(tables.allowance_table(found, "stage"), f"allowance-stages-{found.as_of}")
        if len(found.scenarios) > 1:
            display.table(tables.weights_table(found), f"allowance-scenarios-{found.as_of}")
        if economy_tables.has_economy(found):
            display.table(economy_tables.economy_table(found, 1, 5), f"allowance-economy-{found.as_of}")
        display.downloads(found.loans, f"allowance-by-loan-{found.as_of}", "Every loan as")
    elif shown == "vintage":
        display.table(tables.allowance_table(found, "vintage"), f"allowance-vintages-{found.as_of}")
    elif shown == "economy":
        forecast.show_path(found)
    elif shown == "capital":
        needed = session.shared(capital, "Simulating the year")(run, **book_part(life))
        display.table(tables.capital_table(needed, currency), f"capital-{found.as_of}")
        st.caption(COMPARISON)
    elif not (earlier := [day for day in map(str, dates_of(life["dataset"] or run.dataset)) if day < found.as_of]):
        st.info("This book has no earlier date. The Close page compares it with an earlier close.")
    else:
        last_close = max((day for day in earlier if int(day[5:7]) % 3 == 0), default=earlier[-1])
        since = view.select("Since", "since", earlier[::-1], last_close, format_func=day_in_words, width=260)
        steps = session.shared(allowance_bridge, "Attributing the change", 4)(
            *asked, since=since, scenarios=choice.weights, stage_ratio=choice.stage_ratio, **life
        )
        display.ranked_warnings([each for each in steps.attrs["warnings"] if each not in found.warnings])
        display.chart(losses.bridge(steps, "Allowance", currency, end=steps.attrs["closing"]))
        st.caption("Both dates use this run, so there is no model change. A close has one if its run is new.")
        display.downloads(tables.change_table(steps, currency).rows, f"allowance-bridge-{found.as_of}")
    with st.expander("Conventions"):
        st.markdown("\n".join(f"- {display.plain(each)}" for each in found.conventions))
