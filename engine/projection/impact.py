"""What disasters add to twelve months' loss, and where one would add most. All of it is exact, with no draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from engine.base.formatting import format_day, format_money
from engine.base.notebook import as_html
from engine.data.loan_months import to_last_day
from engine.projection.assumptions import Assumptions
from engine.projection.caveats import collect_warnings
from engine.projection.disaster import ONSET, DisasterStrike, with_cures
from engine.projection.scored_book import ScoredBook
from engine.scenario.footprint import BookGeography
from engine.scenario.scenario import Shock

QUARTERS = 8
TOTALS = ("loans", "balance", "defaults", "damaged", "added_loss")


@dataclass(frozen=True)
class DisasterImpact:
    areas: pd.DataFrame
    """For every area by its id, and for "" if loans have none: the `late_share` that the disasters bring there, the
    `loans` and `balance` within their reach, the `defaults` that they cause, those of them on `damaged` homes without
    insurance, and the `added_loss`."""
    quarters: pd.DataFrame
    """By `quarter`: those `defaults`, the `forborne` among them, their `cures`, and those left `in_forbearance`."""
    loss_without: float
    """The expected loss with the scenario's other shocks alone."""
    book_balance: float
    currency: str
    noun: str
    meaning: str
    assumptions: Assumptions
    warnings: tuple[str, ...]

    @property
    def totals(self) -> dict[str, float]:
        return {name: float(self.areas[name].sum()) for name in TOTALS}

    @property
    def added_loss(self) -> float:
        return self.totals["added_loss"]

    @property
    def expected_loss(self) -> float:
        """As `loss` gives it."""
        return self.loss_without + self.added_loss

    @property
    def struck(self) -> pd.DataFrame:
        """The `areas` with loans in reach, the costliest first."""
        return self.areas[self.areas["loans"] > 0].sort_values(["added_loss", "balance"], ascending=False)

    def summary(self) -> dict[str, Any]:
        """What `frailty disaster --json` prints."""
        return {
            "as_of": self.assumptions.as_of,
            **self.totals,
            "loss_without": self.loss_without,
            "expected_loss": self.expected_loss,
            "areas": self.struck.reset_index().to_dict("records"),
            "quarters": self.quarters.to_dict("records"),
            "currency": self.currency,
            "meaning": self.meaning,
            "options": self.assumptions.model_dump(),
            "warnings": self.warnings,
        }

    def _repr_html_(self) -> str:
        return as_html(
            f"{format_money(self.added_loss, self.currency)} more expected {self.noun} in the twelve months after "
            f"{format_day(self.assumptions.as_of)}",
            self.struck.head(10).reset_index(),
            [self.meaning, *self.warnings],
            amounts=["balance", "added_loss"],
            shares=["late_share"],
            currency=self.currency,
        )


def compute_impact(scored_book: ScoredBook, shocks: Sequence[Shock], assumptions: Assumptions) -> DisasterImpact:
    """At least one of the shocks is a disaster that can act."""
    areas, strike = scored_book.model.areas, scored_book.build_strike(shocks)
    assert strike is not None
    disasters, others = scored_book.keep_usable(_keep_disasters(shocks)), _keep_others(shocks)
    covered = np.max([scored_book.ground.compute_covered_share(each) for each in disasters], axis=0)
    by_place = pd.concat(
        [_tabulate_holdings(scored_book).mul(covered, axis=0), _tabulate_added_loss(scored_book, strike, others)],
        axis=1,
    )
    by_area = by_place.groupby(scored_book.places.position).sum().reindex(range(len(areas) + 1), fill_value=0.0)

    everywhere = BookGeography.of_map(areas)
    late = np.append(
        DisasterStrike.of(disasters, [everywhere.compute_intensity(each) for each in disasters]).late, np.nan
    )
    by_area.insert(0, "late_share", late)
    by_area.index = pd.Index([*areas.ids, ""], name=areas.column)

    onset, defaults = np.pad(ONSET, (0, QUARTERS - len(ONSET))), by_area["defaults"].sum()
    quarters = {
        "quarter": [str(to_last_day(scored_book.portfolio.month + 3 * (at + 1))) for at in range(QUARTERS)],
        "defaults": defaults * onset,
        "forborne": (defaults - by_area["damaged"].sum()) * onset,
    }
    lgd = scored_book.compute_mean_lgd(scored_book.apply_shocks(shocks))
    return DisasterImpact(
        areas=by_area if scored_book.places.position.max() == len(areas) else by_area.drop(""),
        quarters=with_cures(pd.DataFrame(quarters)),
        loss_without=scored_book.apply_shocks(others).expected_loss(),
        book_balance=float(scored_book.loans["balance"].sum()),
        currency=scored_book.currency,
        noun=scored_book.noun,
        meaning=scored_book.describe_amounts(lgd),
        assumptions=assumptions,
        warnings=collect_warnings(scored_book, shocks),
    )


