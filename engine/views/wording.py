"""What to call a loss, which without an LGD is the defaulted balance, and without a balance a number of defaults."""

from datetime import date
from typing import NamedTuple

from engine.accounting.allowance import Allowance
from engine.base.formatting import DEFAULTS, format_count, format_day, format_money, format_percent
from engine.data.columns import Event
from engine.models.settings import FitSettings
from engine.projection.assumptions import Assumptions
from engine.projection.measures import LossDistribution
from engine.validation.plan import BacktestPlan


class LossWords(NamedTuple):
    noun: str
    expected: str
    realized: str
    in_the_year: str
    balance: str
    is_loss: bool = False


_MONEY = LossWords(
    noun="loss",
    expected="Expected loss",
    realized="Realized loss",
    in_the_year="Loss in the year",
    balance="Balance",
    is_loss=True,
)
_DEFAULTED_BALANCE = LossWords(
    noun="defaulted balance",
    expected="Expected defaulted balance",
    realized="Realized defaulted balance",
    in_the_year="Defaulted balance in the year",
    balance="Balance",
)
_DEFAULTS = LossWords(
    noun="number of defaults",
    expected="Expected defaults",
    realized="Realized defaults",
    in_the_year="Defaults in the year",
    balance="Loans",
)


_PREPAID = LossWords(
    noun="prepaid balance",
    expected="Expected prepayments",
    realized="Realized prepayments",
    in_the_year="Balance prepaid in the year",
    balance="Balance",
)
VERBS: dict[Event, str] = {"default": "default", "prepayment": "prepay"}
PAST_TENSES: dict[Event, str] = {"default": "defaulted", "prepayment": "prepaid"}


def describe_model(settings: FitSettings) -> str:
    """Boosted, layered model, trained on 2000–2021"""
    if not settings.learns:
        return "The published model, with no training"
    model = "model" if settings.event == "default" else "model of prepayment"
    start = ", anchored to the published model" if settings.is_anchored else ""
    return f"{settings.kind.title} {model}, trained on {settings.first_year}–{settings.last_year}{start}"


def choose_loss_words(result: LossDistribution) -> LossWords:
    return _choose_words(result.currency, result.is_defaulted_balance)


def choose_backtest_words(plan: BacktestPlan, currency: str) -> LossWords:
    return _PREPAID if plan.event == "prepayment" else _choose_words(currency, plan.is_whole_balance)


def _choose_words(currency: str, whole_balance: bool) -> LossWords:
    if currency == DEFAULTS:
        return _DEFAULTS
    return _DEFAULTED_BALANCE if whole_balance else _MONEY


def format_short_period(result: LossDistribution) -> str:
    """For a headline: 2024, or to Sep 2024"""
    day = date.fromisoformat(result.as_of)
    return result.period if result.period.isdecimal() else f"to {day:%b} {day.year + 1}"


def describe_scope(given: Assumptions, scenario: str) -> dict[str, str]:
    """What is scored."""
    return {
        "Run": given.run,
        "Book": given.dataset,
        "As of": format_day(given.as_of),
        "Loans": " and ".join(given.where) or "all",
        "LGD": given.severity or "not known",
        "Scenario": scenario,
    }


def describe_realized_basis(result: LossDistribution) -> str | None:
    """What the realized figure is, in a few words."""
    if result.realized_loss is None:
        return "not known yet"
    if result.currency == DEFAULTS or result.is_defaulted_balance:
        return None
    return "defaults at the assumed LGD"


def describe_realized(result: LossDistribution) -> str:
    """What the realized figure is, and the file's own loss beside it; "" if there is nothing to add."""
    if result.realized_loss is None or result.currency == DEFAULTS:
        return ""
    what = "the balance of the year's defaults"
    if not result.is_defaulted_balance:
        what = "the year's defaults at the assumed LGD"
    if result.recorded is None:
        return f'"Realized" is {what}.'
    own = format_money(result.recorded.loss, result.currency)
    if result.recorded.open_defaults:
        own += f" so far, with {format_count(result.recorded.open_defaults, 'default')} still open"
    return f'"Realized" is {what}. The file\'s own loss on them is {own}.'


def describe_backtest_amounts(plan: BacktestPlan, currency: str) -> str:
    """What a backtest's amounts are."""
    if plan.event == "prepayment":
        return "Amounts are the balance that is paid off early, among loans that neither default nor mature that year."
    if currency == DEFAULTS:
        return "This data set has no balances, so amounts are numbers of defaults."
    if plan.is_whole_balance:
        return "Amounts, the realized ones too, are the defaulted balance, before cures and recoveries."
    return f'Amounts, the realized ones too, are defaults at the assumed LGD "{plan.severity}".'


def describe_range(result: LossDistribution) -> str:
    """$95M to $150M; "" without a scenario."""
    if result.expected_loss_range is None:
        return ""
    return " to ".join(format_money(end, result.currency) for end in result.expected_loss_range)


def describe_allowance_range(found: Allowance) -> str:
    """Empty if it has none."""
    if found.range is None:
        return ""
    low, high = (format_money(end, found.currency) for end in found.range)
    return f"The allowance has a 90% range of {low} to {high}, given the uncertainty of PD, LGD and prepayment."


def measure_titles(result: LossDistribution) -> dict[str, str]:
    """The headline figures of a loss, by their keys in its summary."""
    return {"expected_loss": choose_loss_words(result).expected, "var_99": "99% VaR", "es_99": "99% ES"}


def with_unit(title: str, currency: str, multiple: str = "") -> str:
    """Loss (£ millions), Defaults (thousands), Defaults"""
    unit = f"{'' if currency == DEFAULTS else currency} {multiple}".strip()
    return f"{title} ({unit})" if unit else title


def format_rate(share: float | None) -> str:
    """1.6%, but 0.23%: one digit would make most areas of a safe book look alike."""
    return format_percent(share, 2 if share and share < 0.00995 else 1)
