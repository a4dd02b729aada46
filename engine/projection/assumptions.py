"""The options of one request, with every default filled in."""

from typing import Literal

from pydantic import Field

from engine.base.checked import CheckedSettings
from engine.scenario.outlook import EconomyKind, MacroForecast, MacroLevels

Assumed = Literal["typical-values", "ltv-as-is"]
"""What a user may accept, when asked: typical values for the predictors that a book lacks, or an LTV that is not
marked to market as the run's was."""


class Assumptions(CheckedSettings):
    """What a result rests on. The fields from `prepayment` on are None in a result of one year."""

    run: str
    dataset: str
    as_of: str
    """The book's date, such as 2023-09-30."""
    year: int
    """The calendar year that runs after that date."""
    paper_book: bool = False
    """Whether the loans are the paper's: those that have never defaulted, each at risk for all of that year, with its
    balance of 1 January and whatever its status."""
    where: tuple[str, ...] = ()
    severity: str | None = None
    """The LGD, as `--severity` takes it. None if there is none, and amounts are the defaulted balance."""
    exchange_rate: float | None = Field(default=None, gt=0)
    """What one unit of the book's currency is worth in the run's."""
    assume: tuple[Assumed, ...] = ()

    prepayment: str | None = None
    """The name of the prepayment run. Without one, `cpr` or `psa` is the speed."""
    published_prepayment: bool = False
    """Whether the published equation takes the place of all three, as the history has adjusted it."""
    cpr: float | None = None
    cpr_from_history: bool = False
    psa: float | None = None
    history: tuple[int, int] | None = None
    reversion: int | None = None
    long_run: MacroLevels | None = None
    forecast: MacroForecast | None = None
    economy: EconomyKind | None = None
    """None also in an allowance whose scenarios differ in it."""
    term_months: int | None = None
    """For loans that have none, like `rate`."""
    rate: float | None = None
