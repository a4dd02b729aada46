"""What drives defaults or prepayments, by SHAP values, and each loan's probability."""

import streamlit as st

from engine.api import results
from engine.api.anchoring import explain_why_not_published
from engine.data.columns import format_label
from engine.views.charts import drivers
from engine.views.glossary import GLOSSARY
from engine.views.wording import PAST_TENSES
from pages.widgets import display, experience, frame, labeled, pickers, scored_loans, session, view

EXPLAINED = {"book": "The book that is scored", "window": "The training window"}

heading = frame.begin("Drivers")
run = pickers.run(event=None)
heading.title(f"Drivers of {run.event}", anchor=False)
if not run.record.features and not run.record.anchor:
    scored_loans.choose(run)
    st.info(
        f"This run has no predictors, so all that it knows is where and when loans {PAST_TENSES[run.event]}. "
        f"To see what drives {run.event}s, import the data with more columns, such as a credit score or a loan type."
    )
    st.page_link(frame.get_page("map"), label="See the frailty")
    st.stop()
row = "row" if run.dataset.record.counts else "loan"
views = {"ranking": "Ranking", "dependence": "One predictor", "loan": f"One {row}"}
if not session.await_with_progress(explain_why_not_published)(run.dataset):
    views |= {"published": "Own against published"} | ({"lgd": "LGD"} if run.event == "default" else {})
with st.container(horizontal=True, horizontal_alignment="distribute"):
    shown, explained = view.choose_tab("view", views), "book"
    if shown in ("ranking", "dependence") and run.record.settings.learns:
        explained = view.select(
            "Loans to explain",
            "drivers-of",
            list(EXPLAINED),
            explained,
            format_func=EXPLAINED.get,
            label_visibility="collapsed",
            width=250,
        )

if shown == "published":
    experience.show_events(run)
    st.stop()
if shown == "lgd":
    experience.show_lgd(run)
    st.stop()
if shown == "loan":
    scored_loans.explain_one(run, scored_loans.choose(run))
    st.stop()

if explained == "book":
    scored = scored_loans.choose(run)
    explanation = session.cache_for_all(results.explain_book, "Computing SHAP values", 4)(run, **scored.book)
    source = f"From {len(explanation.loans):,} of the book's {scored.loans:,} performing loans."
    file_name = f"shap-values-{scored.as_of}"
else:
    explanation = session.cache_for_all(results.explain, "Computing SHAP values")(run)
    source = f"From {len(explanation.loans):,} loan-years of the training window, whatever book is scored."
    file_name = "shap-values"

if shown == "ranking":
    left, right = st.columns(2)
    with left:
        st.subheader("What matters most", anchor=False, help=GLOSSARY["SHAP value"])
        display.show_chart(drivers.plot_ranking(explanation))
    with right:
        st.subheader("In which direction", anchor=False)
        display.show_chart(drivers.plot_beeswarm(explanation, event=run.event))
    st.caption(
        f"{source} The dots are some of them, and those to the right of zero raise the odds of {run.event}. "
        "Gray predictors are categories, with no high or low."
    )
    display.offer_downloads(explanation.table, file_name, "SHAP values as")
else:
    names = list(explanation.ranking().index)
    left, right = st.columns(2)
    with left:
        name = labeled.selectbox("Predictor", format_func=format_label, **view.bind_one("predictor", names, names[0]))
    strongest = session.cache_for_all(results.find_interactions, "Looking for interactions")(run).get(name)
    with right:
        color_by = labeled.selectbox(
            "Color by",
            index=None,
            format_func=format_label,
            placeholder=f"Strongest interaction: {format_label(strongest)}" if strongest else "Nothing",
            **view.bind_one("colour", [other for other in names if other != name], None),
        )
    display.show_chart(drivers.plot_dependence(explanation, name, color_by or strongest, run.event))
    st.caption(
        f"{source} A bend is a non-linear effect. Where the colors separate at one value, the effect depends on the "
        "other predictor too. A linear model has neither."
    )
