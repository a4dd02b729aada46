"""Projections and allowances as people read them, for the page, the terminal and the report."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import pandas as pd

from engine.accounting.allowance import Allowance
from engine.accounting.capital import Capital
from engine.base.formatting import DEFAULTS, MISSING, format_count, format_day, format_money, format_percent
from engine.projection.lifetime.result import Projection
from engine.projection.measures import LossDistribution
from engine.views.reconciliation import STATUSES
from engine.views.tables import COUNT, DisplayTable
from engine.views.wording import choose_loss_words, format_rate

_STAGES = {
    "cecl": {1: "Performing", 3: "In default"},
    "ifrs9": {1: "Stage 1: 12 months", 2: "Stage 2: SICR", 3: "Stage 3: in default"},
}
_P_VALUE = "{:.3f}".format


def describe_horizon(found: Projection) -> str:
    """from September 30, 2023 to maturity"""
    end = "maturity" if found.whole_life else format_day(found.years["ends"].iloc[-1])
    return f"from {format_day(found.distribution.as_of)} to {end}"


def describe_open_defaults(found: Projection) -> str:
    """Empty if no loan is in default."""
    if not (count := int(found.in_default["loans"])):
        return ""
    balance, loss = (format_money(found.in_default[name], found.currency) for name in ("balance", "loss"))
    loans = format_count(count, "loan")
    return (
        f"In default already: {loans} with {balance}. Their {loss} is in the charge-offs and the allowance, but not "
        "in the expected loss."
    )


def format_yearly_rate_title(total: LossDistribution) -> str:
    return f"Annual {'loss' if total.is_loss else 'default'} rate"


def format_basis_points(share: float | None) -> str:
    return MISSING if share is None else f"{1e4 * share:,.1f} bp"


def format_quantile_title(found: Projection) -> str:
    return "99% VaR, given this path" if found.is_given_path else "99% VaR"


def tabulate_projection_years(found: Projection) -> DisplayTable:
    write = partial(format_money, currency=found.currency)
    in_calendar_years = found.distribution.as_of.endswith("-12-31")
    return _tabulate_flows(
        found,
        found.years,
        {"year": "Year"} if in_calendar_years else {"ends": "Year to"},
        var_99=("99% VaR", write),
        cumulative_loss=("Cumulative expected", write),
        cumulative_99=("Cumulative 99% VaR", write),
    )


def tabulate_quarters(found: Projection) -> DisplayTable:
    so_far = ("Cumulative expected", partial(format_money, currency=found.currency))
    return _tabulate_flows(found, found.quarters, {"quarter": "Quarter to"}, cumulative_loss=so_far)


def _tabulate_flows(found: Projection, rows: pd.DataFrame, period: dict[str, str], **more: Any) -> DisplayTable:
    write, expected = partial(format_money, currency=found.currency), choose_loss_words(found.distribution).expected
    of_a_disaster = {"forborne": "Of them forborne", "cures": "Cures", "in_forbearance": "In forbearance"}
    shown = DisplayTable.of(
        rows,
        **period,
        loans=("Loans", COUNT),
        balance=("Balance", write),
        defaults=("Defaults", COUNT),
        **{name: (title, COUNT) for name, title in of_a_disaster.items() if name in rows},
        prepayments=("Prepayments", COUNT),
        loss=(expected, write),
        charge_offs=("Charge-offs", write),
        **more,
    )
    if found.currency == DEFAULTS:
        return shown.drop_columns("balance", "loss", "charge_offs")
    return shown.drop_columns("charge_offs") if found.distribution.is_defaulted_balance else shown


def tabulate_scenarios(projections: Mapping[str, Projection]) -> DisplayTable:
    first = next(iter(projections.values())).distribution
    write = partial(format_money, currency=first.currency)
    shown = DisplayTable.of(
        pd.DataFrame(
            [
                each.summary() | {"name": name + ", given its path" * each.is_given_path}
                for name, each in projections.items()
            ]
        ),
        name="Scenario",
        expected_loss=(choose_loss_words(first).expected, write),
        var_99=("99% VaR", write),
        es_99=("99% ES", write),
        yearly_loss_rate=(format_yearly_rate_title(first), format_basis_points),
        average_life=("Average life (years)", "{:.1f}".format),
        lgd=("Mean LGD", format_rate),
    )
    return shown if first.is_loss else shown.drop_columns("lgd")


def tabulate_observed(found: Projection) -> DisplayTable:
    """For a projection that has `observed` years."""
    write, noun = partial(format_money, currency=found.currency), found.distribution.noun.capitalize()
    return DisplayTable.of(
        found.years.merge(found.observed, on="year", suffixes=("", "_seen")),
        year="Year",
        defaults=("Defaults expected", COUNT),
        defaults_seen=("Actual defaults", COUNT),
        prepayments=("Prepayments expected", COUNT),
        prepayments_seen=("Actual prepayments", COUNT),
        loss=(f"{noun} expected", write),
        loss_seen=(f"Actual {noun.lower()}", write),
        default_incidence=("Cumulative default rate", format_percent),
        prepayment_incidence=("Cumulative prepayment rate", format_percent),
    )


def describe_observed(found: Projection) -> str:
    """Empty if nothing has been observed."""
    if (seen := found.against_what_happened()) is None:
        return ""
    write = partial(format_money, currency=found.currency)
    words = (
        f"Up to {format_day(seen['until'])}, {seen['defaults']:,.0f} loans defaulted against "
        f"{seen['expected_defaults']:,.0f} expected. On the same assumptions, their {found.distribution.noun} was "
        f"{write(seen['loss'])}, and the 90% band was {write(seen['band_from'])} to {write(seen['band_to'])}."
    )
    if seen["prepayments"] or seen["expected_prepayments"]:
        words += (
            f" In the years that show it, {seen['prepayments']:,.0f} prepaid against "
            f"{seen['expected_prepayments']:,.0f}."
        )
    return words


def tabulate_allowance(found: Allowance, by: Literal["stage", "status", "vintage"]) -> DisplayTable:
    """With a last row for all."""
    write, rows = partial(format_money, currency=found.currency), found.by(by)
    rows["group"] = (
        rows[by] if by == "vintage" else rows[by].map(_STAGES[found.standard] if by == "stage" else STATUSES)
    )
    summary = found.summary()
    total = {"group": "All", **{name: summary[name] for name in ("loans", "balance", "allowance", "coverage")}}
    return DisplayTable.of(
        pd.concat([rows, pd.DataFrame([total])]),
        group=by.capitalize(),
        loans=("Loans", COUNT),
        balance=("Balance", write),
        allowance=("Allowance", write),
        coverage=("Coverage ratio", lambda share: format_percent(share, 2)),
    )


def tabulate_weights(found: Allowance) -> DisplayTable:
    write = partial(format_money, currency=found.currency)
    return DisplayTable.of(
        found.scenarios,
        scenario="Scenario",
        weight=("Weight", format_percent),
        allowance=("Allowance in this scenario", write),
    )


def tabulate_allowance_change(steps: pd.DataFrame, currency: str) -> DisplayTable:
    """From `allowance_bridge`: the opening, each step and the closing."""
    rows = pd.DataFrame(
        {"step": [*steps["step"], steps.attrs["closing"]], "amount": [*steps["change"], steps["total"].iloc[-1]]}
    )
    return DisplayTable.of(rows, step="Step", amount=("Allowance", partial(format_money, currency=currency)))


def tabulate_capital(found: Capital, currency: str) -> DisplayTable:
    amounts = {
        "Economic capital, one year at 99.9%": found.economic,
        "Basel IRB capital": found.irb,
        "Risk-weighted assets": found.risk_weighted_assets,
    }
    rows = pd.DataFrame({"what": list(amounts), "amount": list(amounts.values())})
    return DisplayTable.of(
        rows.assign(share=rows["amount"] / found.balance),
        what="Measure",
        amount=("Amount", partial(format_money, currency=currency)),
        share=("Share of the balance", lambda share: format_percent(share, 2)),
    )


def tabulate_grades(grades: pd.DataFrame) -> DisplayTable:
    return DisplayTable.of(
        grades,
        grade="PD grade",
        loans=("Loans", COUNT),
        pd=("Forecast", lambda share: format_percent(share, 2)),
        default_rate=("Observed", lambda share: format_percent(share, 2)),
        defaults=("Defaults", COUNT),
        jeffreys=("Jeffreys p-value", _P_VALUE),
        under_frailty=("p-value under frailty", _P_VALUE),
    )
