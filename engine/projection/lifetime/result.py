"""A book's losses over several years."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from engine.base.formatting import DEFAULTS, format_day
from engine.base.notebook import as_html
from engine.data.loan_months import to_last_day
from engine.models.lgd.model import divide_loss_by_ead
from engine.models.roll_rates import RollRates
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.rows import count_loans
from engine.projection.assumptions import Assumptions
from engine.projection.contributions import Contributions
from engine.projection.disaster import with_cures
from engine.projection.lifetime.caveats import collect_projection_warnings, describe_projection_conventions
from engine.projection.lifetime.economy import tabulate_economy_ahead, tabulate_economy_before
from engine.projection.lifetime.parts import PathSamples
from engine.projection.lifetime.run_off import RunOff
from engine.projection.measures import LossDistribution
from engine.projection.open_defaults import OpenDefaults, schedule_charge_offs
from engine.scenario.fields import find_year_ending

FAN = {
    "cumulative_05": 0.05,
    "cumulative_25": 0.25,
    "cumulative_50": 0.5,
    "cumulative_75": 0.75,
    "cumulative_95": 0.95,
    "cumulative_99": 0.99,
}


@dataclass(frozen=True)
class Projection:
    distribution: LossDistribution
    """Of the undiscounted loss over all the years."""
    years: pd.DataFrame
    """The sums of four `quarters` each, under the `year` in which they end, and its last day as `ends`. Then the
    year's own `var_99` and `es_99`, and the quantiles of `FAN`."""
    quarters: pd.DataFrame
    """By `quarter`, which is its last day, expected: the performing `loans` and `balance` at its start; its
    `defaults`, `prepayments` and `maturities`; the `loss` of those defaults and the `cumulative_loss`; and the
    `charge_offs` that are booked in it, also of loans that are in default today. A disaster adds the defaults that
    are `forborne` and stay among the `loans`, their `cures`, and those `in_forbearance` at the quarter's end."""
    in_default: dict[str, float]
    """The `loans` that are in default today, their `balance`, and the `loss` that they have still to take."""
    economy: pd.DataFrame
    """The expected path, as `tabulate_economy_ahead` has it."""
    past_economy: pd.DataFrame
    observed: pd.DataFrame | None
    """`tabulate_observed_years`, as far as the data set goes. None under a shock, and for counts."""
    conventions: tuple[str, ...]
    """What is taken as given, in sentences. The first says how loans prepay."""
    run_off: RunOff = field(repr=False)
    seed: int

    @property
    def samples(self) -> PathSamples:
        return self.run_off.draw_samples(len(self.distribution.losses), self.seed)

    def _repr_html_(self) -> str:
        amounts = ["balance", "loss", "cumulative_loss", "cumulative_99"]
        years = self.years[["year", "loans", "defaults", "prepayments", *amounts]]
        total = self.distribution
        title = f"The {total.noun} of {total.loans:,} loans from {format_day(total.as_of)} to {years['year'].max()}"
        by_year = as_html("By year", years, self.conventions, amounts=amounts, currency=self.currency)
        return total.as_html(title, self.measures()) + by_year

    @property
    def expected_loss(self) -> float:
        return self.distribution.expected_loss

    @property
    def expected_loss_error(self) -> float:
        """At most about its Monte Carlo error, by how the paths differ from their neighbors in severity."""
        expected, economy = self.run_off.expected, self.run_off.draw_mean_samples().economy
        steps = np.diff(expected.by_given_path)
        if economy is not None and expected.by_given_path.all():
            order = np.argsort(economy.weight)
            of_economy, weight = (expected.by_path / expected.by_given_path)[order], economy.weight[order]
            steps = np.append(
                steps * np.mean(weight * of_economy), weight[1:] * np.diff(of_economy) * expected.by_given_path.mean()
            )
        return float(np.sqrt(np.sum(steps**2) / 2) / len(expected.by_path))

    @property
    def is_given_path(self) -> bool:
        """Whether its quantiles are those of one path of the economy, which the models feel."""
        return self.run_off.setting.economy is None and self.run_off.has_economy

    @property
    def loss_on_expected_path(self) -> float:
        """The expected loss if the economy were certain. Bad years cost more than good ones save."""
        return float(self.run_off.inputs.loans @ self.run_off.expected.by_loan["given_loss"])

    @property
    def variance_shares(self) -> dict[str, float]:
        """Of the `economy`, the `frailty` and the `chance` of who defaults. The first two multiply each other, and
        share evenly what that adds."""
        expected, given = self.run_off.expected, self.run_off.expected.by_given_path
        if not given.all():
            return {"economy": 0.0, "frailty": 0.0, "chance": 1.0}
        drawn, of_economy = self.run_off.draw_mean_samples().economy, expected.by_path / given
        first, second = (np.average(of_economy**power, weights=drawn and drawn.weight) for power in (1, 2))
        economy, frailty = max(second / first**2 - 1, 0), given.var() / given.mean() ** 2
        parts = {
            "economy": economy * (1 + frailty / 2) * self.expected_loss**2,
            "frailty": frailty * (1 + economy / 2) * self.expected_loss**2,
            "chance": self.run_off.inputs.loans @ expected.by_loan["variance"],
        }
        return {name: float(each / (sum(parts.values()) or 1)) for name, each in parts.items()}

    @property
    def assumptions(self) -> Assumptions:
        return self.run_off.assumptions

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.distribution.warnings

    @property
    def currency(self) -> str:
        return self.distribution.currency

    @property
    def whole_life(self) -> bool:
        return _is_whole_life(self.run_off)

    @property
    def average_life(self) -> float | None:
        """The years for which a unit of the balance is owed. None if the projection ends before the loans do."""
        if not self.whole_life or not self.distribution.balance:
            return None
        return float(self._compute_mean_balances().sum() / 4 / self.distribution.balance)

    @property
    def yearly_loss_rate(self) -> float | None:
        """The expected loss for each unit of balance and year that it is owed."""
        owed = self._compute_mean_balances().sum() / 4
        return float(self.expected_loss / owed) if owed else None

    def _compute_mean_balances(self) -> np.ndarray:
        by_quarter = self.run_off.expected.by_quarter
        return (by_quarter["balance"] + by_quarter["closing_balance"]).to_numpy() / 2

    def measures(self, levels: Sequence[float] | None = None) -> pd.DataFrame:
        """As `LossDistribution.measures`."""
        table = self.distribution.measures(levels)
        table.loc[0, "standard_error"] = self.expected_loss_error
        return table.assign(share_error=table["standard_error"] / self.distribution.balance)

    def contributions(self, level: float = 0.99) -> Contributions:
        """Each loan's part of the expected loss and of the shortfall. They can be grouped by `vintage` too."""
        run_off = self.run_off
        loans = run_off.portfolio.with_segments.assign(
            expected_loss=run_off.inputs.loans * run_off.expected.by_loan["loss"],
            shortfall=run_off.weigh_losses(self.samples, self.distribution.tail_weights(level)),
        )
        return Contributions(
            loans=loans if "vintage" in run_off.portfolio.loans else loans.assign(vintage=run_off.portfolio.vintages),
            level=level,
            frailty_share=self.variance_shares["frailty"],
            areas=run_off.scored_book.model.areas,
            distribution=self.distribution,
        )

    def against_what_happened(self) -> dict[str, Any] | None:
        """Expected and observed totals over the years whose outcomes are known, and the loss's 90% band.

        Prepayments are summed over the years that show them.
        """
        if self.observed is None:
            return None
        expected = self.years[self.years["year"] <= self.observed["year"].max()]
        shown = self.observed.loc[self.observed["prepayments"].notna(), "year"]
        return {
            "last_year": int(expected["year"].max()),
            "until": expected["ends"].iloc[-1],
            **{f"expected_{name}": float(expected[name].sum()) for name in ("defaults", "loss")},
            "expected_prepayments": float(expected.loc[expected["year"].isin(shown), "prepayments"].sum()),
            **{name: float(self.observed[name].sum()) for name in ("defaults", "prepayments", "loss")},
            "band_from": float(expected["cumulative_05"].iloc[-1]),
            "band_to": float(expected["cumulative_95"].iloc[-1]),
            "years": self.observed.to_dict("records"),
        }

    def summary(self) -> dict[str, Any]:
        """What `frailty project --json` prints."""
        of_one_year = ("expected_loss_range", "realized_loss", "recorded_loss", "open_defaults")
        return {
            **{name: value for name, value in self.distribution.summary().items() if name not in of_one_year},
            "expected_loss_se": self.expected_loss_error,
            "whole_life": self.whole_life,
            "average_life": self.average_life,
            "yearly_loss_rate": self.yearly_loss_rate,
            "loss_on_expected_path": self.loss_on_expected_path,
            "given_path": self.is_given_path,
            "variance_shares": self.variance_shares,
            "scenario": self.run_off.scenario.name,
            "history": list(self.assumptions.history or ()),
            "years": self.years.to_dict("records"),
            "quarters": self.quarters.to_dict("records"),
            "in_default": self.in_default,
            "economy": self.economy.replace({np.nan: None}).to_dict("records"),
            "past_economy": self.past_economy.replace({np.nan: None}).to_dict("records"),
            "observed": self.against_what_happened(),
            "assumptions": self.conventions,
            "warnings": self.warnings,
        }


