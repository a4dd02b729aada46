"""What to call a loss, which is an amount of money or, in counts without a balance, a number of defaults."""

from typing import NamedTuple

from engine.base.formatting import DEFAULTS, percent


class LossWords(NamedTuple):
    noun: str
    expected: str
    realised: str
    in_the_year: str
    chance: str
    """Of a year beyond some figure."""
    balance: str


_MONEY = LossWords(
    noun="loss",
    expected="Expected loss",
    realised="Realised loss",
    in_the_year="Loss in the year",
    chance="Chance of losing more",
    balance="Balance",
)
_DEFAULTS = LossWords(
    noun="number of defaults",
    expected="Expected defaults",
    realised="Realised defaults",
    in_the_year="Defaults in the year",
    chance="Chance of more defaults",
    balance="Loans",
)


def loss_words(currency: str) -> LossWords:
    return _DEFAULTS if currency == DEFAULTS else _MONEY


def measure_titles(currency: str) -> dict[str, str]:
    """The headline figures of a loss, by their keys in its summary."""
    return {"expected_loss": loss_words(currency).expected, "var_99": "99% quantile", "es_99": "99% shortfall"}


def with_unit(title: str, currency: str, multiple: str = "") -> str:
    """Loss (£ millions), Defaults (thousands), Defaults"""
    unit = f"{'' if currency == DEFAULTS else currency} {multiple}".strip()
    return f"{title} ({unit})" if unit else title


def rate(share: float | None) -> str:
    """1.6%, but 0.23%: one digit would make most areas of a safe book look alike."""
    return percent(share, 2 if share and share < 0.00995 else 1)
