"""What is scored: which loans on which date, their LGD, and how many paths. Every page shares it."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import TypedDict, cast

import pandas as pd
import streamlit as st

from engine.api.anchoring import explain_why_no_mortgages
from engine.api.book_summary import BookContents
from engine.api.dates import choose_default_date
from engine.api.lgd_models import can_estimate
from engine.api.lifetime_request import LifetimeKeywords, select_book_keywords
from engine.api.request import BookKeywords, Request, load_scored_book, resolve
from engine.base.errors import InputError
from engine.base.formatting import DEFAULTS, format_count, format_day, format_list
from engine.data.areas.value import Areas
from engine.data.columns import format_label
from engine.models.lgd.model import parse_severity
from engine.portfolio.filters import format_filter
from engine.projection.measures import LossDistribution
from engine.projection.one_year.simulation import Simulation
from engine.scenario.scenario import Scenario
from engine.views import places
from engine.views.glossary import GLOSSARY
from engine.views.wording import describe_scope
from engine.workspace.dataset import Dataset, list_datasets
from engine.workspace.portfolios import list_dates
from engine.workspace.run import Run
from pages.widgets import answers, display, labeled, session, view

SEVERITIES = {
    "anchored": "Published + own",
    "published": "Published",
    "estimated": "Estimated from own",
    "unknown": "Not known",
    "ltv": "By LTV and insurance",
    "share": "A fixed LGD",
    "whole": "100%: defaulted balance",
}
OF_THE_ECONOMY = {
    "forecast": "forecast",
    "supportable": "forecast period",
    "history": "history",
    "long_run": "long run",
}


class SimulationKeywords(TypedDict):
    paths: int
    seed: int


class SidebarRequest(BookKeywords, SimulationKeywords):
    """All that the sidebar decides."""


def choose(
    run: Run, sizes: Sequence[int] = (10_000, 100_000, 1_000_000), paths: int = Simulation().paths
) -> tuple[BookKeywords, SimulationKeywords]:
    loans = choose_loans(run)
    with st.sidebar.expander("Simulation"):
        bound = view.bind_one("paths", sizes, paths)
        paths = labeled.select_slider("Paths", format_func="{:,}".format, help=GLOSSARY["Monte Carlo error"], **bound)
        seed = labeled.number_input("Seed", **view.bind_number("seed", 0, 2**31, 0))
    return loans, {"paths": paths, "seed": seed}


def choose_loans(run: Run, choose_date: Callable[[Dataset], date] | None = None) -> BookKeywords:
    """`choose_date` gives a book's date until the visitor chooses one, instead of the run's default."""
    others = {each.name: each for each in list_datasets(run.workspace) if each != run.dataset}
    if view.is_gone("book", [run.dataset.name, *others], "book"):
        st.sidebar.button("Score the run's own book", on_click=view.choose, args=["book", None])
        st.stop()
    with st.sidebar:
        name = others and labeled.selectbox(
            "Book to score", index=None, placeholder="The run's own", **view.bind_one("book", list(others), None)
        )
        dataset = others[name] if name else None
        scored = dataset or run.dataset
        as_of = _choose_date(run, scored, choose_date)
        request, lgds, (states, varying) = _look(run, as_of, dataset)
        in_money = scored.currency != DEFAULTS
        severity = _choose_lgd(request, lgds) if in_money else None
        answered = answers.show_book_answers(scored)
        with st.expander("Part of the book"):
            where = (*_choose_places(run.areas, states), *_choose_filters(run, as_of, dataset, varying, in_money))
    return {"as_of": as_of, "dataset": dataset, "where": where, "severity": severity, **answered}


def drop_simulation(asked: SidebarRequest) -> BookKeywords:
    return cast(BookKeywords, {name: value for name, value in asked.items() if name in BookKeywords.__annotations__})


def match_request(run: Run, asked: SidebarRequest) -> SidebarRequest:
    """For another run to score the same loans on the same date with the same LGD, whatever its own defaults are."""
    given = resolve(run, **drop_simulation(asked)).assumptions
    when: BookKeywords = {"year": given.year, "as_of": None} if given.paper_book else {"as_of": given.as_of}
    return {**asked, **when, "severity": given.severity or "whole"}


def show_scope(
    run: Run, book: LifetimeKeywords | BookKeywords, scenario: Scenario | None = None, *, allowance: str = ""
) -> None:
    """One line that says what the page's figures, downloads and report are of."""
    name = "baseline" if scenario is None or not scenario.is_stressed else scenario.name or "your own"
    parts = describe_scope(resolve(run, **select_book_keywords(cast(LifetimeKeywords, book))).assumptions, name)
    if allowance:
        parts["Allowance"] = allowance
        if scenario is None:
            del parts["Scenario"]
    if own := [words for option, words in OF_THE_ECONOMY.items() if book.get(option)]:
        parts["Economy"] = f"your {format_list(own)}"
    with st.container(border=True, key="scope"):
        st.caption(" · ".join(f"{title}: **{display.escape_markdown(value)}**" for title, value in parts.items()))


def _choose_date(run: Run, scored: Dataset, choose_date: Callable[[Dataset], date] | None) -> str | None:
    """None for the run's default."""
    default_choice = str(choose_date(scored) if choose_date else choose_default_date(run, scored))
    dates = sorted({default_choice, *map(str, list_dates(scored))}, reverse=True)
    chosen = view.select("As of", "as-of", dates, default_choice, format_func=format_day)
    return None if chosen == default_choice and not choose_date else chosen


