"""A warning, and how much it matters."""

from collections.abc import Iterable
from typing import NamedTuple


class Caveat(NamedTuple):
    text: str
    at_stake: float
    """About how much of the expected loss depends on it."""


def ranked(caveats: Iterable[Caveat]) -> tuple[str, ...]:
    """The texts, each once, from the largest stake down."""
    return tuple(dict.fromkeys(caveat.text for caveat in sorted(caveats, key=lambda caveat: -caveat.at_stake)))
