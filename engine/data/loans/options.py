"""What a user can say about an import."""

from collections.abc import Mapping, Sequence
from datetime import date

from engine.data.tables.table import Spelling, SpellingKeywords


class ImportOptions(Spelling):
    mapping: dict[str, str] = {}
    """Role → column. An empty name takes a suggested role away."""
    keep: tuple[str, ...] = ()
    """Columns to use as predictors although they would be left out."""
    drop: tuple[str, ...] = ()
    """Columns not to use as predictors."""
    as_of: date | None = None
    """The day up to which a tape's outcomes are known, or on which a live book was drawn."""
    outcomes: bool = True
    """False for a book that is only to be scored. A book of one year needs no such word."""
    all_products: bool = False
    """Agency files: also loans that are not 30-year fixed-rate ones."""
    economy: bool = True
    """Whether to add the workspace's economy series."""


class ImportKeywords(SpellingKeywords, total=False):
    """`ImportOptions`, as the keywords of a public function."""

    mapping: Mapping[str, str]
    keep: Sequence[str]
    drop: Sequence[str]
    as_of: date | str | None
    outcomes: bool
    all_products: bool
    economy: bool
