"""Results as people read them, for the pages and the report."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.base.formatting import DEFAULTS, format_money, format_percent
from engine.data.areas.value import Areas
from engine.data.columns import Event, format_label, has_counts
from engine.projection.contributions import Contributions
from engine.projection.lifetime.result import Projection
from engine.projection.measures import LossDistribution
from engine.views import places
from engine.views.wording import choose_loss_words, format_rate
from engine.workspace.dataset import Dataset
from engine.workspace.run import Run

COUNT = "{:,.0f}".format
COVARIANCE_HEADERS = ("Variance", "Range (km)", "Range (years)")


def format_km(distance: float) -> str:
    """A map may be as small as a town."""
    return COUNT(distance) if distance >= 10 else f"{distance:.2g}"


class DisplayTable(NamedTuple):
    """Unrounded figures under plain titles, and how to write each column."""

    rows: pd.DataFrame
    formats: Mapping[str, Callable[[Any], str]] = {}
    titles: Mapping[str, str] = {}
    """By the name of the column that each was picked from."""

    @classmethod
    def of(cls, rows: pd.DataFrame, /, **columns: str | tuple[str, Callable[[Any], str]]) -> "DisplayTable":
        """Each keyword picks a column, and gives its title, or its title and format."""
        titles = {name: way if isinstance(way, str) else way[0] for name, way in columns.items()}
        formats = dict(way for way in columns.values() if not isinstance(way, str))
        return cls(rows.reindex(columns=list(titles)).rename(columns=titles).reset_index(drop=True), formats, titles)

    def drop_columns(self, *names: str) -> "DisplayTable":
        """By the columns' names, as in `of`."""
        gone = [self.titles[name] for name in names]
        formats = {title: write for title, write in self.formats.items() if title not in gone}
        titles = {name: title for name, title in self.titles.items() if name not in names}
        return DisplayTable(self.rows.drop(columns=gone), formats, titles)

    def format_rows(self, limit: int | None = None) -> pd.DataFrame:
        """The first rows as text."""
        rows = self.rows.head(limit) if limit else self.rows
        return pd.DataFrame(
            {name: ["–" if pd.isna(x) else self.formats.get(name, str)(x) for x in rows[name]] for name in rows}
        )


def tabulate_dataset_years(dataset: Dataset) -> DisplayTable:
    shown = DisplayTable.of(
        dataset.by_year().reset_index(),
        year="Year",
        loans=("Loans", COUNT),
        defaults=("Defaults", COUNT),
        default_rate=("Default rate", format_rate),
        balance=("Balance", partial(format_money, currency=dataset.currency)),
    )
    return shown.drop_columns("balance") if dataset.currency == DEFAULTS else shown


def _run_row(run: Run) -> dict[str, Any]:
    settings = run.record.settings
    return {
        **run.summary(),
        **run.covariance,
        "model": f"{settings.kind.title} (GPBoost)" if settings.solver == "gpboost" else settings.kind.title,
        "event": run.event.capitalize(),
        "window": f"{settings.first_year}–{settings.last_year}" if settings.learns else None,
        "converged": "Yes" if run.record.converged else "No",
    }


def tabulate_runs(runs: Iterable[Run]) -> DisplayTable:
    rows = [_run_row(run) for run in runs]
    return DisplayTable.of(
        pd.DataFrame(rows),
        name="Run",
        event="Forecasts",
        model="Model",
        window="Window",
        own_weight=("Credibility weight", lambda weight: format_percent(weight, 0)),
        next_year_auc=("Out-of-time AUC", "{:.3f}".format),
        variance=("Variance", "{:.2f}".format),
        range_km=("Range (km)", format_km),
        range_years=("Range (years)", "{:.1f}".format),
        seconds=("Seconds", "{:.1f}".format),
        converged="Converged",
    )


def _tabulate_rates_and_odds(rows: pd.DataFrame, event: Event, /, **first: str) -> DisplayTable:
    """Rows of `build_area_table`, after the columns that say what each is."""
    odds = {name: np.exp(rows["mean"] + z * rows["sd"]) for name, z in (("odds", 0), ("low", -1.96), ("high", 1.96))}
    times = "× {:.2f}".format
    return DisplayTable.of(
        rows.assign(**odds),
        **first,
        odds=(f"Odds of {event}", times),
        low=("95% from", times),
        high=("95% to", times),
        loans=("Loans", COUNT),
        observed_rate=("Observed rate", format_rate),
        predicted_rate=("Predicted rate", format_rate),
    )