def rank_costliest_places(scored_book: ScoredBook, shocks: Sequence[Shock], top: int) -> pd.DataFrame:
    """The `area`, its `name` and the `TOTALS`, for the first of the disasters centered there, beside the other shocks.

    What it adds is linear in its intensity, so one pass over the loans serves every center. An area within the reach
    of a costlier one is skipped, or one city's suburbs would fill the list.
    """
    disaster, ground = _keep_disasters(shocks)[0].model_copy(update={"states": ()}), scored_book.ground
    at_full = _tabulate_added_loss(
        scored_book, DisasterStrike.of([disaster], [np.ones(len(scored_book.loans))]), _keep_others(shocks)
    )
    added = pd.DataFrame(ground.sweep(at_full.to_numpy(), disaster.radius_km), columns=at_full.columns)
    held, points, is_open = _tabulate_holdings(scored_book), ground.points_km, added["defaults"].to_numpy() > 0
    rows: list[dict[str, Any]] = []
    for site in added.sort_values(["added_loss", "defaults"], ascending=False, kind="stable").index:
        if is_open[site] and len(rows) < top:
            area = ground.sites.ids[site]
            in_reach = ground.compute_covered_share(disaster.model_copy(update={"track": (area,)})) @ held
            rows.append({"area": area, "name": ground.sites.title(area), **in_reach, **added.loc[site]})
            is_open &= np.linalg.norm(points - points[site], axis=1) >= disaster.radius_km
    return pd.DataFrame(rows, columns=["area", "name", *TOTALS])


def _keep_disasters(shocks: Sequence[Shock]) -> list[Shock]:
    return [shock for shock in shocks if shock.kind == "disaster"]


def _keep_others(shocks: Sequence[Shock]) -> list[Shock]:
    return [shock for shock in shocks if shock.kind != "disaster"]


def _tabulate_holdings(scored_book: ScoredBook) -> pd.DataFrame:
    return _sum_by_place(
        scored_book, loans=scored_book.baseline.loans, balance=scored_book.loans["balance"].to_numpy(float)
    )


def _tabulate_added_loss(scored_book: ScoredBook, strike: DisasterStrike, others: Sequence[Shock]) -> pd.DataFrame:
    without_disaster = scored_book.apply_shocks(others)
    return _sum_by_place(
        scored_book,
        defaults=without_disaster.loans * (strike.damaged + strike.compute_forborne(without_disaster.predict_pd())),
        damaged=without_disaster.loans * strike.damaged,
        added_loss=scored_book.apply_strike(strike, others).compute_expected_loss_by_row()
        - without_disaster.compute_expected_loss_by_row(),
    )


def _sum_by_place(scored_book: ScoredBook, **by_row: np.ndarray) -> pd.DataFrame:
    places = scored_book.places
    return pd.DataFrame({name: np.bincount(places.of_row, each, len(places.position)) for name, each in by_row.items()})
