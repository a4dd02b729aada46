"""The allowance of a book, over weighted scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Unpack

import numpy as np
import pandas as pd

from engine.accounting import allowance as rules
from engine.accounting.allowance import DEFAULT_SICR_RATIO, STANDARDS, Allowance, Standard
from engine.accounting.first_expected import as_first_expected
from engine.api.dates import is_live_book
from engine.api.lifetime_request import LifetimeKeywords, apply_scenario_defaults, resolve_lifetime_request
from engine.api.macro_histories import load_macro_history
from engine.api.request import Request
from engine.api.run_offs import assemble_run_off, build_run_off, project_loans_in_default
from engine.api.scenarios import ScenarioLike, find_scenario, resolve_scenario_lgd
from engine.api.uncertainty import compute_lifetime_range
from engine.base.errors import InputError
from engine.base.formatting import DEFAULTS, format_percent
from engine.base.progress import Progress, ignore_progress
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.rows import count_loans_per_row
from engine.projection.lifetime.caveats import collect_projection_warnings, describe_projection_conventions
from engine.projection.lifetime.economy import tabulate_economy_ahead, tabulate_economy_before
from engine.projection.lifetime.run_off import RunOff
from engine.projection.scored_book import ScoredBook
from engine.scenario.scenario import Scenario
from engine.workspace.dataset import Dataset
from engine.workspace.run import Run

BASELINE = "baseline"
MIXED = (
    "A scenario that fixes the economy is a single path, while the baseline averages over good and bad economies. So "
    "a mild scenario can show a lower loss than the baseline."
)
Weights = Mapping[str, float] | Sequence[tuple[ScenarioLike, float]] | None


@dataclass(frozen=True)
class AllowanceBasis:
    """What an allowance is worked out from: a request and a share for each scenario."""

    standard: Standard
    stage_ratio: float
    scenarios: tuple[Scenario, ...]
    requests: tuple[Request, ...]
    shares: np.ndarray

    @property
    def request(self) -> Request:
        """They differ only in whether the economy is random."""
        return max(self.requests, key=lambda each: each.assumptions.economy == "random")

    @cached_property
    def run_offs(self) -> list[RunOff]:
        """Empty if all loans are in default."""
        has_loans = len(self.request.portfolio.performing.loans) > 0
        return list(map(build_run_off, self.requests, self.scenarios)) if has_loans else []

    def build_run_offs(self, portfolio: Portfolio) -> list[RunOff]:
        """Of other performing loans, or of some of its own."""
        if portfolio.loans.empty:
            return []
        scored_book = replace(self.request.scored_book, portfolio=portfolio)
        return [
            assemble_run_off(each, scenario, scored_book)
            for each, scenario in zip(self.requests, self.scenarios, strict=True)
        ]

    def compute_allowance(self, run_offs: Sequence[RunOff], stage: np.ndarray) -> np.ndarray:
        """Each loan's allowance, from a run-off for each scenario."""
        if not run_offs:
            return np.empty(0)
        by_loan = rules.weigh_scenarios([each.expected.by_loan for each in run_offs], self.shares)
        return rules.compute_allowance(self.standard, by_loan, stage)

    def compute_performing_allowances(self, portfolio: Portfolio, stage: np.ndarray) -> np.ndarray:
        return self.compute_allowance(self.build_run_offs(portfolio), stage)

    def compute_allowances_in_default(self) -> np.ndarray:
        each = [project_loans_in_default(self.request, scenario) for scenario in self.scenarios]
        return self.shares @ np.array([one.loss if self.standard == "cecl" else one.discounted for one in each])


def allowance(
    run: Run,
    standard: Standard = "cecl",
    *,
    scenarios: Weights = None,
    stage_ratio: float = DEFAULT_SICR_RATIO,
    progress: Progress = ignore_progress,
    **life: Unpack[LifetimeKeywords],
) -> Allowance:
    """The allowance under `cecl` or `ifrs9`, loan by loan. It takes the keywords of `project`.

    `scenarios` gives each its weight, as in `{"baseline": 0.7, "housing-crash": 0.3}`. A loan whose risk has risen
    to `stage_ratio` times that at origination is in stage 2.
    """
    return compute_allowance_result(resolve_basis(run, standard, scenarios, stage_ratio, life), progress)


