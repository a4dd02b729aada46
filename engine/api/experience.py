"""The lender's own defaults and losses beside those of the published model, and the weight that a run gave each."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.api.anchoring import describe_weights, explain_why_not_published
from engine.api.events import with_event
from engine.api.lgd_models import (
    find_last_usable_month,
    load_ended_defaults,
    resolve_lgd_model,
    value_collateral_at_sale,
)
from engine.api.request import resolve
from engine.base.errors import InputError
from engine.base.notebook import as_html
from engine.models.lgd.anchored import AnchoredLgdModel
from engine.models.lgd.collateral import Collateral
from engine.models.lgd.model import LgdModel
from engine.models.published import SOURCE
from engine.models.published.anchor import Anchor
from engine.models.published.loans import PublishedLoans
from engine.workspace.mortgages import as_mortgages
from engine.workspace.run import Run

SCORES, LTVS = (620, 660, 700, 740, 780), (50, 60, 70, 80, 90, 100, 120)
"""Where bands meet."""
SETTLED_MONTHS = 24
"""Younger defaults have mostly ended only if they cured, so they are not compared."""
_SUMS = ["loan_years", "seen", "published", "fitted"]


@dataclass(frozen=True)
class Experience:
    words: tuple[str, ...]
    """The weight that the lender's own loans got."""
    events: pd.DataFrame
    """For the window's loan-years, `by` `credit_score`, `ltv` and `year`: each `band`'s `loan_years`, and its events
    as they were `seen`, as the `published` model expects them, and as the run has `fitted` them."""
    lgd: pd.DataFrame
    """By `band` of the LTV: the LGD of the run's `book`; and for the window's `defaults` that have ended, their
    `balance` and the share of it that was `realized`, that the run's LGD has `modeled`, and the `published` one."""

    def _repr_html_(self) -> str:
        return as_html("Own experience against the published model", self.events, [*self.words, SOURCE])

    def by(self, what: str) -> pd.DataFrame:
        return self.events[self.events["by"] == what].drop(columns="by").reset_index(drop=True)

    def summary(self) -> dict[str, Any]:
        """What `frailty experience --json` prints."""
        tables = {"events": self.events.to_dict("records"), "lgd": self.lgd.to_dict("records")}
        return {"words": self.words, **tables, "source": SOURCE}


def experience(run: Run) -> Experience:
    """The run's window by credit score, LTV and year, and its LGD by LTV, beside the published model's."""
    if why := explain_why_not_published(run.dataset):
        raise InputError(f'The published model does not apply to "{run.dataset.name}". {why}')
    cache, owner = run.workspace.cache, run.cache_id
    return Experience(
        words=tuple(describe_weights(run)),
        events=cache.load_or_compute_table(owner, "experience", lambda: _tabulate_events(run)),
        lgd=cache.load_or_compute_table(
            owner, "lgd-by-ltv", lambda: _tabulate_lgd(run) if run.event == "default" else pd.DataFrame()
        ),
    )


def _assign_bands(values: np.ndarray, edges: tuple[int, ...]) -> pd.Categorical:
    inner = (f"{low} to {high}" for low, high in pairwise(edges))
    titles = [f"Under {edges[0]}", *inner, f"{edges[-1]} and over"]
    return pd.Categorical.from_codes(np.searchsorted(edges, values, "right"), titles)


def _tabulate_events(run: Run) -> pd.DataFrame:
    dataset, settings, sums = run.dataset, run.record.settings, []
    for piece in dataset.pieces(settings.first_year, settings.last_year):
        rows = with_event(dataset, run.event, piece)
        if (rows := as_mortgages(dataset, rows[rows["default"].notna()])).empty:
            continue
        loans = PublishedLoans.of(rows)
        published = expit(Anchor(event=run.event).log_odds(loans)).astype(float)
        fitted = run.model.predict_pd(rows) if settings.learns else published
        counts = pd.DataFrame(dict(zip(_SUMS, [1, rows["default"].to_numpy(), published, fitted], strict=True)))
        bands = {"credit_score": _assign_bands(loans.credit_score, SCORES), "ltv": _assign_bands(loans.ltv, LTVS)}
        for by, band in (bands | {"year": rows["year"].astype("str").to_numpy()}).items():
            table = counts.groupby(band, observed=False).sum().rename_axis("band").reset_index()
            sums.append(table.astype({"band": "str"}).assign(by=by))
    if not sums:
        return pd.DataFrame(columns=["by", "band", *_SUMS])
    table = pd.concat(sums).groupby(["by", "band"], sort=False, as_index=False)[_SUMS].sum()
    return table[table["loan_years"] > 0].sort_values("by", kind="stable", ignore_index=True)


def _tabulate_lgd(run: Run) -> pd.DataFrame:
    request, dataset, settings = resolve(run, True), run.dataset, run.record.settings
    scored_book, until = request.scored_book, find_last_usable_month(dataset, settings, request.portfolio.month)
    balance, ltv = scored_book.loans["balance"], PublishedLoans.of(scored_book.loans).ltv
    book = (
        pd.DataFrame({"balance": balance, "loss": balance * scored_book.lgd})
        .groupby(_assign_bands(ltv, LTVS), observed=False)
        .sum()
    )
    table = pd.DataFrame({"book": book["loss"] / book["balance"]})

    defaults, _ = load_ended_defaults(dataset, range(settings.first_year, settings.last_year + 1), until)
    if len(defaults):
        defaults = defaults[defaults["realized_loss"].notna() & (defaults["months"] >= SETTLED_MONTHS)]
    if len(defaults):
        published = resolve_lgd_model(dataset, settings, "published")
        assert isinstance(published, AnchoredLgdModel)
        relapse = scored_book.severity.relapse

        def expected(severity: LgdModel) -> np.ndarray:
            """Of each default by itself, where relapses are counted apart."""
            collateral = Collateral.of(defaults)
            if isinstance(severity, AnchoredLgdModel):
                collateral = value_collateral_at_sale(dataset, defaults, severity.months_to_sale, until)
            return (
                defaults["balance"]
                * severity.compute_sale_probability(collateral)
                * severity.compute_lgd_if_liquidated(collateral)
            )

        sums = defaults[["balance"]].assign(
            defaults=1,
            realized=defaults["realized_loss"],
            modeled=expected(scored_book.severity),
            published=expected(replace(published, relapse=relapse)),
        )
        sums = sums.groupby(_assign_bands(PublishedLoans.of(defaults).ltv, LTVS), observed=False).sum()
        shares = {name: sums[name] / sums["balance"] for name in ("realized", "modeled", "published")}
        table = table.join(sums.assign(**shares))
    table = table.reindex(columns=["book", "defaults", "balance", "realized", "modeled", "published"])
    table = table.dropna(subset=["book", "realized"], how="all").fillna({"defaults": 0, "balance": 0})
    return table.rename_axis("band").reset_index().astype({"band": "str"})
