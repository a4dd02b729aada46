"""A warning, and how much it matters."""

from collections.abc import Iterable
from typing import NamedTuple

LITTLE = 0.01
"""A share of the loss that needs no warning."""


class Caveat(NamedTuple):
    text: str
    at_stake: float
    """About how much of the expected loss depends on it."""


def rank_caveats(caveats: Iterable[Caveat]) -> tuple[str, ...]:
    """The texts, each once, from the largest stake down. Those of equal stakes stay in the order given."""
    return tuple(dict.fromkeys(caveat.text for caveat in sorted(caveats, key=_round_stake, reverse=True)))


def _round_stake(caveat: Caveat) -> float:
    """The same loss, summed in two ways or on two machines, differs in its last digits."""
    return float(f"{caveat.at_stake:.6g}")
