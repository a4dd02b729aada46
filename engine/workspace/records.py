"""What is known about each stored object. The fields' names are the keys on disk: see `formats`."""

import uuid
from datetime import UTC, datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from engine import __version__
from engine.accounting.allowance import Standard
from engine.accounting.groupings import Grouping
from engine.accounting.overlays import Overlay
from engine.accounting.roll_forward import RollForward
from engine.data.areas.value import AreaKind
from engine.data.ltv import LtvBasis
from engine.data.reconciliation import ReadingChoices, Reconciliation
from engine.joint.scaling import Scaling
from engine.joint.settings import JointSettings
from engine.models.covariance import Layer
from engine.models.features import Feature
from engine.models.national.prior import UNANCHORED, NationalPrior
from engine.models.published.anchor import Anchor
from engine.models.settings import FitSettings
from engine.projection.assumptions import Assumptions
from engine.scenario.outlook import EconomyKind
from engine.scenario.scenario import Scenario
from engine.validation.plan import BacktestPlan


class Record(BaseModel):
    """What every stored object says about itself."""

    model_config = ConfigDict(frozen=True)

    format: int = 0
    name: str
    id: str = Field(default_factory=lambda: uuid.uuid4().hex)
    created: datetime = Field(default_factory=lambda: datetime.now(UTC))
    version: str = __version__
    checksums: dict[str, int] = {}

    @property
    def all_ids(self) -> tuple[str, ...]:
        """Every id under which something may refer to it."""
        return (self.id,)


class YearSummary(BaseModel):
    model_config = ConfigDict(frozen=True)

    year: int
    loans: int
    outcomes: int
    defaults: int
    balance: float


class DatasetRecord(Record):
    simulated: bool
    source: str
    loans: int
    years: tuple[YearSummary, ...]
    predictors: tuple[str, ...]
    dropped: dict[str, int] = {}
    roles: dict[str, str] = {}
    left_out: dict[str, str] = {}
    notes: tuple[str, ...] = ()
    economy_gaps: tuple[str, ...] = ()
    """As `ImportedPanel.economy_gaps`."""
    read: dict[str, int] = {}
    rate_column: str | None = None
    reconciliation: Reconciliation | None = None
    """Data sets of format 1 have none."""
    currency: str = "$"
    """As for `formatting.format_money`."""
    counts: bool = False
    """Whether each row stands for many loans. `loans` is then the largest year's number."""
    areas: AreaKind | None = None
    """The kind of the map that is stored beside the panel. Before format 3 none was: it is the contiguous ZIP3s."""
    in_us: bool = True
    ltv_basis: LtvBasis | None = None
    """None without a `current_ltv`, and before format 4. `Dataset.ltv_basis` knows it for those too."""
    reading: ReadingChoices | None = None
    """None before format 5, and for files that have no roles."""
    earlier_ids: tuple[str, ...] = ()
    """Its id before each file that was added. What was made from those is of this data set."""

    @property
    def all_ids(self) -> tuple[str, ...]:
        return (*self.earlier_ids, self.id)

    def continues(self, dataset_id: str) -> bool:
        return dataset_id in self.all_ids

    @property
    def loan_years(self) -> int:
        return sum(year.loans for year in self.years)

    @property
    def defaults(self) -> int:
        return sum(year.defaults for year in self.years)


class RunRecord(Record):
    dataset: str
    dataset_id: str
    simulated: bool
    settings: FitSettings
    rows: int
    seconds: float
    converged: bool
    next_year_auc: float | None
    layers: tuple[Layer, ...]
    features: tuple[Feature, ...]
    intercept: float
    dynamics: dict[str, float] = {}
    """As `Frailty.dynamics`."""
    anchor: Anchor | None = None
    national_prior: NationalPrior = UNANCHORED


class BacktestRecord(Record):
    dataset: str
    dataset_id: str
    simulated: bool
    plan: BacktestPlan
    currency: str = "$"


class Link(BaseModel):
    model_config = ConfigDict(frozen=True)

    kind: Literal["dataset", "run", "close"]
    name: str
    id: str


class WeightedScenario(BaseModel):
    model_config = ConfigDict(frozen=True)

    scenario: Scenario
    weight: float
    economy: EconomyKind | None


class CloseRecord(Record):
    simulated: bool
    currency: str
    rests_on: tuple[Link, ...]
    standard: Standard
    stage_ratio: float
    assumptions: Assumptions
    scenarios: tuple[WeightedScenario, ...]
    segments: Grouping
    grades: Grouping
    overlays: tuple[Overlay, ...]
    since: str | None
    """The close that it opens with. Without one, any opening is the booked allowance."""
    opening_date: str | None
    booked_by: dict[str, Literal["file", "entered"]]
    """Where each of `charge_off` and `recovery` comes from, if it is known."""
    balance: float
    allowance: float
    model_allowance: float
    model_range: tuple[float, float] | None
    roll_forward: RollForward | None
    conventions: tuple[str, ...]
    warnings: tuple[str, ...]


class HistoriesRecord(Record):
    source: str
    simulated: bool = False
    event: str = "prepayment"
    loans: int
    rows: int
    events: int
    outcomes: tuple[str, ...]
    covariates: tuple[str, ...]
    left_out: dict[str, str] = {}
    roles: dict[str, str] = {}
    notes: tuple[str, ...] = ()
    open_loans: int | None = None
    """Histories of format 1 did not keep which loans had left without the event."""


class HistoriesSource(Record):
    histories: str
    histories_id: str
    simulated: bool


class JointRunRecord(HistoriesSource):
    settings: JointSettings
    scaling: Scaling
    estimate: tuple[float, ...]
    converged: bool
    seconds: float


class ComparisonRecord(HistoriesSource):
    settings: tuple[JointSettings, ...]
    horizon: int
    rope: float
    seed: int
    univariate: tuple[str, ...] = ()
    """The outcomes that each had a joint model of their own, beside the models of `settings`."""