def resolve_basis(
    run: Run, standard: Standard, scenarios: Weights, stage_ratio: float, life: LifetimeKeywords
) -> AllowanceBasis:
    """It raises `OpenQuestions` if it leaves any."""
    _check(life.get("dataset") or run.dataset, standard, stage_ratio)
    chosen, shares = _resolve_scenarios(run, scenarios)
    life = life | {"severity": resolve_scenario_lgd(chosen, life.get("severity"))}
    requests = [resolve_lifetime_request(run, **apply_scenario_defaults(life, [scenario])) for scenario in chosen]
    return AllowanceBasis(standard, stage_ratio, tuple(chosen), tuple(requests), shares)


def compute_allowance_result(basis: AllowanceBasis, progress: Progress = ignore_progress) -> Allowance:
    """Its `loans` begin with those of the run-offs."""
    standard, stage_ratio, chosen, shares = basis.standard, basis.stage_ratio, basis.scenarios, basis.shares
    request, run_offs = basis.request, basis.run_offs
    is_mixed = len({each.assumptions.economy for each in basis.requests}) > 1
    portfolio, scored_book = request.portfolio, request.in_default
    groups, warnings, lgd = [], list(portfolio.omissions), None
    if run_offs:
        by_scenario = []
        for at, run_off in enumerate(run_offs):
            progress(at / (len(chosen) + 1), f"Projecting the loans: {run_off.scenario.name}")
            by_scenario.append(run_off.expected.by_loan)
        stage = np.ones(len(portfolio.performing.loans), int)
        if standard == "ifrs9":
            progress(len(chosen) / (len(chosen) + 1), "Testing each loan for SICR")
            at_first, lacking = project_from_origination(request, run_offs[0])
            stage = rules.assign_stages(
                portfolio.performing, rules.weigh_scenarios(by_scenario, shares), at_first, stage_ratio
            )
            warnings = lacking + warnings
        groups.append((portfolio.performing, by_scenario, stage))
        lgd = rules.compute_mean_lgd(
            standard, run_offs[0].inputs.loans, rules.weigh_scenarios(by_scenario, shares), stage
        )
    if count := len(portfolio.in_default.loans):
        losses = [
            rules.tabulate_open_defaults(portfolio.in_default, project_loans_in_default(request, each))
            for each in chosen
        ]
        groups.append((portfolio.in_default, losses, np.full(count, 3)))

    tables = [
        rules.build_loan_table(standard, loans, rules.weigh_scenarios(each, shares), stage)
        for loans, each, stage in groups
    ]
    alone = [
        sum(
            count_loans_per_row(loans.loans) @ rules.compute_allowance(standard, each[at], stage)
            for loans, each, stage in groups
        )
        for at in range(len(chosen))
    ]
    longest = max(
        run_offs, key=lambda each: (each.setting.economy is not None, each.scenario.fixes_the_economy), default=None
    )
    table = pd.concat(tables, ignore_index=True)
    return Allowance(
        standard=standard,
        loans=table,
        scenarios=pd.DataFrame({"scenario": [each.name for each in chosen], "weight": shares, "allowance": alone}),
        currency=scored_book.currency,
        assumptions=request.assumptions.model_copy(update={"economy": None} if is_mixed else {}),
        meaning=_describe_allowance(scored_book, lgd, table[table["stage"] == 3]),
        lgd=lgd,
        conventions=(
            rules.ESTIMATE,
            *rules.describe_conventions(standard, stage_ratio),
            *(describe_projection_conventions(longest) if longest else ()),
            *([MIXED] if is_mixed else []),
        ),
        warnings=(*warnings, *(_collect_scenario_warnings(run_offs) if run_offs else ())),
        economy=_tabulate_paths(run_offs),
        past_economy=tabulate_economy_before(run_offs[0]) if run_offs else pd.DataFrame({"date": []}),
        range=compute_lifetime_range(request, table["allowance"].sum(), table["allowance"][table["stage"] < 3].sum()),
    )