@session.await_with_progress
def _look(run: Run, as_of: str | None, dataset: Dataset | None) -> tuple[Request, list[str], BookContents]:
    """At the whole book: its request, the kinds of LGD that it can take, and what it holds."""
    request = resolve(run, as_of=as_of, dataset=dataset)
    return request, _list_lgds_on_offer(request), request.contents


@session.cache_for_all
def _summarize_values(
    run: Run, as_of: str | None, dataset: Dataset | None, column: str
) -> tuple[float, float] | list[str]:
    """A numeric column's least and most, or another's levels."""
    values = resolve(run, as_of=as_of, dataset=dataset).portfolio.loans[column]
    if pd.api.types.is_numeric_dtype(values):
        return float(values.min()), float(values.max())
    return sorted(values.dropna().unique())


@session.cache_for_all
def list_regions(run: Run, book: BookKeywords) -> dict[str, str]:
    return places.list_regions(run.areas, load_scored_book(run, **book).loans["state"].unique())


def _list_lgds_on_offer(request: Request) -> list[str]:
    best, run = request.assumptions.severity or "unknown", request.run
    is_mortgages = not explain_why_no_mortgages(request.dataset)
    offered = {
        "anchored": best == "anchored" or (is_mortgages and run.record.settings.learns),
        "published": best == "published" or is_mortgages,
        "estimated": best == "estimated" or (best == "anchored" and can_estimate(run.dataset, run.record.settings)),
        "ltv": request.summary.has_ltv,
        "unknown": best == "unknown",
    }
    return [kind for kind in SEVERITIES if offered.get(kind, True)]


def _choose_lgd(request: Request, kinds: list[str]) -> str | None:
    """The choice stands in the URL as `frailty loss --severity` takes it. None leaves it to the default."""
    best = request.assumptions.severity or "unknown"
    text = view.recall("severity") or best
    kind = text.partition(":")[0] if text.partition(":")[0] in SEVERITIES else "share"
    if text != best and (kind not in kinds or not _is_a_severity(text)):
        view.pass_over("severity")
        kind, text = best, best
    st.session_state["severity-kind"] = kind
    labeled.selectbox(
        "LGD",
        kinds,
        format_func=SEVERITIES.__getitem__,
        key="severity-kind",
        on_change=lambda: view.choose("severity", st.session_state["severity-kind"].replace("share", "0.35")),
        help="Some choices need an LTV or realized losses in the data.",
    )
    if kind in ("share", "ltv"):
        prefix, default_choice = ("ltv:", 70.0) if kind == "ltv" else ("", 35.0)
        words = "Sale proceeds (% of home value)" if kind == "ltv" else "Fixed LGD (%)"
        bound = view.bind("severity", _parse_percent(text, default_choice), lambda value: f"{prefix}{value / 100:g}")
        return f"{prefix}{labeled.number_input(words, 0.01, 100.0, step=1.0, format='%g', **bound) / 100:g}"
    view.publish("severity", "" if kind == best else kind)
    return None if kind == best else kind


def _is_a_severity(text: str) -> bool:
    try:
        parse_severity(text)
    except InputError:
        return False
    return True


def _parse_percent(text: str, default_choice: float) -> float:
    parsed = parse_severity(text)
    return default_choice if isinstance(parsed, str) else max(round(100 * (parsed.recovery or parsed.share), 6), 0.01)


def _choose_places(areas: Areas, states: list[str]) -> list[str]:
    where = []
    if regions := places.list_regions(areas, states):
        title = f"{places.get_region_noun(areas).capitalize()}s"
        bound = view.bind_several("states", list(regions))
        if chosen := labeled.multiselect(title, format_func=regions.__getitem__, placeholder="All", **bound):
            where.append(format_filter("state", chosen))
    if len(areas) and areas.kind != "state":
        titles = places.list_area_titles(areas)
        bound = view.bind_several("areas", list(titles))
        title = areas.plural[0].upper() + areas.plural[1:]
        if chosen := labeled.multiselect(title, format_func=titles.__getitem__, placeholder="All", **bound):
            where.append(format_filter(areas.column, chosen))
    return where


def _choose_filters(
    run: Run, as_of: str | None, dataset: Dataset | None, varying: list[str], in_money: bool
) -> list[str]:
    columns = [name for name in varying if in_money or name != "balance"]
    if not columns:
        return []
    where = []
    column = labeled.selectbox(
        "Filter by", index=None, format_func=format_label, placeholder="Nothing", **view.bind_one("only", columns, None)
    )
    if not column:
        return []
    if isinstance(values := _summarize_values(run, as_of, dataset, column), tuple):
        least, most = values
        low = labeled.number_input("From", format="%g", **view.bind_number(f"{column}-from", least, most, least))
        high = labeled.number_input("To", format="%g", **view.bind_number(f"{column}-to", least, most, most))
        if (low, high) != (least, most):
            where.append(f"{column}={low}:{high}")
    else:
        levels = labeled.multiselect("Values", placeholder="All", **view.bind_several(f"{column}-in", values))
        if levels:
            where.append(format_filter(column, levels))
    return where


def describe_status(result: LossDistribution) -> str:
    return "never in default" if result.assumptions and result.assumptions.paper_book else "not in default"


def describe(result: LossDistribution, book: BookKeywords, more: str = "", realized: str = "") -> None:
    part = f" where {' and '.join(book['where'])}" if book["where"] else ""
    of = f" of {book['dataset'].title}" if book["dataset"] else ""
    loans = f"{format_count(result.loans, 'loan')}{of}{part} on {format_day(result.as_of)}, {describe_status(result)}"
    words = f"{loans}. {result.meaning} {realized}".strip()
    st.caption(f"{display.escape_markdown(words)} {more or f'{len(result.losses):,} paths.'}")
