"""The work on one part of a book. A part needs no other, so it can be done on any machine, with the same result."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.base.progress import Progress, ignore_progress
from engine.base.threads import map_in_threads
from engine.models.paths import PathSample
from engine.portfolio.schedule import count_years_left
from engine.projection.lifetime import response, survival
from engine.projection.lifetime.aging import ProjectionStep
from engine.projection.lifetime.disasters import DisasterAftermath
from engine.projection.lifetime.loan_years import EventModel, LoanYears, YearInputs, to_capped_odds
from engine.projection.lifetime.probes import follows_prices, probe_response
from engine.projection.lifetime.survival import HazardInputs, OddsMultipliers, PathSums
from engine.projection.one_year.risk import NOT_STRUCK, DisasterLosses
from engine.projection.one_year.simulation import simulate_struck_losses, weigh_struck_losses
from engine.projection.quarters import EDGES, compute_final_year_offset
from engine.projection.status_effects import extend_to_years
from engine.scenario.generator import EconomySample

CHUNK_PATHS = 256
FLOWS = ("loans", "balance", "defaults", "prepayments", "maturities", "loss", "closing_balance")
BY_LOAN = (
    "default",
    "first_year_default",
    "years_at_risk",
    "defaulted_balance",
    "loss",
    "discounted",
    "first_year_defaulted_balance",
    "first_year_loss",
    "first_year_discounted",
)


class PathSamples(NamedTuple):
    default: PathSample
    prepayment: PathSample | None
    economy: EconomySample | None
    seed: int

    @property
    def paths(self) -> int:
        return self.default.effects.shape[1]


class ExpectedFlows(NamedTuple):
    by_quarter: pd.DataFrame
    """Sums: `loans` and `balance` at its start, its `defaults`, `prepayments`, `maturities` and `loss`, and the
    `closing_balance`. With a disaster, also those of the defaults that are `forborne`"""
    by_loan: pd.DataFrame
    """For one loan of each row: its chance of `default` and of a `first_year_default`, its `years_at_risk`, its
    `defaulted_balance` and `loss` in all, that loss `discounted`, those three of the first year, the `given_loss`
    along the economy's expected path, and about the `variance` of its loss that is chance"""
    by_path: np.ndarray
    """The expected loss, given each path"""
    by_given_path: np.ndarray
    """The same with each path's frailty alone"""
    beyond: pd.Series
    """By predictor, the loss of the loan-years in which it has left its training range"""