def _is_whole_life(run_off: RunOff) -> bool:
    return bool(run_off.inputs.schedule.months_left.max() <= 12 * run_off.outlook.years)


def _tabulate_by_quarter(run_off: RunOff, already: OpenDefaults, rates: RollRates) -> pd.DataFrame:
    month, flows = run_off.portfolio.month, with_cures(run_off.expected.by_quarter.drop(columns="closing_balance"))
    periods = {
        "quarter": [str(to_last_day(month + 3 * (at + 1))) for at in flows.index],
        "year": find_year_ending(month) + flows.index // 4,
    }
    booked = schedule_charge_offs(flows["loss"].to_numpy(), already.charge_offs, rates, _is_whole_life(run_off))
    return pd.DataFrame(periods).join(flows).assign(charge_offs=booked, cumulative_loss=flows["loss"].cumsum())


def _tabulate_by_year(quarters: pd.DataFrame) -> pd.DataFrame:
    ways = dict.fromkeys(quarters.columns.drop("year"), "sum")
    ways |= {"quarter": "last", "loans": "first", "balance": "first", "cumulative_loss": "last"}
    if "in_forbearance" in quarters:
        ways["in_forbearance"] = "last"
    years = quarters.groupby("year").agg(ways)
    return years.assign(ends=years.pop("quarter"))