def tabulate_riskiest_areas(areas: Areas, table: pd.DataFrame, year: int, event: Event = "default") -> DisplayTable:
    """One year of `build_area_table`, the highest frailty first. The unknown place is listed if it has loans."""
    listed = (table["year"] == year) & ((table[areas.column] != "") | (table["loans"] > 0))
    rows = table[listed].sort_values(["mean", "predicted_rate"], ascending=False)
    ids = rows[areas.column]
    names = [places.get_area_title(areas, area) for area in ids]
    if areas.kind == "zip3":
        names = [name.removeprefix(f"{area} ") for area, name in zip(ids, names, strict=True)]
        return _tabulate_rates_and_odds(rows.assign(place=names), event, zip3="ZIP3", place="Place")
    return _tabulate_rates_and_odds(rows.assign(place=names), event, area="Code", place=places.get_heading(areas))


def tabulate_nationwide_years(table: pd.DataFrame, event: Event = "default") -> DisplayTable:
    """The area table of a run without areas, which has a row per year."""
    return _tabulate_rates_and_odds(table, event, year="Year")


def tabulate_measures(result: LossDistribution | Projection, levels: Sequence[float] | None = None) -> DisplayTable:
    total = result.distribution if isinstance(result, Projection) else result
    rows, currency, words = result.measures(levels), total.currency, choose_loss_words(total)
    write = partial(format_money, currency=currency)
    titles = {
        "expected_loss": words.expected,
        "standard_deviation": "Standard deviation",
        "value_at_risk": "VaR",
        "expected_shortfall": "expected shortfall",
        "economic_capital": "economic capital" if total.is_loss else "VaR less expected",
    }
    names = rows["measure"].map(titles)
    return DisplayTable.of(
        rows.assign(measure=names.where(rows["level"].isna(), (100 * rows["level"]).map("{:g}% ".format) + names)),
        measure="Measure",
        value=("Defaults" if currency == DEFAULTS else "Amount", write),
        standard_error=("Monte Carlo error", write),
        share=(f"Share of {words.balance.lower()}", lambda share: format_percent(share, 2)),
        share_error=("Error of the share", lambda share: format_percent(share, 3)),
    )


def tabulate_comparison(distributions: Mapping[str, LossDistribution], what: str) -> DisplayTable:
    first, rows = next(iter(distributions.values())), []
    currency = first.currency
    for name, each in distributions.items():
        low, high = each.expected_loss_range or (float("nan"), float("nan"))
        rows.append(each.summary() | {"name": name, "sd": each.losses.std(), "low": low, "high": high})
    write, is_one_kind = (
        partial(format_money, currency=currency),
        len({(each.is_loss, each.is_defaulted_balance) for each in distributions.values()}) == 1,
    )
    shown = DisplayTable.of(
        pd.DataFrame(rows),
        name=what,
        expected_loss=(choose_loss_words(first).expected if is_one_kind else "Expected", write),
        low=("90% range, from", write),
        high=("90% range, to", write),
        sd=("Standard deviation", write),
        var_99=("99% VaR", write),
        var_99_se=("Error of the VaR", write),
        es_99=("99% ES", write),
        lgd=("Mean LGD", format_rate),
    )
    if not any(each.expected_loss_range for each in distributions.values()):
        shown = shown.drop_columns("low", "high")
    return shown.drop_columns("lgd") if is_one_kind and not first.is_loss else shown


def format_group_title(areas: Areas, column: str, counts: bool) -> str:
    """What one of the groups of a book's `column` is called."""
    if column == areas.column:
        return places.get_heading(areas)
    if column == "state":
        return places.get_region_noun(areas).capitalize()
    return "Row" if column == "loan_id" and counts else format_label(column)


def tabulate_contributions(found: Contributions, column: str) -> DisplayTable:
    areas, currency = found.areas, found.currency
    rows, write = found.by(column), partial(format_money, currency=currency)
    if column == areas.column:
        rows = rows.assign(group=[places.get_area_title(areas, area) for area in rows["group"]])
    elif column == "state":
        rows = rows.replace({"group": {"": places.UNKNOWN}})
    title = format_group_title(areas, column, has_counts(found.loans.columns))
    shown = DisplayTable.of(
        rows,
        group=f"{title} band" if column in ("balance", "loans") else title,
        loans=("Loans", COUNT),
        balance=("Balance", write),
        expected_loss=(choose_loss_words(found.distribution).expected, write),
        shortfall=(f"{100 * found.level:g}% ES", write),
        shortfall_share=("Share of shortfall", format_percent),
    )
    return shown.drop_columns("balance") if currency == DEFAULTS else shown


def tabulate_bridge(steps: pd.DataFrame, currency: str) -> DisplayTable:
    write = partial(format_money, currency=currency)
    return DisplayTable.of(steps, step="Step", change=("Change", write), total=("Total", write))
