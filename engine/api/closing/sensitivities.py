"""How far the model's allowance moves with each of its main assumptions."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.accounting import allowance as rules
from engine.accounting.allowance import Allowance
from engine.api.allowances import AllowanceBasis, project_from_origination
from engine.api.macro_histories import draw_uniform_by_loan
from engine.base.formatting import format_count
from engine.base.progress import Progress
from engine.portfolio.portfolio import Portfolio
from engine.projection.lifetime.run_off import RunOff
from engine.scenario.scenario import LONGEST_PATH, Shock

SAMPLED_LOANS = 1000
A_QUARTER_MORE = 1.25


class LoanSample(NamedTuple):
    """Some performing loans, each with its stage and the number that it stands for."""

    portfolio: Portfolio
    stage: np.ndarray
    weight: np.ndarray


def sample_for_sensitivities(basis: AllowanceBasis, found: Allowance, size: int) -> LoanSample:
    """All, or about so many, drawn by their balance and their allowance alike."""
    portfolio = basis.request.portfolio.performing
    loans = found.loans.head(len(portfolio.loans))
    share = np.mean([loans[name] / (loans[name].sum() or 1) for name in ("balance", "allowance")], axis=0)
    probability = np.ones(len(loans)) if len(loans) <= size else np.minimum(size * share, 1)
    drawn = draw_uniform_by_loan(loans["loan_id"]).to_numpy() < probability
    weight = 1 / probability[drawn]
    return LoanSample(
        portfolio.select_rows(drawn),
        loans["stage"].to_numpy()[drawn],
        weight * share.sum() / (weight @ share[drawn] or 1),
    )


@dataclass(frozen=True)
class SensitivityCase:
    """A basis with one assumption changed."""

    basis: AllowanceBasis
    default_odds: float = 1.0
    prepayment_odds: float = 1.0

    def with_assumptions(self, **changes: object) -> "SensitivityCase":
        requests = [
            replace(each, assumptions=each.assumptions.model_copy(update=changes)) for each in self.basis.requests
        ]
        return SensitivityCase(replace(self.basis, requests=tuple(requests)))

    def with_shock(self, kind: str, size: float, years: int) -> "SensitivityCase":
        shock = Shock(kind=kind, size=size, later=(size,) * (years - 1))
        scenarios = [each.model_copy(update={"shocks": (*each.shocks, shock)}) for each in self.basis.scenarios]
        return SensitivityCase(replace(self.basis, scenarios=tuple(scenarios)))

    def build_case_run_offs(self, portfolio: Portfolio) -> list[RunOff]:
        found = []
        for run_off in self.basis.build_run_offs(portfolio):
            status = run_off.inputs.status
            shifted = status._replace(
                default=status.default + np.float32(np.log(self.default_odds)),
                prepayment=status.prepayment + np.float32(np.log(self.prepayment_odds)),
            )
            found.append(replace(run_off, inputs=run_off.inputs._replace(status=shifted)))
        return found


def compute_sensitivities(basis: AllowanceBasis, found: Allowance, progress: Progress) -> pd.DataFrame:
    """Each `assumption` with its `low` and `high` case in words, and the `low_change` and `high_change` of the model's
    allowance, the widest first. They come from a sample, scaled to the whole."""
    sample = sample_for_sensitivities(basis, found, SAMPLED_LOANS)

    def of_performing(run_offs: list[RunOff], stage: np.ndarray) -> float:
        return float(sample.weight @ basis.compute_allowance(run_offs, stage))

    unstressed = SensitivityCase(basis).build_case_run_offs(sample.portfolio)
    reference, in_default = of_performing(unstressed, sample.stage), basis.compute_allowances_in_default().sum()
    scale = (found.total - in_default) / (reference or 1)
    pairs, changes = _build_case_pairs(SensitivityCase(basis)), {}
    for at, (assumption, cases) in enumerate(pairs.items()):
        progress(at / len(pairs), f"Sensitivity: {assumption}")
        changes[assumption] = {
            words: scale * (of_performing(case.build_case_run_offs(sample.portfolio), sample.stage) - reference)
            + (case.basis.compute_allowances_in_default().sum() - in_default)
            for words, case in cases.items()
        }
    changes["LGD"] = {"a fifth lower": -found.total / 5, "a quarter higher": found.total / 4}
    if basis.standard == "ifrs9" and unstressed:
        now = rules.weigh_scenarios([each.expected.by_loan for each in unstressed], basis.shares)
        at_first = project_from_origination(basis.request, unstressed[0])[0]
        changes["SICR threshold"] = {
            f"{ratio:g} times": scale
            * (of_performing(unstressed, rules.assign_stages(sample.portfolio, now, at_first, ratio)) - reference)
            for ratio in (basis.stage_ratio + 1, (basis.stage_ratio + 1) / 2)
        }
    rows = [(name, sorted(cases.items(), key=lambda case: case[1])) for name, cases in changes.items()]
    if len(alone := found.scenarios.sort_values("allowance")) > 1:
        ends = alone.iloc[[0, -1]]
        rows.append(
            ("Scenario weights", list(zip("all on " + ends["scenario"], ends["allowance"] - found.total, strict=True)))
        )
    columns = ["assumption", "low", "low_change", "high", "high_change"]
    table = pd.DataFrame([(name, *low, *high) for name, (low, high) in rows], columns=columns).round(2)
    width = table["high_change"] - table["low_change"]
    return table.loc[width[width > 0].sort_values(ascending=False, kind="stable").index].reset_index(drop=True)


def _build_case_pairs(base: SensitivityCase) -> dict[str, dict[str, SensitivityCase]]:
    given = base.basis.request.assumptions
    assert given.long_run is not None and given.reversion is not None
    factors = {"odds a fifth lower": 1 / A_QUARTER_MORE, "odds a quarter higher": A_QUARTER_MORE}
    found = {
        "PD": {words: replace(base, default_odds=each) for words, each in factors.items()},
        "Prepayment": {words: replace(base, prepayment_odds=factors[words]) for words in factors},
        "House prices, from now on": {
            "10% higher": base.with_shock("house_prices", 10, LONGEST_PATH),
            "10% lower": base.with_shock("house_prices", -10, LONGEST_PATH),
        },
        "Unemployment, for two years": {
            "1 point lower": base.with_shock("unemployment", -1, 2),
            "2 points higher": base.with_shock("unemployment", 2, 2),
        },
        "Reversion period": {
            format_count(years, "year"): base.with_assumptions(reversion=years)
            for years in (max(given.reversion - 2, 0), given.reversion + 2)
        },
    }
    levels = {
        "hpi_growth": ("Long-run house-price growth", (1, -1)),
        "unemployment_rate": ("Long-run unemployment", (-1, 1)),
    }
    for name, (title, steps) in levels.items():
        if (level := getattr(given.long_run, name)) is not None:
            found[title] = {
                f"{level + step:.1f}%": base.with_assumptions(
                    long_run=given.long_run.model_copy(update={name: level + step})
                )
                for step in steps
            }
    return found