class RunOffPart(LoanYears):
    def compute_expected(self, samples: PathSamples) -> ExpectedFlows:
        hazard_inputs, count = self._hazard_inputs, self.inputs.loans
        (defaults, survivors, loss, by_path), given = self._compute_means(samples)
        by_quarter, by_loan = np.zeros((self.shape[1], len(FLOWS), 4)), np.zeros((len(BY_LOAN), len(count)))
        for step, year in zip(self.steps, self.years, strict=True):
            opening = survivors[step.rows, step.ahead - 1] if step.ahead else hazard_inputs.undamaged
            default = defaults[step.rows, step.ahead]
            prepayment = (opening - default - survivors[step.rows, step.ahead]).clip(0)
            prepayment *= hazard_inputs.prepayment_odds[step.rows, step.ahead] > 0
            if follows_prices(self.setting, step):
                defaulted = default * self.inputs.balance[step.rows] * year.quarters.ead_share
                year = year._replace(lgd=loss[step.rows, step.ahead] / np.maximum(defaulted, 1e-30))
            by_quarter[step.ahead], of_loans = self._compute_flows(step, year, opening, default, prepayment)
            by_loan[:, step.rows] += of_loans
        if_liquidated = np.sqrt(loss / np.maximum(defaults, 1e-30) * hazard_inputs.amount) / hazard_inputs.liquidation
        squares = (loss * if_liquidated).sum(axis=1, dtype=float)
        far = self.prepayment.far | {
            name: rows | self.prepayment.far.get(name, False) for name, rows in self.default.far.items()
        }
        without_disaster = ExpectedFlows(
            by_quarter=pd.DataFrame(by_quarter.transpose(0, 2, 1).reshape(-1, len(FLOWS)), columns=FLOWS),
            by_loan=pd.DataFrame(by_loan.T, columns=BY_LOAN).assign(
                given_loss=given.amounts.sum(axis=1, dtype=float),
                variance=lambda each: (squares - each["loss"] ** 2).clip(0),
            ),
            by_path=by_path,
            by_given_path=given.losses,
            beyond=pd.Series({name: count @ loss.sum(axis=1, where=rows) for name, rows in far.items()}, dtype=float),
        )
        if not self.inputs.strike:
            return without_disaster
        aftermath = DisasterAftermath.of(
            self, without_disaster.by_loan["first_year_default"].to_numpy() / hazard_inputs.undamaged
        )
        loss_of_disaster = aftermath.struck.expected.sum()
        return without_disaster._replace(
            by_quarter=aftermath.tabulate_by_quarter(without_disaster.by_quarter),
            by_loan=aftermath.tabulate_by_loan(without_disaster.by_loan),
            by_path=without_disaster.by_path + loss_of_disaster,
            by_given_path=without_disaster.by_given_path + loss_of_disaster,
        )

    def simulate_losses(self, samples: PathSamples, progress: Progress = ignore_progress) -> np.ndarray:
        """years × paths"""
        hazard_inputs, losses = self._hazard_inputs, []

        def draw(paths: range) -> np.ndarray:
            return survival.draw_lifetime_losses(
                hazard_inputs, self._draw_factors(samples, paths), np.array(paths), samples.seed
            )[0]

        for chunk in map_in_threads(draw, _split_chunks(samples.paths)):
            losses.append(chunk)
            progress(min(len(losses) * CHUNK_PATHS / samples.paths, 1), "Simulating the paths")
        by_year = np.hstack(losses)
        by_year[0] += simulate_struck_losses(self._struck, samples.paths, samples.seed, self.inputs.number[0])
        return by_year

    def weigh_losses(self, samples: PathSamples, weights: np.ndarray) -> np.ndarray:
        """The same draws again. For each row, the sum over the paths of their weight × its loss in them."""
        hazard_inputs = self._hazard_inputs

        def draw(paths: range) -> np.ndarray:
            own = weights[paths.start : paths.stop]
            kept = np.flatnonzero(own)
            factors = OddsMultipliers(*(each.take(kept, axis=2) for each in self._draw_factors(samples, paths)))
            return survival.draw_lifetime_losses(hazard_inputs, factors, paths.start + kept, samples.seed, own[kept])[1]

        needed = [paths for paths in _split_chunks(samples.paths) if weights[paths.start : paths.stop].any()]
        losses, struck = sum(map_in_threads(draw, needed), np.zeros(len(self.loans))), self._struck
        losses[struck.rows] += weigh_struck_losses(struck, weights, samples.seed, self.inputs.number[0])
        return losses

    @cached_property
    def _struck(self) -> DisasterLosses:
        """For the draws. They read the usual PD only where the forborne count in full, so a rough one does."""
        if not self.inputs.strike:
            return NOT_STRUCK
        odds = self._hazard_inputs.default_odds[:, 0] * np.exp(self.setting.default.field.mean[0, self.inputs.place])
        return DisasterAftermath.of(self, odds / (1 + odds)).struck

    def _compute_flows(
        self, step: ProjectionStep, year: YearInputs, opening: np.ndarray, default: np.ndarray, prepayment: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """One year's `FLOWS` × quarters, and what it adds to `BY_LOAN` × rows."""
        quarters, edges = year.quarters, 12 * step.ahead + EDGES
        count, balance = self.inputs.loans[step.rows].astype(float), self.inputs.balance[step.rows]
        defaults, prepayments = default * quarters.defaults, prepayment * quarters.prepayments
        lasting = np.vstack([opening, opening - np.cumsum(defaults + prepayments, axis=0)])
        is_owed = step.schedule.months_left > edges
        loans, owed = (lasting * is_owed) @ count, (lasting * quarters.owed) @ (count * balance)
        maturities = (lasting[1:] * (is_owed[:-1] > is_owed[1:])) @ count
        defaulted = defaults * quarters.owed[:-1]
        loss = defaulted @ (count * balance * year.lgd)
        flows = [loans[:-1], owed[:-1], defaults @ count, prepayments @ count, maturities, loss, owed[1:]]

        discount = np.exp(-(edges[:-1] + 1.5) * np.log1p(step.schedule.rate / 1200).astype(np.float32))
        discounted = balance * year.lgd * (defaulted * discount).sum(axis=0)
        defaulted_balance, is_first = balance * defaulted.sum(axis=0), step.ahead == 0
        at_risk = opening * ((step.schedule.months_left - edges[0]) / 12).clip(0, 1)
        amounts = [defaulted_balance, defaulted_balance * year.lgd, discounted]
        of_loans = [default, is_first * default, at_risk, *amounts, *(is_first * each for each in amounts)]
        return np.array(flows), np.array(of_loans)

    def _compute_means(self, samples: PathSamples) -> tuple[PathSums, PathSums]:
        """`PathSums` as means over the paths: with each one's economy, and along the expected one."""
        hazard_inputs = self._hazard_inputs

        def sum_up(paths: range) -> list[PathSums]:
            factors = self._draw_frailty_factors(samples, paths)
            given = survival.sum_over_paths(hazard_inputs, factors)
            if samples.economy is None:
                return [given]
            weight = samples.economy.weight[paths.start : paths.stop]
            return [given, survival.sum_over_paths(hazard_inputs, self._with_economy(factors, samples, paths), weight)]

        totals = np.zeros((2 if samples.economy else 1, 3, *hazard_inputs.amount.shape), np.float32)
        by_path = []
        for chunk in map_in_threads(sum_up, _split_chunks(samples.paths)):
            by_path.append([sums.losses for sums in chunk])
            for of_kind, sums in zip(totals, chunk, strict=True):
                for total, values in zip(of_kind, sums, strict=False):
                    total += values
        totals /= samples.paths
        means = [PathSums._make([*of_kind, losses]) for of_kind, losses in zip(totals, np.hstack(by_path), strict=True)]
        return means[-1], means[0]

    def _draw_factors(self, samples: PathSamples, paths: range) -> OddsMultipliers:
        return self._with_economy(self._draw_frailty_factors(samples, paths), samples, paths)

    def _draw_frailty_factors(self, samples: PathSamples, paths: range) -> OddsMultipliers:
        places, prepayment = np.unique(self.inputs.place), self.setting.prepayment
        of_default = self.setting.default.field.compute_factors(samples.default, paths, places)
        if not isinstance(prepayment, EventModel) or samples.prepayment is None:
            return OddsMultipliers.of_frailty(of_default)
        return OddsMultipliers.of_frailty(
            of_default, prepayment.field.compute_factors(samples.prepayment, paths, places)
        )

    def _with_economy(self, factors: OddsMultipliers, samples: PathSamples, paths: range) -> OddsMultipliers:
        """It changes the `factors` in place."""
        economy = self.setting.economy
        if economy is None or samples.economy is None:
            return factors
        regions, region_of_place = self._regions
        drawn, years = samples.economy.draw_deviations(paths, regions), min(response.YEARS, self.shape[1])
        for of_event, slopes in ((factors.default, economy.default), (factors.prepayment, economy.prepayment)):
            if slopes:
                survival.multiply(
                    of_event, np.ascontiguousarray(slopes.compute_factors(drawn)[:, :years]), region_of_place
                )
        if not economy.moves_ltv or self.shape[1] == 1:
            return factors
        return factors._replace(
            ltv_change=economy.compute_ltv_changes(drawn),
            ltv_change_at_sale=economy.compute_ltv_changes(drawn, response.SALE_LAG),
        )

    @cached_property
    def _regions(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of this part, and the position among them of each of its places."""
        places, economy = np.unique(self.inputs.place), self.setting.economy
        return np.unique(economy.region[places] if economy else 0 * places, return_inverse=True)

    @cached_property
    def _hazard_inputs(self) -> HazardInputs:
        inputs, years = self.inputs, self.shape[1]
        amount, liquidation = np.ones((2, *self.shape), np.float32)
        for step, year in zip(self.steps, self.years, strict=True):
            amount[step.rows, step.ahead] = inputs.balance[step.rows] * year.quarters.ead_share * year.lgd
            liquidation[step.rows, step.ahead] = year.liquidation
        months_left = inputs.schedule.months_left
        life = count_years_left(months_left)
        of_default = self.default.log_odds + extend_to_years(inputs.status.default, years)
        due = np.flatnonzero(life <= years)
        last = life[due] - 1
        of_default[due, last] += compute_final_year_offset(months_left[due] - 12 * last, self.setting.final_year_level)
        place = np.unique(inputs.place, return_inverse=True)[1]
        return HazardInputs(
            default_odds=to_capped_odds(of_default),
            prepayment_odds=to_capped_odds(self.prepayment.log_odds + extend_to_years(inputs.status.prepayment, years)),
            amount=amount,
            liquidation=liquidation,
            years=np.minimum(life, years),
            place=place,
            loans=inputs.loans,
            number=inputs.number,
            region=self._regions[1][place],
            response=probe_response(self),
            undamaged=inputs.undamaged,
        )


def _split_chunks(count: int) -> Iterator[range]:
    return (range(start, min(start + CHUNK_PATHS, count)) for start in range(0, count, CHUNK_PATHS))