def build_projection(
    run_off: RunOff,
    losses: np.ndarray,
    seed: int,
    observed: pd.DataFrame | None,
    in_default: Portfolio,
    already: OpenDefaults,
    rates: RollRates,
) -> Projection:
    """`losses` is what the run-off `simulated` from its samples of this seed."""
    scored_book = run_off.scored_book
    quarters = _tabulate_by_quarter(run_off, already, rates)
    by_year = _tabulate_by_year(quarters)
    years = by_year.index
    lgd = divide_loss_by_ead(*run_off.inputs.loans @ run_off.expected.by_loan[["loss", "defaulted_balance"]].to_numpy())
    distribution = LossDistribution(
        year=scored_book.year,
        loans=count_loans(scored_book.loans),
        balance=float(scored_book.loans["balance"].sum()),
        expected_loss=float(quarters["loss"].sum()),
        realized_loss=None,
        losses=losses.sum(axis=0),
        severity="one loan" if scored_book.currency == DEFAULTS else scored_book.severity.describe(lgd),
        is_whole=scored_book.severity.is_whole,
        lgd=lgd,
        warnings=collect_projection_warnings(run_off),
        currency=scored_book.currency,
        assumptions=run_off.assumptions,
    )
    each_year = [
        LossDistribution(year=year, loans=0, balance=0, expected_loss=0, realized_loss=None, losses=of_year)
        for year, of_year in zip(years, losses, strict=True)
    ]
    fan = np.quantile(losses.cumsum(axis=0), list(FAN.values()), axis=1, method="inverted_cdf")
    table = by_year.assign(
        var_99=[each.value_at_risk().value for each in each_year],
        es_99=[each.expected_shortfall().value for each in each_year],
        **dict(zip(FAN, fan, strict=True)),
    )
    return Projection(
        distribution=distribution,
        years=table.reset_index(),
        quarters=quarters,
        in_default={
            "loans": len(in_default.loans),
            "balance": float(in_default.loans["balance"].sum()),
            "loss": float(already.loss.sum()),
        },
        economy=tabulate_economy_ahead(run_off),
        past_economy=tabulate_economy_before(run_off),
        observed=observed,
        conventions=describe_projection_conventions(run_off),
        run_off=run_off,
        seed=seed,
    )
