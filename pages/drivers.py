"""What drives defaults, by SHAP values."""

import streamlit as st

from engine.api import results
from engine.base.formatting import money, odds_factor, percent
from engine.data import geography
from engine.data.columns import label
from engine.views.charts import drivers
from engine.views.glossary import GLOSSARY
from pages.widgets import display, frame, pickers, session, view
from pages.widgets.display import Figure

frame.begin("Drivers of default")
run = pickers.run()
explanation = session.shared(results.explain, "Computing SHAP values")(run)
ranking = explanation.ranking()
names = list(ranking.index)
if not names:
    st.info("This run has no predictors, so there is nothing to explain.")
    st.stop()
shown = view.tabs("view", {"ranking": "Ranking", "dependence": "One predictor", "loan": "One loan"})

if shown == "ranking":
    left, right = st.columns(2)
    with left:
        st.subheader("What matters most", anchor=False, help=GLOSSARY["SHAP value"])
        display.chart(drivers.ranking(explanation))
    with right:
        st.subheader("In which direction", anchor=False)
        display.chart(drivers.beeswarm(explanation))
    st.caption(
        f"From {len(explanation.loans):,} training rows. Each dot is a loan in one year, and dots to the right of "
        "zero raise its risk. Grey predictors are categories, with no high or low."
    )
    display.downloads(explanation.table, "shap-values", "SHAP values as")
elif shown == "dependence":
    left, right = st.columns(2)
    name = left.selectbox("Predictor", format_func=label, **view.one_of("predictor", names, names[0]))
    strongest = session.shared(results.interactions, "Looking for interactions")(run).get(name)
    colour_by = right.selectbox(
        "Colour by",
        index=None,
        format_func=label,
        placeholder=f"Strongest interaction: {label(strongest)}" if strongest else "Nothing",
        **view.one_of("colour", [other for other in names if other != name], None),
    )
    display.chart(drivers.dependence(explanation, name, colour_by or strongest))
    st.caption(
        "A bend is a non-linear effect. Where the colours separate at one value, the effect depends on the other "
        "predictor too. A linear model has neither."
    )
else:
    year = pickers.year(run.dataset.years, run.next_year)
    scores = session.shared(results.predict, "Scoring the book")(run, year=year)
    riskiest = scores.loc[scores["pd"].idxmax(), "loan_id"]
    typed = st.text_input(
        "Loan",
        placeholder=f"{riskiest}, the riskiest in {year}",
        width=360,
        **view.bind("loan", view.recall("loan") or ""),
    )
    one = results.explain_loan(run, (typed or "").strip() or riskiest, year)
    loan = one.loans.iloc[0]
    display.headlines(
        Figure(f"Probability of default in {year}", percent(run.model.probabilities(one.loans)[0])),
        Figure("Average loan", percent(scores["pd"].mean())),
        Figure("Balance", money(loan["balance"])),
        Figure("Frailty", odds_factor(one.table.at[0, "frailty"]), "Frailty", geography.area_name(loan["zip3"])),
    )
    display.chart(drivers.waterfall(one))
    display.downloads(scores, f"probabilities-{year}", "All loans' probabilities as")
