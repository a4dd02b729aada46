"""The controls that decide a fit."""

from typing import Any

import streamlit as st

from engine.api.anchoring import choose_default_anchor
from engine.api.events import shows_prepayments
from engine.api.runs import resolve_left_out
from engine.data.columns import Event, format_label
from engine.models.settings import PUBLISHED, AnchorKind, ModelKind, TreeSettings
from engine.views.glossary import GLOSSARY
from engine.workspace.dataset import Dataset
from pages.widgets import labeled, session, view

METRICS = {"auc": "AUC", "log_loss": "Log-loss"}
SOLVERS = {"grid": "Grid: seconds", "gpboost": "GPBoost, the paper's own: minutes"}


def choose_event(dataset: Dataset) -> Event:
    """Prepayment is offered where the data shows it."""
    if not session.cache_for_all(shows_prepayments)(dataset):
        return "default"
    events: list[Event] = ["default", "prepayment"]
    return view.select("What to forecast", "event", events, events[0], format_func=str.capitalize, width=220)


def choose_span(label: str, name: str, years: list[int], default: tuple[int, int]) -> tuple[int, int]:
    """A slider for a first and a last year."""
    if len(years) < 2:
        st.markdown(f"{label}: {years[0]}, the only year there is for it.")
        return years[0], years[0]
    bound = view.bind(name, view.recall_span(name, years, default), "{0[0]}:{0[1]}".format)
    first, last = labeled.slider(label, years[0], years[-1], **bound)
    return first, last


def choose_left_out(dataset: Dataset, window: tuple[int, int]) -> tuple[str, ...]:
    if not dataset.record.predictors:
        return ()
    default_choice = session.await_with_progress(resolve_left_out)(dataset, window)
    chosen = labeled.multiselect(
        "Predictors to leave out",
        format_func=format_label,
        placeholder="None",
        help="Those that show delinquency are left out by default. A run that has one forecasts only a "
        "year, because a projection cannot hold it fixed for life.",
        **view.bind_several(f"without-{dataset.name}", dataset.record.predictors, default_choice),
    )
    return tuple(sorted(chosen))


def choose_anchor(dataset: Dataset, model: str, left_out: tuple[str, ...]) -> AnchorKind:
    """A choice for the models that start from the published one by default."""
    default_choice = choose_default_anchor(dataset, model, left_out=left_out)
    if default_choice == "none" or model == PUBLISHED:
        return default_choice
    titles: dict[AnchorKind, str] = {"published": "The published model", "none": "Nothing: own loans alone"}
    return view.select(
        "Start from", "anchor", list(titles), default_choice, format_func=titles.get, help=GLOSSARY["Published model"]
    )


def choose_tuning(solver: str) -> dict[str, Any] | None:
    """Fields of `Tuning`."""
    if not labeled.toggle(
        "Tune the trees", help="Tries several settings, and keeps what best predicts the last training year."
    ):
        return None
    return {
        "metric": labeled.selectbox("Tuning metric", list(METRICS), format_func=METRICS.__getitem__, width=140),
        "seconds": labeled.number_input("Seconds for each search", 1, None, 30, 10, width=180),
        "full_grid": solver == "gpboost" and labeled.toggle("The paper's whole grid, which takes hours"),
    }


def choose_expert_settings(kind: ModelKind, counts: bool) -> dict[str, Any]:
    """Fields of `FitSettings`."""
    default_choice = TreeSettings()
    kept: dict[str, Any] = {"persist_state": "session"}
    with st.expander("Expert settings"):
        solver = "grid"
        if counts or kind.frailty == "layered":
            st.caption("The solver is the grid. GPBoost, the paper's own, takes neither counts nor a layered frailty.")
        else:
            solver = labeled.radio(
                "Solver", list(SOLVERS), format_func=SOLVERS.__getitem__, horizontal=True, key="solver", **kept
            )
        paper = solver == "gpboost" and labeled.toggle(
            "Forecast as the paper does",
            help="Each area's forecast error is then independent, which thins the tail.",
        )
        boosting: dict[str, Any] = {}
        search = None
        if kind.boosted:
            with st.container(horizontal=True, vertical_alignment="bottom"):
                search = choose_tuning(solver)
            with st.container(horizontal=True):
                boosting = {
                    "trees": labeled.number_input("Trees", 1, 5000, default_choice.trees, 25, key="trees", **kept),
                    "max_depth": labeled.number_input("Depth", 1, 12, default_choice.max_depth, key="depth", **kept),
                    "learning_rate": labeled.number_input(
                        "Learning rate", 0.001, 10.0, None, 0.05, placeholder="Automatic", key="rate", **kept
                    ),
                    "min_leaf_rows": labeled.number_input(
                        "Rows per leaf", 1, None, default_choice.min_leaf_rows, 50, key="leaf", **kept
                    ),
                    "l2": labeled.number_input("L2 penalty", 0.0, None, default_choice.l2, 1.0, key="l2", **kept),
                }
            boosting["monotone"] = labeled.toggle(
                "Monotone constraints",
                True,
                help="Switch them off for the paper's plain trees.",
                key="monotone",
                **kept,
            )
        seed = labeled.number_input("Seed", 0, 2**31 - 1, 0, key="fit-seed", width=160, **kept)
    return {
        "solver": solver,
        "gpboost_forecast": "paper" if paper else "joint",
        "boosting": boosting,
        "tuning": search,
        "seed": seed,
    }
