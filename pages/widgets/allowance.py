"""The Lifetime page's view of the allowance."""

import streamlit as st

from engine.accounting.allowance import ESTIMATE, STANDARDS
from engine.accounting.capital import COMPARISON
from engine.api.allowance_changes import allowance_bridge
from engine.api.allowances import allowance
from engine.api.lifetime_request import LifetimeKeywords, select_book_keywords
from engine.api.supervision import capital
from engine.base.formatting import format_day, format_money, format_percent
from engine.views import economy_tables
from engine.views import lifetime_tables as tables
from engine.views.charts import losses
from engine.views.wording import describe_allowance_range
from engine.workspace.portfolios import list_dates
from engine.workspace.run import Run
from pages.widgets import display, forecast, session, view
from pages.widgets.display import Headline
from pages.widgets.weights import Weighting

PARTS = {
    "stage": "Summary",
    "vintage": "By vintage",
    "economy": "Macro paths",
    "change": "Change",
    "capital": "Capital",
}


def show(run: Run, choice: Weighting, life: LifetimeKeywords, said: tuple[str, ...]) -> None:
    """`said` are the warnings that the page has shown already."""
    asked = (run, choice.standard)
    found = session.cache_for_all(allowance, "Computing the allowance", 4)(
        *asked, scenarios=choice.weights, stage_ratio=choice.stage_ratio, **life
    )
    currency = found.currency
    note = STANDARDS[found.standard]
    if impaired := found.loans.query("stage == 3")["allowance"].sum():
        note += f", of which {format_money(impaired, currency)} for loans in default"
    display.show_headlines(
        Headline(f"Allowance, {format_day(found.as_of)}", format_money(found.total, currency), note=note),
        Headline(
            "Coverage ratio",
            format_percent(found.summary()["coverage"], 2),
            note=f"of {format_money(found.balance, currency)}, including defaults",
        ),
    )
    st.caption(display.escape_markdown(f"{found.meaning} {describe_allowance_range(found)} {ESTIMATE}".strip()))
    display.show_ranked_warnings([each for each in found.warnings if each not in said])
    shown = view.choose_tab("allowance", PARTS)
    if shown == "stage":
        display.show_table(tables.tabulate_allowance(found, "status"), f"allowance-statuses-{found.as_of}")
        if found.standard == "ifrs9":
            display.show_table(tables.tabulate_allowance(found, "stage"), f"allowance-stages-{found.as_of}")
        if len(found.scenarios) > 1:
            display.show_table(tables.tabulate_weights(found), f"allowance-scenarios-{found.as_of}")
        if economy_tables.has_economy(found):
            display.show_table(economy_tables.tabulate_economy(found, 1, 5), f"allowance-economy-{found.as_of}")
        display.offer_downloads(found.loans, f"allowance-by-loan-{found.as_of}", "Every loan as")
    elif shown == "vintage":
        display.show_table(tables.tabulate_allowance(found, "vintage"), f"allowance-vintages-{found.as_of}")
    elif shown == "economy":
        forecast.show_path(found)
    elif shown == "capital":
        needed = session.cache_for_all(capital, "Simulating the year")(run, **select_book_keywords(life))
        display.show_table(tables.tabulate_capital(needed, currency), f"capital-{found.as_of}")
        st.caption(COMPARISON)
    elif not (earlier := [day for day in map(str, list_dates(life["dataset"] or run.dataset)) if day < found.as_of]):
        st.info("This book has no earlier date. The Close page compares it with an earlier close.")
    else:
        last_close = max((day for day in earlier if int(day[5:7]) % 3 == 0), default=earlier[-1])
        since = view.select("Since", "since", earlier[::-1], last_close, format_func=format_day, width=260)
        steps = session.cache_for_all(allowance_bridge, "Attributing the change", 4)(
            *asked, since=since, scenarios=choice.weights, stage_ratio=choice.stage_ratio, **life
        )
        display.show_ranked_warnings([each for each in steps.attrs["warnings"] if each not in found.warnings])
        display.show_chart(losses.plot_bridge(steps, "Allowance", currency, end=steps.attrs["closing"]))
        st.caption("Both dates use this run, so there is no model change. A close has one if its run is new.")
        display.offer_downloads(
            tables.tabulate_allowance_change(steps, currency).rows, f"allowance-bridge-{found.as_of}"
        )
    with st.expander("Conventions"):
        st.markdown("\n".join(f"- {display.escape_markdown(each)}" for each in found.conventions))
