"""How each model would have done, year by year, knowing only the past."""

import streamlit as st

from engine.api.fittable import choose_default_model
from engine.validation.plan import TITLES
from engine.views import backtest_tables as tables
from engine.views.charts import backtests
from engine.views.glossary import GLOSSARY
from engine.views.wording import choose_backtest_words, describe_backtest_amounts
from engine.workspace.backtest import open_backtest
from pages.widgets import backtest_controls, display, errors, frame, jobs, pickers, removal, scoring, session, view

SCORES = {
    "auc": "AUC",
    "h_measure": "H-measure",
    "log_loss": "Log-loss",
    "brier": "Brier score",
    "ece": "Calibration error",
    "crps": "CRPS",
    "crps_bp": "CRPS (basis points)",
    "quantile_loss": "99% quantile loss",
    "psi": "PSI",
}
PARAMETERS = {
    "variance": "Variance",
    "range_km": "Range (km)",
    "range_years": "Range (years)",
    "lasting_variance": "Variance of the lasting regional part",
    "own_variance": "Variance of the area-specific part",
    "trees": "Trees",
    "max_depth": "Depth",
    "min_leaf_rows": "Rows per leaf",
    "l2": "L2 penalty",
    "learning_rate": "Learning rate",
    "seconds": "Seconds to fit",
}
VIEWS = {
    "horizon": "Several years",
    "percentiles": "Percentiles",
    "areas": "Areas",
    "losses": "Losses",
    "differences": "Differences",
    "scores": "Scores",
    "calibration": "Calibration",
    "fits": "Parameters",
    "delong": "DeLong tests",
}

frame.begin("Backtest")
dataset = pickers.choose_dataset()
workspace, years = dataset.workspace, dataset.years_with_outcomes[1:]
names = [each.record.name for each in workspace.backtests.scan()[0] if dataset.record.continues(each.record.dataset_id)]
pickers.describe(dataset, "Each year is forecast from the years before it")
jobs.show_failures("backtest", dataset)
if not years:
    st.info("A backtest needs at least two years with outcomes. Choose another data set in the sidebar.")
    if not dataset.years_with_outcomes and not pickers.list_runs_by_name(dataset):
        scoring.offer(dataset)
elif session.get_access().read_only:
    if not names:
        st.info("No backtest is stored for this data set, and this dashboard is read-only.")
else:
    with st.expander("Run a backtest", expanded=not names), errors.show_in_place():
        backtest_controls.show(dataset)
if not names:
    st.stop()

with st.sidebar:
    found = open_backtest(workspace, view.select("Backtest", "backtest", names, names[0]))
    removal.offer("backtest", names)
folds, by_year, plain, currency = found.folds(), found.by_year(), found.yardstick(), found.record.currency
event, words = found.record.plan.event, choose_backtest_words(found.record.plan, currency)
st.subheader("Verdict", anchor=False)
st.markdown("\n".join(f"- {display.escape_markdown(sentence)}" for sentence in found.verdict()))
if failures := found.failures():
    with st.expander(f"{len(failures)} fit(s) failed. The table covers the years that every model forecast."):
        display.show_warnings(failures)
if not found.has_percentiles:
    st.info("This backtest was stored without percentiles, bands and the naive benchmark. Run it again to get them.")
st.subheader("Model comparison", anchor=False)
unit = describe_backtest_amounts(found.record.plan, currency)
st.caption(f"Lower scores are better, and 95% of areas should be in their bands. {display.escape_markdown(unit)}")
display.show_table(tables.tabulate_verdict(found), "league")

absent = set() if found.record.plan.horizon else {"horizon"}
titles = VIEWS | {"losses": "Losses" if words.is_loss else "Totals"}
if not found.has_percentiles:
    absent.add("percentiles")
if by_year["areas_inside"].isna().all():
    absent.add("areas")
shown = view.choose_tab("tests", {name: title for name, title in titles.items() if name not in absent})
if shown == "horizon":
    display.show_table(tables.tabulate_horizon(found), "backtest-horizon")
    st.caption(
        "Each book is projected with no knowledge of the later economy. Its band is for the actual defaults, each at "
        "the LGD that was assumed. Books overlap, so one crisis counts in several."
    )
elif shown == "percentiles":
    display.show_chart(backtests.plot_percentiles(by_year))
    st.caption(
        "A good forecast's years scatter evenly from 0 to 100, with one in 20 in the red strips. Years near the top "
        "mean that it was too low, near both ends too narrow, and all near the middle too wide."
    )
    ranked = list(by_year.groupby("model")["crps"].mean().sort_values().index)
    default_choice = choose_default_model(dataset, len(years))
    default_choice = default_choice if default_choice in ranked else ranked[0]
    model = view.select("Model", "band", ranked, default_choice, format_func=TITLES.__getitem__, width=260)
    display.show_chart(backtests.plot_total_in_its_band(by_year, model, currency, plain, words))
    display.show_table(tables.tabulate_backtest_years(found), "backtest-years")
elif shown == "areas":
    display.show_chart(backtests.plot_areas_inside(by_year))
    st.caption(
        f"Each area's band is for its number of {event}s, with idiosyncratic risk included. Areas move "
        "together, so a good forecast has most years above 95% and a few far below."
    )
elif shown == "losses":
    display.show_chart(backtests.plot_against_realized(folds, "expected_loss", words.expected, currency, plain, words))
    display.show_chart(backtests.plot_against_realized(folds, "var_99", "99% VaR", currency, plain, words))
elif shown == "differences":
    display.show_chart(backtests.plot_differences(by_year, currency, words))
    st.caption("Above zero, a model overpredicted. Below zero, it underpredicted.")
    display.show_table(tables.tabulate_differences(found), "backtest-differences")
elif shown == "scores":
    display.show_table(tables.tabulate_league(found), "loan-scores")
    st.caption("Higher is better for the AUC and the H-measure, and lower for the rest.")
    scored = [name for name in SCORES if name in folds]
    score = view.select("Score", "score", scored, "auc", format_func=SCORES.get, width=260)
    is_amount = score in ("crps", "quantile_loss")
    display.show_chart(backtests.plot_by_year(folds, score, SCORES[score], currency if is_amount else None, plain))
    if score == "psi":
        st.caption(GLOSSARY["PSI"])
elif shown == "calibration" and not found.calibration().empty:
    display.show_chart(backtests.plot_calibration(found.calibration(), event))
elif shown == "fits":
    present = [name for name in PARAMETERS if name in folds]
    parameter = view.select("Parameter", "parameter", present, present[0], format_func=PARAMETERS.get, width=260)
    display.show_chart(backtests.plot_by_year(folds, parameter, PARAMETERS[parameter]))
elif shown == "delong":
    display.show_table(tables.tabulate_delong(found), "delong")
    st.caption("On all years' loans pooled. Below a p-value of 0.05, a difference is unlikely to be chance.")
display.offer_downloads(folds, "backtest-fits", "Every fit's figures as")