def _describe_allowance(scored_book: ScoredBook, lgd: float | None, in_default: pd.DataFrame) -> str:
    words = scored_book.describe_amounts(lgd)
    if not (balance := in_default["balance"].sum()):
        return words
    carried = format_percent(in_default["allowance"].sum() / balance)
    return f"{words} Loans already in default are measured separately, with an allowance of {carried} of their balance."


def _check(dataset: Dataset, standard: str, stage_ratio: float) -> None:
    if standard not in STANDARDS:
        raise InputError(f'The standard is "{standard}". Use {" or ".join(STANDARDS)}.')
    if not stage_ratio > 1:
        raise InputError(f"The SICR threshold is {stage_ratio:g}. Use more than 1, such as 2 or 3.")
    if dataset.currency == DEFAULTS:
        raise InputError(f'"{dataset.name}" has no balances, so it has no allowance. Import it with a balance.')


def _resolve_scenarios(run: Run, weights: Weights) -> tuple[list[Scenario], np.ndarray]:
    pairs = list(weights.items() if isinstance(weights, Mapping) else weights or ()) or [(BASELINE, 1.0)]
    chosen: list[Scenario] = []
    for wanted, _ in pairs:
        saved = isinstance(wanted, str) and wanted in run.workspace.scenarios
        if wanted is None or (str(wanted).casefold() == BASELINE and not saved):
            wanted = Scenario(name="Baseline")
        found = find_scenario(run.workspace, wanted)
        name = stem = found.name or "Your scenario"
        if name.casefold() == BASELINE and found.is_stressed:
            name = stem = f"{name} (saved)"
        for number in count(2):
            if all(name != each.name for each in chosen):
                break
            name = f"{stem} ({number})"
        chosen.append(found.model_copy(update={"name": name}))
    return chosen, rules.as_shares([weight for _, weight in pairs])


def _tabulate_paths(run_offs: Sequence[RunOff]) -> pd.DataFrame:
    tables = []
    for run_off in (each for each in run_offs if each.has_economy):
        tables.append(tabulate_economy_ahead(run_off))
        tables[-1].insert(0, "scenario", run_off.scenario.name)
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame({"scenario": [], "date": []})


def _collect_scenario_warnings(run_offs: Sequence[RunOff]) -> list[str]:
    """Those that only some scenarios have bear their names."""
    each = [collect_projection_warnings(run_off) for run_off in run_offs]
    found = [text for text in each[0] if all(text in other for other in each)]
    shared = set(found)
    for run_off, texts in zip(run_offs, each, strict=True):
        found += [f"{run_off.scenario.name}: {text}" for text in texts if text not in shared]
    return found


def project_from_origination(request: Request, book: RunOff) -> tuple[pd.DataFrame, list[str]]:
    """`ExpectedFlows.by_loan` as it was expected at origination, and what the data lacks to tell stages apart."""
    dataset, loans, warnings = request.dataset, book.scored_book.loans, []
    first = loans
    if not dataset.record.counts and not is_live_book(dataset):
        rows = dataset.rows_of(loans["loan_id"], None, book.scored_book.year).drop_duplicates("loan_id")
        rows = pd.concat([rows, loans[~loans["loan_id"].isin(rows["loan_id"])]])
        first = rows.set_index("loan_id").loc[loans["loan_id"]].set_axis(loans.index)
    if (book.portfolio.term("vintage") >= first["year"] - 1).mean() < 0.5:
        warnings.append(
            "Most loans have no record from the year after origination. Credit deterioration before the first record "
            "cannot be seen, so stage 2 may be understated."
        )
    if not book.portfolio.whole.has_days_past_due:
        warnings.append(
            f"The data has no days past due, so no loan is in stage 2 for being {rules.DAYS_LATE} days past due."
        )
    then = replace(book.portfolio, loans=as_first_expected(book, first, load_macro_history(request.run.dataset)))
    scored_book = replace(book.scored_book, portfolio=then, delinquency=None)
    return assemble_run_off(request, Scenario(), scored_book, settled=True).expected.by_loan, warnings
