"""A comparison of joint models, by cross-validation or out of time."""

import streamlit as st

from engine.joint.settings import format_short_title
from engine.views import joint_tables
from engine.views.charts import prepayment
from engine.workspace.joint import Comparison
from pages.widgets import display, labeled, view
from pages.widgets.display import escape_markdown

SAMPLES = {"folds": "Cross-validation", "later": "Out of time"}
SCORES = {"auc": "AUC", "error": "Prediction error"}


def show(comparison: Comparison) -> None:
    record = comparison.record
    st.subheader(escape_markdown(comparison.name), anchor=False)
    st.markdown(escape_markdown(" ".join(joint_tables.describe_comparison(comparison))))
    out_of_time = view.choose_tab("joint-sample", SAMPLES) == "later"
    if out_of_time:
        st.info(display.format_message(joint_tables.describe_out_of_time(comparison)))
        if not comparison.has_later_loans:
            return
    suffix = "-out-of-time" if out_of_time else ""
    st.caption(f"Over the next {record.horizon} months. A higher AUC and a lower error are better.")
    display.show_table(joint_tables.tabulate_folds(comparison, out_of_time), f"folds{suffix}")

    tests = comparison.tests(out_of_time=out_of_time)
    if not tests.empty:
        for column, (score, title) in zip(st.columns(2), SCORES.items(), strict=True):
            with column:
                st.subheader(title, anchor=False, help=f"Models within {record.rope:g} of each other are equivalent.")
                display.show_chart(prepayment.plot_test_bars(tests[tests["score"] == score]), f"tests-{score}")
        with st.expander("The tests as a table"):
            display.show_table(joint_tables.tabulate_tests(comparison, out_of_time), f"t-tests{suffix}")

    st.subheader("By start month and horizon", anchor=False)
    against = labeled.selectbox(
        "As differences from",
        **view.bind_one("joint-against", comparison.models, None),
        index=None,
        format_func=format_short_title,
        placeholder="No model",
        width=260,
    )
    curves = comparison.curves(out_of_time=out_of_time, against=against)
    for column, (score, title) in zip(st.columns(2), SCORES.items(), strict=True):
        with column:
            for along in ("start", "horizon"):
                display.show_chart(prepayment.plot_scores_by(curves, along, score, title, against), f"{along}-{score}")
    display.offer_downloads(curves, f"curves{suffix}", "The curves as")
