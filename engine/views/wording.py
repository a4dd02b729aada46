"""What to call a loss, which without an LGD is the defaulted balance, and without a balance a number of defaults."""

from datetime import date
from typing import NamedTuple

from engine.accounting.allowance import Allowance
from engine.base.formatting import DEFAULTS, counted, day_in_words, money, percent
from engine.data.columns import Event
from engine.models.settings import FitSettings
from engine.projection.assumptions import Assumptions
from engine.projection.measures import LossDistribution
from engine.validation.plan import Plan


class LossWords(NamedTuple):
    noun: str
    expected: str
    realised: str
    in_the_year: str
    balance: str
    is_loss: bool = False


_MONEY = LossWords(
    noun="loss",
    expected="Expected loss",
    realised="Realised loss",
    in_the_year="Loss in the year",
    balance="Balance",
    is_loss=True,
)
_DEFAULTED_BALANCE = LossWords(
    noun="defaulted balance",
    expected="Expected defaulted balance",
    realised="Realised defaulted balance",
    in_the_year="Defaulted balance in the year",
    balance="Balance",
)
_DEFAULTS = LossWords(
    noun="number of defaults",
    expected="Expected defaults",
    realised="Realised defaults",
    in_the_year="Defaults in the year",
    balance="Loans",
)


_PREPAID = LossWords(
    noun="prepaid balance",
    expected="Expected prepayments",
    realised="Realised prepayments",
    in_the_year="Balance prepaid in the year",
    balance="Balance",
)
VERBS: dict[Event, str] = {"default": "default", "prepayment": "prepay"}
PAST_TENSES: dict[Event, str] = {"default": "defaulted", "prepayment": "prepaid"}


def model_in_words(settings: FitSettings) -> str:
    """Boosted, layered model, trained on 2000–2021"""
    if not settings.learns:
        return "The published model, with no training"
    model = "model" if settings.event == "default" else "model of prepayment"
    start = " from the published model" if settings.is_anchored else ""
    return f"{settings.kind.title} {model}, trained on {settings.first_year}–{settings.last_year}{start}"


def loss_words(result: LossDistribution) -> LossWords:
    return _words(result.currency, result.is_defaulted_balance)


def backtest_words(plan: Plan, currency: str) -> LossWords:
    return _PREPAID if plan.event == "prepayment" else _words(currency, plan.is_whole_balance)


def _words(currency: str, whole_balance: bool) -> LossWords:
    if currency == DEFAULTS:
        return _DEFAULTS
    return _DEFAULTED_BALANCE if whole_balance else _MONEY


def short_period(result: LossDistribution) -> str:
    """For a headline: 2024, or to Sep 2024"""
    day = date.fromisoformat(result.as_of)
    return result.period if result.period.isdecimal() else f"to {day:%b} {day.year + 1}"


def scope_in_words(given: Assumptions, scenario: str) -> dict[str, str]:
    """What is scored."""
    return {
        "Run": given.run,
        "Book": given.dataset,
        "As of": day_in_words(given.as_of),
        "Loans": " and ".join(given.where) or "all",
        "LGD": given.severity or "not known",
        "Scenario": scenario,
    }


def realised_basis(result: LossDistribution) -> str | None:
    """What the realised figure is, in a few words."""
    if result.realized_loss is None:
        return "not known yet"
    if result.currency == DEFAULTS or result.is_defaulted_balance:
        return None
    return "defaults at the assumed LGD"


def realised_in_words(result: LossDistribution) -> str:
    """What the realised figure is, and the file's own loss beside it; "" if there is nothing to add."""
    if result.realized_loss is None or result.currency == DEFAULTS:
        return ""
    what = "the balance of the year's defaults"
    if not result.is_defaulted_balance:
        what = "the year's defaults at the assumed LGD"
    if result.recorded is None:
        return f'"Realised" is {what}.'
    own = money(result.recorded.loss, result.currency)
    if result.recorded.open_defaults:
        own += f" so far, with {counted(result.recorded.open_defaults, 'default')} still open"
    return f'"Realised" is {what}. The file\'s own loss on them is {own}.'


def backtest_amounts(plan: Plan, currency: str) -> str:
    """What a backtest's amounts are."""
    if plan.event == "prepayment":
        return "Amounts are the balance that is paid off early, among loans that neither default nor mature that year."
    if currency == DEFAULTS:
        return "This data set has no balances, so amounts are numbers of defaults."
    if plan.is_whole_balance:
        return "Amounts, the realised ones too, are the defaulted balance, before cures and recoveries."
    return f'Amounts, the realised ones too, are defaults at the assumed LGD "{plan.severity}".'


def range_in_words(result: LossDistribution) -> str:
    """$95M to $150M; "" without a scenario."""
    if result.expected_loss_range is None:
        return ""
    return " to ".join(money(end, result.currency) for end in result.expected_loss_range)


def allowance_range_in_words(found: Allowance) -> str:
    """Empty if it has none."""
    if found.range is None:
        return ""
    low, high = (money(end, found.currency) for end in found.range)
    return f"Given the uncertainty of this lender's PD, LGD and prepayment, its 90% range is {low} to {high}."


def measure_titles(result: LossDistribution) -> dict[str, str]:
    """The headline figures of a loss, by their keys in its summary."""
    return {"expected_loss": loss_words(result).expected, "var_99": "99% VaR", "es_99": "99% ES"}


def with_unit(title: str, currency: str, multiple: str = "") -> str:
    """Loss (£ millions), Defaults (thousands), Defaults"""
    unit = f"{'' if currency == DEFAULTS else currency} {multiple}".strip()
    return f"{title} ({unit})" if unit else title


def rate(share: float | None) -> str:
    """1.6%, but 0.23%: one digit would make most areas of a safe book look alike."""
    return percent(share, 2 if share and share < 0.00995 else 1)
