"""The Stress page's view of the Federal Reserve's nine quarters."""

import streamlit as st

from engine.api.dfast import dfast
from engine.api.lifetime_request import LifeKeywords, book_part
from engine.api.request import resolve
from engine.api.scenarios import BoardScenario, board_scenarios, uploaded_board_scenario
from engine.base.errors import InputError
from engine.base.formatting import day_in_words, money, percent
from engine.data.sources import Upload
from engine.views import economy_tables
from engine.views.charts import economy as charts
from engine.workspace.run import Run
from pages.widgets import display, session, view
from pages.widgets.display import Figure


def show(run: Run, chosen: LifeKeywords) -> None:
    request = resolve(run, True, **book_part(chosen))
    life: LifeKeywords = {**chosen, "as_of": request.assumptions.as_of}
    names = board_scenarios(run.workspace)
    scenario: str | BoardScenario = view.select("Supervisory scenario", "board", names, names[0])
    words = "Or the Federal Reserve's own files: a scenario, and its Historic Domestic file"
    files = [] if session.access().read_only else st.file_uploader(words, accept_multiple_files=True)
    identity = (run, life, scenario, [file.file_id for file in files])
    try:
        if files:
            scenario = uploaded_board_scenario(run.workspace, [Upload(file.name, file.getvalue()) for file in files])
        found = session.kept(
            "nine quarters",
            identity,
            lambda: dfast(request.dataset, scenario, run=run, **life),
            "Running nine quarters",
        )
    except InputError as error:
        st.warning(display.plain(error))
        return
    own = found.own and Figure(
        "By your own model", percent(found.own.loss / found.balance, 2), note=money(found.own.loss)
    )
    display.headlines(
        Figure("Nine-quarter loss rate", percent(found.loss_rate, 2), note=money(found.loss)),
        *filter(None, [own]),
    )
    st.caption(
        display.plain(
            f"{found.scenario}, for {money(found.balance)} of first liens on {day_in_words(found.as_of)}. The sliders "
            "do not affect it."
        )
    )
    display.chart(charts.nine_quarters(found))
    display.table(economy_tables.beside_the_banks(found), f"nine-quarter-rates-{found.as_of}")
    display.table(economy_tables.nine_quarters_table(found), f"nine-quarters-{found.as_of}")
    display.warnings(found.warnings)
    with st.expander("How the supervisory model works"):
        st.markdown("\n".join(f"- {display.plain(each)}" for each in found.conventions))
