"""The Stress page's view of the Federal Reserve's nine quarters."""

import streamlit as st

from engine.api.dfast import dfast
from engine.api.lifetime_request import LifetimeKeywords, find_prepayment_run, select_book_keywords
from engine.api.request import resolve
from engine.api.scenarios import BoardScenario, find_named_scenario, list_board_scenarios, read_uploaded_board_scenario
from engine.base.errors import InputError
from engine.base.formatting import format_day, format_money, format_percent
from engine.data.sources import Upload
from engine.views import economy_tables
from engine.views.charts import economy as charts
from engine.workspace.run import Run
from pages.widgets import display, session, view
from pages.widgets.display import Headline


def show(run: Run, chosen: LifetimeKeywords) -> None:
    request = resolve(run, True, **select_book_keywords(chosen))
    life: LifetimeKeywords = {**chosen, "as_of": request.assumptions.as_of}
    names = list_board_scenarios(run.workspace)
    scenario: str | BoardScenario = view.select("Supervisory scenario", "board", names, names[0])
    words = "Or the Federal Reserve's own files: a scenario, and its Historic Domestic file"
    files = [] if session.get_access().read_only else st.file_uploader(words, accept_multiple_files=True)
    stored = find_named_scenario(run.workspace, str(scenario)), find_prepayment_run(run)  # either may be replaced
    identity = (run, life, scenario, stored, [file.file_id for file in files])
    try:
        if files:
            scenario = read_uploaded_board_scenario(
                run.workspace, [Upload(file.name, file.getvalue()) for file in files]
            )
        found = session.cache_for_visitor(
            "nine quarters",
            identity,
            lambda: dfast(request.dataset, scenario, run=run, **life),
            "Running nine quarters",
        )
    except InputError as error:
        st.warning(display.escape_markdown(error))
        return
    own = found.own and Headline(
        "By your own model", format_percent(found.own.loss / found.balance, 2), note=format_money(found.own.loss)
    )
    display.show_headlines(
        Headline("Nine-quarter loss rate", format_percent(found.loss_rate, 2), note=format_money(found.loss)),
        *filter(None, [own]),
    )
    st.caption(
        display.escape_markdown(
            f"{found.scenario}, for {format_money(found.balance)} of first liens on {format_day(found.as_of)}. The "
            "sliders do not affect it."
        )
    )
    display.show_chart(charts.plot_nine_quarters(found))
    display.show_table(economy_tables.tabulate_beside_the_banks(found), f"nine-quarter-rates-{found.as_of}")
    display.show_table(economy_tables.tabulate_nine_quarters(found), f"nine-quarters-{found.as_of}")
    display.show_warnings(found.warnings)
    with st.expander("How the supervisory model works"):
        st.markdown("\n".join(f"- {display.escape_markdown(each)}" for each in found.conventions))
